//! The JVMTI calls that the agent needs. Made by Java threads, without a GC guard.

use super::Unsupported;
use jni::objects::{JClass, JObject};
use jni::sys::{JNINativeInterface__1_2, JavaVM, jclass, jint, jlong, jobject};
use jvmti2_sys::jvmtiError::{JVMTI_ERROR_NONE, JVMTI_ERROR_NOT_AVAILABLE};
use jvmti2_sys::jvmtiEvent::{self, *};
use jvmti2_sys::{
    JVMTI_CLASS_STATUS_PREPARED, JVMTI_VERSION_1_2, jvmtiCapabilities, jvmtiClassDefinition,
    jvmtiEnv, jvmtiError, jvmtiEventCallbacks, jvmtiEventClassPrepare,
    jvmtiEventGarbageCollectionFinish, jvmtiEventGarbageCollectionStart, jvmtiEventMode,
    jvmtiEventVMDeath, jvmtiHeapObjectFilter, jvmtiIterationControl,
};
use std::ffi::{CStr, CString, c_void};
use std::ptr::{null, null_mut};

/// What the JVM calls.
pub struct Callbacks {
    /// The start of a pause. Called on the VM thread, once the program has stopped.
    pub pause_begins: jvmtiEventGarbageCollectionStart,
    /// The end of a pause. Called on the VM thread, before the program goes on.
    pub pause_ends: jvmtiEventGarbageCollectionFinish,
    /// Called on the thread that links a class.
    pub class_prepared: jvmtiEventClassPrepare,
}

/// A JVMTI environment.
#[derive(Clone, Copy)]
pub struct Jvmti(*mut jvmtiEnv);

// SAFETY: JVMTI lets any thread use an environment.
unsafe impl Send for Jvmti {}
// SAFETY: as above.
unsafe impl Sync for Jvmti {}

type Outcome<T = ()> = Result<T, Unsupported>;

/// Calls a function of the table, as that of a JVMTI version, and names it if it fails.
macro_rules! call {
    ($jvmti:expr, $version:ident.$function:ident($($argument:expr),*)) => {
        match ((**$jvmti.0).$version.$function)($jvmti.0, $($argument),*) {
            JVMTI_ERROR_NONE => Ok(()),
            error => Err(Unsupported::Jvmti { function: stringify!($function), error }),
        }
    };
}

impl Jvmti {
    /// A new environment.
    ///
    /// # Safety
    /// `vm` is a JVM.
    pub unsafe fn new(vm: *mut JavaVM) -> Outcome<Jvmti> {
        let mut env = null_mut();
        // SAFETY: the caller's promise.
        match unsafe { ((**vm).v1_2.GetEnv)(vm, &mut env, JVMTI_VERSION_1_2) } {
            0 => Ok(Jvmti(env.cast())),
            _ => Err(Unsupported::Missing("JVMTI".into())),
        }
    }

    fn require(self, capability: jvmtiCapabilities) -> Outcome {
        // SAFETY: the function only reads its argument.
        unsafe { call!(self, v1_2.AddCapabilities(&capability)) }
    }

    /// # Safety
    /// `fill` has a function store a count, and an array of so many local references.
    unsafe fn list(
        self,
        fill: impl FnOnce(&mut jint, &mut *mut jobject) -> Outcome,
    ) -> Outcome<Vec<jobject>> {
        let (mut count, mut array) = (0, null_mut());
        fill(&mut count, &mut array)?;
        // SAFETY: the caller's promise.
        unsafe {
            let all = (0..count as usize).map(|index| *array.add(index)).collect();
            call!(self, v1_2.Deallocate(array.cast())).map(|()| all)
        }
    }

    /// Enables `events` in their order, with the callbacks that `set` gives.
    fn enable(self, events: &[jvmtiEvent], set: impl FnOnce(&mut jvmtiEventCallbacks)) -> Outcome {
        // SAFETY: zeroes are a table without callbacks, and the JVM copies as much of it as it
        // knows.
        unsafe {
            let mut table: jvmtiEventCallbacks = std::mem::zeroed();
            set(&mut table);
            call!(self, v1_2.SetEventCallbacks(&table, size_of_val(&table) as jint))?;
            let on = jvmtiEventMode::JVMTI_ENABLE;
            events.iter().try_for_each(|&event| {
                call!(self, v1_2.SetEventNotificationMode(on, event, null_mut()))
            })
        }
    }

