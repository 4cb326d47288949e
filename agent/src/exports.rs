//! The native methods of `io.teracache.Native`, which documents them and is their only caller.
//! Called by Java threads.

use crate::codes::{TREATMENTS, encode, read_counters, read_waiting};
use crate::errors::{Error, throwing};
use crate::h1::H1;
use crate::{collector, h2, history, pager, questions, referents, split, start, weak};
use jni::JNIEnv;
use jni::objects::{
    JByteArray, JClass, JDoubleArray, JIntArray, JLongArray, JObject, JObjectArray, JString,
};
use jni::sys::{jboolean, jdouble, jint, jlong};
use jvm_bridge::hotspot::{HotSpot, hand_out};
use jvm_bridge::{Copier, Handle, Mode, Object, Safeguard};
use region_heap::{BlockId, H2Addr, RegionId};
use std::path::PathBuf;

/// A copier as Java holds it: from `open` to `finish` or `abort`, on one thread.
#[repr(transparent)]
pub struct Writer(jlong);

impl Writer {
    fn copier(&mut self) -> &mut Copier<HotSpot> {
        // SAFETY: `open` leaked it, and one thread uses it until `finish` or `abort`.
        unsafe { &mut *(self.0 as *mut _) }
    }

    fn into_copier(mut self) -> Copier<HotSpot> {
        // SAFETY: `open` leaked it, and Java does not use it again.
        *unsafe { Box::from_raw(self.copier()) }
    }
}

/// Declares static native methods, each with its body inside [`throwing`].
macro_rules! natives {
    ($(fn $name:ident($env:pat $(, $arg:ident: $kind:ty)*) $(-> $result:ty)? $body:block)*) => {$(
        #[unsafe(export_name = concat!("Java_io_teracache_Native_", stringify!($name)))]
        #[allow(non_snake_case, unused_mut)]
        extern "system" fn $name<'local>(
            env: JNIEnv<'local>,
            _: JClass<'local>,
            $(mut $arg: $kind),*
        ) $(-> $result)? {
            throwing(env, |$env| $body)
        }
    )*};
}

