//! Divides the DRAM budget while the program runs: H1 as the controller says, and DR2 as what the
//! JVM's anonymous memory leaves. Its thread is unknown to the JVM. Any thread may call the rest.

pub mod allowance;
mod children;
pub mod history;
mod sensors;

use crate::errors::Result;
use crate::gc::h1::{self, H1};
use crate::gc::{collector, exit};
use crate::paging::pager::{self, Pager};
use crate::{container, spaces, threads};
use policy::flags::{DR2_PROPERTY, SPLIT_PROPERTY};
use policy::split::{Bounds, Controller, Signals, SplitStep};
use policy::{Budget, Size, Split};
use sensors::Sensors;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

const LOOK_EVERY: Duration = Duration::from_millis(25);
const CONSIDER_EVERY: Duration = Duration::from_millis(500);
/// DR2 makes way for a larger H1 for so long, whether or not H1 has touched its new pages.
const PROMISE_LASTS: Duration = Duration::from_secs(2);

static SPILLED: AtomicU64 = AtomicU64::new(0);
static ASKED: AtomicU64 = AtomicU64::new(0);

/// Notes that the program has written so many bytes of objects to the disk, for want of room in H1.
pub fn spilled(bytes: u64) {
    SPILLED.fetch_add(bytes, Relaxed);
}

/// Notes that the program cannot do without an H1 of this size.
pub fn ask_for(bytes: u64) {
    ASKED.fetch_max(bytes, Relaxed);
}

/// Starts the pager and the thread, as far as the JVM's options call for them.
pub fn start(h1: &'static H1) -> Result<()> {
    let Some(dram) = h1.dram else {
        let capacity = spaces::pool()?.capacity();
        let dr2 = h1.jvmti.property(DR2_PROPERTY).filter(|&dr2| dr2 < capacity);
        return dr2.map_or(Ok(()), |dr2| pager::start(dr2).map(drop));
    };
    let [first, most, region] = [h1.first, h1.most, h1.reserve.region_bytes()].map(|it| it as f64);
    let controller = match h1.jvmti.property(SPLIT_PROPERTY) {
        Some(Split::Moving(rule)) => Some(Controller::new(rule, Bounds { first, most, region })),
        _ => None,
    };
    divide(dram, Some(h1), controller)
}

/// Starts the pager and the thread for a Java heap that stays as it is, unless they run already.
pub fn start_beside_users_heap(dram: Size) -> Result<()> {
    if pager::get().is_some() { Ok(()) } else { divide(container::dram(dram), None, None) }
}

fn divide(dram: Size, h1: Option<&'static H1>, controller: Option<Controller>) -> Result<()> {
    let sensors = Sensors::new()?;
    let pager =
        pager::start(Budget::dr2_beside(dram, Size(sensors.anonymous_bytes()?)).0 as usize)?;
    let (size, promise, considered) = (h1.map_or(0, |h1| h1.first), None, None);
    let divider = Divider { h1, pager, dram, sensors, controller, size, promise, considered };
    threads::spawn_native("teracache-split", || divider.run())
}

struct Divider {
    /// The heap to resize, or `None` if the Java heap is the user's.
    h1: Option<&'static H1>,
    pager: &'static Pager,
    dram: Size,
    sensors: Sensors,
    controller: Option<Controller>,
    /// The real size of H1 at the last look.
    size: usize,
    /// The anonymous memory that a move will come to, and when it was made.
    promise: Option<(u64, Instant)>,
    considered: Option<Instant>,
}

impl Divider {
    fn run(mut self) {
        while !exit::has_begun() {
            // A look fails while the process has no file descriptor to spare. The next may not.
            let _ = self.look();
            std::thread::sleep(LOOK_EVERY);
        }
    }

    fn look(&mut self) -> Result<()> {
        self.sensors.look_at_children();
        self.fit_dr2()?;
        self.sensors.look_at_readers(self.pager);
        if allowance::is_short() {
            return Ok(());
        }
        // Until it has shrunk, H1 is larger than its new size without being short.
        let is_moving = self.h1.is_some_and(H1::is_moving);
        #[cfg(feature = "controls")]
        if std::env::var_os("TERACACHE_RESTLESS").is_some() {
            return if is_moving { Ok(()) } else { self.go_to_the_other_end() };
        }
        let size = if is_moving { 0 } else { self.h1_bytes() };
        // One reading may be torn.
        let size = std::mem::replace(&mut self.size, size).min(size) as f64;
        let (live, asked) = (collector::live_bytes() as f64, ASKED.swap(0, Relaxed) as f64);
        if let Some(step) = self.controller.as_mut().and_then(|it| it.relieve(size, live, asked)) {
            return self.take(step);
        }
        let sizes = self.sensors.read_sizes(self.h1_bytes(), self.pager);
        let controller = self.controller.as_mut().filter(|_| !is_moving);
        if let Some(step) = controller.and_then(|it| it.make_way(&sizes)) {
            return self.take(step);
        }
        if self.considered.is_some_and(|at| at.elapsed() < CONSIDER_EVERY) {
            return Ok(());
        }
        self.considered = Some(Instant::now());
        let signals = self.signals()?;
        history::note(signals, None);
        let controller = self.controller.as_mut().filter(|_| !is_moving);
        controller.and_then(|it| it.consider(&signals)).map_or(Ok(()), |step| self.take(step))
    }

    /// The real size of H1.
    fn h1_bytes(&self) -> usize {
        self.h1.map_or_else(h1::given_bytes, |h1| h1.sizer.bytes())
    }

    /// Gives H1 its largest size or its least, in turn, for stress tests.
    #[cfg(feature = "controls")]
    fn go_to_the_other_end(&self) -> Result<()> {
        let h1 = H1::require()?;
        let (most, least) = (h1.most, 8 * h1.reserve.region_bytes());
        h1.resize(if h1.bytes() == most { least } else { most })
    }

    fn signals(&mut self) -> Result<Signals> {
        let signals = self.sensors.read(self.h1_bytes(), self.pager)?;
        Ok(Signals { spilled: SPILLED.load(Relaxed) as f64, ..signals })
    }

    fn fit_dr2(&mut self) -> Result<()> {
        self.promise = self.promise.filter(|(_, made)| made.elapsed() < PROMISE_LASTS);
        let anonymous = self.sensors.anonymous_bytes()?.max(self.promise.map_or(0, |it| it.0));
        self.pager.resize(Budget::dr2_beside(self.dram, Size(anonymous)).0 as usize);
        Ok(())
    }

    fn take(&mut self, step: SplitStep) -> Result<()> {
        let SplitStep::Move(size, reason) = step else {
            collector::ask_for_a_cycle();
            return Ok(());
        };
        H1::require()?.resize(size as usize)?;
        let signals = self.signals()?;
        history::note(signals, Some((size, reason)));
        let (growth, anonymous) = (size - signals.h1, self.sensors.anonymous_bytes()?);
        self.promise = (growth > 0.0).then(|| (anonymous + growth as u64, Instant::now()));
        self.fit_dr2()
    }
}
