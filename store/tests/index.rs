//! The eviction index and its quotas, against a plain list.

use policy::Size;
use policy::jobs::{Order, RddId};
use policy::quotas::Quotas;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use store::{BucketUsage, EvictionIndex, Key, Newcomer};

const CAPACITY: u64 = 100;
const BUCKETS: [&str; 3] = ["a", "b", "c"];

fn newcomer(rdd: RddId, bucket: &str, bytes: u64) -> Newcomer {
    Newcomer { rdd, bucket: bucket.into(), bytes }
}

#[test]
fn blocks_go_by_rank_and_never_those_of_the_newcomer() {
    let mut index = EvictionIndex::default();
    for block in [(1, 0), (2, 0), (1, 1), (3, 0), (4, 0), (2, 1)] {
        index.add(block, "a", 10);
    }
    index.touch((1, 0));
    let victims = |order: &Order, rdd, bytes| {
        index.for_space(order, &newcomer(rdd, "a", 10), bytes, |it| it != (4, 0))
    };
    assert_eq!(victims(&Order::default(), 3, 25), [(2, 0), (1, 1), (2, 1)]);
    let mut order = Order { ranks: [(1, 1), (2, 3), (5, 2)].into(), is_strict: false };
    assert_eq!(victims(&order, 5, 99), [(3, 0), (1, 1), (1, 0), (2, 0), (2, 1)]);
    order.is_strict = true;
    assert_eq!(victims(&order, 5, 99), [(3, 0), (1, 0), (1, 1)]);
    assert_eq!(victims(&order, 6, 99), [(3, 0)]);
}

#[test]
fn of_300_over_three_nodes_a_block_of_150_is_lent_room_and_goes_first() {
    let mut index =
        EvictionIndex::new(Quotas { default: Some(Size(300)), ..Quotas::default() }, 400);
    index.set_nodes(3);
    index.add((1, 0), "a", 90);
    assert_eq!((index.excess("a", 150), index.excess("a", 20)), (0, 10));
    index.add((2, 0), "a", 150);
    let victims =
        |bytes| index.for_space(&Order::default(), &newcomer(3, "b", bytes), 999, |_| true);
    assert_eq!((victims(100), victims(101)), (vec![(2, 0)], vec![]));
    index.set_nodes(2);
    assert_eq!(index.over_shares(&Order::default()), [(1, 0)]);
}

#[test]
fn only_the_latest_of_the_empty_buckets_are_remembered() {
    let mut index = EvictionIndex::default();
    index.add((0, 0), "stays", 1);
    for number in 1..=5000 {
        index.add((number, 0), &number.to_string(), 1);
        index.remove((number, 0));
    }
    for all in [false, true] {
        let names: Vec<_> = index.take_changes(all).into_iter().map(|it| it.0).collect();
        assert_eq!(names.len(), 101);
        assert!(["stays", "4901", "5000"].iter().all(|name| names.iter().any(|it| it == name)));
    }
}

