//! The copier and the pause, over random graphs in the fake machine.

use jvm_bridge::testing::{CLASSES, COPY_RULES, Machine, parts};
use jvm_bridge::{Copier, CopyRule, Handle, Mode, Object, Progress, Refusal};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use region_heap::{BlockId, RegionId};
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

const PLAIN: usize = 0;
const REFERENCE: usize = 3;

#[derive(Clone, Debug)]
struct Node {
    class: usize,
    edges: Vec<Option<usize>>,
    data_words: usize,
}

#[derive(Clone, Debug)]
struct Graph {
    nodes: Vec<Node>,
    records: Vec<usize>,
}

impl Node {
    fn rule(&self) -> CopyRule {
        COPY_RULES[self.class % COPY_RULES.len()]
    }
}

fn graphs() -> impl Strategy<Value = Graph> {
    let kind = prop_oneof![6 => Just(0), 1 => Just(1), 1 => Just(2)];
    let size = prop_oneof![9 => 0..4usize, 1 => 0..9000usize];
    let node = (0..CLASSES / 4, kind, vec(any::<Option<Index>>(), 0..4), size);
    (vec(node, 1..60), vec(any::<Index>(), 1..8)).prop_map(|(nodes, records)| {
        let count = nodes.len();
        let node =
            |(family, kind, edges, data_words): (usize, usize, Vec<Option<Index>>, _)| Node {
                class: family * 4 + kind,
                // A boxed value refers to nothing.
                edges: edges
                    .iter()
                    .filter(|_| kind != 1)
                    .map(|e| e.map(|e| e.index(count)))
                    .collect(),
                data_words,
            };
        let records = records.iter().map(|record| record.index(count)).collect();
        Graph { nodes: nodes.into_iter().map(node).collect(), records }
    })
}

fn machine() -> Machine {
    Machine::new(16 << 20, 16, 1 << 20)
}

/// Runs `check` on seeded cases, and requires that all of H2 can be freed after each.
fn for_all<S: Strategy>(cases: S, check: impl Fn(&mut Machine, S::Value) -> BlockId) {
    let machine = RefCell::new(machine());
    let config =
        Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() };
    let run = |case| {
        let machine = &mut *machine.borrow_mut();
        let block = check(machine, case);
        machine.cache.heap().retire(block);
        machine.clear_handles();
        machine.free_retired();
        let usage = machine.cache.heap().usage();
        prop_assert_eq!(usage.live + usage.waiting + usage.pinned, 0);
        Ok(())
    };
    TestRunner::new(config).run(&cases, run).unwrap();
}

fn build(machine: &mut Machine, graph: &Graph) -> Vec<Handle> {
    let allocate = |(id, node): (usize, &Node)| {
        machine.allocate(node.class, node.edges.len(), &vec![id; node.data_words])
    };
    let objects: Vec<Object> = graph.nodes.iter().enumerate().map(allocate).collect();
    for (node, &object) in graph.nodes.iter().zip(&objects) {
        for (field, edge) in parts(object).1.iter_mut().zip(&node.edges) {
            *field = edge.map(|edge| objects[edge]);
        }
    }
    objects.into_iter().map(|object| machine.handle(object)).collect()
}

fn batch_of(machine: &mut Machine, records: &[Object]) -> Handle {
    let batch = machine.allocate(PLAIN, records.len(), &[]);
    parts(batch).1.iter_mut().zip(records).for_each(|(field, &record)| *field = Some(record));
    machine.handle(batch)
}

fn batch_of_nodes(machine: &mut Machine, originals: &[Handle], nodes: &[usize]) -> Handle {
    let records: Vec<Object> = nodes.iter().map(|&node| machine.get(originals[node])).collect();
    batch_of(machine, &records)
}

fn copied(progress: Progress) -> Object {
    match progress {
        Progress::Copied(address) => address.into(),
        other => panic!("not copied: {other:?}"),
    }
}

/// Checks that `batches` hold the graph's records, and returns where each node is.
fn compare(
    machine: &Machine,
    graph: &Graph,
    originals: &[Handle],
    batches: &[Object],
) -> HashMap<usize, Object> {
    let records: Vec<_> = batches.iter().flat_map(|&batch| parts(batch).1.to_vec()).collect();
    assert_eq!(records.len(), graph.records.len());
    let mut pending: Vec<_> = graph.records.iter().map(|&id| Some(id)).zip(records).collect();
    let mut places = HashMap::new();
    while let Some((id, object)) = pending.pop() {
        assert_eq!(id.is_some(), object.is_some());
        let Some((id, object)) = id.zip(object) else { continue };
        let node = &graph.nodes[id];
        if node.rule() == CopyRule::Stay {
            assert_eq!(object, machine.get(originals[id]));
            continue;
        }
        let (class, references, data) = parts(object);
        assert!(machine.cache.heap().contains(object.as_h2()));
        assert_eq!((class, data), (node.class, &vec![id; node.data_words][..]));
        match places.insert(id, object) {
            Some(earlier) => assert!(earlier == object || node.rule() == CopyRule::Value),
            None => pending.extend(node.edges.iter().copied().zip(references.to_vec())),
        }
    }
    places
}

