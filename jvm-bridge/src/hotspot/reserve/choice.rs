//! Chooses which of the reserve's arrays to release to make room for new carriers. Pure functions.

use std::ops::Range;

/// Chooses among `arrays`, given as their regions by ascending address, so that `count` carriers
/// of `slots` regions fit where they were, or as many as can.
pub(super) fn making_way(arrays: &[Range<usize>], slots: usize, count: usize) -> Vec<Range<usize>> {
    let (mut chosen, mut missing) = (vec![], count);
    for neighbours in arrays.chunk_by(|low, high| low.end == high.start) {
        let fitting = |last: &Range<usize>| (last.end - neighbours[0].start) / slots;
        let wanted = neighbours.last().map_or(0, fitting).min(missing);
        if wanted > 0 {
            let needed = neighbours.partition_point(|last| fitting(last) < wanted) + 1;
            chosen.extend_from_slice(&neighbours[..needed]);
            missing -= wanted;
        }
    }
    chosen
}

#[test]
fn only_neighbours_make_way_for_a_long_carrier_and_no_more_than_it_needs() {
    let arrays = [0..2, 3..4, 4..6, 6..7, 7..20];
    assert_eq!(making_way(&arrays, 3, 1), arrays[1..3]);
    assert_eq!(making_way(&arrays, 3, 2), arrays[1..]);
    assert_eq!(making_way(&arrays, 1, 3), arrays[..2]);
    assert!(making_way(&arrays, 18, 1).is_empty());
}
