//! The entry points of the byte space.

use super::layouts;
use super::values::{Boxed, Leased};
use crate::byte_block::Bytes;
use crate::content::Content;
use crate::errors::{Error, Result};
use crate::paging::pager;
use crate::spaces;
use jni::objects::{JByteArray, JObject};
use jni::sys::{jint, jlong};
use region_heap::ByteWriter;
use store::{Block, BlockKind};

/// A block of the RDD `owner` that is being written.
pub struct Writing {
    writer: ByteWriter,
    owner: u32,
}

impl Writing {
    fn flush(&mut self) -> Result<()> {
        let chunks = self.writer.flush()?;
        pager::get().inspect(|pager| pager.written(Some(self.owner), chunks, self.writer.bytes()));
        Ok(())
    }
}

type Writer = Boxed<Writing>;

natives! {
    fn openBytes(_, owner: jint) -> jlong {
        Ok(Writer::hand_over(Writing { writer: ByteWriter::new(spaces::bytes()?), owner: owner as u32 }))
    }

    fn append(env, writer: Writer, bytes: JByteArray, start: jint, count: jint) -> jlong {
        let writing = writer.get();
        let part = match writing.writer.extend(count as usize) {
            Ok(part) => part,
            Err(cause) => return Ok(layouts::no_room(&cause)),
        };
        let taken = part.len();
        // SAFETY: Java's bytes differ from these only in their sign.
        let part = unsafe { std::slice::from_raw_parts_mut(part.as_mut_ptr().cast(), taken) };
        bytes.get_region(env, start, part)?;
        if writing.writer.is_full() {
            writing.flush()?;
        }
        Ok(taken as jlong)
    }

    fn bytesWritten(_, writer: Writer) -> jlong {
        Ok(writer.get().writer.bytes() as jlong)
    }

    fn finishBytes(_, writer: Writer) -> jlong {
        let mut writing = writer.take_back();
        writing.flush()?;
        let content = Content::Bytes(Bytes::new(writing.writer.finish(), writing.owner));
        Ok(Leased::hand_over(Block::lease(BlockKind::Bytes, content)))
    }

    fn abortBytes(_, writer: Writer) {
        let Writing { writer, owner } = writer.take_back();
        drop(Bytes::new(writer.finish(), owner));
        Ok(())
    }

    fn lengthOf(_, lease: Leased) -> jlong {
        let Content::Bytes(block) = &lease.get().content else { return Err(Error::OtherKind) };
        Ok(block.length() as jlong)
    }

    fn copyOf(env, lease: Leased) -> JByteArray<'local> {
        let Content::Bytes(block) = &lease.get().content else { return Err(Error::OtherKind) };
        let read = |index| {
            pager::get().inspect(|pager| pager.reading_bytes(block, block.owner, index));
            block.read(index)
        };
        let bytes = (0..block.segments().len()).map(read).collect::<Vec<_>>().concat();
        spaces::pool()?.file().check_writeback();
        Ok(env.byte_array_from_slice(&bytes)?)
    }

    fn segment(env, lease: Leased, index: jint) -> JObject<'local> {
        let (lease, index) = (lease.get(), index as usize);
        let Content::Bytes(block) = &lease.content else { return Err(Error::OtherKind) };
        if index >= block.segments().len() {
            return Ok(JObject::null());
        }
        pager::get().inspect(|pager| pager.reading_bytes(block, block.owner, index));
        let bytes = block.read(index);
        // SAFETY: the mapping lasts for good. It is read-only, and Java hands out a read-only view.
        Ok(unsafe { env.new_direct_byte_buffer(bytes.as_ptr().cast_mut(), bytes.len()) }?.into())
    }
}