#[test]
fn a_graph_keeps_its_shape_through_collections_and_writes() {
    let cases = (graphs(), 1..4usize, any::<u64>(), vec(any::<(Index, Index)>(), 0..10));
    for_all(cases, |machine, (mut graph, per_batch, mut pauses, writes)| {
        let mut originals = build(machine, &graph);
        let mut copier = Copier::new(machine.cache, RegionId(1));
        let mut batches = vec![];
        for nodes in graph.records.chunks(per_batch) {
            let batch = batch_of_nodes(machine, &originals, nodes);
            batches.push(copied(machine.copy(&mut copier, batch, Mode::Graph, |machine| {
                pauses = pauses.rotate_left(1);
                if pauses & 1 == 1 {
                    machine.collect();
                }
            })));
        }
        let block = copier.block();
        copier.finish().unwrap();

        for (node, field) in writes {
            let id = node.index(graph.nodes.len());
            let places = compare(machine, &graph, &originals, &batches);
            if let Some(&copy) = places.get(&id).filter(|_| !graph.nodes[id].edges.is_empty()) {
                let field = field.index(graph.nodes[id].edges.len());
                let young = machine.allocate(2, 0, &[]);
                parts(copy).1[field] = Some(young);
                graph.nodes[id].edges[field] = Some(graph.nodes.len());
                graph.nodes.push(Node { class: 2, edges: vec![], data_words: 0 });
                originals.push(machine.handle(young));
            }
            // Twice, so that an extent can be stale across a move.
            machine.collect();
            machine.collect();
        }
        compare(machine, &graph, &originals, &batches);
        block
    });
}

/// The nodes that a copy of `record` would have to own.
fn owned_by(graph: &Graph, record: usize) -> HashSet<usize> {
    let (mut pending, mut owned) = (vec![record], HashSet::new());
    while let Some(id) = pending.pop() {
        if graph.nodes[id].rule() == CopyRule::Copy && owned.insert(id) {
            pending.extend(graph.nodes[id].edges.iter().flatten());
        }
    }
    owned
}

#[test]
fn streaming_stops_exactly_when_two_neighbours_share_an_object() {
    for_all((graphs(), any::<bool>()), |machine, (mut graph, one_batch)| {
        graph.records.truncate(2);
        let owned: Vec<_> = graph.records.iter().map(|&id| owned_by(&graph, id)).collect();
        let share = owned.len() == 2 && !owned[0].is_disjoint(&owned[1]);

        let originals = build(machine, &graph);
        let mut copier = Copier::new(machine.cache, RegionId(1));
        let chunks = graph.records.chunks(if one_batch { 2 } else { 1 });
        let handles: Vec<_> = chunks.map(|ids| batch_of_nodes(machine, &originals, ids)).collect();
        let mut copy_all = |copier: &mut _, mode| -> Vec<Progress> {
            handles
                .iter()
                .map(|&batch| machine.copy(copier, batch, mode, Machine::collect))
                .collect()
        };
        let mut outcomes = copy_all(&mut copier, Mode::Stream);
        assert_eq!(outcomes.last() == Some(&Progress::RecordsShare), share);
        if share {
            copier.undo();
            outcomes = copy_all(&mut copier, Mode::Graph);
        }
        let block = copier.block();
        copier.finish().unwrap();
        machine.collect();
        compare(machine, &graph, &originals, &outcomes.into_iter().map(copied).collect::<Vec<_>>());
        block
    });
}

fn copy_one(machine: &mut Machine, record: Object) -> Result<(BlockId, Object), Progress> {
    let batch = batch_of(machine, &[record]);
    let mut copier = Copier::new(machine.cache, RegionId(1));
    match machine.copy(&mut copier, batch, Mode::Stream, |_| {}) {
        Progress::Copied(batch) => {
            let block = copier.block();
            copier.finish().unwrap();
            Ok((block, parts(batch.into()).1[0].unwrap()))
        }
        other => Err(other),
    }
}

fn pointing_at(machine: &mut Machine, target: Object) -> Object {
    let object = machine.allocate(PLAIN, 1, &[]);
    parts(object).1[0] = Some(target);
    object
}

#[test]
fn a_deep_list_needs_no_stack() {
    let machine = &mut machine();
    let end = machine.allocate(PLAIN, 1, &[]);
    let head = (0..200_000).fold(end, |tail, _| pointing_at(machine, tail));
    let (_, copy) = copy_one(machine, head).unwrap();
    assert_eq!(std::iter::successors(Some(copy), |&cell| parts(cell).1[0]).count(), 200_001);
}

