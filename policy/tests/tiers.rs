//! How DR2 is divided between mapped chunks, frames and packed copies, on a model of the pager.

use policy::paging::{Chunk, PARTS, PagingStep, Residency, Source, Tiers, Way};
use std::collections::{BTreeSet, VecDeque};

const LIMIT: usize = 300;

/// What the pager would have in memory after following the steps.
struct Model {
    tiers: Tiers,
    way: Way,
    /// The size of each packed copy.
    parts: usize,
    held: u32,
    mapped: BTreeSet<Chunk>,
    framed: BTreeSet<Chunk>,
    packed: BTreeSet<Chunk>,
    packed_in_memory: BTreeSet<Chunk>,
    parts_read: usize,
}

impl Model {
    fn filled(way: Way, percent: usize, held: u32) -> Model {
        let (tiers, parts) = (Tiers::new(Residency::new(LIMIT), 4), PARTS * percent / 100);
        let (mapped, framed, packed, packed_in_memory, parts_read) = Default::default();
        let mut model =
            Model { tiers, way, parts, held, mapped, framed, packed, packed_in_memory, parts_read };
        for chunk in 0..held {
            model.mapped.insert(chunk);
            let steps = model.tiers.written(chunk, None, 40);
            model.follow(steps);
        }
        model
    }

    fn follow(&mut self, steps: Vec<PagingStep>) {
        let mut steps = VecDeque::from(steps);
        while let Some(step) = steps.pop_front() {
            match step {
                PagingStep::Load(chunk) => {
                    self.parts_read += PARTS * usize::from(self.mapped.insert(chunk));
                }
                PagingStep::Evict(chunk) => {
                    if self.mapped.remove(&chunk)
                        && self.way == Way::Packed
                        && self.packed.insert(chunk)
                    {
                        self.packed_in_memory.insert(chunk);
                        steps.extend(self.tiers.packed(chunk, self.parts, None));
                    }
                }
                PagingStep::Frame(chunk, parts) => {
                    self.framed.insert(chunk);
                    self.parts_read += parts;
                    self.packed_in_memory.extend(self.tiers.keeps_packed(chunk).then_some(chunk));
                }
                PagingStep::Unframe(chunk) => drop(self.framed.remove(&chunk)),
                PagingStep::EvictPacked(chunk) => drop(self.packed_in_memory.remove(&chunk)),
                PagingStep::Unpack(chunk) => {
                    self.packed.remove(&chunk);
                    self.packed_in_memory.remove(&chunk);
                    self.tiers.forget_packed(chunk);
                    steps.extend(self.tiers.count(
                        self.held as usize,
                        0,
                        self.packed.len() * self.parts,
                    ));
                }
            }
        }
        let packed = self.packed_in_memory.len() * self.parts / PARTS;
        assert!(self.mapped.len() + self.framed.len() + packed <= self.tiers.limit());
    }

    fn source(&self, chunk: Chunk) -> Source {
        match self.way {
            Way::Packed if self.packed.contains(&chunk) => Source::Packed(self.parts),
            Way::Framed => Source::File,
            Way::Packed | Way::Mapped => Source::PageCache,
        }
    }

    /// The chunks' worth of bytes that the last of some passes reads from the disk.
    fn scan(&mut self, passes: usize) -> usize {
        for _ in 0..passes {
            self.parts_read = 0;
            for first in 0..self.held {
                let window = (first..self.held).take(9).map(|it| (it, self.source(it)));
                let window = Vec::from_iter(window);
                self.tiers.travel(1.0);
                let steps = self.tiers.read(&window, [1, 13, 1], None);
                self.follow(steps);
                assert!(self.mapped.contains(&first) || self.framed.contains(&first), "{first}");
            }
        }
        self.parts_read / PARTS
    }
}

#[test]
fn the_way_follows_the_disk_and_then_the_huge_pages() {
    assert_eq!([true, false].map(|it| Way::choose(250e6, it)), [Way::Packed; 2]);
    assert_eq!([true, false].map(|it| Way::choose(1700e6, it)), [Way::Mapped, Way::Framed]);
}

