//! Holds the arrays of the reserve, and exchanges plugs and empty carriers for new carriers. Used
//! by one Java thread at a time, without a GC guard.

use super::regions::Regions;
use super::side_tables::SideTables;
use super::{Longs, anchors, choice, fills};
use crate::hotspot::{QuietFailure, Unsupported};
use jni::Env;
use region_heap::{Contents, H2Addr, Heap, fatal, page_size};
use rustix::mm::{Advice, MapFlags, MprotectFlags, ProtFlags, madvise, mmap_anonymous, mprotect};
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::ops::Range;

/// The most that the header of a `long[]` takes.
const ARRAY_HEADER: usize = 16;
/// HotSpot makes no longer array.
const MOST_ELEMENTS: usize = i32::MAX as usize - 8;
/// So many carriers are there from the start.
const FIRST_CARRIERS: usize = 16;
/// The kernel may refuse to commit more at once, though none of it is touched.
const MOST_PLUG_BYTES: usize = 4 << 30;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Plug,
    Carrier,
    /// The carrier that holds the canaries.
    FirstCarrier,
}

struct Array {
    reference: Longs,
    slots: usize,
    role: Role,
}

/// The reserve's arrays. The body of one that shows no file is empty and read-only, so that the
/// kernel does not count it as committed.
pub struct ReserveArrays {
    regions: Regions,
    side_tables: Option<&'static SideTables>,
    quietly: QuietFailure,
    /// By their first regions.
    arrays: BTreeMap<usize, Array>,
    /// The regions that the reserve lacks.
    missing: usize,
    /// The size of a plug. A full collection always finds room for half of H1, so making one cannot
    /// run out of memory. An array that the JVM zeroes takes DRAM for a moment, and has one region.
    plug_slots: usize,
    skips_zeroing: bool,
}

impl ReserveArrays {
    pub(super) fn take(
        env: &mut Env,
        regions: Regions,
        side_tables: Option<&'static SideTables>,
        quietly: QuietFailure,
        slots: usize,
        h1: usize,
    ) -> Result<ReserveArrays, Unsupported> {
        let (arrays, plug_slots) = (BTreeMap::new(), 1);
        let mut it = ReserveArrays {
            regions,
            side_tables,
            quietly,
            arrays,
            missing: slots,
            plug_slots,
            skips_zeroing: false,
        };
        for index in 0..slots.min(FIRST_CARRIERS) {
            it.add(env, 1, if index == 0 { Role::FirstCarrier } else { Role::Carrier });
        }
        if it.skips_zeroing {
            it.plug_slots = ((h1 / 2).min(MOST_PLUG_BYTES) / regions.bytes_each).max(1);
        }
        let has_carriers = it.arrays.len() == slots.min(FIRST_CARRIERS);
        // Young objects may fill the last regions, which an allocation collects.
        while has_carriers && it.missing > 0 && it.add(env, 1, Role::Plug).is_some() {
            it.plug(env);
        }
        if it.missing > 0 {
            Vec::from_iter(it.arrays.keys().copied())
                .into_iter()
                .for_each(|at| it.release(env, at));
            return Err(Unsupported::NoRoomForCarriers);
        }
        Ok(it)
    }

    /// Whether the reserve costs next to nothing while it is unused.
    pub fn is_free_of_cost(&self) -> bool {
        self.skips_zeroing && self.side_tables.is_some()
    }

    /// The part of the reserve that H1 has for now.
    pub fn missing_bytes(&self) -> usize {
        self.missing * self.regions.bytes_each
    }

    /// Where the carriers begin.
    pub fn carriers(&self) -> impl Iterator<Item = H2Addr> {
        let carriers = self.arrays.iter().filter(|(_, array)| array.role != Role::Plug);
        let (first, others): (Vec<_>, _) = carriers.partition(|it| it.1.role == Role::FirstCarrier);
        first.into_iter().chain(others).map(|(&at, _)| self.regions.start_of(at))
    }

    fn body(&self, first: usize, slots: usize) -> (*mut c_void, usize) {
        let start = self.regions.start_of(first) + page_size();
        (start.as_ptr().cast(), slots * self.regions.bytes_each - page_size())
    }

    /// Makes an array, and returns its first region. `None` if the heap is out of memory.
    fn add(&mut self, env: &mut Env, slots: usize, role: Role) -> Option<usize> {
        let bytes = slots * self.regions.bytes_each;
        let length = (bytes - ARRAY_HEADER) / size_of::<i64>();
        let length = (length <= MOST_ELEMENTS).then_some(length)?;
        let make = || {
            env.with_local_frame(1, |env| {
                let array = self.quietly.during(env, |env| env.new_long_array(length))?;
                env.new_global_ref(array)
            })
        };
        let (made, is_unzeroed) = fills::without_zeroing(bytes, make);
        let reference = made.inspect_err(|_| env.exception_clear()).ok()?;
        self.skips_zeroing |= is_unzeroed;
        let first = self.regions.containing(anchors::add(env, &reference).as_h2());
        let (body, len) = self.body(first, slots);
        // SAFETY: the array is humongous, so the regions are its own. Nothing reads its elements.
        unsafe {
            // The array's header may lie in a huge page, which the kernel would keep whole until it
            // runs short of memory. This splits that page.
            let _ = madvise(body, len, Advice::LinuxFree);
            if mmap_anonymous(body, len, ProtFlags::READ, MapFlags::PRIVATE | MapFlags::FIXED)
                .is_err()
            {
                fatal("cannot change the mappings of the Java heap; raise vm.max_map_count");
            }
            self.side_tables.inspect(|tables| tables.drop_for(first..first + slots));
        }
        self.arrays.insert(first, Array { reference, slots, role });
        self.missing -= slots;
        Some(first)
    }

