//! The measures against their definitions, and what the ranker remembers.

mod common;

use policy::peers::{self, Peer, PeerRanker, Read, simulation};
use proptest::prelude::*;
use statrs::function::gamma::{digamma, ln_gamma};

fn window(counts: &[u32]) -> Vec<Read> {
    (0..).zip(counts).map(|(page, &count)| Read { page, count, is_held: true }).collect()
}

fn distance(name: &str, from: &[u32], to: &[u32]) -> f64 {
    let mut ranker = PeerRanker::default();
    ranker.note(0, window(from));
    ranker.note(1, window(to));
    ranker.all(0, peers::chosen(name).unwrap())[0].distance
}

fn alike(ranker: &PeerRanker, asker: Peer) -> Vec<Peer> {
    ranker.alike(asker, peers::chosen("on").unwrap()).iter().map(|it| it.peer).collect()
}

#[test]
fn the_published_values_of_kl() {
    assert_eq!(format!("{:.6}", distance("kl", &[3, 0, 1], &[0, 2, 2])), "4.094535");
    assert_eq!(format!("{:.6}", distance("KL", &[0, 2, 2], &[3, 0, 1])), "4.905465");
    let (name, rows) = simulation::patterns()[0];
    let from_even = [1, 0, 4].map(|to| format!("{:.2}", rows[3][to]));
    assert_eq!((name, from_even), ("kl", ["3353.32", "5459.02", "12800.00"].map(String::from)));
}

#[test]
fn the_default_has_all_nearest_to_even_and_needs_the_fewest_probes() {
    let (_, rows) = simulation::patterns().into_iter().find(|it| it.0 == peers::DEFAULT).unwrap();
    assert!([1, 2, 4].iter().all(|&other| rows[3][0] < rows[3][other]));
    for seed in 1..4 {
        let probes = simulation::probes(300, seed);
        let of = |name| probes.iter().find(|it| it.0 == name).unwrap().1;
        assert!(probes.iter().all(|it| of(peers::DEFAULT) <= it.1), "{probes:?}");
        assert!(of(peers::DEFAULT) <= of("random") / 2.0, "{probes:?}");
    }
}

#[test]
fn the_holder_is_nearer_than_another_who_reads_from_it_and_a_stranger_is_not_named() {
    let mut ranker = PeerRanker::default();
    for (peer, page, is_held) in [(0, 7, false), (1, 7, false), (2, 7, true), (3, 8, true)] {
        ranker.note(peer, vec![Read { page, count: 5, is_held }]);
    }
    assert_eq!((alike(&ranker, 0), alike(&ranker, 9)), (vec![2, 1], vec![]));
    ranker.forget(2);
    assert_eq!(alike(&ranker, 0), [1]);
}

#[test]
fn old_reads_are_forgotten_but_not_in_a_pause() {
    let mut ranker = PeerRanker::default();
    (0..2).for_each(|peer| ranker.note(peer, window(&[1])));
    (0..100).for_each(|_| ranker.note(0, vec![]));
    assert_eq!(alike(&ranker, 0), [1]);
    (0..100).for_each(|_| ranker.note(0, window(&[0, 1])));
    assert_eq!(alike(&ranker, 0), [0; 0]);
}

proptest! {
    #![proptest_config(common::seeded())]

    #[test]
    fn sparse_sums_give_what_the_formulas_do(
        pairs in prop::collection::vec((0..4u32, 0..4u32), 0..12),
    ) {
        let read = pairs.into_iter().filter(|&it| it != (0, 0));
        let (from, to): (Vec<u32>, Vec<u32>) = read.chain([(9, 0), (0, 9)]).unzip();
        let sum = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
            from.iter().zip(&to).map(|(&x, &y)| of(x.into(), y.into())).sum()
        };
        let (n, q, p) = (from.len() as f64, sum(&|x, _| 1.0 + x), sum(&|_, y| 1.0 + y));
        let kl = ln_gamma(q) - ln_gamma(p) + sum(&|x, y| {
            ln_gamma(1.0 + y) - ln_gamma(1.0 + x) + (x - y) * (digamma(1.0 + x) - digamma(q))
        });
        let angle = |mx: f64, my: f64| {
            let squares = sum(&|x, _| (x - mx).powi(2)) * sum(&|_, y| (y - my).powi(2));
            1.0 - sum(&|x, y| (x - mx) * (y - my)) / squares.sqrt()
        };
        let hit = 1.0 - sum(&|x, y| y.min(1.0) * (x + 1.0 / n)) / (1.0 + q - n);
        let all = [kl, angle(0.0, 0.0), angle(q / n - 1.0, p / n - 1.0), hit];
        for ((name, _), expected) in peers::MEASURES.into_iter().zip(all) {
            prop_assert!((distance(name, &from, &to) - expected).abs() < 1e-9, "{}", name);
        }
    }
}
