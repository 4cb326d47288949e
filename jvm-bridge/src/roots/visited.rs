//! The objects that a copier has met, in the order in which it writes them.
//!
//! The copier uses it with a GC guard. A pause treats the originals as roots and updates them, so a
//! graph of any size can be copied across pauses.
//!
//! The index is not a general hash table: records are mostly met in the order of their addresses,
//! so buckets in that order are read sequentially and are nearly always empty.

use crate::layout::Object;
use region_heap::H2Addr;

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub original: Object,
    /// The address of the copy, or `None` if the object stays in H1.
    pub copy: Option<H2Addr>,
    pub is_text: bool,
    /// Whether the copy is that of an equal value, and so needs no writing.
    pub is_borrowed: bool,
}

/// An entry's position plus one, or 0 for none.
type Link = u32;

const FEWEST_BUCKETS: usize = 1024;
const BUCKETS_PER_ENTRY: usize = 2;

pub(crate) struct Visited {
    /// The entries, each with the link to the entry before it in its bucket.
    entries: Vec<(Entry, Link)>,
    /// The link to each bucket's last entry. A power of two in number.
    buckets: Vec<Link>,
    index_outdated: bool,
}

impl Default for Visited {
    fn default() -> Self {
        Visited { entries: vec![], buckets: vec![0; FEWEST_BUCKETS], index_outdated: false }
    }
}

impl Visited {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, position: usize) -> Option<Entry> {
        self.entries.get(position).map(|&(entry, _)| entry)
    }

    /// An object's bucket. Buckets are consecutive within 64 KiB of addresses and scattered beyond,
    /// so that strides do not collide.
    #[inline]
    fn bucket(&self, object: Object) -> usize {
        let address = object.0.get();
        let scatter = (address >> 16).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        ((address >> 4) + scatter) & (self.buckets.len() - 1)
    }

    /// An object's position and copy.
    #[inline(always)]
    pub fn find(&self, object: Object) -> Option<(usize, Option<H2Addr>)> {
        let mut link = self.buckets[self.bucket(object)];
        loop {
            let position = (link as usize).checked_sub(1)?;
            let (entry, earlier) = &self.entries[position];
            if entry.original == object {
                return Some((position, entry.copy));
            }
            link = *earlier;
        }
    }

    /// Adds an object that [`Visited::find`] does not know.
    #[inline(always)]
    pub fn insert(&mut self, entry: Entry) {
        let earlier = self.link(entry.original, self.entries.len());
        self.entries.push((entry, earlier));
        if self.entries.len() * BUCKETS_PER_ENTRY > self.buckets.len() {
            self.rebuild(self.entries.len());
        }
    }

    #[inline(always)]
    fn link(&mut self, object: Object, position: usize) -> Link {
        let link = Link::try_from(position + 1).expect("under 2^32 objects in one graph");
        let bucket = self.bucket(object);
        std::mem::replace(&mut self.buckets[bucket], link)
    }

    /// Indexes all entries afresh, with room for `expected` of them.
    #[cold]
    fn rebuild(&mut self, expected: usize) {
        let buckets = (expected * BUCKETS_PER_ENTRY).next_power_of_two().max(FEWEST_BUCKETS);
        self.buckets.clear();
        self.buckets.resize(buckets, 0);
        for position in 0..self.entries.len() {
            self.entries[position].1 = self.link(self.entries[position].0.original, position);
        }
        self.index_outdated = false;
    }

    /// Forgets all entries but those at `positions`, and expects as many again as there were.
    pub fn keep_only(&mut self, positions: std::ops::Range<usize>) {
        let expected = self.entries.len();
        self.entries.truncate(positions.end);
        self.entries.drain(..positions.start);
        self.rebuild(expected);
    }

    /// Asks where each original is now.
    pub fn follow(&mut self, mut now: impl FnMut(Object) -> Object) {
        for (entry, _) in &mut self.entries {
            let object = now(entry.original);
            self.index_outdated |= object != entry.original;
            entry.original = object;
        }
    }

    /// Makes [`Visited::find`] work again after originals moved. Returns the work it took.
    pub fn reindex(&mut self) -> usize {
        if !self.index_outdated {
            return 0;
        }
        self.rebuild(self.buckets.len() / BUCKETS_PER_ENTRY);
        self.entries.len()
    }
}
