//! The free parts of the file. A plain structure; the heap's table lock guards it.

use crate::address::{FileOffset, Span};
use std::collections::{BTreeMap, BTreeSet};

/// Free spans, merged with their neighbours. No span crosses from one carrier into the next,
/// because the first page of a carrier is never free.
#[derive(Default)]
pub(crate) struct FreeSpace {
    by_start: BTreeMap<FileOffset, usize>,
    by_len: BTreeSet<(usize, FileOffset)>,
}

impl FreeSpace {
    /// Takes `wanted` bytes from the tightest span that has them; failing that, the largest span,
    /// if it has `least`.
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
