//! The free list for one space's part of the file. The list has no lock of its own, and that
//! space's lock guards it.

use crate::address::{FileOffset, HUGE_PAGE, Span};
use std::collections::{BTreeMap, BTreeSet};

/// Free spans, merged with their neighbours. None crosses from one carrier into the next,
/// because the first page of a carrier is never free.
#[derive(Default)]
pub(crate) struct FreeList {
    by_start: BTreeMap<FileOffset, usize>,
    by_len: BTreeSet<(usize, FileOffset)>,
}

impl FreeList {
    /// Takes `wanted` bytes from the smallest span that has them. Failing that, takes the largest
    /// span, if it has at least `least` bytes.
    pub fn take(&mut self, least: usize, wanted: usize) -> Option<Span> {
        let tightest = self.by_len.range((wanted, FileOffset(0))..).next();
        let largest = || self.by_len.range((self.by_len.last()?.0, FileOffset(0))..).next();
        let &(len, start) = tightest.or_else(largest).filter(|(len, _)| *len >= least)?;
        let mut rest = Span { start, len };
        self.remove(rest);
        let taken = rest.bump(wanted.min(len));
        self.give(rest);
        Some(taken)
    }

    /// Takes `len` bytes that begin on a huge page boundary.
    pub fn take_aligned(&mut self, len: usize) -> Option<Span> {
        let skipped = |start: FileOffset| start.0.next_multiple_of(HUGE_PAGE) - start.0;
        let from = |least| self.by_len.range((least, FileOffset(0))..).next();
        let tightest = from(len).filter(|&&(its, start)| its >= len + skipped(start));
        let &(its, start) = tightest.or_else(|| from(len + HUGE_PAGE))?;
        let mut rest = Span { start, len: its };
        self.remove(rest);
        self.give(rest.bump(skipped(start)));
        let taken = rest.bump(len);
        self.give(rest);
        Some(taken)
    }

    /// Whether all of `span` is free.
    pub fn covers(&self, span: Span) -> bool {
        let last = self.by_start.range(..=span.start).next_back();
        last.is_some_and(|(&start, &len)| start + len >= span.end())
    }

    /// Takes all of `span`, if it is free. Returns whether it was.
    pub fn take_if_free(&mut self, span: Span) -> bool {
        let around = self.by_start.range(..=span.start).next_back();
        let Some((&start, &len)) = around.filter(|_| self.covers(span)) else { return false };
        let mut rest = Span { start, len };
        self.remove(rest);
        self.give(rest.bump(span.start - start));
        rest.bump(span.len);
        self.give(rest);
        true
    }

    /// Takes a span that is free, and has no free neighbour.
    pub fn take_whole(&mut self, span: Span) {
        self.remove(span);
    }

    pub fn give(&mut self, mut span: Span) {
        if span.len == 0 {
            return;
        }
        if let Some((&start, &len)) = self.by_start.range(..span.start).next_back()
            && start + len == span.start
        {
            self.remove(Span { start, len });
            span = Span { start, len: len + span.len };
        }
        if let Some(&len) = self.by_start.get(&span.end()) {
            self.remove(Span { start: span.end(), len });
            span.len += len;
        }
        self.by_start.insert(span.start, span.len);
        self.by_len.insert((span.len, span.start));
    }

    fn remove(&mut self, span: Span) {
        self.by_start.remove(&span.start);
        self.by_len.remove(&(span.len, span.start));
    }
}
