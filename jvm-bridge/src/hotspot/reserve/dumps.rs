//! Keeps the reserve out of heap dumps, where it would take tens of GiB, by replacing `write` in
//! `libjvm` and writing each of the reserve's arrays as an empty array. Any thread may run this
//! code. HotSpot gives an array that exceeds its buffer a dump segment of its own, and never splits
//! a segment's header between two writes (`start_sub_record` in `heapDumper.cpp`, checked on 17, 21
//! and 25). A compressed dump is left as it is.

use super::anchors;
use crate::hotspot::imports;
use crate::safeguard::Safeguard;
use std::ffi::{c_int, c_void};
use std::fs::File;
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::os::fd::FromRawFd;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

// The head of a segment that holds one array of longs, in the format HPROF.
const SEGMENT_TAG: (usize, u8) = (0, 0x1c);
const SEGMENT_LENGTH: Range<usize> = 5..9;
const ARRAY_TAG: (usize, u8) = (9, 0x23);
const ADDRESS: Range<usize> = 10..18;
const ELEMENTS: Range<usize> = 22..26;
const TYPE_LONG: (usize, u8) = (26, 11);
const HEAD_BYTES: usize = 27;
/// The length of such a segment without its elements.
const EMPTY_LENGTH: u32 = 18;

/// For each dump file that is in the middle of a reserve array: its descriptor in the high half,
/// and the bytes still to skip in the low half. The JVM writes up to one file for each core.
static SKIPPING: [AtomicU64; 256] = [const { AtomicU64::new(0) }; 256];

/// If `bytes` begin with a reserve array: a head with no elements, and the elements' size in bytes.
fn emptied(bytes: &[u8]) -> Option<([u8; HEAD_BYTES], u32)> {
    let mut head = *bytes.first_chunk::<HEAD_BYTES>()?;
    [SEGMENT_TAG, ARRAY_TAG, TYPE_LONG].iter().all(|&(at, tag)| head[at] == tag).then_some(())?;
    let int = |at: Range<usize>| Some(u32::from_be_bytes(head[at].try_into().ok()?));
    let elements = int(ELEMENTS)?.checked_mul(8)?;
    let is_alone = int(SEGMENT_LENGTH)?.checked_sub(EMPTY_LENGTH) == Some(elements);
    let address = usize::from_be_bytes(head[ADDRESS].try_into().ok()?);
    (is_alone && anchors::is_held(address)).then_some(())?;
    head[SEGMENT_LENGTH].copy_from_slice(&EMPTY_LENGTH.to_be_bytes());
    head[ELEMENTS].fill(0);
    Some((head, elements))
}

/// The place of the first array of the reserve in `bytes`, and what [`emptied`] makes of it.
fn next_array(bytes: &[u8]) -> Option<(usize, ([u8; HEAD_BYTES], u32))> {
    let mut segments = (0..bytes.len()).filter(|&at| bytes[at] == SEGMENT_TAG.1);
    segments.find_map(|at| Some((at, emptied(&bytes[at..])?)))
}

/// Writes `bytes` without the first `skipped`, and without the elements of the reserve's arrays.
/// Returns how many bytes of the last such array are still to come.
fn write_without_reserve(
    mut file: &File,
    mut bytes: &[u8],
    mut skipped: usize,
) -> io::Result<usize> {
    while let Some(rest) = bytes.get(skipped..) {
        let Some((at, (head, elements))) = next_array(rest) else {
            return file.write_all(rest).map(|()| 0);
        };
        file.write_all(&rest[..at]).and_then(|()| file.write_all(&head))?;
        (bytes, skipped) = (&rest[at + HEAD_BYTES..], elements as usize);
    }
    Ok(skipped - bytes.len())
}

unsafe extern "C" fn write(descriptor: c_int, start: *const c_void, len: usize) -> isize {
    let id = u64::from(descriptor as u32) << 32;
    let is_its = |it: &&AtomicU64| (id + 1..id + (1 << 32)).contains(&it.load(Relaxed));
    // SAFETY: the JVM has asked for this write, so the bytes and the descriptor are valid.
    unsafe {
        let bytes = if len == 0 { &[] } else { std::slice::from_raw_parts(start.cast(), len) };
        let skipped = SKIPPING.iter().find(is_its).map_or(0, |it| it.swap(0, Relaxed) - id);
        if skipped == 0 && next_array(bytes).is_none() {
            return libc::write(descriptor, start, len);
        }
        let file = ManuallyDrop::new(File::from_raw_fd(descriptor));
        let note = |left: usize| {
            let claim = |it: &AtomicU64| it.compare_exchange(0, id + left as u64, Relaxed, Relaxed);
            left == 0 || SKIPPING.iter().any(|it| claim(it).is_ok())
        };
        let is_written = write_without_reserve(&file, bytes, skipped as usize).is_ok_and(note);
        if is_written { len as isize } else { -1 }
    }
}

/// Starts to stand in, if this JVM allows it.
pub(super) fn start() {
    if let Some(library) = imports::exported(c"libjvm.so", "JVM_MaxMemory")
        && Safeguard::SmallDumps.is_on()
    {
        // SAFETY: it has the signature of `write`, and passes on all but the reserve's elements.
        unsafe { imports::replace(library, "write", write as *mut c_void) };
    }
}
