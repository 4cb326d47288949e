//! The protocol for writing a block of any kind. A put belongs to one Java thread, which holds no
//! GC guard.
//!
//! 1. [`store::Store::begin`] asks the store whether the block is worth writing.
//! 2. Java feeds the [`Writer`]. Whenever that lacks room, [`Put::make_room`] gives the next step.
//! 3. [`Put::finish`] turns what has been written into a block.
//! 4. The store admits that block, or the put is abandoned.

use super::Content;
use super::bytes::BytesWriter;
use super::dataframe::DataFrameWriter;
use super::objects::ObjectWriter;
use crate::errors::{Error, Result};
use crate::gc::reclaim::Effort;
use store::{Block, BlockKind, Lease, PutStep};

pub enum Writer {
    Objects(Box<ObjectWriter>),
    Bytes(BytesWriter),
    Columns(DataFrameWriter),
}

/// If a put is dropped before it is finished, what it has written is freed.
pub struct Put {
    pub admission: store::Put<'static, Content>,
    pub kind: BlockKind,
    /// Present until the block is finished.
    pub writer: Option<Writer>,
}

impl Put {
    pub fn writer(&mut self) -> Result<&mut Writer> {
        self.writer.as_mut().ok_or(Error::OtherKind)
    }

    pub fn objects(&mut self) -> Result<&mut ObjectWriter> {
        if let Writer::Objects(writer) = self.writer()? {
            Ok(writer)
        } else {
            Err(Error::OtherKind)
        }
    }

    /// The space that the block takes so far.
    pub fn bytes(&mut self) -> Result<u64> {
        Ok(match self.writer()? {
            Writer::Objects(writer) => writer.bytes(),
            Writer::Bytes(writer) => writer.bytes(),
            Writer::Columns(writer) => writer.bytes(),
        } as u64)
    }

    /// The next step for a writer that lacks room. Where the store wants space to be reclaimed
    /// first, this calls `reclaim`, so the result is never [`PutStep::Reclaim`].
    pub fn make_room(
        &mut self,
        may_evict: bool,
        reclaim: impl FnOnce(Effort) -> Result<()>,
    ) -> Result<PutStep> {
        let written = self.bytes()?;
        match self.admission.make_room(written, may_evict) {
            PutStep::Reclaim => reclaim(Effort::Some).map(|()| PutStep::Wait),
            step => Ok(step),
        }
    }

    /// Ends the writer, even if this fails. `batches` are the addresses of a block of objects.
    pub fn finish(&mut self, batches: Box<[i64]>) -> Result<Lease<Content>> {
        let content = match self.writer.take().ok_or(Error::OtherKind)? {
            Writer::Objects(writer) => Content::Objects(writer.finish(batches)?),
            Writer::Bytes(writer) => Content::Bytes(writer.finish()?),
            Writer::Columns(writer) => Content::Columns(writer.finish()),
        };
        Ok(Block::lease(self.kind, content))
    }
}

impl Drop for Put {
    /// Turns an unfinished byte-space writer into a block, whose drop tells the pager to forget it.
    fn drop(&mut self) {
        match self.writer.take() {
            Some(Writer::Bytes(writer)) => drop(writer.into_block()),
            Some(Writer::Columns(writer)) => drop(writer.finish()),
            Some(Writer::Objects(_)) | None => {}
        }
    }
}