    /// Leaves an array that shows no file to the collector. If the kernel will not commit its
    /// memory, it stays as a plug.
    fn release(&mut self, env: &Env, first: usize) {
        let Some(array) = self.arrays.remove(&first) else { return };
        let (body, len) = self.body(first, array.slots);
        // SAFETY: the body is the array's own, and the array is held until it is dropped below.
        unsafe {
            if mprotect(body, len, MprotectFlags::READ | MprotectFlags::WRITE).is_err() {
                self.arrays.insert(first, Array { role: Role::Plug, ..array });
                return;
            }
            self.side_tables.inspect(|tables| tables.restore(first..first + array.slots));
        }
        anchors::remove(env, &array.reference);
        self.missing += array.slots;
    }

    /// The length of the lowest run of free regions that has `least`. Asking for more than there is
    /// would bring on full collections.
    fn free_run(&self, env: &Env, least: usize) -> Option<usize> {
        // A JNI call waits for the pause that may be under way.
        let _ = env.exception_check();
        self.regions.free_runs().map(|run| run.len()).find(|&len| len >= least)
    }

    /// Takes what the reserve lacks as plugs, from the lowest regions, as far as any are free.
    pub fn plug(&mut self, env: &mut Env) {
        while self.missing > 0
            && let Some(run) = self.free_run(env, 1)
            && self.add(env, run.min(self.missing).min(self.plug_slots), Role::Plug).is_some()
        {
        }
    }

    /// How many carriers of `slots` to take at once. Each exchange costs a collection, so it is as
    /// many as there are of about that size.
    pub fn batch_of(&self, slots: usize) -> usize {
        let is_alike =
            |it: &&Array| it.role != Role::Plug && (slots..=slots * 3 / 2).contains(&it.slots);
        let most = self.plug_slots.max(FIRST_CARRIERS) / slots;
        self.arrays
            .values()
            .filter(is_alike)
            .count()
            .max(FIRST_CARRIERS / 2 / slots)
            .min(most)
            .max(1)
    }

    /// Releases arrays to the collector, plugs before empty carriers, to make room for `count`
    /// carriers of `slots`, or at least one. Returns the regions, for [`ReserveArrays::are_freed`].
    pub fn make_way<C: Contents>(
        &mut self,
        env: &Env,
        heap: &Heap<C>,
        slots: usize,
        count: usize,
    ) -> Vec<Range<usize>> {
        // H1 has kept so much of earlier exchanges that it must not get more.
        if self.missing >= self.plug_slots.max(FIRST_CARRIERS) {
            return vec![];
        }
        let with_role =
            |role| self.arrays.iter().filter(move |it| it.1.role == role).map(|it| *it.0);
        let choose = |firsts: &[usize], count| {
            let arrays = firsts.iter().map(|&first| first..first + self.arrays[&first].slots);
            choice::making_way(&Vec::from_iter(arrays), slots, count)
        };
        let mut idle = Vec::from_iter(with_role(Role::Plug));
        let mut chosen = choose(&idle, count);
        if chosen.is_empty() {
            let empty =
                heap.removable(with_role(Role::Carrier).map(|it| self.regions.start_of(it)));
            idle.extend(empty.into_iter().map(|it| self.regions.containing(it)));
            idle.sort_unstable();
            chosen = choose(&idle, count);
        }
        let carriers = chosen.iter().filter(|it| self.arrays[&it.start].role == Role::Carrier);
        if !heap
            .remove_carriers(&Vec::from_iter(carriers.map(|it| self.regions.start_of(it.start))))
        {
            return vec![];
        }
        chosen.iter().for_each(|array| self.release(env, array.start));
        chosen
    }

    /// Whether a collection has freed the arrays that were in these regions.
    pub fn are_freed(&self, arrays: &[Range<usize>]) -> bool {
        arrays.iter().all(|array| !self.regions.is_humongous(array.start))
    }

    /// Gives `heap` up to `count` carriers of `slots`, out of what the reserve lacks. Returns
    /// whether it has got any.
    pub fn carry<C: Contents>(
        &mut self,
        env: &mut Env,
        heap: &Heap<C>,
        slots: usize,
        count: usize,
    ) -> bool {
        let mut one = || {
            self.free_run(env, slots).filter(|_| self.missing >= slots)?;
            let first = self.add(env, slots, Role::Carrier)?;
            // SAFETY: the array stays where it is until the heap has let go of it.
            if unsafe { heap.add_carrier(self.regions.start_of(first), slots) }.is_err() {
                fatal("cannot map the cache file; raise vm.max_map_count");
            }
            Some(())
        };
        (0..count).map_while(|_| one()).count() > 0
    }
}
