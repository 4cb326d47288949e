//! The entry points that start H2, size the Java heap and read the counters.

use super::layouts::{self, HEAP, READING, STATISTICS, Statistics};
use super::values::{Strings, longs, strings, text};
use crate::container::Profile;
use crate::errors::Error;
use jni::objects::{JDoubleArray, JLongArray, JString};
use jni::sys::{jdouble, jlong};
use policy::Size;
use std::path::PathBuf;

/// The capacity that Java gave, or `None` for 0, which means that free disk space decides.
fn given(capacity: jlong) -> Option<usize> {
    (capacity > 0).then_some(capacity as usize)
}

natives! {
    fn layout(env, _, name: JString) -> Strings<'local> {
        let name = text(env, &name)?;
        let names = layouts::names(&name).ok_or(Error::Panic(format!("no layout {name}")))?;
        strings(env, &names)
    }

    fn ask(env, runtime, question: JString) -> JString<'local> {
        let answer = runtime.questions.answer(&text(env, &question)?)?;
        Ok(env.new_string(answer)?)
    }

    fn setProfile(_, runtime, dram: jlong, heap: jlong) {
        runtime.container.set_profile(Profile { dram: Size(dram as u64), heap: Size(heap as u64) });
        Ok(())
    }

    fn limitAddresses(_, runtime, bytes: jlong) {
        runtime.container.addresses.get_or_init(|| Size(bytes as u64));
        Ok(())
    }

    fn confine(env, runtime, reserve: jlong) {
        runtime.confine(env, Some(reserve as usize))
    }

    fn describeHeap(env, runtime) -> JLongArray<'local> {
        longs(env, &layouts::rows(HEAP, [runtime.h1()?]))
    }

    fn giveHeapTheBudget(env, runtime) -> jlong {
        Ok(runtime.give_heap_the_budget(env)? as jlong)
    }

    fn start(env, runtime, dir: JString, capacity: jlong) {
        let dir = PathBuf::from(text(env, &dir)?);
        runtime.start(env, &dir, given(capacity))
    }

    fn startBytes(env, runtime, dir: JString, capacity: jlong, dram: jlong, heap: jlong) {
        let dir = PathBuf::from(text(env, &dir)?);
        runtime.start_bytes(&dir, given(capacity), Size(dram as u64), heap as usize)
    }

    fn statistics(env, runtime) -> JLongArray<'local> {
        let (spaces, h1) = (runtime.spaces()?, runtime.h1().ok());
        let statistics = Statistics {
            h1: runtime.h1_bytes(),
            old_in_h1: h1.map_or(0, |h1| h1.sizer.old_bytes()),
            usage: spaces.usage(),
            objects: spaces.usage_by_objects(),
            disk: spaces.pool.chunks().file().disk_bytes().unwrap_or(0),
            packed: spaces.pool.chunks().packed_sizes(),
            only_packed: spaces.pool.chunks().only_packed_bytes(),
            buffers: spaces.pool.chunks().buffer_bytes(),
            traffic: runtime.pager().map(|it| it.traffic()).unwrap_or_default(),
            cycles: h1.map_or(0, |h1| h1.cycles.begun()),
            pauses: runtime.pauses().map_or(0, |it| it.ended().0),
            counts: runtime.pauses().map(|it| it.counts()).unwrap_or_default(),
        };
        longs(env, &layouts::rows(STATISTICS, [&statistics]))
    }

    fn readings(env, runtime, after: jdouble) -> JDoubleArray<'local> {
        let row = |reading| READING.iter().map(move |(_, read)| read(&reading));
        let figures: Vec<_> = runtime.split.history.after(after).into_iter().flat_map(row).collect();
        let array = env.new_double_array(figures.len())?;
        array.set_region(env, 0, &figures)?;
        Ok(array)
    }

    fn residentBytes(_, runtime) -> jlong {
        let chunks = runtime.spaces()?.pool.chunks();
        Ok((chunks.resident_bytes() + chunks.buffer_bytes() + chunks.packed_bytes_in_memory()) as jlong)
    }

    fn checkWriteback(_, runtime) {
        runtime.file().map(|file| file.check_writeback())
    }

    fn h1Bytes(_, runtime) -> jlong {
        Ok(runtime.h1_bytes() as jlong)
    }

    fn askForH1(_, runtime, bytes: jlong) {
        runtime.split.ask_for(bytes as u64);
        Ok(())
    }

    fn spilled(_, runtime, bytes: jlong) {
        runtime.split.note_spill(bytes as u64);
        Ok(())
    }
}
