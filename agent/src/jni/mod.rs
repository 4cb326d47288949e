//! The native methods of `io.teracache.internal.Native`, which documents them and is their only
//! caller. Called by Java threads.

/// Declares static native methods, each with its body inside [`crate::errors::throwing`].
macro_rules! natives {
    ($(fn $name:ident($env:pat $(, $arg:ident: $kind:ty)*) $(-> $result:ty)? $body:block)*) => {$(
        #[unsafe(export_name = concat!("Java_io_teracache_internal_Native_", stringify!($name)))]
        #[allow(non_snake_case, unused_mut, clippy::too_many_arguments)]
        extern "system" fn $name<'local>(
            env: jni::EnvUnowned<'local>,
            _: jni::objects::JClass<'local>,
            $(mut $arg: $kind),*
        ) $(-> $result)? {
            crate::errors::throwing(env, |$env| $body)
        }
    )*};
}

mod bytes;
mod dataframe;
mod jvm;
mod layouts;
mod objects;
mod on_load;
mod policy_calls;
mod store;
mod values;