    /// Has the JVM call `callbacks` from now on.
    pub fn listen(self, callbacks: &Callbacks) -> Outcome {
        self.listen_for(
            JVMTI_EVENT_CLASS_PREPARE,
            callbacks.pause_begins,
            callbacks.pause_ends,
            |table| {
                table.v1_1.ClassPrepare = Some(callbacks.class_prepared);
            },
        )
    }

    /// As [`Jvmti::listen`], for the pauses and for the JVM's end, after which it announces none.
    pub(super) fn listen_to_pauses(
        self,
        begins: jvmtiEventGarbageCollectionStart,
        ends: jvmtiEventGarbageCollectionFinish,
        vm_dies: jvmtiEventVMDeath,
    ) -> Outcome {
        self.listen_for(JVMTI_EVENT_VM_DEATH, begins, ends, |table| {
            table.v1_1.VMDeath = Some(vm_dies)
        })
    }

    /// Listens to the pauses, and to one other event, whose callback `set` gives.
    fn listen_for(
        self,
        other: jvmtiEvent,
        begins: jvmtiEventGarbageCollectionStart,
        ends: jvmtiEventGarbageCollectionFinish,
        set: impl FnOnce(&mut jvmtiEventCallbacks),
    ) -> Outcome {
        self.require(jvmtiCapabilities::CAN_GENERATE_GARBAGE_COLLECTION_EVENTS)?;
        // The end of a pause comes first, so that no start is ever heard without its end.
        let events =
            [JVMTI_EVENT_GARBAGE_COLLECTION_FINISH, JVMTI_EVENT_GARBAGE_COLLECTION_START, other];
        self.enable(&events, |table| {
            table.v1_1.GarbageCollectionFinish = Some(ends);
            table.v1_1.GarbageCollectionStart = Some(begins);
            set(table);
        })
    }

    /// Has all threads use the JNI functions that `change` puts into a copy of the present table.
    ///
    /// # Safety
    /// Each new function does what JNI specifies for the one that it replaces.
    pub unsafe fn change_jni(self, change: impl FnOnce(&mut JNINativeInterface__1_2)) -> Outcome {
        let mut table = null_mut();
        // SAFETY: the first call allocates a table, the second copies it, and the third frees it.
        unsafe {
            call!(self, v1_2.GetJNIFunctionTable(&mut table))?;
            change(&mut (*table.cast::<JNINativeInterface__1_2>()));
            call!(self, v1_2.SetJNIFunctionTable(table))?;
            call!(self, v1_2.Deallocate(table.cast()))
        }
    }

    /// A value that the JVM's command line gives as a property.
    pub fn property<T: std::str::FromStr>(self, name: &str) -> Option<T> {
        let (name, mut value) = (CString::new(name).ok()?, null_mut());
        // SAFETY: the first call stores a C string, and the second frees it.
        unsafe {
            call!(self, v1_2.GetSystemProperty(name.as_ptr(), &mut value)).ok()?;
            let text = CStr::from_ptr(value).to_string_lossy().into_owned();
            call!(self, v1_2.Deallocate(value.cast())).ok().and(text.parse().ok())
        }
    }

    /// Local references to all classes.
    pub fn loaded_classes(self) -> Outcome<Vec<jclass>> {
        // SAFETY: that is what the function stores.
        unsafe { self.list(|count, array| call!(self, v1_2.GetLoadedClasses(count, array))) }
    }

    /// Whether a class has this signature, and has been linked.
    ///
    /// # Safety
    /// `class` is a live reference.
    pub unsafe fn is_linked_as(self, class: jclass, signature: &CStr) -> Outcome<bool> {
        let (mut status, mut name) = (0, null_mut());
        // SAFETY: the caller's promise. The second call stores a C string, and the third frees it.
        unsafe {
            call!(self, v1_2.GetClassStatus(class, &mut status))?;
            call!(self, v1_2.GetClassSignature(class, &mut name, null_mut()))?;
            let is_it = CStr::from_ptr(name) == signature;
            call!(self, v1_2.Deallocate(name.cast()))?;
            Ok(is_it && status as u32 & JVMTI_CLASS_STATUS_PREPARED != 0)
        }
    }

