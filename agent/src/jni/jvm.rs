//! The entry points that start H2, size the Java heap and read the counters.

use super::layouts::{self, READING, STATISTICS, Statistics};
use super::policy_calls;
use super::values::{Strings, longs, strings, text};
use crate::container::{self, Profile};
use crate::errors::Error;
use crate::gc::h1::{self, H1};
use crate::gc::{collector, cycles, pauses};
use crate::paging::pager;
use crate::split::{self, history};
use crate::{spaces, start};
use jni::objects::{JDoubleArray, JIntArray, JLongArray, JString};
use jni::sys::{jboolean, jdouble, jlong};
use policy::Size;
use std::path::PathBuf;

/// A capacity of 0 follows the disk.
fn given(capacity: jlong) -> Option<usize> {
    (capacity > 0).then_some(capacity as usize)
}

natives! {
    fn version(env) -> JString<'local> {
        Ok(env.new_string(env!("CARGO_PKG_VERSION"))?)
    }

    fn layout(env, name: JString) -> Strings<'local> {
        let name = text(env, &name)?;
        let names = layouts::names(&name).ok_or(Error::Panic(format!("no layout {name}")))?;
        strings(env, &names)
    }

    fn ask(env, question: JString) -> JString<'local> {
        let answer = policy_calls::answer(&text(env, &question)?)?;
        Ok(env.new_string(answer)?)
    }

    fn setProfile(_, dram: jlong, heap: jlong) {
        container::set_profile(Profile { dram: Size(dram as u64), heap: Size(heap as u64) });
        Ok(())
    }

    fn confine(env, reserve: jlong) {
        H1::confine(env, reserve as usize, collector::start)
    }

    fn reservedBytes(_) -> jlong {
        Ok(H1::require()?.reserve.bytes() as jlong)
    }

    fn firstH1Bytes(_) -> jlong {
        Ok(H1::require()?.first as jlong)
    }

    fn reserveIsFree(_) -> jboolean {
        Ok(H1::require()?.reserve.arrays().is_free_of_cost())
    }

    fn runtimeTellsH1(_) -> jboolean {
        Ok(H1::require()?.tells_its_size)
    }

    fn giveHeapTheBudget(env) -> jlong {
        Ok(H1::give_the_budget(env, collector::start)? as jlong)
    }

    fn start(env, dir: JString, capacity: jlong) {
        let dir = PathBuf::from(text(env, &dir)?);
        start::both(env, &dir, given(capacity))
    }

    fn startBytes(env, dir: JString, capacity: jlong, dram: jlong, heap: jlong) {
        let dir = PathBuf::from(text(env, &dir)?);
        start::bytes(&dir, given(capacity), Size(dram as u64), heap as usize)
    }

    fn statistics(env) -> JLongArray<'local> {
        let pool = spaces::pool()?;
        let statistics = Statistics {
            h1: h1::given_bytes(),
            old_in_h1: H1::get().map_or(0, |h1| h1.sizer.old_bytes()),
            usage: spaces::usage(pool),
            objects: spaces::usage_by_objects(pool),
            disk: pool.file().disk_bytes().unwrap_or(0),
            traffic: pager::get().map(|it| it.traffic()).unwrap_or_default(),
            cycles: cycles::begun(),
            pauses: pauses::ended().0,
            counts: pauses::counts().unwrap_or_default(),
        };
        longs(env, &layouts::rows(STATISTICS, [&statistics]))
    }

    fn readings(env, after: jdouble) -> JDoubleArray<'local> {
        let row = |reading| READING.iter().map(move |(_, read)| read(&reading));
        let figures: Vec<_> = history::after(after).into_iter().flat_map(row).collect();
        let array = env.new_double_array(figures.len())?;
        array.set_region(env, 0, &figures)?;
        Ok(array)
    }

    fn rankRegions(env, pairs: JIntArray) {
        let mut numbers = vec![0; pairs.len(env)?];
        pairs.get_region(env, 0, &mut numbers)?;
        let values = numbers.chunks_exact(2).map(|pair| (pair[0] as u32, pair[1] as u32));
        pager::get().inspect(|pager| pager.rank(values.collect()));
        Ok(())
    }

    fn residentBytes(_) -> jlong {
        Ok(spaces::pool()?.chunks().resident_bytes() as jlong)
    }

    fn checkWriteback(_) {
        spaces::pool()?.file().check_writeback();
        Ok(())
    }

    fn h1Bytes(_) -> jlong {
        Ok(h1::given_bytes() as jlong)
    }

    fn askForH1(_, bytes: jlong) {
        split::ask_for(bytes as u64);
        Ok(())
    }

    fn spilled(_, bytes: jlong) {
        split::spilled(bytes as u64);
        Ok(())
    }
}
