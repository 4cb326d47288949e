//! Starts G1's marking cycles, and frees the retired blocks that they do not reach. A thread of its
//! own does so when the policy says; any Java thread without a GC guard may ask for one at once.

use super::h1::H1;
use super::trials::{self, Trials};
use super::{carriers, cycles, exit, pauses, weak, writes};
use crate::errors::Result;
use crate::spaces::{self, ObjectSpace};
use crate::threads;
use jni::Env;
use policy::marking::{CrossHeapCycles, Situation};
use region_heap::lock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};
use std::thread::Thread;
use std::time::{Duration, Instant};

/// How often the thread looks at H1. H2's tables cost more to read, and get every tenth look.
const LOOK_EVERY: Duration = Duration::from_millis(10);
const LOOKS_FOR_H2: u64 = 10;

struct Collector {
    /// Present once there is an object space.
    trials: Option<Trials>,
    last: Option<Cycle>,
    last_breaking: Option<Breaking>,
    /// The bytes that were waiting at the last look at H2, unless a cycle has run since.
    waited: u64,
}

struct Breaking {
    ended: Instant,
    took: Duration,
    helped: bool,
}

struct Cycle {
    ended: Instant,
    pauses: u64,
}

/// Held throughout a cycle.
static COLLECTOR: Mutex<Collector> =
    Mutex::new(Collector { trials: None, last: None, last_breaking: None, waited: 0 });
static THREAD: OnceLock<Thread> = OnceLock::new();
static IS_ASKED: AtomicBool = AtomicBool::new(false);
/// The least that H1's old objects have been since the last cycle.
static LEAST_OLD: AtomicUsize = AtomicUsize::new(0);
/// How long the last cycle took, in microseconds.
static CYCLE_TIME: AtomicU64 = AtomicU64::new(0);

/// Starts the thread. `live` is what a full collection has just left in H1.
pub fn start(env: &Env, live: usize) -> Result<()> {
    LEAST_OLD.store(live, Ordering::Relaxed);
    threads::spawn(env, "teracache-collector", |_| Ok(()), watch)
}

/// From now on, each cycle is also a trial of the retired blocks.
pub fn run_trials(trials: Trials) {
    lock(&COLLECTOR).trials = Some(trials);
}

/// How long the last cycle took.
pub fn cycle_time() -> Duration {
    Duration::from_micros(CYCLE_TIME.load(Ordering::Relaxed))
}

/// The old objects in H1 that the last cycle and the collections after it have left.
pub fn live_bytes() -> usize {
    LEAST_OLD.load(Ordering::Relaxed)
}

/// Has the thread start a cycle. Any thread may call it.
pub fn ask_for_a_cycle() {
    IS_ASKED.store(true, Ordering::Relaxed);
    THREAD.get().inspect(|thread| thread.unpark());
}

/// Returns after a cycle that began after the call. Threads that ask together share one.
pub fn collect(env: &mut Env) -> Result<()> {
    let asked_at = cycles::begun();
    let mut collector = lock(&COLLECTOR);
    if cycles::begun() == asked_at { collector.cycle(env) } else { Ok(()) }
}

/// Returns once the cycle that is under way has ended, if there is one.
pub fn await_cycle() {
    drop(lock(&COLLECTOR));
}

/// Frees the retired blocks that only their own written fields keep, unless that failed just now.
pub fn break_cycles(env: &mut Env) -> Result<()> {
    lock(&COLLECTOR).break_cycles_if(env, CrossHeapCycles::worth_a_try)
}

fn watch(env: &mut Env) -> ! {
    THREAD.get_or_init(std::thread::current);
    let mut looks = 0;
    loop {
        std::thread::park_timeout(LOOK_EVERY);
        while exit::has_begun() {
            std::thread::park();
        }
        let Some(h1) = H1::get() else { continue };
        looks += 1;
        carriers::make_whole(env, h1);
        let cache = spaces::objects().ok().filter(|_| looks % LOOKS_FOR_H2 == 0);
        if lock(&COLLECTOR).look(env, h1, cache).is_err() {
            // H1 is out of memory, which the program will hear of itself.
            env.exception_clear();
        }
    }
}

