//! Keeps the copiers' tables within the DRAM budget. A copier's table of visited objects grows with
//! the number of objects that one record reaches. While memory is plentiful, any copier may grow
//! its tables. Otherwise the copiers take turns, and H1 may shrink for the copier whose turn it is.
//! Called by Java threads, without a GC guard.

use crate::errors::Result;
use crate::gc::h1::H1;
use policy::{Budget, Size};
use procfs::process::Process;
use region_heap::lock;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

/// Tables of up to the budget divided by this number are granted without measuring free memory.
const SMALL_DIVISOR: usize = 256;
/// The copier whose turn it is always gets at least the budget divided by this number.
const LEAST_DIVISOR: usize = 16;
/// Memory counts as plentiful while the budget divided by this number is still free.
const PLENTY_DIVISOR: usize = 8;
/// The waits for memory that comes back late: G1's free regions, and the previous copier's tables.
const WAITS_FOR_MEMORY: [Duration; 20] = [Duration::from_millis(50); 20];
const LOOK_FOR_TURN_EVERY: Duration = Duration::from_millis(5);

#[derive(Default)]
pub struct TableMemory {
    /// Whether some copier has the turn. A turn lasts over several JNI calls, so no mutex would do.
    is_turn_taken: AtomicBool,
    granted: AtomicUsize,
    /// How many copiers H1 has shrunk for, and the size that H1 had before the first of them.
    shrunk: Mutex<(usize, usize)>,
}

impl TableMemory {
    /// Whether the copiers are short of memory. H1 must not be moved meanwhile. Any thread may ask.
    pub fn is_short(&self) -> bool {
        self.is_turn_taken.load(SeqCst) || lock(&self.shrunk).0 > 0
    }
}

/// What one copier has been granted.
pub struct Grant {
    memory: &'static TableMemory,
    h1: &'static H1,
    bytes: usize,
    has_turn: bool,
    has_shrunk_h1: bool,
}

impl Grant {
    pub fn new(memory: &'static TableMemory, h1: &'static H1) -> Grant {
        Grant { memory, h1, bytes: 0, has_turn: false, has_shrunk_h1: false }
    }

    /// Whether the copier's tables may grow to `bytes`. The call may wait for another copier.
    pub fn grow_to(&mut self, bytes: usize) -> Result<bool> {
        let dram = self.h1.dram.map_or(usize::MAX / 4, |it| it.0 as usize);
        let more = bytes.saturating_sub(self.bytes);
        let is_granted = bytes <= dram / SMALL_DIVISOR
            || self.spare(dram)? - (dram / PLENTY_DIVISOR) as i64 >= more as i64
            || bytes < dram && self.find_in_turn(dram, more)?;
        if is_granted {
            self.memory.granted.fetch_add(more, SeqCst);
            self.bytes += more;
        }
        Ok(is_granted)
    }

    /// Gives up the turn, because this thread may next wait for a thread that needs the turn.
    pub fn end_turn(&mut self) {
        if std::mem::take(&mut self.has_turn) {
            self.memory.is_turn_taken.store(false, SeqCst);
        }
    }

    /// Gives all memory back, after the copier's tables have shrunk.
    pub fn give_back(&mut self) {
        self.memory.granted.fetch_sub(std::mem::take(&mut self.bytes), SeqCst);
        if std::mem::take(&mut self.has_shrunk_h1) {
            let (count, before) = &mut *lock(&self.memory.shrunk);
            *count -= 1;
            if *count == 0 {
                // This fails only on a JVM that could not be shrunk either.
                let _ = self.h1.resize(*before);
            }
        }
        self.end_turn();
    }

    fn spare(&self, dram: usize) -> Result<i64> {
        let pages = Process::myself()?.statm()?;
        let anonymous = Size(pages.resident.saturating_sub(pages.shared) * procfs::page_size());
        let [dram, h1, granted] = [dram, self.h1.sizer.bytes(), self.memory.granted.load(SeqCst)]
            .map(|it| Size(it as u64));
        Ok(Budget::spare_for_tables(dram, h1, anonymous, granted))
    }

    fn find_in_turn(&mut self, dram: usize, more: usize) -> Result<bool> {
        while !self.has_turn && self.memory.is_turn_taken.swap(true, SeqCst) {
            std::thread::sleep(LOOK_FOR_TURN_EVERY);
        }
        self.has_turn = true;
        let lack = more as i64 - self.spare(dram)?;
        if lack <= 0 || self.bytes + more <= dram / LEAST_DIVISOR {
            return Ok(true);
        }
        // H1 gives up more than is needed, since each further step would take another collection.
        self.shrink_h1(lack as usize + more)?;
        let is_there = |wait| {
            std::thread::sleep(wait);
            self.spare(dram).is_ok_and(|spare| spare >= more as i64)
        };
        Ok(WAITS_FOR_MEMORY.into_iter().any(is_there))
    }

    /// Takes up to `bytes` from H1. G1 keeps what its objects need.
    fn shrink_h1(&mut self, bytes: usize) -> Result<()> {
        let h1 = self.h1;
        if !std::mem::replace(&mut self.has_shrunk_h1, true) {
            let (count, before) = &mut *lock(&self.memory.shrunk);
            *before = if *count == 0 { h1.bytes() } else { *before };
            *count += 1;
        }
        let size = h1.sizer.bytes().saturating_sub(bytes).max(h1.first / 4);
        h1.resize(size.next_multiple_of(h1.reserve.region_bytes()))?;
        Ok(h1.jvmti.collect_fully()?)
    }
}

impl Drop for Grant {
    fn drop(&mut self) {
        self.give_back();
    }
}
