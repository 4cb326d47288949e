//! The entry points of the object space.

use super::layouts::{self, WaitReason, KINDS, COPY_RULES, WAITING, Waiting};
use super::values::{Boxed, Leased, longs, text};
use crate::content::{Content, Objects};
use crate::errors::{Error, Result};
use crate::gc::h1::H1;
use crate::gc::{collector, referents, weak};
use crate::object_writer::ObjectWriter;
use crate::paging::pager;
use crate::spaces::objects;
use jni::objects::{JByteArray, JClass, JLongArray, JObject, JObjectArray, JString};
use jni::sys::{jboolean, jint, jlong};
use jvm_bridge::hotspot::hand_out;
use jvm_bridge::{Handle, Mode, Object, Safeguard};
use region_heap::{BlockId, H2Addr, RegionId, Retired};
use store::Block;

type Writer = Boxed<ObjectWriter>;

fn id(block: jlong) -> BlockId {
    BlockId(block as u64)
}

fn waiting_blocks() -> Result<Vec<Waiting>> {
    let Ok(space) = objects() else { return Ok(vec![]) };
    let describe = |Retired { block, region, bytes, hold }| {
        let hold = match hold {
            region_heap::KeptBy::Trial => WaitReason::Marking,
            region_heap::KeptBy::Needed => WaitReason::Shared,
            region_heap::KeptBy::Touched if space.is_written(block) => WaitReason::Written,
            region_heap::KeptBy::Touched => WaitReason::Referenced,
        };
        Waiting { label: pager::owner_of(region), bytes, hold }
    };
    Ok(space.heap().retired().into_iter().map(describe).collect())
}

natives! {
    fn setVerify(_, verify: jboolean) {
        objects()?.set_verify(verify);
        Ok(())
    }

    fn needsSelfTest(_) -> jboolean {
        Ok(Safeguard::SelfTest.is_on())
    }

    fn checkLayout(env, object: JObject, targets: JObjectArray) {
        let bytes = H1::require()?.jvmti.size_of(&object)?;
        let class = env.get_object_class(&object)?;
        let targets = (0..targets.len(env)?).map(|index| {
            Ok(Handle::of(targets.get_element(env, index)?.as_raw()))
        });
        let targets = targets.collect::<Result<Vec<_>>>()?;
        let subject = [object.as_raw(), class.as_raw()].map(Handle::of);
        // SAFETY: all are local references of this call.
        Ok(unsafe { objects()?.check_layout(subject, bytes, &targets) }?)
    }

    fn defineHook(env, name: JString, file: JByteArray, listener: JObject) {
        let (name, file) = (text(env, &name)?, env.convert_byte_array(file)?);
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

    fn shared(env) -> JLongArray<'local> {
        longs(env, &objects()?.heap().needed().iter().map(|it| it.0 as jlong).collect::<Vec<_>>())
    }

    fn waiting(env) -> JLongArray<'local> {
        longs(env, &layouts::rows(WAITING, &waiting_blocks()?))
    }

    fn keepInH1(env, value: JObject) {
        // SAFETY: only the collector deletes the handle, once the cache has let go of it.
        unsafe { objects()?.keep_value(weak::of(env, &value)?) };
        Ok(())
    }

    fn contains(_, object: JObject) -> jboolean {
        let space = objects()?;
        let _guard = space.enter();
        // SAFETY: the reference is live and not null, and there is a GC guard.
        let object = unsafe { Handle::of(object.as_raw()).get() };
        Ok(object.is_some_and(|object| space.heap().contains(object.as_h2())))
    }

    fn open(_, region: jlong) -> jlong {
        Ok(Writer::hand_over(ObjectWriter::new(RegionId(region as u64))?))
    }

    fn blockOf(_, writer: Writer) -> jlong {
        Ok(writer.get().copier.block().0 as jlong)
    }

    fn copy(env, writer: Writer, batch: JObject, as_graph: jboolean) -> jlong {
        let mode = if as_graph { Mode::Graph } else { Mode::Stream };
        // SAFETY: it is an `Object[]` that only the calling thread knows.
        Ok(layouts::progress(unsafe { writer.get().copy(env, Handle::of(batch.as_raw()), mode) }?))
    }

    fn askedClass(env, writer: Writer, any: JObject) -> JObject<'local> {
        // SAFETY: the copier keeps the mirror alive.
        Ok(unsafe { hand_out(objects()?, env, &any, |guard| writer.get().copier.asked_mirror(guard)) }?)
    }

    fn learn(_, writer: Writer, rule: jint) {
        writer.get().copier.learn(COPY_RULES[rule as usize].1);
        Ok(())
    }

    fn undo(_, writer: Writer) {
        writer.get().undo();
        Ok(())
    }

    fn finish(env, writer: Writer, addresses: JLongArray, kind: jint) -> jlong {
        let (copier, space) = (writer.take_back().copier, objects()?);
        let mut batches = vec![0; addresses.len(env)?].into_boxed_slice();
        addresses.get_region(env, 0, &mut batches)?;
        let block = Objects { space, id: copier.block(), bytes: copier.finish()? as u64, batches };
        Ok(Leased::hand_over(Block::lease(KINDS[kind as usize].1, Content::Objects(block))))
    }

    fn abort(_, writer: Writer) {
        drop(writer.take_back());
        Ok(())
    }

    fn batches(env, lease: Leased) -> JLongArray<'local> {
        let lease = lease.get();
        let Content::Objects(block) = &lease.content else { return Err(Error::OtherKind) };
        let batches = longs(env, &block.batches)?;
        // SAFETY: as in `keepInH1`, and the reader holds the array until it has read all.
        unsafe { block.space.add_readers(block.id, weak::of(env, &batches)?) };
        Ok(batches)
    }

    fn batchAt(env, block: jlong, previous: jlong, address: jlong, keep_alive: JObject) -> JObject<'local> {
        let space = objects()?;
        space.heap().pool().file().check_writeback();
        space.keep_up_with_writes();
        if let Some((pager, batch)) = pager::get().zip(H2Addr::new(address as _)) {
            // SAFETY: the batch's block is not retired, or `keep_alive` lies in it.
            unsafe { pager.reading_objects(space, id(block), H2Addr::new(previous as _), batch) };
        }
        // SAFETY: as above.
        Ok(unsafe { hand_out(space, env, &keep_alive, |_| Object::at(address as _)) }?)
    }

    fn bytesOf(_, block: jlong) -> jlong {
        Ok(objects()?.heap().bytes_of(id(block)) as jlong)
    }

    fn residentBytesOf(_, block: jlong) -> jlong {
        Ok(objects()?.heap().resident_bytes_of(id(block)) as jlong)
    }

    fn heldInH1(_, block: jlong) -> jlong {
        Ok(objects()?.h1_bytes_held_by(id(block)) as jlong)
    }

    fn fieldsWritten(_, block: jlong) -> jlong {
        Ok(objects()?.fields_written_in(id(block)) as jlong)
    }

    fn awaitCycle(_) {
        collector::await_cycle();
        Ok(())
    }

    fn breakCycles(env) {
        collector::break_cycles(env)
    }

    fn collect(env) {
        collector::collect(env)
    }
}
