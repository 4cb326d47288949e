//! A block's copier, with the carriers and the memory that it takes. For one Java thread, without a
//! GC guard.

use crate::errors::Result;
use crate::gc::carriers;
use crate::gc::h1::H1;
use crate::spaces;
use crate::split::allowance::Allowance;
use jni::Env;
use jvm_bridge::hotspot::HotSpot;
use jvm_bridge::{Copier, Handle, Mode, Progress, Refusal};
use region_heap::RegionId;

pub struct ObjectWriter {
    pub copier: Copier<HotSpot>,
    /// It is dropped after the copier's tables.
    allowance: Allowance,
}

impl ObjectWriter {
    pub fn new(region: RegionId) -> Result<ObjectWriter> {
        Ok(ObjectWriter {
            copier: Copier::new(spaces::objects()?, region),
            allowance: Allowance::default(),
        })
    }

    /// As [`Copier::copy`], but it asks for neither a carrier nor memory.
    ///
    /// # Safety
    /// As for that.
    pub unsafe fn copy(&mut self, env: &mut Env, batch: Handle, mode: Mode) -> Result<Progress> {
        let (h1, space) = (H1::require()?, spaces::objects()?);
        let progress = loop {
            // SAFETY: the caller's promise.
            match unsafe { self.copier.copy(batch, mode) }? {
                Progress::NeedsCarrier if carriers::supply(env, h1, space, &mut self.copier) => {}
                Progress::NeedsCarrier => break Progress::NeedsRoom,
                Progress::NeedsMemory(bytes) if self.allowance.grant(h1, bytes)? => {
                    self.copier.grow()
                }
                Progress::NeedsMemory(_) => break Progress::Refused(Refusal::GraphTooLarge),
                progress => break progress,
            }
        };
        // A turn must not last while the program computes records, or evicts.
        match (progress, mode) {
            (Progress::NeedsClass, _) | (Progress::Copied(_), Mode::Graph) => {}
            (Progress::Copied(_), Mode::Stream) => self.allowance = Allowance::default(),
            _ => self.allowance.end_turn(),
        }
        Ok(progress)
    }

    /// As [`Copier::undo`].
    pub fn undo(&mut self) {
        self.copier.undo();
        self.allowance = Allowance::default();
    }
}
