//! The native methods of `io.teracache.internal.Native`, which documents them and is their only
//! caller. Called by Java threads.

/// Declares static native methods. Each body gets the JNI environment and the runtime before its
/// own arguments, and runs inside [`exceptions::throwing`].
macro_rules! natives {
    ($(fn $name:ident($env:pat, $runtime:pat $(, $arg:ident: $kind:ty)*) $(-> $result:ty)? $body:block)*) => {$(
        #[unsafe(export_name = concat!("Java_io_teracache_internal_Native_", stringify!($name)))]
        #[allow(non_snake_case, unused_mut, clippy::too_many_arguments)]
        extern "system" fn $name<'local>(
            env: jni::EnvUnowned<'local>,
            _: jni::objects::JClass<'local>,
            $(mut $arg: $kind),*
        ) $(-> $result)? {
            super::exceptions::throwing(env, |$env, $runtime| $body)
        }
    )*};
}

mod columns;
mod exceptions;
mod jvm;
mod layouts;
mod leases;
mod objects;
mod puts;
mod store;
mod values;