#[test]
fn boxed_values_that_have_been_written_leave_the_table() {
    let machine = &mut Machine::new(64 << 20, 32, 1 << 20);
    let head = (0..150_000).fold(None, |tail, number| {
        let (cell, boxed) = (machine.allocate(PLAIN, 2, &[]), machine.allocate(1, 0, &[number]));
        parts(cell).1.copy_from_slice(&[Some(boxed), tail]);
        Some(cell)
    });
    let batch = batch_of(machine, &[head.unwrap()]);
    let mut copier = Copier::new(machine.cache, RegionId(1));
    let batch = copied(machine.copy(&mut copier, batch, Mode::Stream, Machine::collect));
    copier.finish().unwrap();
    let cells = std::iter::successors(parts(batch).1[0], |&cell| parts(cell).1[1]);
    assert!(cells.map(|cell| parts(parts(cell).1[0].unwrap()).2[0]).eq((0..150_000).rev()));
}

#[test]
fn a_large_object_is_written_in_pieces_while_its_targets_move() {
    let machine = &mut Machine::new(16 << 20, 4, 8 << 20);
    let (large, stays) =
        (machine.allocate(PLAIN, 600_000, &[1, 2, 3]), machine.allocate(2, 0, &[]));
    parts(large).1.fill(Some(stays));
    // Each new class stops the copier, and the machine collects.
    for family in 1..12 {
        parts(large).1[family * 50_000] = Some(machine.allocate(4 * family, 0, &[family]));
    }
    let (batch, stays) = (batch_of(machine, &[large]), machine.handle(stays));
    let mut copier = Copier::new(machine.cache, RegionId(1));
    let batch = copied(machine.copy(&mut copier, batch, Mode::Stream, Machine::collect));
    copier.finish().unwrap();
    let (_, references, data) = parts(parts(batch).1[0].unwrap());
    let others = references.iter().flatten().filter(|&&it| it != machine.get(stays));
    assert!(others.map(|&it| parts(it).2[0]).eq(1..12) && data == [1, 2, 3]);
}

#[test]
fn arrays_of_any_size_survive_pauses_and_undoing() {
    let mut random = fastrand::Rng::with_seed(3);
    let machine = &mut Machine::new(16 << 20, 16, 8 << 20);
    let heap = machine.cache.heap();
    for _ in 0..4 {
        let (mut copier, mut kept) = (Copier::new(machine.cache, RegionId(1)), vec![]);
        let mut may_undo = false;
        for fill in 0..30 {
            let most = random.choice([100, 150_000, 400_000]).unwrap();
            let words = random.usize(..most);
            let record = machine.allocate(PLAIN, 0, &vec![fill; words]);
            let batch = batch_of(machine, &[record]);
            let copy = copied(machine.copy(&mut copier, batch, Mode::Stream, |_| {}));
            kept.push((copy, fill, words));
            machine.clear_handles();
            machine.collect();
            if std::mem::replace(&mut may_undo, true) && random.u8(..5) == 0 {
                copier.undo();
                kept.truncate(kept.len() - 2);
                may_undo = false;
            }
        }
        let block = copier.block();
        assert_eq!(copier.finish().unwrap(), heap.pool().held());
        for (batch, fill, words) in kept {
            assert!(parts(parts(batch).1[0].unwrap()).2 == vec![fill; words]);
        }
        heap.retire(block);
        machine.free_retired();
        assert_eq!(heap.pool().held(), 0);
    }
}

#[test]
fn a_refused_block_leaves_nothing_behind() {
    let machine = &mut machine();
    let reference = machine.allocate(REFERENCE, 0, &[]);
    let record = pointing_at(machine, reference);
    assert_eq!(copy_one(machine, record), Err(Progress::Refused(Refusal::HoldsReference)));
    assert_eq!(machine.cache.heap().pool().chunks().file().disk_bytes().unwrap(), 0);
}

#[test]
fn a_shared_object_keeps_its_block_and_a_shared_value_does_not() {
    for (class, is_shared) in [(PLAIN, true), (1, false)] {
        let machine = &mut machine();
        let original = machine.allocate(class, 0, &[7]);
        let (parent, in_parent) = copy_one(machine, original).unwrap();
        let record = pointing_at(machine, in_parent);
        let (child, in_child) = copy_one(machine, record).unwrap();
        machine.clear_handles();
        machine.cache.heap().retire(parent);
        machine.free_retired();

        assert_eq!(machine.cache.heap().holds(parent), is_shared);
        assert_eq!(parts(parts(in_child).1[0].unwrap()).2, [7]);
        machine.cache.heap().retire(child);
        machine.free_retired();
        assert!(!machine.cache.heap().holds(parent));
    }
}

#[test]
fn a_static_field_is_noticed_when_it_is_assigned() {
    let machine = &mut machine();
    let mirror = machine.allocate(PLAIN, 1, &[]);
    let handle = machine.handle(mirror);
    // SAFETY: the machine deletes no handle.
    unsafe { machine.cache.keep_statics(handle) };
    let value = machine.allocate(PLAIN, 0, &[]);
    assert_ne!(copy_one(machine, value).unwrap().1, value);
    parts(mirror).1[0] = Some(value);
    assert_eq!(copy_one(machine, value).unwrap().1, value);
}
