//! Evaluates one predicate on one column, against the column's bounds or against its encoded rows.
//! The functions are pure. A set of rows is a bitmap with one bit for each row.

use crate::column::Column;
use crate::header::{Header, ValueKind};
use crate::order::{TEXT_IN_A_KEY, instant_key, last_key_with, number_key, text_key};
use memchr::memmem::Finder;
use std::ops::RangeInclusive;

/// For up to so many ranges, a pass with vector instructions for each beats a look-up for each row.
const FEW: usize = 6;

/// What is asked of a value. The plugin's `Predicates` has the same numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Test {
    IsNull,
    In,
    Below,
    Above,
    StartsWith,
    EndsWith,
    Contains,
}

/// A null passes only `IsNull`, whether or not another test is negated.
pub(crate) struct Predicate<'a> {
    pub test: Test,
    pub is_negated: bool,
    /// In the order of their bytes. A number has eight, the most significant first.
    pub operands: Vec<&'a [u8]>,
}

type Keys = RangeInclusive<i128>;

fn rows_of(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

/// Sets the bits in `found` of the `wanted` rows that pass.
fn try_each(wanted: &[u64], found: &mut [u64], passes: impl Fn(usize) -> bool) {
    for (word, (&wanted, found)) in wanted.iter().zip(found).enumerate() {
        *found = rows_of(wanted).map(|bit| u64::from(passes(64 * word + bit)) << bit).sum();
    }
}

impl Predicate<'_> {
    /// Whether the bounds leave it open that a row passes.
    pub fn may_match(&self, header: &Header) -> bool {
        let has_values = header.nulls < header.rows;
        if self.test == Test::IsNull {
            return if self.is_negated { has_values } else { header.nulls > 0 };
        }
        if !has_values || header.has_bounds == 0 {
            return has_values;
        }
        let (kind, low, high) = (header.kind(), header.low, header.high);
        let mut keys = self.operands.iter().map(|operand| self.keys(kind, operand));
        match self.is_negated {
            false => keys.any(|(may, _)| low.max(*may.start()) <= high.min(*may.end())),
            true => !keys.any(|(_, sure)| sure.contains(&low) && sure.contains(&high)),
        }
    }

    /// The keys of the values that may pass the test for one operand, and of those that surely do.
    /// For numbers the two are equal.
    fn keys(&self, kind: ValueKind, operand: &[u8]) -> (Keys, Keys) {
        let (key, is_exact) = match operand.try_into() {
            Ok(bits) if kind.is_number() => {
                (number_key(kind, i64::from_be_bytes(bits)).into(), true)
            }
            _ if kind == ValueKind::Instant => (instant_key(operand), true),
            _ => (text_key(operand), operand.len() <= TEXT_IN_A_KEY),
        };
        let (step, none) = (i128::from(is_exact), Keys::new(1, 0));
        match self.test {
            Test::In => (key..=key, if is_exact { key..=key } else { none }),
            // Nothing is below the empty text, which has the least key.
            Test::Below if key == i128::MIN => (none.clone(), none),
            Test::Below => (i128::MIN..=key - step, i128::MIN..=key - 1),
            Test::Above => (key + step..=i128::MAX, key + 1..=i128::MAX),
            Test::StartsWith => (key..=last_key_with(operand), none),
            _ => (i128::MIN..=i128::MAX, none),
        }
    }

    /// Takes the rows that do not pass out of `rows`.
    pub fn narrow(&self, column: &Column, rows: &mut [u64]) {
        let nulls = |word| column.nulls(word);
        if self.test == Test::IsNull && !self.is_negated {
            return rows.iter_mut().enumerate().for_each(|(word, bits)| *bits &= nulls(word));
        }
        rows.iter_mut().enumerate().for_each(|(word, bits)| *bits &= !nulls(word));
        if self.test == Test::IsNull {
            return;
        }
        let mut found = vec![0; rows.len()];
        match column.header.kind() {
            ValueKind::Opaque | ValueKind::Instant => return,
            ValueKind::Text if column.is_dictionary() => self.find_codes(column, rows, &mut found),
            ValueKind::Text => self.find_entries(column, rows, &mut found),
            kind => self.find_numbers(kind, column, rows, &mut found),
        }
        let flip = if self.is_negated { u64::MAX } else { 0 };
        rows.iter_mut().zip(found).for_each(|(bits, found)| *bits &= found ^ flip);
    }

    fn find_numbers(&self, kind: ValueKind, column: &Column, wanted: &[u64], found: &mut [u64]) {
        let mut ranges: Vec<_> = self.operands.iter().map(|it| self.keys(kind, it).0).collect();
        if kind == ValueKind::Integer && ranges.len() <= FEW {
            let (packed, base) = (column.packed(), i128::from(column.header.base));
            for keys in ranges {
                let low = base.max(*keys.start()) - base;
                let high = keys.end().saturating_sub(base).min(packed.most().into());
                if low <= high {
                    packed.find(low as u64..=high as u64, wanted, found);
                }
            }
        } else {
            ranges.sort_unstable_by_key(|keys| *keys.start());
            try_each(wanted, found, |row| {
                let key = number_key(kind, column.number(row)).into();
                let next = ranges.get(ranges.partition_point(|keys| *keys.end() < key));
                next.is_some_and(|keys| keys.contains(&key))
            });
        }
    }

    /// Tries each entry of a dictionary once.
    fn find_codes(&self, column: &Column, wanted: &[u64], found: &mut [u64]) {
        let (packed, count) = (column.packed(), column.header.entries as usize);
        let all = first_rows(count);
        let mut passing = vec![0; all.len()];
        self.find_entries(column, &all, &mut passing);
        if passing.iter().map(|word| word.count_ones() as usize).sum::<usize>() <= FEW {
            rows_in(&passing)
                .for_each(|code| packed.find(code as u64..=code as u64, wanted, found));
        } else {
            let passes = |code: usize| passing[code / 64] >> (code % 64) & 1 != 0;
            try_each(wanted, found, |row| passes(packed.get(row) as usize));
        }
    }

    fn find_entries(&self, column: &Column, wanted: &[u64], found: &mut [u64]) {
        let (operand, entry) =
            (self.operands.first().copied().unwrap_or(&[]), |it| column.entry(it));
        match self.test {
            Test::IsNull => {}
            Test::In if self.operands.len() == 1 => {
                try_each(wanted, found, |it| entry(it) == operand)
            }
            Test::In => {
                try_each(wanted, found, |it| self.operands.binary_search(&entry(it)).is_ok())
            }
            Test::Below => try_each(wanted, found, |it| entry(it) < operand),
            Test::Above => try_each(wanted, found, |it| entry(it) > operand),
            Test::StartsWith => try_each(wanted, found, |it| entry(it).starts_with(operand)),
            Test::EndsWith => try_each(wanted, found, |it| entry(it).ends_with(operand)),
            Test::Contains if operand.is_empty() => found.copy_from_slice(wanted),
            Test::Contains => find_containing(column, operand, found),
        }
    }
}

/// Searches all entries as one text, which is faster than a search in each.
fn find_containing(column: &Column, part: &[u8], found: &mut [u64]) {
    let (finder, text) = (Finder::new(part), column.text());
    let (mut from, mut entry) = (0, 0);
    while let Some(at) = finder.find(&text[from..]).map(|it| from + it) {
        while column.offset(entry + 1) <= at {
            entry += 1;
        }
        // If this match reaches into the next entry, so does any later one in this entry.
        from = column.offset(entry + 1);
        found[entry / 64] |= u64::from(at + part.len() <= from) << (entry % 64);
    }
}

/// The set of the rows below `count`.
pub(crate) fn first_rows(count: usize) -> Vec<u64> {
    (0..count).step_by(64).map(|first| u64::MAX >> (first + 64).saturating_sub(count)).collect()
}

/// The rows of a set, in their order.
pub(crate) fn rows_in(set: &[u64]) -> impl Iterator<Item = usize> {
    set.iter().enumerate().flat_map(|(word, &bits)| rows_of(bits).map(move |bit| 64 * word + bit))
}