#[test]
fn a_cache_that_fits_stays_mapped_in_every_way() {
    for way in [Way::Mapped, Way::Framed, Way::Packed] {
        let mut model = Model::filled(way, 25, 290);
        assert_eq!((model.scan(1), model.framed.len(), model.packed.len()), (0, 0, 0));
    }
}

#[test]
fn frames_stream_what_does_not_fit_beside_the_stable_part() {
    let [mapped, framed] =
        [Way::Mapped, Way::Framed].map(|it| Model::filled(it, 100, 1000).scan(3));
    assert!((700..720).contains(&mapped) && (700..730).contains(&framed), "{mapped} {framed}");
    let mut model = Model::filled(Way::Framed, 100, 1000);
    model.scan(2);
    assert!(!model.framed.is_empty() && model.mapped.len() > 275);
    let steps = model.tiers.rest();
    model.follow(steps);
    assert_eq!((model.framed.len(), model.tiers.buffers()), (0, 0));
}

#[test]
fn packed_copies_fill_dr2_and_only_the_rest_is_read() {
    assert_eq!(Model::filled(Way::Packed, 25, 1000).scan(3), 0);
    let read = Model::filled(Way::Packed, 70, 1000).scan(3);
    assert!((700 - LIMIT..725 - LIMIT).contains(&read), "{read}");
}

#[test]
fn a_cache_is_packed_only_until_it_fits() {
    let mut model = Model::filled(Way::Packed, 25, 400);
    assert_eq!(model.scan(3), 0);
    assert!(model.mapped.len() > 200, "{}", model.mapped.len());
}

#[test]
fn the_copies_go_once_dr2_has_grown_to_hold_everything() {
    let mut model = Model::filled(Way::Packed, 25, 1000);
    for limit in [24, 1100] {
        let steps = model.tiers.resize(limit);
        model.follow(steps);
        model.scan(1);
    }
    assert_eq!((model.scan(1), model.packed.len(), model.mapped.len()), (0, 0, 1000));
}

#[test]
fn the_byte_space_keeps_its_share_beside_packed_copies() {
    let mut tiers = Tiers::new(Residency::new(LIMIT), 4);
    assert!((0..200).all(|chunk| tiers.adopt(chunk, None).is_empty()));
    tiers.count(1000, 500, 500 * PARTS);
    assert_eq!((0..200).filter(|&chunk| tiers.is_mapped(chunk)).count(), (LIMIT - 4) / 2);
}

#[test]
fn a_cache_that_fits_again_is_not_packed_again_while_it_is_unpacked() {
    let mut model = Model::filled(Way::Packed, 70, 1000);
    model.scan(1);
    // There is room for the cache, but not for the cache and its copies.
    let steps = model.tiers.resize(1100);
    model.follow(steps);
    // Some chunks are partly filled, so the cache lies in more chunks than its size says.
    for chunk in 0..1050 {
        let steps = model.tiers.read(&[(chunk, Source::Packed(model.parts))], [1, 13, 1], None);
        assert!(!steps.iter().any(|it| matches!(it, PagingStep::Evict(_))), "{chunk}");
    }
}

#[test]
fn a_few_unpacked_chunks_do_not_displace_the_packed_copies() {
    let mut model = Model::filled(Way::Packed, 70, 1000);
    model.scan(2);
    let window = [(1000, Source::PageCache), (1001, Source::PageCache)];
    let steps = model.tiers.read(&window, [1, 13, 2], None);
    assert!(!steps.iter().any(|it| matches!(it, PagingStep::EvictPacked(_))), "{steps:?}");
}

#[test]
fn a_block_that_is_written_packed_is_read_back_from_memory() {
    let mut model = Model::filled(Way::Packed, 70, 1000);
    let block = 1000..1030;
    for chunk in block.clone() {
        let steps = model.tiers.written_packed(chunk, model.parts, None, block.len());
        model.packed.insert(chunk);
        model.packed_in_memory.insert(chunk);
        model.follow(steps);
    }
    assert!(block.clone().all(|it| model.tiers.keeps_packed(it) && !model.tiers.is_mapped(it)));
    // Later scans keep the copies in the room that the writer needed.
    model.held = block.end;
    let read = model.scan(3);
    assert!(read < 745 - LIMIT, "{read}");
}
