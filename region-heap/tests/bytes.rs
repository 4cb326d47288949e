//! The byte space, and the capacity that it shares with the object space.

mod common;

use common::{CARRIER, append, end_trial, read, watched_heap};
use region_heap::{AllocError, ByteBlock, ByteSpace, ByteWriter, Pool, RegionId, page_size};
use std::sync::Arc;

const MIB: usize = 1 << 20;

fn space(capacity: usize) -> (&'static Pool, &'static ByteSpace) {
    let pool = Pool::new(region_heap::testing::file(), capacity, None).unwrap();
    (pool, ByteSpace::new(pool))
}

fn pattern(seed: u64, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn write(space: &'static ByteSpace, mut bytes: &[u8]) -> Result<ByteBlock, AllocError> {
    let mut writer = ByteWriter::new(space);
    while !bytes.is_empty() {
        let part = writer.extend(bytes.len().min(100_000))?;
        part.copy_from_slice(bytes.split_off(..part.len()).unwrap());
        if writer.is_full() {
            writer.flush().unwrap();
        }
    }
    writer.flush().unwrap();
    Ok(writer.finish())
}

fn contents(block: &ByteBlock) -> Vec<u8> {
    (0..block.segments().len()).map(|segment| block.read(segment)).collect::<Vec<_>>().concat()
}

#[test]
fn a_block_has_any_size_and_takes_whole_cache_lines() {
    let (pool, space) = space(32 * MIB);
    for len in [0, 1, page_size(), 64 << 10, (64 << 10) + 1, 5 * MIB + 7, 32 * MIB] {
        let bytes = pattern(len as u64, len);
        let block = write(space, &bytes).unwrap();
        assert!(contents(&block) == bytes && block.length() == len);
        assert_eq!([block.bytes(), pool.held()], [len.next_multiple_of(64); 2]);
    }
    assert_eq!(pool.held(), 0);
    assert!(pool.chunks().file().disk_bytes().unwrap() <= 8192);
}

#[test]
fn small_blocks_share_pages_and_the_last_of_them_frees_each() {
    let (pool, space) = space(32 * MIB);
    let small = |seed| (seed, write(space, &pattern(seed, 100)).unwrap());
    let mut blocks: Vec<_> = (0..4000).map(small).collect();
    assert_eq!(pool.held(), 4000 * 128);
    assert!(pool.chunks().file().disk_bytes().unwrap() < 4000 * 160);
    fastrand::Rng::with_seed(1).shuffle(&mut blocks);
    while !blocks.is_empty() {
        blocks.truncate(blocks.len() / 2);
        assert!(blocks.iter().all(|(seed, block)| contents(block) == pattern(*seed, 100)));
    }
    assert!(pool.held() == 0 && pool.chunks().file().disk_bytes().unwrap() <= 16 << 10);
}

#[test]
fn a_block_that_does_not_fit_leaves_nothing_behind() {
    let (pool, space) = space(4 * MIB);
    assert!(matches!(write(space, &pattern(1, 4 * MIB + 1)), Err(AllocError::Full)));
    assert_eq!(pool.held(), 0);
    assert!(pool.chunks().in_use().all(|chunk| !space.uses_chunk(chunk)));
}

#[test]
fn the_last_lease_frees_a_block() {
    let (pool, space) = space(4 * MIB);
    let bytes = pattern(1, 3 * MIB);
    let block = Arc::new(write(space, &bytes).unwrap());
    let lease = block.clone();
    drop(block);
    assert!(write(space, &pattern(2, 3 * MIB)).is_err());
    assert!(contents(&lease) == bytes);
    drop(lease);
    assert_eq!(pool.held(), 0);
    assert!(write(space, &pattern(2, 3 * MIB)).is_ok());
}

#[test]
fn large_segments_are_whole_chunks_whatever_lies_before_them() {
    let (_, space) = space(32 * MIB);
    let _small = write(space, &pattern(1, 5000)).unwrap();
    let block = write(space, &pattern(2, 20 * MIB)).unwrap();
    let large = (0..block.segments().len()).filter(|&it| block.read(it).len() == 2 * MIB);
    let chunks: Vec<_> = large.map(|it| block.chunks_of(&block.segments()[it]).len()).collect();
    assert_eq!(chunks, [1; 9]);
}

#[test]
fn either_space_can_use_all_of_the_capacity_and_both_together_no_more() {
    let heap = watched_heap(2);
    let (pool, space) = (heap.pool(), ByteSpace::new(heap.pool()));
    let all = write(space, &pattern(1, pool.capacity())).unwrap();
    let block = heap.open_block(RegionId(1));
    assert!(append(heap, block, 1, 7).is_none());
    drop(all);

    let extent = append(heap, block, CARRIER - page_size(), 7).unwrap();
    assert!(write(space, &pattern(2, pool.capacity() / 2 + 1)).is_err());
    let half = write(space, &pattern(2, pool.capacity() / 2)).unwrap();
    assert!(read(extent.start()) == 7 && contents(&half) == pattern(2, pool.capacity() / 2));
    heap.close_block(block);
    heap.retire(block);
    heap.begin_trial();
    assert_eq!(end_trial(heap), pool.held());
}

#[test]
fn threads_that_write_and_free_never_see_each_others_bytes() {
    let (pool, space) = space(24 * MIB);
    std::thread::scope(|scope| {
        for thread in 0..32 {
            scope.spawn(move || {
                let mut random = fastrand::Rng::with_seed(thread);
                for _ in 0..20 {
                    let bytes = pattern(random.u64(..), random.usize(..3 * MIB) >> random.u32(..8));
                    if let Ok(block) = write(space, &bytes) {
                        assert!(pool.held() <= pool.capacity() && contents(&block) == bytes);
                    }
                }
            });
        }
    });
    assert!(pool.held() == 0 && pool.freed() > pool.capacity());
}