#[derive(Clone, Debug)]
enum Action {
    Add(Key, &'static str, u64),
    Touch(Key),
    Remove(Key),
    Nodes(u32),
}

fn steps() -> impl Strategy<Value = Vec<Action>> {
    let block = || (0..4u32, 0..4u32);
    let step = prop_oneof![
        4 => (block(), 0..3usize, 0..40u64).prop_map(|(it, b, size)| Action::Add(it, BUCKETS[b], size)),
        2 => block().prop_map(Action::Touch),
        2 => block().prop_map(Action::Remove),
        1 => (1..5u32).prop_map(Action::Nodes),
    ];
    prop::collection::vec(step, 1..40)
}

type Entry = (Key, &'static str, u64);

/// The first of those that take space, until they make `bytes`.
fn first<'a>(entries: impl Iterator<Item = &'a Entry>, bytes: u64) -> (Vec<Key>, u64) {
    entries.filter(|it| it.2 > 0).fold((vec![], 0), |(blocks, freed), it| match freed < bytes {
        true => ([blocks, vec![it.0]].concat(), freed + it.2),
        false => (blocks, freed),
    })
}

/// `list` is in the order of use.
fn check(index: &mut EvictionIndex, list: &[Entry], share: impl Fn(&str) -> u64, new: &Newcomer) {
    let lru = Order::default();
    let is_lent = |it: &&Entry| it.2 > share(it.1);
    let of = |name: &'static str| list.iter().filter(move |it| it.1 == name);
    let counted = |name| of(name).filter(|it| !is_lent(it));
    let total = |name| counted(name).map(|it| it.2).sum::<u64>();
    for (name, BucketUsage { blocks, bytes, lent, largest, peak, .. }) in index.take_changes(true) {
        let name = BUCKETS.into_iter().find(|it| *it == name).unwrap();
        let sizes: Vec<u64> = of(name).map(|it| it.2).collect();
        assert_eq!((blocks, bytes), (sizes.len() as u64, sizes.iter().sum()));
        assert_eq!((bytes - lent, largest), (total(name), sizes.into_iter().max().unwrap_or(0)));
        assert!(peak >= bytes);
    }
    let over = BUCKETS.map(|name| first(counted(name), total(name).saturating_sub(share(name))).0);
    let sorted = |mut blocks: Vec<Key>| (blocks.sort(), blocks).1;
    assert_eq!(sorted(index.over_shares(&lru)), sorted(over.concat()));

    let own = BUCKETS.into_iter().find(|it| *it == new.bucket).unwrap();
    let fits = new.bytes <= share(own);
    let excess = if fits { (total(own) + new.bytes).saturating_sub(share(own)) } else { 0 };
    let is_other = |it: &&Entry| it.0.0 != new.rdd && fits;
    let (blocks, freed) = first(counted(own).filter(is_other), excess);
    assert_eq!(index.for_share(&lru, new, |_| true), (freed >= excess).then_some(blocks));

    let present = BUCKETS.into_iter().filter(|&name| name == own || of(name).count() > 0);
    let all_fit = present.map(|name| u128::from(share(name))).sum::<u128>() <= CAPACITY.into();
    let is_near = total(own) + new.bytes > share(own) - share(own) / 8;
    let gives_way =
        |it: &&Entry| !is_lent(it) && (it.1 == own && is_near || !all_fit && excess == 0);
    let (lent, of_lent) = first(list.iter().filter(is_lent).filter(is_other), 30);
    let (others, of_others) = first(list.iter().filter(gives_way).filter(is_other), 30);
    assert_eq!(index.for_space(&lru, new, 30, |_| true), if of_lent > 0 { lent } else { others });
    assert_eq!(index.can_free(&lru, new, 30, |_| true), of_lent + of_others >= 30);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn it_does_what_a_plain_list_would(
        steps in steps(),
        default in prop::option::of(0..120u64),
        named in 0..120u64,
        (rdd, bucket, bytes) in (0..5u32, 0..3usize, 1..40u64),
    ) {
        let quotas = Quotas { default: default.map(Size), named: [("a".into(), Size(named))].into() };
        let (mut index, mut list, mut nodes) = (EvictionIndex::new(quotas, CAPACITY), Vec::<Entry>::new(), 1);
        for step in steps {
            let mut take = |block| list.iter().position(|it| it.0 == block).map(|at| list.remove(at));
            let last = match step {
                Action::Add(block, bucket, bytes) => {
                    index.add(block, bucket, bytes);
                    take(block);
                    Some((block, bucket, bytes))
                }
                Action::Touch(block) => {
                    index.touch(block);
                    take(block)
                }
                Action::Remove(block) => {
                    index.remove(block);
                    take(block);
                    None
                }
                Action::Nodes(count) => {
                    index.set_nodes(count);
                    nodes = count.into();
                    None
                }
            };
            list.extend(last);
            let quota = |name: &str| if name == "a" { Some(named) } else { default };
            let share = |name: &str| quota(name).map_or(u64::MAX, |quota| quota / nodes);
            check(&mut index, &list, share, &newcomer(rdd, BUCKETS[bucket], bytes));
        }
    }
}
