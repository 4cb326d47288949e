//! A chunk that is only packed shows its bytes to every kind of access, and spares the file them.

mod common;

use common::{CARRIER, Counter, append, end_trial, read, watched_heap};
use region_heap::{ChunkCache, Encoding, Extent, Form, Heap, RegionId, page_size};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

const CHUNK: usize = 2 << 20;

/// The byte at an offset of each extent.
fn expected(offset: usize) -> u8 {
    (offset / 1024 % 251) as u8 + 1
}

struct Case {
    heap: &'static Heap<Counter>,
    chunks: &'static ChunkCache,
    extent: Arc<Extent<Counter>>,
    chunk: u32,
}

impl Case {
    fn new() -> Case {
        Case::within(watched_heap(4), 1).remove(0)
    }

    /// One closed block, which ends with `count` chunks that are only packed.
    fn within(heap: &'static Heap<Counter>, count: usize) -> Vec<Case> {
        let (block, chunks, mut cases) =
            (heap.open_block(RegionId(1)), heap.pool().chunks(), vec![]);
        while cases.len() < count {
            let reservation = heap.reserve(block, 1).unwrap();
            let bytes = Vec::from_iter((0..reservation.bytes()).map(expected));
            let room = heap.pool().room_for_packed();
            let copy = heap.write_packed(&reservation, &bytes, Encoding::default(), room);
            if copy.is_none() {
                heap.write(&reservation, &bytes).unwrap();
            }
            let extent = heap.publish(reservation, Counter);
            cases.extend(copy.map(|(chunk, _)| Case { heap, chunks, extent, chunk }));
        }
        heap.close_block(block);
        cases
    }

    fn is_only_packed(&self) -> bool {
        self.chunks.is_only_packed(self.chunk)
    }

    /// Whether readers see the bytes that were written, but for the first.
    fn shows(&self, first: u8) -> bool {
        let mut others = (1..self.extent.bytes()).step_by(509);
        read(self.extent.start()) == first
            && others.all(|at| read(self.extent.start() + at) == expected(at))
    }
}

#[test]
fn frames_show_the_bytes_and_the_file_never_gets_them() {
    let case = Case::new();
    for keeps_packed in [true, false] {
        let _frame = case.chunks.frame(case.chunk, keeps_packed).unwrap();
        assert!(case.shows(1) && case.chunks.verify_copies().is_ok());
        case.chunks.evict_packed(case.chunk);
    }
    assert!(case.is_only_packed() && !case.chunks.seems_resident(case.chunk));
}

#[test]
fn a_read_without_a_frame_writes_the_chunk_out() {
    for had_a_frame in [false, true] {
        let case = Case::new();
        drop(had_a_frame.then(|| case.chunks.frame(case.chunk, true).unwrap()));
        assert!(case.shows(1) && !case.is_only_packed() && case.heap.dirty_bytes() == 0);
        assert!(matches!(case.chunks.form(case.chunk), Form::Packed(_)), "the copy still holds");
        case.chunks.evict(case.chunk);
        assert!(case.shows(1) && case.chunks.verify_copies().is_ok());
    }
}

#[test]
fn a_write_keeps_the_other_bytes() {
    for has_a_frame in [false, true] {
        let case = Case::new();
        let _frame = has_a_frame.then(|| case.chunks.frame(case.chunk, true).unwrap());
        // SAFETY: the extent is not freed.
        unsafe { case.extent.start().as_ptr().write_volatile(9) };
        assert!(case.shows(9) && case.heap.dirty_bytes() == page_size());
    }
}

#[test]
fn a_view_has_the_bytes() {
    let case = Case::new();
    case.extent.with(|_, view| {
        assert!(!view.is_in_memory(0) && case.is_only_packed());
        // SAFETY: the extent has that byte.
        assert_eq!(unsafe { *view.as_ptr().add(5000) }, expected(5000));
    });
}

#[test]
fn a_stale_chunk_is_repaired_and_loses_its_copy() {
    for is_loaded in [false, true] {
        let case = Case::new();
        let frame = case.chunks.frame(case.chunk, true).unwrap();
        case.heap.make_stale_if(&case.extent, |_| true);
        assert!(case.is_only_packed() && !frame.is_shown());
        if is_loaded {
            case.chunks.load(case.chunk);
        }
        assert!(case.shows(2) && case.chunks.form(case.chunk) == Form::Plain);
    }
}