/// The number of pauses so far. Without an object space nobody counts them.
fn pauses() -> Option<u64> {
    spaces::objects().is_ok().then(|| pauses::ended().0)
}

impl Collector {
    fn look(&mut self, env: &mut Env, h1: &H1, cache: Option<&'static ObjectSpace>) -> Result<()> {
        if let Some(trials) = &mut self.trials {
            trials.end_if_marked(env)?;
        }
        let mut situation = self.situation(h1, cache);
        if cache.is_some() {
            // An evictor runs a cycle of its own once all its victims have left, so bytes count
            // only when they have waited through two looks.
            let before = std::mem::replace(&mut self.waited, situation.waiting);
            situation.waiting = situation.waiting.min(before);
        }
        let is_asked = IS_ASKED.swap(false, Ordering::Relaxed);
        if is_asked || h1.is_moving() || situation.calls_for_marking() {
            self.cycle(env)?;
        }
        let Some(cache) = cache else { return Ok(()) };
        cache.heap().pool().file().check_writeback();
        // SAFETY: they came from `weak`, and the cache has given them up.
        unsafe { weak::delete(env, cache.take_cleared_handles()) };
        if situation.pinned > 0 {
            let situation = self.situation(h1, Some(cache));
            self.break_cycles_if(env, |cycles| cycles.call_for_a_try(&situation))?;
        }
        // Near its limit, H1 is the program's: a holder must not be what runs out of memory.
        if situation.old < situation.h1 / 4 * 3 { writes::settle(env, cache) } else { Ok(()) }
    }

    fn break_cycles_if(
        &mut self,
        env: &mut Env,
        due: impl Fn(&CrossHeapCycles) -> bool,
    ) -> Result<()> {
        let cache = spaces::objects()?;
        let (written, bytes) = cache.cycle_suspects();
        let mut suspects = CrossHeapCycles { bytes: bytes as u64, ..CrossHeapCycles::default() };
        if let Some(last) = &self.last_breaking {
            (suspects.last_try, suspects.last_try_helped) = (last.took, last.helped);
            suspects.idle = last.ended.elapsed();
        }
        if !due(&suspects) {
            return Ok(());
        }
        let (began, freed) = (Instant::now(), cache.heap().usage().freed);
        let outcome = writes::break_cycles(env, cache, &written).and_then(|()| self.cycle(env));
        let helped = cache.heap().usage().freed > freed;
        self.last_breaking =
            Some(Breaking { ended: Instant::now(), took: began.elapsed(), helped });
        outcome
    }

    fn situation(&mut self, h1: &H1, cache: Option<&ObjectSpace>) -> Situation {
        let old = h1.sizer.old_bytes();
        let first = || Cycle { ended: Instant::now(), pauses: 0 };
        let last = self.last.get_or_insert_with(first);
        let least_old = LEAST_OLD.fetch_min(old, Ordering::Relaxed).min(old);
        let usage = cache.map(|cache| cache.heap().usage()).unwrap_or_default();
        Situation {
            h1: h1.bytes() as u64,
            old: old as u64,
            least_old: least_old as u64,
            capacity: spaces::pool().map_or(usize::MAX, |it| it.capacity()).min(h1.reserve.bytes())
                as u64,
            waiting: usage.waiting as u64,
            pinned: usage.pinned as u64,
            pauses: pauses().map_or(u64::MAX, |pauses| pauses - last.pauses),
            idle: last.ended.elapsed(),
            last_cycle: cycle_time(),
        }
    }

    fn cycle(&mut self, env: &mut Env) -> Result<()> {
        cycles::begin();
        self.waited = 0;
        let began = Instant::now();
        let outcome = match &mut self.trials {
            Some(trials) => trials.run(env),
            None => trials::mark(env),
        };
        CYCLE_TIME.store(began.elapsed().as_micros() as u64, Ordering::Relaxed);
        self.last = Some(Cycle { ended: Instant::now(), pauses: pauses().unwrap_or(0) });
        LEAST_OLD.store(H1::get().map_or(0, |h1| h1.sizer.old_bytes()), Ordering::Relaxed);
        cycles::end();
        Ok(outcome?)
    }
}
