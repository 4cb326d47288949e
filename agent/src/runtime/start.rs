//! Builds the runtime's parts in their order. Called by Java threads, one at a time.

use super::{Runtime, callbacks, criticals};
use crate::container::{self, Container};
use crate::errors::{Error, Result};
use crate::gc::classes;
use crate::gc::collector::Collector;
use crate::gc::h1::H1;
use crate::gc::pauses::Pauses;
use crate::gc::trials::Trials;
use crate::paging::pager::Pager;
use crate::spaces::{ObjectSpace, Spaces};
use crate::split::{self, Parts};
use crate::threads;
use jni::Env;
use jvm_bridge::hotspot::{Cause, HandleBlocks, HotSpot, Marking, Monitors};
use jvm_bridge::{Cache, Safeguard};
use policy::flags::{DR2_PROPERTY, WAY_PROPERTY};
use policy::{DiskShare, Size, addresses};
use procfs::process::Process;
use region_heap::{Area, ByteSpace, CacheFile, Capacity, Disk, Heap, Pool};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

/// Maps a file with the capacity that was `given`, or else with a share of its disk.
fn map(
    container: &Container,
    file: CacheFile,
    given: Option<usize>,
    area: Option<Area>,
) -> Result<Spaces> {
    let Disk { free, total } = file.disk().map_err(Error::Map)?;
    let DiskShare { most, leaves_free, yields_below } = DiskShare::of(Size(free), Size(total));
    let share = Capacity {
        most: most.0 as usize,
        leaves_free: Some(leaves_free.0),
        yields_below: yields_below.0,
    };
    let mut capacity = given.map_or(share, Capacity::from);
    let (used, of_area) =
        (Process::myself()?.stat()?.vsize, area.map_or(0, |it| it.slots * it.slot_bytes));
    if let Some(&limit) = container.addresses.get() {
        let fits = addresses::capacity_that_fits(limit, used + of_area as u64)?;
        capacity.most = capacity.most.min(fits.0 as usize);
    }
    let length = (of_area + 2 * capacity.most) as u64;
    addresses::check_for_file(container::address_limit(), used, length)?;
    let pool = Pool::new(file, capacity, area).map_err(Error::Map)?;
    Ok(Spaces { pool, bytes: ByteSpace::new(pool), objects: None })
}

