//! The JVMTI calls that the agent needs. Made by Java threads, without a pass.

use super::Unsupported;
use jni::sys::{JNIEnv, JavaVM, jclass, jint, jlong, jobject};
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::null_mut;

const VERSION_1_2: jint = 0x3001_0200;
// Functions, events, capabilities and errors, by their numbers in the JVMTI specification.
const SET_EVENT_NOTIFICATION_MODE: usize = 2;
const GET_ALL_THREADS: usize = 4;
const SUSPEND_THREAD: usize = 5;
const GET_CURRENT_THREAD: usize = 18;
const DEALLOCATE: usize = 47;
const GET_LOADED_CLASSES: usize = 78;
const REDEFINE_CLASSES: usize = 87;
const FORCE_GARBAGE_COLLECTION: usize = 108;
/// `IterateOverObjectsReachableFromObject`, `IterateOverReachableObjects`, `FollowReferences`.
const FOLLOWING_REFERENCES: [usize; 3] = [109, 110, 115];
const ITERATE_OVER_INSTANCES_OF_CLASS: usize = 112;
const GET_OBJECTS_WITH_TAGS: usize = 114;
const SUSPEND_ALL_VIRTUAL_THREADS: usize = 118;
const SET_EVENT_CALLBACKS: usize = 122;
const DISPOSE_ENVIRONMENT: usize = 127;
const GET_SYSTEM_PROPERTY: usize = 131;
const ADD_CAPABILITIES: usize = 142;
const GET_OBJECT_SIZE: usize = 154;
const VM_INIT: usize = 50;
const VM_DEATH: usize = 51;
const CLASS_PREPARE: usize = 56;
const GARBAGE_COLLECTION_START: usize = 81;
const GARBAGE_COLLECTION_FINISH: usize = 82;
const CAN_TAG_OBJECTS: u32 = 0;
const CAN_REDEFINE_CLASSES: u32 = 9;
const CAN_SUSPEND: u32 = 20;
const CAN_GENERATE_GARBAGE_COLLECTION_EVENTS: u32 = 31;
const CAN_SUPPORT_VIRTUAL_THREADS: u32 = 44;
const ERROR_NOT_AVAILABLE: jint = 98;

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

type Outcome<T = ()> = Result<T, Unsupported>;

/// The address of a variable that a function fills.
fn out<T>(variable: &mut T) -> usize {
    variable as *mut T as usize
}

impl Jvmti {
    /// A new environment.
    ///
    /// # Safety
    /// `vm` is a JVM.
    pub unsafe fn new(vm: *mut JavaVM) -> Outcome<Jvmti> {
        let mut env = null_mut();
        // SAFETY: the caller's promise.
        match unsafe { (**vm).GetEnv.map(|get_env| get_env(vm, &mut env, VERSION_1_2)) } {
            Some(0) => Ok(Jvmti(env as usize)),
            _ => Err(Unsupported::Missing("JVMTI".into())),
        }
    }

    /// An environment points at the table of functions, which counts from 1.
    fn entry(self, function: usize) -> *mut usize {
        // SAFETY: `GetEnv` gave this environment, and its table has that function.
        unsafe { (*(self.0 as *const *mut usize)).add(function - 1) }
    }

    /// # Safety
    /// The function takes these integers or pointers, up to five.
    unsafe fn call(self, function: usize, arguments: &[usize]) -> Outcome {
        type Function = unsafe extern "C" fn(usize, ...) -> jint;
        let [a, b, c, d, e] = std::array::from_fn(|i| arguments.get(i).copied().unwrap_or(0));
        // SAFETY: Linux passes these arguments in the same registers whether or not a function is
        // variadic.
        let error = unsafe { (*self.entry(function).cast::<Function>())(self.0, a, b, c, d, e) };
        if error == 0 { Ok(()) } else { Err(Unsupported::Jvmti { function, error }) }
    }

    fn require(self, capability: u32) -> Outcome {
        // SAFETY: `jvmtiCapabilities` is 128 bits, from the lowest.
        unsafe { self.call(ADD_CAPABILITIES, &[out(&mut (1u128 << capability))]) }
    }

    /// # Safety
    /// `fill` has a function store a count, and an array of so many local references.
    unsafe fn list(self, fill: impl FnOnce(usize, usize) -> Outcome) -> Outcome<Vec<jobject>> {
        let (mut count, mut array): (jint, *mut jobject) = (0, null_mut());
        fill(out(&mut count), out(&mut array))?;
        // SAFETY: the caller's promise.
        unsafe {
            let all = (0..count as usize).map(|index| *array.add(index)).collect();
            self.call(DEALLOCATE, &[array as usize]).map(|()| all)
        }
    }

    /// # Safety
    /// Each callback has its event's signature.
    unsafe fn enable(self, events: &[(usize, usize)]) -> Outcome {
        let mut table = [0; GARBAGE_COLLECTION_FINISH - VM_INIT + 1];
        events.iter().for_each(|&(event, callback)| table[event - VM_INIT] = callback);
        // SAFETY: the table is a prefix of `jvmtiEventCallbacks`. 1 enables an event.
        unsafe {
            self.call(SET_EVENT_CALLBACKS, &[table.as_ptr() as usize, size_of_val(&table)])?;
            events.iter().try_for_each(|it| self.call(SET_EVENT_NOTIFICATION_MODE, &[1, it.0]))
        }
    }

    /// Has the JVM call `ready` before it runs the program.
    pub fn on_vm_init(self, ready: unsafe extern "C" fn(*mut c_void, *mut JNIEnv)) -> Outcome {
        // SAFETY: the event's last argument may be left out.
        unsafe { self.enable(&[(VM_INIT, ready as usize)]) }
    }