#[test]
fn a_trial_notices_a_read() {
    let case = Case::new();
    case.heap.retire(case.extent.block());
    case.heap.begin_trial();
    assert!(case.shows(1));
    assert_eq!(end_trial(case.heap), 0);
}

#[test]
fn a_chunk_stays_closed_after_a_trial_that_spares_its_block() {
    let case = Case::new();
    case.heap.retire(case.extent.block());
    case.heap.begin_trial();
    case.extent.touch();
    assert!(end_trial(case.heap) == 0 && case.is_only_packed());
    assert!(case.shows(1));
}

#[test]
fn a_freed_chunk_leaves_nothing_and_can_be_used_again() {
    let case = Case::new();
    case.heap.retire(case.extent.block());
    case.heap.begin_trial();
    assert!(case.is_only_packed() && end_trial(case.heap) > 0);
    case.chunks.release_obsolete();
    assert_eq!((case.chunks.only_packed_bytes(), case.chunks.packed_sizes().packed), (0, 0));
    assert!(case.chunks.file().disk_bytes().unwrap() < 16 << 10);
    assert_eq!(read(case.extent.start()), 0);
    assert!(Case::within(case.heap, 1)[0].shows(1));
}

#[test]
fn a_copy_that_makes_way_for_blocks_is_written_out_first() {
    let case = Case::new();
    let block = case.heap.open_block(RegionId(2));
    while append(case.heap, block, 4096, 1).is_some() {}
    assert_eq!((case.chunks.packed_sizes().packed, case.is_only_packed()), (0, false));
    assert!(!case.chunks.seems_resident(case.chunk) && case.shows(1));
}

#[test]
fn a_discarded_copy_is_written_out_first() {
    let case = Case::new();
    case.chunks.discard_packed(case.chunk);
    assert_eq!(case.chunks.release_obsolete(), [case.chunk]);
    assert!(case.shows(1));
}

#[test]
fn only_a_whole_chunk_that_packs_well_and_has_room_is_taken() {
    let heap = watched_heap(4);
    let block = heap.open_block(RegionId(1));
    let is_taken = |len: usize, fill: fn(&mut [u8]), room| {
        let (mut reservation, mut bytes) = (heap.reserve(block, CHUNK).unwrap(), vec![0; len]);
        heap.cancel(reservation.split_off(len));
        fill(&mut bytes);
        let copy = heap.write_packed(&reservation, &bytes, Encoding::default(), room);
        heap.cancel(reservation);
        copy.is_some()
    };
    let (whole, ones) = (CHUNK - page_size(), |bytes: &mut [u8]| bytes.fill(1));
    assert!(!is_taken(whole / 2, ones, CHUNK) && !is_taken(whole, ones, 100));
    assert!(!is_taken(whole, fastrand::fill, CHUNK) && is_taken(whole, ones, CHUNK));
}

#[test]
fn beyond_the_limit_on_mappings_a_whole_carrier_is_written_out() {
    let cases = Case::within(watched_heap(8), 8);
    let (chunks, in_a_carrier) = (cases[0].chunks, (CARRIER / CHUNK) as u32);
    let mut pairs = cases.windows(2).filter(|it| it[0].chunk % in_a_carrier == 0);
    let pair = pairs.next().unwrap();
    assert!(pair[0].shows(1) && pair[1].is_only_packed());
    chunks.limit_edges(1);
    let pair = pairs.next().unwrap();
    assert!(pair[0].shows(1) && !pair[1].is_only_packed() && pair[1].shows(1));
}

#[test]
fn readers_race_with_frames_and_with_each_other() {
    let (cases, has_ended) = (Case::within(watched_heap(24), 40), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !has_ended.load(Relaxed) {
                let next = cases.iter().find(|it| it.is_only_packed());
                drop(next.and_then(|it| it.chunks.frame(it.chunk, true)));
            }
        });
        let all_show = || cases.iter().all(|it| (0..20).all(|_| it.shows(1)));
        let readers = [(); 3].map(|()| scope.spawn(all_show)).map(|it| it.join());
        has_ended.store(true, Relaxed);
        assert!(readers.into_iter().all(|it| it.unwrap()));
    });
}
