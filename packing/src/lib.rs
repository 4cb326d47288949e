//! Makes a *packed copy* of a chunk of objects, and restores the chunk from it. The crate does no
//! I/O and knows no class. Any thread may call it.
//!
//! | Module | Its job |
//! |---|---|
//! | `references` | makes the references of equal structures equal |
//! | `dictionary` | codes each word as a tag, and the bytes that the tag leaves open |
//! | `streams` | compresses the tags and the open bytes with LZ4, where that pays |
//!
//! A copy is the chunk's dictionary, and then two streams for each piece of the chunk. A piece is
//! small enough to stay in a core's own cache through all steps. A packed copy dies with its
//! process, so the format has no version.

mod dictionary;
mod references;
mod streams;

pub use references::Origin;

use bytemuck::{bytes_of, cast_slice, cast_slice_mut};
use dictionary::{DICTIONARY_BYTES, Decoder, Encoder, OVERRUN};
use streams::StreamWriter;
use twox_hash::XxHash3_64;

const PIECE_BYTES: usize = 64 << 10;
const PIECE_WORDS: usize = PIECE_BYTES / size_of::<u64>();

/// The working memory for restoring. A fault handler has no room for it on its stack.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Scratch {
    decoder: Decoder,
    tags: [u8; PIECE_WORDS],
    open: [u8; PIECE_BYTES + OVERRUN],
}

impl Scratch {
    /// Allocates the working memory on the heap.
    pub fn boxed() -> Box<Scratch> {
        bytemuck::zeroed_box()
    }
}

/// What it takes to restore a packed copy, besides the copy's bytes.
#[derive(Clone, Copy, Debug)]
pub struct Packed {
    /// The size of the copy.
    pub len: usize,
    origin: Origin,
    /// A hash of the original words.
    checksum: u64,
}

fn hash(earlier: u64, piece: &[u64]) -> u64 {
    XxHash3_64::oneshot_with_seed(earlier, cast_slice(piece))
}

fn swap_references(piece: &mut [u64], index: usize, origin: Origin) {
    references::swap(cast_slice_mut(piece), origin, (index * PIECE_BYTES) as u32);
}

/// Packs `words` into the start of `copy`, and leaves `words` scrambled. Returns `None` if `copy`
/// is too short.
pub fn pack(words: &mut [u64], origin: Origin, copy: &mut [u8]) -> Option<Packed> {
    let mut checksum = 0;
    for (index, piece) in words.chunks_mut(PIECE_WORDS).enumerate() {
        checksum = hash(checksum, piece);
        swap_references(piece, index, origin);
    }
    let (encoder, mut len) = (Encoder::learn(words), DICTIONARY_BYTES);
    copy.get_mut(..len)?.copy_from_slice(bytes_of(&encoder.dictionary));
    let (mut tags, mut open) = (vec![0; PIECE_WORDS], vec![0; PIECE_BYTES + OVERRUN]);
    let (mut of_tags, mut of_open) = (StreamWriter::default(), StreamWriter::default());
    for piece in words.chunks(PIECE_WORDS) {
        let tags = &mut tags[..piece.len()];
        let open_len = encoder.encode(piece, tags, &mut open);
        len += of_tags.write(tags, &mut copy[len..])?;
        len += of_open.write(&open[..open_len], &mut copy[len..])?;
    }
    len += OVERRUN;
    (len <= copy.len()).then_some(Packed { len, origin, checksum })
}

impl Packed {
    /// Restores the original into `words`, which has the original's length. Returns false, and
    /// leaves anything in `words`, unless they have come out exactly as they were packed. The
    /// call does not allocate.
    #[must_use]
    pub fn restore(&self, copy: &[u8], words: &mut [u64], scratch: &mut Scratch) -> bool {
        let Some((dictionary, mut rest)) = copy.split_at_checked(DICTIONARY_BYTES) else {
            return false;
        };
        let Scratch { decoder, tags, open } = scratch;
        decoder.load(dictionary);
        let restore_piece = |checksum, (index, piece): (usize, &mut [u64])| {
            let tags = streams::read(&mut rest, tags)?;
            decoder.decode(tags, streams::read(&mut rest, open)?, piece)?;
            swap_references(piece, index, self.origin);
            Some(hash(checksum, piece))
        };
        words.chunks_mut(PIECE_WORDS).enumerate().try_fold(0, restore_piece) == Some(self.checksum)
    }

    /// Whether these are the words that were packed.
    pub fn is_of(&self, words: &[u64]) -> bool {
        words.chunks(PIECE_WORDS).fold(0, hash) == self.checksum
    }
}