    /// Has the JVM call `callbacks` from now on.
    pub fn listen(self, callbacks: &Callbacks) -> Outcome {
        self.require(CAN_GENERATE_GARBAGE_COLLECTION_EVENTS)?;
        // SAFETY: the fields have their events' signatures.
        unsafe {
            // The end of a pause comes first, so that no start is ever heard without its end.
            self.enable(&[
                (GARBAGE_COLLECTION_FINISH, callbacks.pause_ends as usize),
                (GARBAGE_COLLECTION_START, callbacks.pause_begins as usize),
                (CLASS_PREPARE, callbacks.class_prepared as usize),
                (VM_DEATH, callbacks.vm_dies as usize),
            ])
        }
    }

    /// A value that the JVM's command line gives as a property.
    pub fn property<T: std::str::FromStr>(self, name: &str) -> Option<T> {
        let name = CString::new(name).ok()?;
        let mut value: *mut c_char = null_mut();
        // SAFETY: the first call stores a C string, and the second frees it.
        unsafe {
            self.call(GET_SYSTEM_PROPERTY, &[name.as_ptr() as usize, out(&mut value)]).ok()?;
            let text = CStr::from_ptr(value).to_string_lossy().into_owned();
            self.call(DEALLOCATE, &[value as usize]).ok().and(text.parse().ok())
        }
    }

    /// Local references to all classes.
    pub fn loaded_classes(self) -> Outcome<Vec<jclass>> {
        // SAFETY: that is what the function stores.
        unsafe { self.list(|count, array| self.call(GET_LOADED_CLASSES, &[count, array])) }
    }

    /// Local references to all instances in H1 of a class and its subclasses. Ends the environment.
    pub fn into_instances_of(self, class: &jni::objects::JClass) -> Outcome<Vec<jobject>> {
        const TAGGED_OR_NOT: usize = 3;
        unsafe extern "C" fn tag(_: jlong, _: jlong, tag: *mut jlong, _: *mut c_void) -> jint {
            // SAFETY: JVMTI passes the object's tag.
            unsafe { *tag = 1 };
            // Go on.
            1
        }
        self.require(CAN_TAG_OBJECTS)?;
        let walk = [class.as_raw() as usize, TAGGED_OR_NOT, tag as *const () as usize];
        // SAFETY: the arguments are as specified, and the environment is not used again.
        unsafe {
            self.call(ITERATE_OVER_INSTANCES_OF_CLASS, &walk)?;
            let tagged = self.list(|count, array| {
                self.call(GET_OBJECTS_WITH_TAGS, &[1, out(&mut 1i64), count, array])
            });
            self.call(DISPOSE_ENVIRONMENT, &[]).and(tagged)
        }
    }

    /// The size that the JVM gives an object.
    pub fn size_of(self, object: &jni::objects::JObject) -> Outcome<usize> {
        let mut size: jlong = 0;
        // SAFETY: the reference is live, and the function stores a size.
        unsafe { self.call(GET_OBJECT_SIZE, &[object.as_raw() as usize, out(&mut size)])? };
        Ok(size as usize)
    }

    /// Gives a loaded class the methods of another class file.
    pub fn redefine(self, class: &jni::objects::JClass, file: &[u8]) -> Outcome {
        #[repr(C)]
        struct Definition(jclass, jint, *const u8);
        self.require(CAN_REDEFINE_CLASSES)?;
        let mut definition = Definition(class.as_raw(), file.len() as jint, file.as_ptr());
        // SAFETY: that is one `jvmtiClassDefinition`.
        unsafe { self.call(REDEFINE_CLASSES, &[1, out(&mut definition)]) }
    }

    /// Runs a full collection, which `System.gc` no longer does under our flags.
    pub fn collect_fully(self) -> Outcome {
        // SAFETY: the function takes no argument.
        unsafe { self.call(FORCE_GARBAGE_COLLECTION, &[]) }
    }

    /// Stops every thread but this one. Fails if a debugger has the right to do that.
    pub fn suspend_others(self, env: &jni::JNIEnv) -> Outcome {
        self.require(CAN_SUSPEND)?;
        let mut own: jobject = null_mut();
        // SAFETY: the arguments are as specified, and the references are this thread's.
        unsafe {
            self.call(GET_CURRENT_THREAD, &[out(&mut own)])?;
            let wrap = |thread| jni::objects::JObject::from_raw(thread);
            for thread in self.list(|count, array| self.call(GET_ALL_THREADS, &[count, array]))? {
                if env.is_same_object(wrap(thread), wrap(own)).is_ok_and(|is_own| !is_own) {
                    // It may have ended meanwhile.
                    let _ = self.call(SUSPEND_THREAD, &[thread as usize]);
                }
            }
            self.require(CAN_SUPPORT_VIRTUAL_THREADS)?;
            self.call(SUSPEND_ALL_VIRTUAL_THREADS, &[0, 0])
        }
    }

    /// Has the functions that follow references answer every agent that they are not available.
    /// They mark each object's header, and unmark only those in H1 (`ObjectMarker`, 17).
    pub fn refuse_to_follow_references(self) {
        extern "C" fn refuse() -> jint {
            const MESSAGE: &str = "TeraCache: refused a debugger's or profiler's walk of the heap, \
                                   which would corrupt the cache; use JDK 21 or 25 for that\n";
            // SAFETY: the pointer and length describe the message.
            unsafe { libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len()) };
            ERROR_NOT_AVAILABLE
        }
        for function in FOLLOWING_REFERENCES {
            // SAFETY: all environments share one table, `jvmti_Interface`, which is not constant.
            // A caller passes its arguments in registers, and expects an error code.
            unsafe { self.entry(function).write_volatile(refuse as *const () as usize) };
        }
    }
}
