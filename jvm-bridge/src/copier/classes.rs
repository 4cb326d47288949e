//! The copy rule of each class that one block's copier has met. Used by that copier's thread.

use crate::layout::Class;
use crate::roots::Root;
use rustc_hash::FxHashMap;

/// What becomes of the instances of a class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CopyRule {
    /// The instance is copied, or shared if it is in H2 already.
    Copy,
    /// A boxed value, whose identity does not count: copied even from H2, so that it makes no
    /// dependency, and free to be duplicated.
    Value,
    /// A string: a value, together with its array.
    Text,
    /// The instance stays in H1.
    Stay,
    /// The instance stays in H1 as a part of a record. As a record it has the block refused, since
    /// its cache is expected to close it.
    Closeable,
    /// The instance has the block refused: it acts when an object dies, as the original of a copy
    /// does.
    Reference,
}

impl CopyRule {
    #[inline]
    pub(crate) fn is_value(self) -> bool {
        matches!(self, CopyRule::Value | CopyRule::Text)
    }
}

const RECENT: usize = 64;

pub(crate) struct Classes {
    known: FxHashMap<Class, CopyRule>,
    /// A direct-mapped cache of `known`.
    recent: [(Class, CopyRule); RECENT],
    /// The mirrors of the known classes, then that of `asked`. While they live, no other class can
    /// take a known one's address.
    pub mirrors: Vec<Root>,
    /// The class whose rule the copier waits for.
    pub asked: Option<Class>,
}

impl Classes {
    pub fn new() -> Self {
        let recent = [(Class(0), CopyRule::Stay); RECENT];
        Classes { known: FxHashMap::default(), recent, mirrors: vec![], asked: None }
    }

    #[inline]
    pub fn get(&mut self, class: Class) -> Option<CopyRule> {
        let line = class.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (usize::BITS - RECENT.ilog2());
        if self.recent[line].0 != class {
            self.recent[line] = (class, self.look_up(class)?);
        }
        Some(self.recent[line].1)
    }

    #[cold]
    fn look_up(&self, class: Class) -> Option<CopyRule> {
        self.known.get(&class).copied()
    }

    pub fn learn(&mut self, class: Class, rule: CopyRule) {
        self.known.insert(class, rule);
    }
}
