//! Records the chunks of the objects that an extent shares with other blocks, under its lock.

use std::ops::Range;

/// The most shared chunks read ahead for a batch. A batch that shares more is read at random, and
/// reading ahead would not help.
const MOST_OF_A_BATCH: usize = 32;
const MOST_OF_AN_EXTENT: usize = 1024;
/// So many of the latest chunks are not noted again.
const RECENT: usize = 16;

/// The chunks in which the copier found objects that an extent shares with other blocks, each after
/// the size that the extent had then.
#[derive(Default)]
pub(crate) struct Foreign(Vec<(u32, u32)>);

impl Foreign {
    #[inline]
    pub fn note(&mut self, offset: usize, chunks: Range<u32>) {
        let mut recent = self.0.iter().rev().take(RECENT);
        if self.0.len() < MOST_OF_AN_EXTENT && !recent.any(|&(_, it)| it == chunks.end - 1) {
            self.0.extend(chunks.map(|chunk| (offset as u32, chunk)));
        }
    }

    pub fn within(&self, offsets: Range<usize>) -> Vec<u32> {
        let index = |offset| self.0.partition_point(|&(noted, _)| (noted as usize) < offset);
        let noted = &self.0[index(offsets.start)..index(offsets.end)];
        noted.iter().take(MOST_OF_A_BATCH).map(|&(_, chunk)| chunk).collect()
    }

    pub fn truncate(&mut self, used: usize) {
        self.0.retain(|&(noted, _)| (noted as usize) < used);
    }
}
