//! Tracks the chunks that lanes have open. A *lane* is one column, or a few, of all blocks of one
//! owner. A lane fills chunks of its own, so that reading one column brings no other column into
//! memory. This structure has no lock of its own, and a lock of the byte space guards it.

use crate::address::{HUGE_PAGE, Span};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// An owner's blocks are packed together until the owner has written this many bytes per lane. A
/// small table would otherwise take a chunk of memory for each column.
const WORTH_A_CHUNK: usize = HUGE_PAGE / 8;
/// Open chunks may take up to the capacity divided by this number.
const CAPACITY_DIVISOR: usize = 8;

struct Owner {
    written: usize,
    /// The unused ends of finished blocks' last chunks, by lane, where the next block continues.
    rests: Vec<(u8, Span)>,
    last_write: Instant,
}

/// Where a lane's next bytes are written.
pub(super) enum Place {
    /// In what an earlier block has left of a chunk.
    Rest(Span),
    /// In a new chunk, which now counts as open.
    NewChunk,
    /// Among the block's other lanes.
    Packed,
}

pub(super) struct Lanes {
    owners: BTreeMap<u32, Owner>,
    /// How many more chunks may be opened.
    allowance: usize,
}

impl Lanes {
    pub fn new(capacity: usize) -> Lanes {
        Lanes { owners: BTreeMap::new(), allowance: capacity / CAPACITY_DIVISOR / HUGE_PAGE }
    }

    fn owner(&mut self, id: u32) -> &mut Owner {
        let last_write = Instant::now();
        let owner =
            self.owners.entry(id).or_insert(Owner { written: 0, rests: vec![], last_write });
        owner.last_write = last_write;
        owner
    }

    /// Finds a place for `bytes` of one of an owner's `count` lanes.
    pub fn open(&mut self, owner: u32, lane: u8, count: u8, bytes: usize) -> Place {
        let may_open = self.allowance > 0;
        let owner = self.owner(owner);
        owner.written += bytes;
        let rest = owner.rests.iter().position(|(its, rest)| *its == lane && rest.len >= bytes);
        match rest {
            Some(at) => Place::Rest(owner.rests.swap_remove(at).1),
            None if may_open && owner.written >= usize::from(count) * WORTH_A_CHUNK => {
                self.allowance -= 1;
                Place::NewChunk
            }
            None => Place::Packed,
        }
    }

    /// A writer is done with an open chunk, and leaves nothing of it.
    pub fn close(&mut self) {
        self.allowance += 1;
    }

    /// A writer is done with an open chunk, and leaves its rest to the owner's next block.
    pub fn leave(&mut self, owner: u32, lane: u8, rest: Span) {
        self.owner(owner).rests.push((lane, rest));
    }

    /// Closes the chunks that an owner's finished blocks have left, and returns their rests.
    pub fn close_rests_of(&mut self, owner: u32) -> Vec<Span> {
        let rests = self.owners.get_mut(&owner).map(|it| std::mem::take(&mut it.rests));
        let rests: Vec<_> = rests.into_iter().flatten().map(|it| it.1).collect();
        self.allowance += rests.len();
        rests
    }

    /// Forgets the owners that have written nothing for `time`, and returns their unused spans.
    pub fn forget_idle(&mut self, time: Duration) -> Vec<Span> {
        let idle = self.owners.iter().filter(|(_, owner)| owner.last_write.elapsed() >= time);
        let idle: Vec<_> = idle.map(|it| *it.0).collect();
        let rests = idle.iter().flat_map(|&owner| self.close_rests_of(owner)).collect();
        idle.iter().for_each(|owner| drop(self.owners.remove(owner)));
        rests
    }
}