/// Maps the pool's first part over the carriers that the reserve has so far.
fn object_space(pool: &'static Pool, h1: &H1, layout: HotSpot) -> Result<&'static ObjectSpace> {
    let heap = Heap::new(pool).map_err(Error::Map)?;
    for carrier in h1.reserve.arrays().carriers() {
        // SAFETY: the reserve holds the carrier, and gives it up only if the heap agrees.
        unsafe { heap.add_carrier(carrier, 1) }.map_err(Error::Map)?;
    }
    Ok(Cache::new(Box::leak(Box::new(layout)), heap))
}

impl Runtime {
    /// Confines the Java heap, unless it is confined already. The size of the reserve is `bytes`,
    /// or else the part of the heap that exceeds the budget.
    pub fn confine(&self, env: &mut Env, bytes: Option<usize>) -> Result<()> {
        if self.collector.get().is_none() {
            let h1 = H1::confine(env, &self.container, bytes, callbacks::vm_dies)?;
            let collector = Collector::start(env, h1)?;
            self.collector.get_or_init(|| collector);
        }
        Ok(())
    }

    /// For a JVM that has our options and caches nothing: gives the Java heap all that the budget
    /// allows, as far as the JVM has reserved it, and returns that size.
    pub fn give_heap_the_budget(&self, env: &mut Env) -> Result<usize> {
        match self.h1() {
            Ok(h1) => h1.resize(h1.most)?,
            Err(_) => self.confine(env, None)?,
        }
        Ok(self.h1()?.most)
    }

    /// Maps a new file in `dir` for the byte space, unless H2 has a file already. The byte space
    /// needs no JVM option. `heap` is the size of the Java heap, for the report.
    pub fn start_bytes(
        &'static self,
        dir: &Path,
        capacity: Option<usize>,
        dram: Size,
        heap: usize,
    ) -> Result<()> {
        if self.spaces.get().is_none() {
            let spaces = map(&self.container, CacheFile::create(dir)?, capacity, None)?;
            self.spaces.get_or_init(|| spaces);
        }
        self.users_heap.store(heap, Relaxed);
        if self.pager().is_some() { Ok(()) } else { self.divide(self.container.dram(dram), false) }
    }

    /// Maps a new file in `dir` for both spaces. If the directory is unusable, the caller may try
    /// again with another directory.
    pub fn start(&'static self, env: &mut Env, dir: &Path, capacity: Option<usize>) -> Result<()> {
        if let Some(why) = self.failure.get() {
            return Err(Error::Failed(why.clone()));
        }
        let h1 = self.h1()?;
        let jdk = h1.fit_for_objects()?;
        if self.spaces.get().is_some() {
            return Err(Error::BytesCameFirst);
        }
        let file = CacheFile::create(dir)?;
        let layout = HotSpot::probe(&h1.tables, env)?;
        let (monitors, cause) = (Monitors::probe(&h1.tables)?, Cause::probe(&h1.tables)?);
        // SAFETY: the thread parks for good, and makes no JNI call after this one.
        let take_handles =
            |env: &mut Env| Ok(unsafe { HandleBlocks::of_this_thread(&h1.tables, env) }?);
        let slots = threads::spawn(env, "teracache-roots", take_handles, |_| {
            loop {
                std::thread::park();
            }
        })?;
        let spaces = map(&self.container, file, capacity, Some(h1.reserve.area()))?;
        let objects = object_space(spaces.pool, h1, layout);
        self.spaces.get_or_init(|| Spaces { objects: objects.as_ref().ok().copied(), ..spaces });
        let objects = objects?;

        if jdk.heap_walks_mark && Safeguard::HeapWalks.is_on() {
            h1.jvmti.refuse_to_follow_references();
        }
        let pauses = self.pauses.get_or_init(|| Pauses::new(objects, slots, monitors, cause));
        self.activate(env, pauses).inspect_err(|error| drop(self.failure.set(error.to_string())))
    }

    /// Has the object space follow the collector from now on.
    fn activate(&'static self, env: &mut Env, pauses: &'static Pauses) -> Result<()> {
        let (h1, objects) = (self.h1()?, self.objects()?);
        h1.jvmti.listen(&callbacks::FOR_OBJECTS)?;
        if Safeguard::Loans.is_on() {
            criticals::intercept(h1.jvmti, objects)?;
        }
        classes::watch_loaded(objects, env, h1.jvmti)?;
        let marking = Marking::new(objects, &h1.reserve, env)?;
        // This ends any marking cycle that has not seen the canaries.
        pauses.calibrate(h1.jvmti)?;
        let capacity = self.spaces()?.pool.capacity();
        match (h1.dram, h1.jvmti.property::<usize>(DR2_PROPERTY)) {
            (Some(dram), _) => self.divide(dram, true)?,
            (None, Some(dr2)) if dr2 < capacity => {
                let pager = self.start_pager()?;
                self.pager.get_or_init(|| pager).resize(dr2);
            }
            (None, _) => {}
        }
        self.collector()?.run_trials(Trials::new(objects, pauses, self.pager(), marking, env)?);
        Ok(())
    }

    fn start_pager(&self) -> Result<&'static Pager> {
        Pager::start(self.spaces()?, self.h1().ok().and_then(|h1| h1.jvmti.property(WAY_PROPERTY)))
    }

    /// Starts the pager, and the thread that divides `dram` between the Java heap and that pager.
    fn divide(&'static self, dram: Size, may_move_h1: bool) -> Result<()> {
        let (pager, shared) = (self.start_pager()?, &self.split);
        let (collector, pauses) = (self.collector().ok(), self.pauses());
        let users_heap = self.users_heap.load(Relaxed);
        split::start(Parts { shared, pager, collector, pauses, users_heap }, dram, may_move_h1)?;
        self.pager.get_or_init(|| pager);
        Ok(())
    }
}
