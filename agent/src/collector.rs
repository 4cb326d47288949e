//! Starts G1's marking cycles, and frees the retired blocks that they do not reach. A thread of its
//! own does so when the policy says; any Java thread without a pass may ask for one at once.

use crate::errors::Result;
use crate::h1::H1;
use crate::{cycles, exit, h2, pager, pauses, threads, weak, writes};
use jni::JNIEnv;
use jvm_bridge::hotspot::Marking;
use policy::marking::{Situation, Tangles};
use region_heap::lock;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// How often the thread looks at H1. H2's tables cost more to read, and get every tenth look.
const LOOK_EVERY: Duration = Duration::from_millis(10);
const LOOKS_FOR_H2: u64 = 10;

struct Collector {
    /// Present once there is an H2.
    marking: Option<Marking>,
    last: Option<Cycle>,
    last_untangling: Option<Untangling>,
}

struct Untangling {
    ended: Instant,
    took: Duration,
    helped: bool,
}

struct Cycle {
    ended: Instant,
    took: Duration,
    pauses: u64,
}

/// Held throughout a cycle.
static COLLECTOR: Mutex<Collector> =
    Mutex::new(Collector { marking: None, last: None, last_untangling: None });
static IS_ASKED: AtomicBool = AtomicBool::new(false);
/// The least that H1's old objects have been since the last cycle.
static LEAST_OLD: AtomicUsize = AtomicUsize::new(0);

/// `live` is what a full collection has just left in H1.
pub fn start(env: &JNIEnv, live: usize) -> Result<()> {
    LEAST_OLD.store(live, Ordering::Relaxed);
    threads::spawn(env, "teracache-collector", |_| Ok(()), watch)
}

/// From now on, each cycle is also a trial of the retired blocks.
pub fn prove_with(marking: Marking) {
    lock(&COLLECTOR).marking = Some(marking);
}

/// The old objects in H1 that the last cycle and the collections after it have left.
pub fn live_bytes() -> usize {
    LEAST_OLD.load(Ordering::Relaxed)
}

/// Has the thread start a cycle. Any thread may call it.
pub fn ask_for_a_cycle() {
    IS_ASKED.store(true, Ordering::Relaxed);
}

/// Returns after a cycle that began after the call. Threads that ask together share one.
pub fn collect(env: &mut JNIEnv) -> Result<()> {
    let asked_at = cycles::begun();
    let mut collector = lock(&COLLECTOR);
    if cycles::begun() == asked_at { collector.cycle(env) } else { Ok(()) }
}

/// Frees the retired blocks that only their own written fields keep, unless that failed just now.
pub fn untangle(env: &mut JNIEnv) -> Result<()> {
    lock(&COLLECTOR).untangle_if(env, Tangles::worth_a_try)
}

fn watch(env: &mut JNIEnv) -> ! {
    let mut looks = 0;
    loop {
        std::thread::sleep(LOOK_EVERY);
        while exit::has_begun() {
            std::thread::park();
        }
        let Some(h1) = H1::get() else { continue };
        looks += 1;
        let cache = h2::get().ok().filter(|_| looks % LOOKS_FOR_H2 == 0);
        if lock(&COLLECTOR).look(env, h1, cache).is_err() {
            // H1 is out of memory, which the program will hear of itself.
            let _ = env.exception_clear();
        }
    }
}

/// Without an H2 nobody counts pauses.
fn pauses() -> Option<u64> {
    h2::get().is_ok().then(|| pauses::ended().0)
}

impl Collector {
    fn look(&mut self, env: &mut JNIEnv, h1: &H1, cache: Option<&'static h2::H2>) -> Result<()> {
        let situation = self.situation(h1, cache);
        let is_asked = IS_ASKED.swap(false, Ordering::Relaxed);
        if is_asked || h1.is_moving() || situation.calls_for_marking() {
            self.cycle(env)?;
        }
        let Some(cache) = cache else { return Ok(()) };
        cache.heap().file().check_writeback();
        // SAFETY: they came from `weak`, and the cache has given them up.
        unsafe { weak::delete(env, cache.take_cleared_handles()) };
        if situation.pinned > 0 {
            let situation = self.situation(h1, Some(cache));
            self.untangle_if(env, |tangles| tangles.call_for_a_try(&situation))?;
        }
        // Near its limit, H1 is the program's: a holder must not be what runs out of memory.
        if situation.old < situation.h1 / 4 * 3 { writes::settle(env, cache) } else { Ok(()) }
    }

    fn untangle_if(&mut self, env: &mut JNIEnv, due: impl Fn(&Tangles) -> bool) -> Result<()> {
        let cache = h2::get()?;
        let (written, bytes) = cache.tangled();
        let mut tangles = Tangles { bytes: bytes as u64, ..Tangles::default() };
        if let Some(last) = &self.last_untangling {
            (tangles.last_try, tangles.last_try_helped) = (last.took, last.helped);
            tangles.idle = last.ended.elapsed();
        }
        if !due(&tangles) {
            return Ok(());
        }
        let (began, freed) = (Instant::now(), cache.heap().usage().freed);
        let outcome = writes::untangle(env, cache, &written).and_then(|()| self.cycle(env));
        let helped = cache.heap().usage().freed > freed;
        self.last_untangling =
            Some(Untangling { ended: Instant::now(), took: began.elapsed(), helped });
        outcome
    }

    fn situation(&mut self, h1: &H1, cache: Option<&h2::H2>) -> Situation {
        let old = h1.sizer.old_bytes();
        let first = || Cycle { ended: Instant::now(), took: Duration::ZERO, pauses: 0 };
        let last = self.last.get_or_insert_with(first);
        let least_old = LEAST_OLD.fetch_min(old, Ordering::Relaxed).min(old);
        let usage = cache.map(|cache| cache.heap().usage()).unwrap_or_default();
        Situation {
            h1: h1.bytes() as u64,
            old: old as u64,
            least_old: least_old as u64,
            capacity: h1.carriers.bytes() as u64,
            waiting: usage.waiting as u64,
            pinned: usage.pinned as u64,
            pauses: pauses().map_or(u64::MAX, |pauses| pauses - last.pauses),
            idle: last.ended.elapsed(),
            last_cycle: last.took,
        }
    }

    fn cycle(&mut self, env: &mut JNIEnv) -> Result<()> {
        cycles::begin();
        let began = Instant::now();
        let mut outcome = Ok(true);
        if let Some(marking) = &mut self.marking {
            let cache = h2::get()?;
            let mark = || {
                outcome = marking.run(cache, env);
                matches!(outcome, Ok(true))
            };
            // SAFETY: the collector's lock is held, and a whole cycle reads every header.
            if unsafe { cache.trial(mark) } > 0 {
                pager::get().inspect(|pager| pager.freed());
            }
        } else {
            outcome = env.call_static_method("java/lang/System", "gc", "()V", &[]).map(|_| true);
        }
        self.last = Some(Cycle {
            ended: Instant::now(),
            took: began.elapsed(),
            pauses: pauses().unwrap_or(0),
        });
        LEAST_OLD.store(H1::get().map_or(0, |h1| h1.sizer.old_bytes()), Ordering::Relaxed);
        cycles::end();
        Ok(outcome.map(drop)?)
    }
}
