//! Adds carriers to a heap and removes them. Any thread may call this module.

use super::extent::Contents;
use super::heap::Heap;
use crate::address::{H2Addr, Span};
use crate::fault::fatal;
use crate::lock;
use std::io;

impl<C: Contents> Heap<C> {
    fn slot_at(&self, address: H2Addr) -> usize {
        self.pool.chunks.slot_of(self.pool.chunks.offset(address))
    }

    fn shown_by(&self, carrier: H2Addr) -> Span {
        self.pool.chunks.usable_of(self.slot_at(carrier))
    }

    /// Maps the file over all but the first page of the `slots` from `start` on.
    ///
    /// # Safety
    /// The slots lie in the pool's area and belong to no carrier. Their memory stays where it is,
    /// and nothing else uses it past the first page, until [`Heap::remove_carriers`] has agreed.
    pub unsafe fn add_carrier(&self, start: H2Addr, slots: usize) -> io::Result<()> {
        let first = self.slot_at(start);
        self.protection.reset(first);
        // SAFETY: the caller's promise.
        let span = unsafe { self.pool.chunks.show(first, slots) }?;
        lock(&self.tables).free.give(span);
        Ok(())
    }

    /// Returns the `carriers` that [`Heap::remove_carriers`] could remove now.
    pub fn removable(&self, carriers: impl Iterator<Item = H2Addr>) -> Vec<H2Addr> {
        let tables = lock(&self.tables);
        let may_go = !tables.has_remnants();
        carriers.filter(|&it| may_go && tables.free.is_empty(self.shown_by(it))).collect()
    }

    /// Takes the file off these carriers, if all of them are empty. Their memory is then read-only,
    /// and the caller's.
    ///
    /// No carrier is removed while a remnant ([`Heap::is_remnant`]) exists. Its dead contents may
    /// point into an empty carrier, and only the carrier tells such an address from the caller's.
    pub fn remove_carriers(&self, carriers: &[H2Addr]) -> bool {
        let mut tables = lock(&self.tables);
        let is_empty = |&it: &H2Addr| tables.free.is_empty(self.shown_by(it));
        if !carriers.is_empty() && (tables.has_remnants() || !carriers.iter().all(is_empty)) {
            return false;
        }
        carriers.iter().for_each(|&it| tables.free.remove(self.shown_by(it)));
        drop(tables);
        let _no_faults = self.protection.exclude_faults();
        for &carrier in carriers {
            // SAFETY: it is empty, and no longer among the free space.
            if unsafe { self.pool.chunks.hide(self.slot_at(carrier)) }.is_err() {
                fatal("cannot change the mappings of the cache; raise vm.max_map_count");
            }
        }
        true
    }
}
