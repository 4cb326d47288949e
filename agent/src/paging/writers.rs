//! Takes in the chunks that writers fill. The writers' own threads call this module, without a GC
//! guard.

use super::jobs::Job;
use super::pager::{AHEAD, LEAST_THREADS, Pager, owner_of_block};
use jvm_bridge::WriteObserver;
use policy::paging::{Chunk, Owner, PagingStep, Tiers, Way};
use region_heap::{BlockId, Reservation, lock};
use std::ops::Range;

impl Pager {
    /// The room that writers need, in chunks, since Spark reads a block as soon as it has stored it.
    fn stream_of_writers(&self, block_bytes: usize) -> usize {
        self.in_chunks(block_bytes + AHEAD) * self.users.enter()
    }

    /// As [`Pager::decide`]. If the pager's threads are behind, the writer itself evicts, so that
    /// it goes no faster than the disk.
    fn decide_as_writer(&self, decision: impl FnOnce(&mut Tiers) -> Vec<PagingStep>) {
        let is_eviction =
            |it: &mut PagingStep| matches!(it, PagingStep::Evict(_) | PagingStep::EvictPacked(_));
        let mut own = vec![];
        self.decide(|tiers| {
            let mut steps = decision(tiers);
            if self.jobs.len() >= LEAST_THREADS {
                own.extend(steps.extract_if(.., is_eviction));
            }
            steps
        });
        own.into_iter().for_each(|step| self.carry_out(Job::Step(step)));
    }

    /// A block that has `block_bytes` so far has been written to `chunks`.
    pub fn written(&self, owner: Option<Owner>, chunks: Range<Chunk>, block_bytes: usize) {
        let stream = self.stream_of_writers(block_bytes);
        for chunk in chunks {
            self.decide_as_writer(|tiers| {
                let steps = tiers.written(chunk, owner, stream);
                // A small cache may be gone before the kernel would have written it.
                if tiers.held() > tiers.limit() / 2 {
                    self.queue(Job::Write(chunk));
                }
                steps
            });
        }
    }
}

impl WriteObserver for Pager {
    /// On a slow disk, a cache that has outgrown DR2 stores its further chunks only packed.
    fn offer(&self, block: BlockId, reservation: &Reservation, bytes: &[u8]) -> bool {
        let packs = self.way.get() == Some(&Way::Packed) && !lock(&self.tiers).fits();
        let space =
            self.spaces.objects.filter(|it| packs && it.heap().may_write_packed(reservation));
        let Some(space) = space else { return false };
        let (heap, encoding) = (space.heap(), space.layout().encoding());
        let copy = self.as_packer(|room| heap.write_packed(reservation, bytes, encoding, room));
        let Some((chunk, len)) = copy else { return false };
        let (owner, parts) = (owner_of_block(space, block), self.in_parts(len));
        let stream = self.stream_of_writers(heap.bytes_of(block));
        self.decide_as_writer(|tiers| tiers.written_packed(chunk, parts, owner, stream));
        true
    }

    fn note_written(&self, block: BlockId, chunks: Range<Chunk>) {
        if let Some(space) = self.spaces.objects {
            self.written(owner_of_block(space, block), chunks, space.heap().bytes_of(block));
        }
    }
}
