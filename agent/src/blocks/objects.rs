//! Blocks of the object space, and their writer, which supplies the copier with carriers and with
//! memory for its tables. A writer belongs to one Java thread, which holds no GC guard.

use crate::errors::Result;
use crate::gc::carriers;
use crate::gc::collector::Collector;
use crate::spaces::ObjectSpace;
use crate::split::table_memory::{Grant, TableMemory};
use jni::Env;
use jvm_bridge::hotspot::HotSpot;
use jvm_bridge::{Copier, Handle, Mode, Progress, Refusal};
use region_heap::{BlockId, RegionId};

/// A block in the object space. Dropping it retires the block, and a trial then frees it.
pub struct Objects {
    pub space: &'static ObjectSpace,
    pub id: BlockId,
    pub bytes: u64,
    /// The addresses of the block's batches, as Java holds them.
    pub batches: Box<[i64]>,
}

impl Drop for Objects {
    fn drop(&mut self) {
        self.space.heap().retire(self.id);
    }
}

pub struct ObjectWriter {
    pub space: &'static ObjectSpace,
    collector: &'static Collector,
    pub copier: Copier<HotSpot>,
    /// Declared after the copier, so that its memory is given back after the copier's tables.
    grant: Grant,
}

impl ObjectWriter {
    pub fn new(
        space: &'static ObjectSpace,
        collector: &'static Collector,
        memory: &'static TableMemory,
        region: RegionId,
    ) -> ObjectWriter {
        let (copier, grant) = (Copier::new(space, region), Grant::new(memory, &collector.h1));
        ObjectWriter { space, collector, copier, grant }
    }

    pub fn bytes(&self) -> usize {
        self.space.heap().bytes_of(self.copier.block())
    }

    /// Copies as [`Copier::copy`] does, and supplies the carriers and the memory that it asks for.
    ///
    /// # Safety
    /// As for [`Copier::copy`].
    pub unsafe fn copy(&mut self, env: &mut Env, batch: Handle, mode: Mode) -> Result<Progress> {
        let (collector, space) = (self.collector, self.space);
        let progress = loop {
            // SAFETY: the caller's promise.
            match unsafe { self.copier.copy(batch, mode) }? {
                Progress::NeedsCarrier
                    if carriers::supply(env, collector, space, &mut self.copier) => {}
                Progress::NeedsCarrier => break Progress::NeedsRoom,
                Progress::NeedsMemory(bytes) if self.grant.grow_to(bytes)? => self.copier.grow(),
                Progress::NeedsMemory(_) => break Progress::Refused(Refusal::GraphTooLarge),
                progress => break progress,
            }
        };
        // The turn at the memory must not last while the program computes records or evicts blocks.
        match (progress, mode) {
            (Progress::NeedsClass, _) | (Progress::Copied(_), Mode::Graph) => {}
            (Progress::Copied(_), Mode::Stream) => self.grant.give_back(),
            _ => self.grant.end_turn(),
        }
        Ok(progress)
    }

    /// As [`Copier::undo`].
    pub fn undo(&mut self) {
        self.copier.undo();
        self.grant.give_back();
    }

    pub fn finish(self, batches: Box<[i64]>) -> Result<Objects> {
        let (space, id) = (self.space, self.copier.block());
        Ok(Objects { space, id, bytes: self.copier.finish()? as u64, batches })
    }
}
