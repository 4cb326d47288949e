//! Shows a settled chunk from a frame: a buffer that has the chunk's bytes, and is mapped read-only
//! over the chunk's address. The file or the packed copy has the same bytes, so a frame can be taken
//! away at any time. For any thread, but not for a signal handler.

use super::ChunkCache;
use super::buffers::Buffer;
use super::file::Route;
use crate::fault::fatal;
use rustix::mm::{MapFlags, ProtFlags, mmap};
use std::io;

/// The ways in which a chunk can be brought into memory now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// The chunk is not a settled chunk of objects, so it can only be mapped from the file.
    Unsettled,
    /// The chunk may have a frame, and may be worth packing.
    Plain,
    /// The chunk may have a frame, and packs too badly to have a packed copy.
    Incompressible,
    /// The chunk may have a frame, which is filled from a packed copy of this size.
    Packed(usize),
}

/// A frame. When this is dropped, readers see the file again, and the buffer returns to its pool.
pub struct Frame {
    chunks: &'static ChunkCache,
    chunk: u32,
    buffer: Buffer,
}

impl Frame {
    /// Whether readers still see the frame. A change to the chunk takes the frame away.
    pub fn is_shown(&self) -> bool {
        self.chunks.state(self.chunk).is_some_and(|it| it.frame == Some(self.buffer.number))
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        let state = self.chunks.state(self.chunk);
        if let Some(mut state) = state.filter(|it| it.frame == Some(self.buffer.number)) {
            self.chunks.drop_frame(self.chunk, &mut state);
        }
    }
}

impl ChunkCache {
    /// How a chunk can be brought into memory now.
    pub fn form(&self, chunk: u32) -> Form {
        match self.state(chunk).filter(|state| state.settled().is_some()) {
            None => Form::Unsettled,
            Some(state) if state.is_incompressible => Form::Incompressible,
            Some(state) => state.packed.map_or(Form::Plain, |packed| Form::Packed(packed.len)),
        }
    }

    pub(super) fn buffer(&'static self) -> io::Result<Buffer> {
        self.buffers.as_ref().ok_or(io::ErrorKind::Unsupported)?.take()
    }

    /// Fills a frame from the chunk's packed copy, or else from the file, and shows it to readers.
    /// The packed copy stays in the page cache if it `keeps_packed`, and nothing else does. Returns
    /// `None` if the chunk is not settled throughout, or cannot be read.
    pub fn frame(&'static self, chunk: u32, keeps_packed: bool) -> Option<Frame> {
        let (version, packed) =
            self.state(chunk).and_then(|it| Some((it.settled()?, it.packed)))?;
        let mut buffer = self.buffer().ok()?;
        let route = if keeps_packed { Route::Cached } else { Route::Direct };
        if !packed.is_some_and(|packed| self.restore(chunk, packed, route, &mut buffer)) {
            self.file.read(self.span(chunk).start, buffer.bytes(), Route::Direct).ok()?;
        }
        let mut state = self.state(chunk).filter(|state| state.settled() == Some(version))?;
        let (shown, (memory, offset)) = (self.shown(chunk), buffer.source());
        let (at, offset) = (self.address(shown.start).as_ptr(), offset + self.bytes() - shown.len);
        let how = MapFlags::SHARED | MapFlags::FIXED | MapFlags::POPULATE;
        // SAFETY: the pages lie in a carrier, and keep their bytes and their protection.
        if unsafe { mmap(at.cast(), shown.len, ProtFlags::READ, how, memory, offset as u64) }
            .is_err()
        {
            fatal("cannot change the mappings of the cache; raise vm.max_map_count");
        }
        state.frame = Some(buffer.number);
        Some(Frame { chunks: self, chunk, buffer })
    }

    /// The memory of the frames, and of the buffers that are not frames now.
    pub fn buffer_bytes(&self) -> usize {
        self.buffers.as_ref().map_or(0, |it| it.count() * self.bytes())
    }

    /// Gives unused buffers back to the kernel, until at most `most` buffers and frames are left.
    pub fn shrink_buffers_to(&self, most: usize) {
        self.buffers.as_ref().inspect(|it| it.shrink_to(most));
    }

    /// Checks that only settled chunks have copies, and that each copy has the file's bytes,
    /// unless its chunk is only packed. This reads the file under the chunks' locks, so it is only
    /// for a verifier.
    pub fn verify_copies(&self) -> Result<(), String> {
        let mut words = vec![0u64; self.bytes() / size_of::<u64>()];
        for chunk in 0..self.of_objects() {
            let state = self.state(chunk).filter(|it| it.frame.is_some() || it.packed.is_some());
            let Some(state) = state.filter(|_| !self.is_only_packed(chunk)) else { continue };
            let wrong = |what: &str| format!("chunk {chunk} has {what}");
            state.settled().ok_or_else(|| wrong("a copy, and is not settled"))?;
            let bytes = bytemuck::cast_slice_mut(&mut words);
            let read = self.file.read(self.span(chunk).start, bytes, Route::Cached);
            read.map_err(|error| wrong(&error.to_string()))?;
            let shown = self.shown(chunk);
            // SAFETY: a settled chunk can be read, and stays settled under its lock.
            let seen = unsafe {
                std::slice::from_raw_parts(self.address(shown.start).as_ptr(), shown.len)
            };
            if state.frame.is_some() && !bytes.ends_with(seen) {
                return Err(wrong("a frame that differs from the file"));
            }
            if state.packed.is_some_and(|packed| !packed.is_of(&words)) {
                return Err(wrong("a packed copy that differs from the file"));
            }
        }
        Ok(())
    }
}