    /// Local references to all instances in H1 of a class and its subclasses. Ends the environment.
    pub fn into_instances_of(self, class: &JClass) -> Outcome<Vec<jobject>> {
        const TAG: jlong = 1;
        unsafe extern "system" fn tag(
            _: jlong,
            _: jlong,
            tag: *mut jlong,
            _: *mut c_void,
        ) -> jvmtiIterationControl {
            // SAFETY: JVMTI passes the object's tag.
            unsafe { *tag = TAG };
            jvmtiIterationControl::JVMTI_ITERATION_CONTINUE
        }
        self.require(jvmtiCapabilities::CAN_TAG_OBJECTS)?;
        let all = jvmtiHeapObjectFilter::JVMTI_HEAP_OBJECT_EITHER;
        // SAFETY: the reference is live, and the environment is not used again.
        unsafe {
            call!(self, v1_2.IterateOverInstancesOfClass(class.as_raw(), all, tag, null()))?;
            let tagged = self.list(|count, array| {
                call!(self, v1_2.GetObjectsWithTags(1, &TAG, count, array, null_mut()))
            });
            call!(self, v1_2.DisposeEnvironment()).and(tagged)
        }
    }

    /// The size that the JVM gives an object.
    pub fn size_of(self, object: &JObject) -> Outcome<usize> {
        let mut size = 0;
        // SAFETY: the reference is live.
        unsafe { call!(self, v1_2.GetObjectSize(object.as_raw(), &mut size))? };
        Ok(size as usize)
    }

    /// Gives a loaded class the methods of another class file.
    pub fn redefine(self, class: &JClass, file: &[u8]) -> Outcome {
        self.require(jvmtiCapabilities::CAN_REDEFINE_CLASSES)?;
        let definition = jvmtiClassDefinition {
            klass: class.as_raw(),
            class_byte_count: file.len() as jint,
            class_bytes: file.as_ptr(),
        };
        // SAFETY: the reference is live, and the bytes outlast the call.
        unsafe { call!(self, v1_2.RedefineClasses(1, &definition)) }
    }

    /// Runs a full collection, which `System.gc` no longer does under our flags.
    pub fn collect_fully(self) -> Outcome {
        // SAFETY: the function takes no argument.
        unsafe { call!(self, v1_2.ForceGarbageCollection()) }
    }

    /// Stops every thread but this one. Fails if a debugger has the right to do that.
    pub fn suspend_others(self, env: &jni::Env) -> Outcome {
        self.require(jvmtiCapabilities::CAN_SUSPEND)?;
        let mut own = null_mut();
        // SAFETY: the references are this thread's. Only a JVM that has the last function grants
        // the capability before it.
        unsafe {
            call!(self, v1_2.GetCurrentThread(&mut own))?;
            let wrap = |thread| JObject::from_raw(env, thread);
            for thread in self.list(|count, array| call!(self, v1_2.GetAllThreads(count, array)))? {
                if env.is_same_object(wrap(thread), wrap(own)).is_ok_and(|is_own| !is_own) {
                    // The thread may have ended meanwhile.
                    let _ = call!(self, v1_2.SuspendThread(thread));
                }
            }
            self.require(jvmtiCapabilities::CAN_SUPPORT_VIRTUAL_THREADS)?;
            call!(self, v21.SuspendAllVirtualThreads(0, null()))
        }
    }

    /// Has the functions that follow references answer every agent that they are not available.
    /// They mark each object's header, and unmark only those in H1 (`ObjectMarker`, 17).
    pub fn refuse_to_follow_references(self) {
        type Refusal = extern "system" fn() -> jvmtiError;
        extern "system" fn refuse() -> jvmtiError {
            const MESSAGE: &str = "TeraCache: refused a debugger's or profiler's walk of the heap, \
                                   which would corrupt the cache; use JDK 21 or 25 for that\n";
            // SAFETY: the pointer and length describe the message.
            unsafe { libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len()) };
            JVMTI_ERROR_NOT_AVAILABLE
        }
        // SAFETY: all environments share one table, `jvmti_Interface`, which is not constant.
        // A caller passes its arguments in registers, and expects an error code.
        unsafe {
            let table = &raw mut (*(*self.0).cast_mut()).v1_2;
            let entries: [*mut Refusal; 3] = [
                (&raw mut (*table).IterateOverObjectsReachableFromObject).cast(),
                (&raw mut (*table).IterateOverReachableObjects).cast(),
                (&raw mut (*table).FollowReferences).cast(),
            ];
            entries.into_iter().for_each(|entry| entry.write_volatile(refuse));
        }
    }
}
