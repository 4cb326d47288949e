//! Keeps the copiers' tables within the DRAM budget. They grow with the objects that one record
//! reaches. While there is plenty of memory, any copier gets more. Otherwise they take turns, and the
//! one whose turn it is also gets what H1 can spare. Called by Java threads, without a GC guard.

use crate::errors::Result;
use crate::gc::h1::H1;
use policy::flags::DRAM_PROPERTY;
use policy::{Budget, Size};
use procfs::process::Process;
use region_heap::lock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

/// Tables of up to this part of the budget are no reason to look at the memory.
const SMALL_DIVISOR: usize = 256;
/// So much is there for the copier whose turn it is, even if the budget has nothing left.
const LEAST_DIVISOR: usize = 16;
/// Memory is plenty while this part of the budget is left.
const PLENTY_DIVISOR: usize = 8;
/// G1 gives its free regions back a little after a collection, and the last copier its tables.
const WAITS_FOR_MEMORY: [Duration; 20] = [Duration::from_millis(50); 20];

static TURN: Mutex<()> = Mutex::new(());
static GRANTED: AtomicUsize = AtomicUsize::new(0);

/// Whether the copiers are taking turns. H1 must not be moved meanwhile. Any thread may ask.
pub fn is_short() -> bool {
    matches!(TURN.try_lock(), Err(std::sync::TryLockError::WouldBlock))
}

/// What one copier has been granted for one batch.
#[derive(Default)]
pub struct Allowance {
    granted: usize,
    turn: Option<MutexGuard<'static, ()>>,
    /// The size that H1 had before it made way.
    h1_before: Option<usize>,
}

fn spare(h1: &H1, dram: usize) -> Result<i64> {
    let pages = Process::myself()?.statm()?;
    let anonymous = Size(pages.resident.saturating_sub(pages.shared) * procfs::page_size());
    let [dram, h1, granted] =
        [dram, h1.sizer.bytes(), GRANTED.load(Relaxed)].map(|it| Size(it as u64));
    Ok(Budget::spare_for_tables(dram, h1, anonymous, granted))
}

impl Allowance {
    /// Whether the copier's tables may grow to `bytes`. It may wait for another copier's batch.
    pub fn grant(&mut self, h1: &H1, bytes: usize) -> Result<bool> {
        let dram = h1.jvmti.property(DRAM_PROPERTY).unwrap_or(usize::MAX / 4);
        let more = bytes.saturating_sub(self.granted);
        let is_granted = bytes <= dram / SMALL_DIVISOR
            || spare(h1, dram)? - (dram / PLENTY_DIVISOR) as i64 >= more as i64
            || bytes < dram && self.find_in_turn(h1, dram, more)?;
        if is_granted {
            GRANTED.fetch_add(more, Relaxed);
            self.granted += more;
        }
        Ok(is_granted)
    }

    fn find_in_turn(&mut self, h1: &H1, dram: usize, more: usize) -> Result<bool> {
        self.turn.get_or_insert_with(|| lock(&TURN));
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
        self.h1_before.get_or_insert(h1.bytes());
        let region = h1.reserve.region_bytes();
        h1.resize(
            h1.sizer.bytes().saturating_sub(bytes).max(h1.first / 4).next_multiple_of(region),
        )?;
        Ok(h1.jvmti.collect_fully()?)
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        GRANTED.fetch_sub(self.granted, Relaxed);
        if let Some((h1, bytes)) = H1::get().zip(self.h1_before) {
            // It fails only on a JVM that could not be shrunk either.
            let _ = h1.resize(bytes);
        }
    }
}