natives! {
    fn version(env) -> JString<'local> {
        Ok(env.new_string(env!("CARGO_PKG_VERSION"))?)
    }

    fn ask(env, question: JString) -> JString<'local> {
        let answer = questions::answer(&String::from(env.get_string(&question)?))?;
        Ok(env.new_string(answer)?)
    }

    fn confine(env, capacity: jlong) {
        H1::confine(env, capacity as usize, collector::start)
    }

    fn start(env, dir: JString) {
        let dir = PathBuf::from(String::from(env.get_string(&dir)?));
        start::h2(env, &dir)
    }

    fn setVerify(_, verify: jboolean) {
        h2::get()?.set_verify(verify != 0);
        Ok(())
    }

    fn needsSelfTest(_) -> jboolean {
        Ok(Safeguard::SelfTest.is_on().into())
    }

    fn checkLayout(env, object: JObject, targets: JObjectArray) {
        let bytes = H1::require()?.jvmti.size_of(&object)?;
        let class = env.get_object_class(&object)?;
        let targets = (0..env.get_array_length(&targets)?).map(|index| {
            Ok(Handle::of(env.get_object_array_element(&targets, index)?.as_raw()))
        });
        let targets = targets.collect::<Result<Vec<_>, Error>>()?;
        let subject = [object.as_raw(), class.as_raw()].map(Handle::of);
        // SAFETY: all are local references of this call.
        Ok(unsafe { h2::get()?.check_layout(subject, bytes, &targets) }?)
    }

    fn defineHook(env, name: JString, file: JByteArray, listener: JObject) {
        let (name, file) = (String::from(env.get_string(&name)?), env.convert_byte_array(file)?);
        referents::define_hook(env, &name, &file, &listener)
    }

    fn keepReferent(env, referent: JObject) {
        referents::keep(env, &referent)
    }

    fn redefine(env, class: JClass, file: JByteArray) {
        let jvmti = H1::require()?.jvmti;
        Ok(jvmti.redefine(&class, &env.convert_byte_array(file)?)?)
    }

    fn findReferents(env) {
        referents::find_existing(env)
    }

    fn counters(env) -> JLongArray<'local> {
        longs(env, &read_counters()?)
    }

    fn shared(env) -> JLongArray<'local> {
        longs(env, &h2::get()?.heap().needed().iter().map(|block| block.0).collect::<Vec<_>>())
    }

    fn rankRegions(env, pairs: JIntArray) {
        let mut numbers = vec![0; env.get_array_length(&pairs)? as usize];
        env.get_int_array_region(&pairs, 0, &mut numbers)?;
        let values = numbers.chunks_exact(2).map(|pair| (pair[0] as u32, pair[1] as u32));
        pager::get().inspect(|pager| pager.rank(values.collect()));
        Ok(())
    }

    fn waiting(env) -> JLongArray<'local> {
        longs(env, &read_waiting()?)
    }

    fn readings(env, after: jdouble) -> JDoubleArray<'local> {
        let figures = history::after(after);
        let array = env.new_double_array(figures.len() as jint)?;
        env.set_double_array_region(&array, 0, &figures)?;
        Ok(array)
    }

    fn h1Bytes(_) -> jlong {
        Ok(H1::require()?.bytes() as jlong)
    }

    fn askForH1(_, bytes: jlong) {
        split::ask_for(bytes as u64);
        Ok(())
    }

    fn spilled(_, bytes: jlong) {
        split::spilled(bytes as u64);
        Ok(())
    }

    fn keepInH1(env, value: JObject) {
        // SAFETY: only the collector deletes the handle, once the cache has let go of it.
        unsafe { h2::get()?.keep_value(weak::of(env, &value)?) };
        Ok(())
    }

    fn contains(_, object: JObject) -> jboolean {
        let cache = h2::get()?;
        let _pass = cache.enter();
        // SAFETY: the reference is live and not null, and there is a pass.
        let object = unsafe { Handle::of(object.as_raw()).get() };
        Ok(object.is_some_and(|object| cache.heap().contains(object.as_h2())).into())
    }

    fn open(_, region: jlong) -> jlong {
        Ok(Box::into_raw(Box::new(Copier::new(h2::get()?, RegionId(region as u64)))) as jlong)
    }

    fn blockOf(_, writer: Writer) -> jlong {
        Ok(writer.copier().block().0 as jlong)
    }

    fn copy(_, writer: Writer, batch: JObject, as_graph: jboolean) -> jlong {
        let mode = if as_graph != 0 { Mode::Graph } else { Mode::Stream };
        // SAFETY: it is an `Object[]` that only the calling thread knows.
        Ok(encode(unsafe { writer.copier().copy(Handle::of(batch.as_raw()), mode) }?))
    }

    fn askedClass(env, writer: Writer, any: JObject) -> JObject<'local> {
        // SAFETY: the copier keeps the mirror alive.
        Ok(unsafe { hand_out(h2::get()?, env, &any, |pass| writer.copier().asked_mirror(pass)) }?)
    }

    fn learn(_, writer: Writer, treatment: jint) {
        writer.copier().learn(TREATMENTS[treatment as usize]);
        Ok(())
    }

    fn undo(_, writer: Writer) {
        writer.copier().undo();
        Ok(())
    }

    fn finish(_, writer: Writer) -> jlong {
        Ok(writer.into_copier().finish()? as jlong)
    }

    fn abort(_, writer: Writer) {
        drop(writer.into_copier());
        Ok(())
    }

    fn batchAt(env, block: jlong, previous: jlong, address: jlong, keep_alive: JObject) -> JObject<'local> {
        h2::get()?.heap().file().check_writeback();
        h2::get()?.keep_up_with_writes();
        if let Some((pager, batch)) = pager::get().zip(H2Addr::new(address as _)) {
            pager.reading(BlockId(block as u64), H2Addr::new(previous as _), batch);
        }
        // SAFETY: the batch's block is not retired, or `keep_alive` lies in it.
        Ok(unsafe { hand_out(h2::get()?, env, &keep_alive, |_| Object::at(address as _)) }?)
    }

    fn residentBytes(_) -> jlong {
        Ok(h2::get()?.heap().chunks().resident_bytes() as jlong)
    }

    fn bytesOf(_, block: jlong) -> jlong {
        Ok(h2::get()?.heap().bytes_of(BlockId(block as u64)) as jlong)
    }

    fn residentBytesOf(_, block: jlong) -> jlong {
        Ok(h2::get()?.heap().resident_bytes_of(BlockId(block as u64)) as jlong)
    }

    fn heldInH1(_, block: jlong) -> jlong {
        Ok(h2::get()?.h1_bytes_held_by(BlockId(block as u64)) as jlong)
    }

    fn fieldsWritten(_, block: jlong) -> jlong {
        Ok(h2::get()?.fields_written_in(BlockId(block as u64)) as jlong)
    }

    fn retire(env, block: jlong, readers: JObject) {
        // SAFETY: as in `keepInH1`, and `io.teracache.Block` has its readers hold `readers`.
        unsafe { h2::get()?.retire(BlockId(block as u64), weak::of(env, &readers)?) };
        Ok(())
    }

    fn untangle(env) {
        collector::untangle(env)
    }

    fn collect(env) {
        collector::collect(env)
    }
}

fn longs<'local>(env: &JNIEnv<'local>, numbers: &[u64]) -> Result<JLongArray<'local>, Error> {
    let numbers: Vec<jlong> = numbers.iter().map(|&number| number as jlong).collect();
    let array = env.new_long_array(numbers.len() as jint)?;
    env.set_long_array_region(&array, 0, &numbers)?;
    Ok(array)
}
