//! The objects that a copier has met, in the order in which it writes them.
//!
//! The copier uses it with a pass. A pause treats the originals as roots and updates them, so a
//! graph of any size can be copied across pauses.

use crate::layout::Object;
use hashbrown::HashTable;
use region_heap::H2Addr;

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub original: Object,
    /// `None` if the object stays in H1.
    pub copy: Option<H2Addr>,
    pub is_text: bool,
}

#[derive(Default)]
pub(crate) struct Visited {
    pub entries: Vec<Entry>,
    /// Positions in `entries`, by the original's address.
    index: HashTable<u32>,
    index_outdated: bool,
}

#[inline]
fn hash(object: Object) -> u64 {
    let product = (object.0.get() as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ (product >> 32)
}

impl Visited {
    #[inline]
    pub fn find(&self, object: Object) -> Option<usize> {
        let is_it = |&position: &u32| self.entries[position as usize].original == object;
        self.index.find(hash(object), is_it).map(|&position| position as usize)
    }

    /// Adds an object that [`Visited::find`] does not know.
    #[inline]
    pub fn insert(&mut self, entry: Entry) {
        self.entries.push(entry);
        self.add_to_index(self.entries.len() - 1);
    }

    #[inline]
    fn add_to_index(&mut self, position: usize) {
        let hash_of = |&position: &u32| hash(self.entries[position as usize].original);
        let position = u32::try_from(position).expect("under 2^32 objects in one graph");
        self.index.insert_unique(hash_of(&position), position, hash_of);
    }

    /// Forgets all entries but those at `positions`.
    pub fn keep_only(&mut self, positions: std::ops::Range<usize>) {
        self.entries.truncate(positions.end);
        self.entries.drain(..positions.start);
        self.index_outdated = true;
    }

    /// Asks where each original is now.
    pub fn follow(&mut self, mut now: impl FnMut(Object) -> Object) {
        for entry in &mut self.entries {
            let object = now(entry.original);
            self.index_outdated |= object != entry.original;
            entry.original = object;
        }
    }

    /// Makes [`Visited::find`] work again after entries moved or went. Returns the work it took.
    pub fn reindex(&mut self) -> usize {
        if !std::mem::take(&mut self.index_outdated) {
            return 0;
        }
        self.index.clear();
        (0..self.entries.len()).for_each(|position| self.add_to_index(position));
        self.entries.len()
    }
}
