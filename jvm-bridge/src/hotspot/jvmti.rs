//! The few JVMTI calls that the agent needs. Made by Java threads, without a pass.

use super::Unsupported;
use jni::sys::{JNIEnv, jclass, jint, jobject};
use std::ffi::c_void;
use std::ptr::null_mut;

const VERSION_1_2: jint = 0x3001_0200;
// Functions and events, by their numbers in the JVMTI specification.
const SET_EVENT_NOTIFICATION_MODE: usize = 2;
const DEALLOCATE: usize = 47;
const GET_LOADED_CLASSES: usize = 78;
const FORCE_GARBAGE_COLLECTION: usize = 108;
const SET_EVENT_CALLBACKS: usize = 122;
const ADD_CAPABILITIES: usize = 142;
const FIRST_EVENT: usize = 50;
const VM_DEATH: usize = 51;
const CLASS_PREPARE: usize = 56;
const GARBAGE_COLLECTION_START: usize = 81;
const GARBAGE_COLLECTION_FINISH: usize = 82;
/// `can_generate_garbage_collection_events`.
const CAPABILITIES: [u32; 4] = [1 << 31, 0, 0, 0];

/// What the JVM calls. The first argument of each is the JVMTI environment.
pub struct Callbacks {
    /// On the VM thread, once the program has stopped.
    pub pause_begins: unsafe extern "C" fn(*mut c_void),
    /// On the VM thread, before the program goes on.
    pub pause_ends: unsafe extern "C" fn(*mut c_void),
    /// On the thread that links a class, with that thread and the class.
    pub class_prepared: unsafe extern "C" fn(*mut c_void, *mut JNIEnv, jobject, jclass),
    /// When the JVM is about to exit.
    pub vm_dies: unsafe extern "C" fn(*mut c_void, *mut JNIEnv),
}

/// A JVMTI environment.
#[derive(Clone, Copy)]
pub struct Jvmti(usize);

impl Jvmti {
    /// A new environment that may hear of pauses.
    pub fn new(vm: &jni::JavaVM) -> Result<Jvmti, Unsupported> {
        let (vm, mut env) = (vm.get_java_vm_pointer(), null_mut());
        // SAFETY: `vm` is a JVM, and the capabilities have the size of `jvmtiCapabilities`.
        unsafe {
            if (**vm).GetEnv.is_none_or(|get_env| get_env(vm, &mut env, VERSION_1_2) != 0) {
                return Err(Unsupported::Missing("JVMTI".into()));
            }
            let jvmti = Jvmti(env as usize);
            jvmti.call(ADD_CAPABILITIES, [CAPABILITIES.as_ptr() as usize, 0, 0])?;
            Ok(jvmti)
        }
    }

    /// # Safety
    /// The function takes up to three integers or pointers, and these are fit for it.
    unsafe fn call(self, function: usize, [a, b, c]: [usize; 3]) -> Result<(), Unsupported> {
        type Function = unsafe extern "C" fn(usize, ...) -> jint;
        // SAFETY: an environment points at the table of functions, which counts from 1. Linux
        // passes these arguments in the same registers whether or not a function is variadic.
        let error =
            unsafe { (*(*(self.0 as *const *const Function)).add(function - 1))(self.0, a, b, c) };
        if error == 0 { Ok(()) } else { Err(Unsupported::Jvmti { function, error }) }
    }

    /// Has the JVM call `callbacks` from now on.
    pub fn listen(self, callbacks: &Callbacks) -> Result<(), Unsupported> {
        // The end of a pause comes first, so that no start is ever heard without its end.
        let events = [
            (GARBAGE_COLLECTION_FINISH, callbacks.pause_ends as usize),
            (GARBAGE_COLLECTION_START, callbacks.pause_begins as usize),
            (CLASS_PREPARE, callbacks.class_prepared as usize),
            (VM_DEATH, callbacks.vm_dies as usize),
        ];
        let mut table = [0; GARBAGE_COLLECTION_FINISH - FIRST_EVENT + 1];
        events.iter().for_each(|&(event, callback)| table[event - FIRST_EVENT] = callback);
        // SAFETY: the table is a prefix of `jvmtiEventCallbacks`, and each callback has its
        // event's signature. 1 enables an event, and 0 means on all threads.
        unsafe {
            self.call(SET_EVENT_CALLBACKS, [table.as_ptr() as usize, size_of_val(&table), 0])?;
            events
                .iter()
                .try_for_each(|&(event, _)| self.call(SET_EVENT_NOTIFICATION_MODE, [1, event, 0]))
        }
    }

    /// Local references to all classes.
    pub fn loaded_classes(self) -> Result<Vec<jclass>, Unsupported> {
        let (mut count, mut classes): (jint, *mut jclass) = (0, null_mut());
        // SAFETY: the first call fills both variables, and the second frees the array.
        unsafe {
            self.call(GET_LOADED_CLASSES, [&raw mut count as usize, &raw mut classes as usize, 0])?;
            let all = std::slice::from_raw_parts(classes, count as usize).to_vec();
            self.call(DEALLOCATE, [classes as usize, 0, 0])?;
            Ok(all)
        }
    }

    /// Runs a full collection, which `System.gc` no longer does under our flags.
    pub fn collect_fully(self) -> Result<(), Unsupported> {
        // SAFETY: the function takes no argument.
        unsafe { self.call(FORCE_GARBAGE_COLLECTION, [0; 3]) }
    }
}
