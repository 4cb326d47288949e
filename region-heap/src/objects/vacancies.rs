//! The free parts of the carriers. A plain structure, behind the heap's table lock.
//!
//! A carrier of one slot holds any number of extents. A *long* one, of several slots, holds one
//! extent, at its start.

use crate::address::{FileOffset, Span, page_size};
use crate::free_list::FreeList;
use crate::pool::Pool;
use std::collections::BTreeSet;

pub(super) struct Vacancies {
    pool: &'static Pool,
    short: FreeList,
    /// The long carriers that are empty, by the size and the start of what they show.
    long: BTreeSet<(usize, FileOffset)>,
}

impl Vacancies {
    pub fn new(pool: &'static Pool) -> Vacancies {
        Vacancies { pool, short: FreeList::default(), long: BTreeSet::new() }
    }

    /// The number of slots that an extent of this size needs.
    pub fn slots_for(&self, bytes: usize) -> usize {
        (bytes + page_size()).div_ceil(self.pool.chunks.area().slot_bytes)
    }

    /// As [`FreeList::take`], from the carriers of one slot.
    pub fn take(&mut self, least: usize, wanted: usize) -> Option<Span> {
        self.short.take(least, wanted)
    }

    /// Takes the smallest long carrier for `len` bytes, unless over a third of it would be idle.
    pub fn take_long(&mut self, len: usize) -> Option<Span> {
        let &(its, start) = self.long.range((len, FileOffset(0))..).next()?;
        let is_tight = 2 * self.slots_for(its) <= 3 * self.slots_for(len);
        (is_tight && self.long.remove(&(its, start))).then_some(Span { start, len })
    }

    /// The whole span of the long carrier in which `span` begins, or `None` for any other carrier.
    pub fn long_around(&self, span: Span) -> Option<Span> {
        let whole = self.pool.chunks.usable_of(self.pool.chunks.carrier_of(span.start)?);
        Some(whole).filter(|_| self.slots_for(whole.len) > 1)
    }

    pub fn give(&mut self, span: Span) {
        match self.long_around(span) {
            Some(whole) if span.start == whole.start && span.len > 0 => {
                self.long.insert((whole.len, whole.start));
            }
            Some(_) => {}
            None => self.short.give(span),
        }
    }

    /// Whether the carrier that shows `whole` holds nothing.
    pub fn is_empty(&self, whole: Span) -> bool {
        self.long.contains(&(whole.len, whole.start)) || self.short.covers(whole)
    }

    /// Forgets a carrier that [`Vacancies::is_empty`].
    pub fn remove(&mut self, whole: Span) {
        if !self.long.remove(&(whole.len, whole.start)) {
            self.short.take_whole(whole);
        }
    }
}
