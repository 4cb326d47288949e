//! The objects that a copier has met, in the order in which it writes them.
//!
//! The copier uses it with a GC guard. A pause treats the originals as roots and updates them, so a
//! graph of any size can be copied across pauses.
//!
//! The index is not a general hash table: records are mostly met in the order of their addresses,
//! so buckets in that order are read sequentially and are nearly always empty.

use crate::layout::Object;
use region_heap::H2Addr;

/// How an object is copied. A *borrowed* copy is that of an equal value, and needs no writing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Plain,
    /// A string, with its array right behind it.
    Text,
    /// A boxed value that has no identity hash.
    Boxed,
    BorrowedText,
    BorrowedBoxed,
}

const FORMS: [Form; 8] = {
    use Form::*;
    [Plain, Text, Boxed, BorrowedText, BorrowedBoxed, Plain, Plain, Plain]
};

impl Form {
    #[inline(always)]
    pub fn is_text(self) -> bool {
        matches!(self, Form::Text | Form::BorrowedText)
    }

    #[inline(always)]
    pub fn is_borrowed(self) -> bool {
        matches!(self, Form::BorrowedText | Form::BorrowedBoxed)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub original: Object,
    /// The address of the copy, or `None` if the object stays in H1.
    pub copy: Option<H2Addr>,
    pub form: Form,
}

/// An entry's position plus one, or 0 for none.
type Link = u32;

/// An entry as it is kept.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Packed {
    original: Object,
    /// The copy's address, with the form in the bits that its alignment leaves.
    copy: usize,
    /// The entry before this one in its bucket.
    earlier: Link,
}

impl Packed {
    #[inline(always)]
    fn entry(self) -> Entry {
        let (copy, form) = (self.copy & !(FORMS.len() - 1), self.copy % FORMS.len());
        Entry { original: self.original, copy: H2Addr::new(copy as _), form: FORMS[form] }
    }
}

const FEWEST_BUCKETS: usize = 1024;
/// So many entries need nobody's consent, and have two buckets each. Further ones have at most one.
const FREE_ENTRIES: usize = 1 << 16;
/// What an entry costs at most: itself, a bucket, and its root in a pause.
const ENTRY_BYTES: usize = size_of::<Packed>() + size_of::<Link>() + 10;

pub(crate) struct Visited {
    entries: Vec<Packed>,
    /// The link to each bucket's last entry. A power of two in number.
    buckets: Vec<Link>,
    /// The number of entries at which the buckets become too few, and at which the table is full.
    crowded_at: usize,
    limit: usize,
    index_outdated: bool,
}

impl Default for Visited {
    fn default() -> Self {
        let (buckets, crowded_at) = (vec![0; FEWEST_BUCKETS], FEWEST_BUCKETS / 2);
        Visited { entries: vec![], buckets, crowded_at, limit: FREE_ENTRIES, index_outdated: false }
    }
}

impl Visited {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, position: usize) -> Option<Entry> {
        self.entries.get(position).map(|it| it.entry())
    }

    /// Whether the table has to grow before it takes more than a batch's own array.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.entries.len() >= self.limit
    }

    /// The most memory that the table takes after [`Visited::grow`]. Links bound the entries, so
    /// the last step is too large for any machine.
    pub fn grown_bytes(&self) -> usize {
        let limit = self.limit + self.limit / 2;
        if limit < Link::MAX as usize { limit * ENTRY_BYTES } else { usize::MAX / 2 }
    }

    pub fn grow(&mut self) {
        self.limit += self.limit / 2;
    }

    /// Forgets the boxed values before the position `written`, if that frees a quarter of the
    /// table, and returns whether it does. Both positions follow their entries.
    pub fn forget_boxed(&mut self, written: &mut usize, other: &mut usize) -> bool {
        let is_boxed = |it: &Packed| matches!(it.entry().form, Form::Boxed | Form::BorrowedBoxed);
        let [before_written, before_other] = [*written, (*other).min(*written)]
            .map(|end| self.entries[..end].iter().filter(|it| is_boxed(it)).count());
        if before_written < self.limit / 4 {
            return false;
        }
        let mut positions = 0..;
        self.entries.retain(|it| positions.next() >= Some(*written) || !is_boxed(it));
        (*written, *other) = (*written - before_written, *other - before_other);
        self.rebuild(self.limit);
        true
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
            let packed = self.entries[position];
            if { packed.original } == object {
                return Some((position, packed.entry().copy));
            }
            link = packed.earlier;
        }
    }

    /// Adds an object that [`Visited::find`] does not know.
    #[inline(always)]
    pub fn insert(&mut self, Entry { original, copy, form }: Entry) {
        let earlier = self.link(original, self.entries.len());
        let copy = copy.map_or(0, |it| it.as_ptr() as usize) | form as usize;
        self.entries.push(Packed { original, copy, earlier });
        if self.entries.len() > self.crowded_at {
            self.rebuild(self.entries.len());
        }
    }

    #[inline(always)]
    fn link(&mut self, object: Object, position: usize) -> Link {
        let bucket = self.bucket(object);
        std::mem::replace(&mut self.buckets[bucket], position as Link + 1)
    }

    /// Indexes all entries afresh, with room for `expected` of them.
    #[cold]
    fn rebuild(&mut self, expected: usize) {
        self.crowded_at = expected.next_power_of_two().max(FEWEST_BUCKETS / 2);
        let buckets = (2 * self.crowded_at).min(2 * FREE_ENTRIES).max(self.crowded_at / 2);
        self.buckets.clear();
        self.buckets.shrink_to(buckets.max(2 * FREE_ENTRIES));
        self.buckets.resize(buckets, 0);
        for position in 0..self.entries.len() {
            self.entries[position].earlier = self.link(self.entries[position].original, position);
        }
        self.index_outdated = false;
    }

    /// Forgets all entries but those at `positions`, and gives a large table's memory back.
    pub fn keep_only(&mut self, positions: std::ops::Range<usize>) {
        let expected = self.entries.len().min(FREE_ENTRIES).max(positions.len());
        self.entries.truncate(positions.end);
        self.entries.drain(..positions.start);
        self.limit = self.entries.len() + FREE_ENTRIES;
        self.entries.shrink_to(self.limit);
        self.rebuild(expected);
    }

    /// Asks where each original is now.
    pub fn follow(&mut self, mut now: impl FnMut(Object) -> Object) {
        for packed in &mut self.entries {
            let object = now(packed.original);
            self.index_outdated |= object != { packed.original };
            packed.original = object;
        }
    }

    /// Makes [`Visited::find`] work again after originals moved. Returns the work it took.
    pub fn reindex(&mut self) -> usize {
        if !self.index_outdated {
            return 0;
        }
        self.rebuild(self.crowded_at);
        self.entries.len()
    }
}
