//! Blocks whose parts lie in lanes, as a DataFrame's columns do.

use region_heap::{AllocError, ByteBlock, ByteSpace, LaneWriter, Pool};
use std::collections::BTreeMap;
use std::time::Duration;

const MIB: usize = 1 << 20;
const LANES: u8 = 4;

fn space(capacity: usize) -> (&'static Pool, &'static ByteSpace) {
    let pool = Pool::new(region_heap::testing::file(), capacity, None).unwrap();
    (pool, ByteSpace::new(pool))
}

/// A block, with each part's address and bytes.
struct Written(ByteBlock, Vec<(*const u8, Vec<u8>)>);

impl Written {
    fn is_whole(&self) -> bool {
        // SAFETY: the block holds its parts.
        self.1
            .iter()
            .all(|(at, part)| unsafe { std::slice::from_raw_parts(*at, part.len()) } == part)
    }
}

/// Writes parts of these lengths to the lanes in turn.
fn write(space: &'static ByteSpace, owner: u32, lengths: &[usize]) -> Result<Written, AllocError> {
    let (mut writer, mut parts) = (LaneWriter::new(space, owner, LANES), vec![]);
    for (&len, lane) in lengths.iter().zip((0..LANES).cycle()) {
        let mut part = vec![0; len];
        fastrand::Rng::with_seed(len as u64 + u64::from(lane)).fill(&mut part);
        let slot = writer.reserve(lane, len)?;
        parts.push((writer.write(slot, &part).unwrap(), part));
    }
    Ok(Written(writer.finish(), parts))
}

#[test]
fn no_chunk_of_a_large_table_has_two_lanes() {
    let (pool, space) = space(128 * MIB);
    let blocks: Vec<_> = (0..8).map(|_| write(space, 1, &[50_000; 80]).unwrap()).collect();
    let mut lanes = BTreeMap::new();
    // Until the table has proved large, it is packed.
    for Written(block, _) in &blocks[1..] {
        for segment in block.segments() {
            let lane = segment.lane().expect("a lane of its own");
            assert!(block.chunks_of(segment).all(|it| *lanes.entry(it).or_insert(lane) == lane));
        }
    }
    space.close_idle_lanes(Duration::ZERO);
    assert!(lanes.len() <= 20 && pool.held() < 33_000_000, "blocks go on in each other's chunks");
    assert!(blocks.iter().all(Written::is_whole));
}

#[test]
fn a_small_table_takes_no_chunk_for_each_lane() {
    let (pool, space) = space(128 * MIB);
    let written = write(space, 1, &[1000; 40]).unwrap();
    assert!(written.is_whole() && pool.held() <= 64 << 10);
}

#[test]
fn parts_stay_whole_and_all_space_comes_back() {
    let (pool, space) = space(48 * MIB);
    let (mut random, mut blocks, mut refused) = (fastrand::Rng::with_seed(1), vec![], 0);
    for _ in 0..120 {
        let lengths: Vec<_> =
            (0..12).map(|_| 8 + (random.usize(..3 * MIB) >> random.u32(..8))).collect();
        match write(space, random.u32(..3), &lengths) {
            Ok(written) => blocks.push(written),
            Err(_) => {
                refused += 1;
                (0..2).for_each(|_| drop(blocks.swap_remove(random.usize(..blocks.len()))));
            }
        }
        assert!(blocks.iter().all(Written::is_whole) && pool.held() <= pool.capacity());
    }
    drop(blocks);
    assert!(refused > 10 && pool.held() == 0);
    assert!(pool.chunks().in_use().all(|chunk| !space.uses_chunk(chunk)));
}
