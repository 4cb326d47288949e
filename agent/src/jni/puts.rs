//! The JNI entry points that write a block, in the order of the steps in `blocks/put.rs`.

use super::layouts::{self, COPY_RULES, KINDS, STEPS, code};
use super::values::{Boxed, Leased, StoreHandle, key, text};
use crate::blocks::bytes::{BytesWriter, Paging, Placed};
use crate::blocks::dataframe::DataFrameWriter;
use crate::blocks::objects::ObjectWriter;
use crate::blocks::put::{self, Writer};
use crate::errors::{Error, Result};
use crate::gc::reclaim;
use crate::runtime::Runtime;
use jni::objects::{IntoAuto, JByteArray, JIntArray, JLongArray, JObject, JObjectArray, JString};
use jni::sys::{jboolean, jint, jlong};
use jvm_bridge::hotspot::hand_out;
use jvm_bridge::{Handle, Mode};
use region_heap::RegionId;
use store::{BlockKind, Content as _, PutStep};

type Put = Boxed<put::Put>;

/// A region of the object space has its RDD in the low half of its number.
fn writer(runtime: &'static Runtime, kind: BlockKind, region: u64) -> Result<Writer> {
    let paging = Paging { rdd: region as u32, pager: runtime.pager() };
    Ok(match kind {
        BlockKind::Bytes => Writer::Bytes(BytesWriter::new(runtime.spaces()?.bytes, paging)),
        BlockKind::Columns => {
            Writer::Columns(DataFrameWriter::new(runtime.spaces()?.bytes, paging))
        }
        BlockKind::Objects | BlockKind::Primitives => {
            let (space, collector, memory) =
                (runtime.objects()?, runtime.collector()?, &runtime.split.table_memory);
            Writer::Objects(Box::new(ObjectWriter::new(space, collector, memory, RegionId(region))))
        }
    })
}

/// A count, or the code with which a writer of the byte space has stopped.
fn outcome(placed: Placed<usize>) -> Result<jlong> {
    Ok(placed?.map_or_else(|no_room| layouts::no_room(&no_room), |count| count as jlong))
}

natives! {
    fn begin(env, runtime, store: StoreHandle, region: jlong, partition: jint, kind: jint, bucket: JString) -> jlong {
        let kind = KINDS[kind as usize].1;
        Ok(match store.get().begin(key(region as jint, partition), kind, &text(env, &bucket)?) {
            Ok(admission) => Put::hand_over(put::Put { admission, kind, writer: Some(writer(runtime, kind, region as u64)?) }),
            Err(refusal) => (!code(STEPS, &PutStep::Refuse(refusal))).into(),
        })
    }

    fn copy(env, _, put: Put, batch: JObject, as_graph: jboolean) -> jlong {
        let mode = if as_graph { Mode::Graph } else { Mode::Stream };
        // SAFETY: the batch is an `Object[]` that only the calling thread knows.
        Ok(layouts::progress(unsafe { put.get().objects()?.copy(env, Handle::of(batch.as_raw()), mode) }?))
    }

    fn askedClass(env, _, put: Put, any: JObject) -> JObject<'local> {
        let writer = put.get().objects()?;
        // SAFETY: the copier keeps the mirror alive.
        Ok(unsafe { hand_out(writer.space, env, &any, |guard| writer.copier.asked_mirror(guard)) }?)
    }

    fn learn(_, _, put: Put, rule: jint) {
        put.get().objects().map(|writer| writer.copier.learn(COPY_RULES[rule as usize].1))
    }

    fn undo(_, _, put: Put) {
        put.get().objects().map(ObjectWriter::undo)
    }

    fn append(env, _, put: Put, bytes: JByteArray, start: jint, count: jint) -> jlong {
        let Writer::Bytes(writer) = put.get().writer()? else { return Err(Error::OtherKind) };
        outcome(writer.append(count as usize, |part| Ok(bytes.get_region(env, start, bytemuck::cast_slice_mut(part))?)))
    }

    fn addBatch(env, _, put: Put, columns: JObjectArray<JByteArray>, rows: jint, size: jlong) -> jlong {
        let Writer::Columns(writer) = put.get().writer()? else { return Err(Error::OtherKind) };
        let count = columns.len(env)?;
        let column = |index| {
            let array = columns.get_element(env, index)?.auto();
            Ok(env.convert_byte_array(&*array)?)
        };
        outcome(writer.add_batch(count, column, rows as u32, size as u64).map(|it| it.map(|()| 0)))
    }

    fn written(_, _, put: Put) -> jlong {
        Ok(put.get().bytes()? as jlong)
    }

    fn makeRoom(env, runtime, store: StoreHandle, put: Put, may_evict: jboolean) -> JIntArray<'local> {
        let reclaim = |effort| reclaim::run(runtime.collector()?, runtime.spaces()?, env, effort);
        let step = put.get().make_room(may_evict, reclaim)?;
        store.answer(env, step)
    }

    fn finish(env, _, put: Put, addresses: JLongArray) -> jlong {
        let mut batches = vec![0; addresses.len(env)?].into_boxed_slice();
        addresses.get_region(env, 0, &mut batches)?;
        put.get().finish(batches).map(Leased::hand_over)
    }

    fn commit(env, _, store: StoreHandle, put: Put, lease: Leased, nanos: jlong, is_planned: jboolean) -> JIntArray<'local> {
        store.answer(env, put.get().admission.commit(&lease.get(), nanos.max(0) as u64, is_planned))
    }

    fn abandon(_, _, put: Put, lease: Leased, lacks_room: jboolean) -> jint {
        let (admission, written) = (&put.get().admission, lease.get().content.bytes());
        if lacks_room {
            return Ok(code(STEPS, &PutStep::Refuse(admission.abandon_for_no_room(written))));
        }
        admission.abandon(written);
        Ok(code(STEPS, &PutStep::Proceed))
    }

    fn endPut(_, _, put: Put) {
        drop(put.take_back());
        Ok(())
    }
}
