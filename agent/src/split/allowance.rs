//! Keeps the copiers' tables within the DRAM budget. They grow with the objects that one record
//! reaches. While there is plenty of memory, any copier gets more. Otherwise they take turns, and the
//! one whose turn it is also gets what H1 can spare. Called by Java threads, without a GC guard.

use crate::errors::Result;
use crate::gc::h1::H1;
use policy::{Budget, Size};
use procfs::process::Process;
use region_heap::lock;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

/// Tables of up to this part of the budget are no reason to look at the memory.
const SMALL_DIVISOR: usize = 256;
/// So much is there for the copier whose turn it is, even if the budget has nothing left.
const LEAST_DIVISOR: usize = 16;
/// Memory is plenty while this part of the budget is left.
const PLENTY_DIVISOR: usize = 8;
/// G1 gives its free regions back a little after a collection, and the last copier its tables.
const WAITS_FOR_MEMORY: [Duration; 20] = [Duration::from_millis(50); 20];
const LOOK_FOR_TURN_EVERY: Duration = Duration::from_millis(5);

/// Whether some copier has the turn. It is no mutex, since a turn lasts over several calls from Java.
static TURN: AtomicBool = AtomicBool::new(false);
static GRANTED: AtomicUsize = AtomicUsize::new(0);
/// How many copiers H1 has made way for, and the size that it had before the first.
static SHRUNK: Mutex<(usize, usize)> = Mutex::new((0, 0));

/// Whether the copiers are short of memory. H1 must not be moved meanwhile. Any thread may ask.
pub fn is_short() -> bool {
    TURN.load(SeqCst) || lock(&SHRUNK).0 > 0
}

/// What one copier has been granted. Drop it when the copier's tables have shrunk.
#[derive(Default)]
pub struct Allowance {
    granted: usize,
    has_turn: bool,
    has_shrunk_h1: bool,
}

fn spare(h1: &H1, dram: usize) -> Result<i64> {
    let pages = Process::myself()?.statm()?;
    let anonymous = Size(pages.resident.saturating_sub(pages.shared) * procfs::page_size());
    let [dram, h1, granted] =
        [dram, h1.sizer.bytes(), GRANTED.load(SeqCst)].map(|it| Size(it as u64));
    Ok(Budget::spare_for_tables(dram, h1, anonymous, granted))
}

impl Allowance {
    /// Whether the copier's tables may grow to `bytes`. It may wait for another copier.
    pub fn grant(&mut self, h1: &H1, bytes: usize) -> Result<bool> {
        let dram = h1.dram.map_or(usize::MAX / 4, |it| it.0 as usize);
        let more = bytes.saturating_sub(self.granted);
        let is_granted = bytes <= dram / SMALL_DIVISOR
            || spare(h1, dram)? - (dram / PLENTY_DIVISOR) as i64 >= more as i64
            || bytes < dram && self.find_in_turn(h1, dram, more)?;
        if is_granted {
            GRANTED.fetch_add(more, SeqCst);
            self.granted += more;
        }
        Ok(is_granted)
    }

    /// Lets another copier have the turn, since this one may wait for that one's thread.
    pub fn end_turn(&mut self) {
        if std::mem::take(&mut self.has_turn) {
            TURN.store(false, SeqCst);
        }
    }

    fn find_in_turn(&mut self, h1: &H1, dram: usize, more: usize) -> Result<bool> {
        while !self.has_turn && TURN.swap(true, SeqCst) {
            std::thread::sleep(LOOK_FOR_TURN_EVERY);
        }
        self.has_turn = true;
        let lack = more as i64 - spare(h1, dram)?;
        if lack <= 0 || self.granted + more <= dram / LEAST_DIVISOR {
            return Ok(true);
        }
        // More than is needed, since each further step would take another collection.
        self.shrink(h1, lack as usize + more)?;
        let is_there = |wait| {
            std::thread::sleep(wait);
            spare(h1, dram).is_ok_and(|spare| spare >= more as i64)
        };
        Ok(WAITS_FOR_MEMORY.into_iter().any(is_there))
    }

    /// Takes up to `bytes` from H1. G1 keeps what its objects need.
    fn shrink(&mut self, h1: &H1, bytes: usize) -> Result<()> {
        if !std::mem::replace(&mut self.has_shrunk_h1, true) {
            let (count, before) = &mut *lock(&SHRUNK);
            *before = if *count == 0 { h1.bytes() } else { *before };
            *count += 1;
        }
        let region = h1.reserve.region_bytes();
        h1.resize(
            h1.sizer.bytes().saturating_sub(bytes).max(h1.first / 4).next_multiple_of(region),
        )?;
        Ok(h1.jvmti.collect_fully()?)
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        GRANTED.fetch_sub(self.granted, SeqCst);
        if let Some(h1) = H1::get().filter(|_| self.has_shrunk_h1) {
            let (count, before) = &mut *lock(&SHRUNK);
            *count -= 1;
            if *count == 0 {
                // It fails only on a JVM that could not be shrunk either.
                let _ = h1.resize(*before);
            }
        }
        self.end_turn();
    }
}
