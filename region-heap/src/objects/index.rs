//! Finds the extent at an offset, without a lock. Any thread may use it, the fault handler too.
//!
//! There is a pointer for each page, and one for each huge page that a single extent covers. Only
//! those that have been set cost memory.

use super::extent::Extent;
use crate::address::{FileOffset, HUGE_PAGE, Span, page_size};
use memmap2::{Advice, MmapOptions, MmapRaw};
use std::io;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicPtr, Ordering};

struct Level<C> {
    pointers: MmapRaw,
    len: usize,
    shift: u32,
    kind: PhantomData<AtomicPtr<Extent<C>>>,
}

impl<C> Level<C> {
    fn new(bytes: usize, unit: usize) -> io::Result<Self> {
        let len = bytes.div_ceil(unit);
        let pointers =
            MmapOptions::new().len(len * size_of::<usize>()).no_reserve_swap().map_anon()?;
        let _ = pointers.advise(Advice::NoHugePage);
        Ok(Level { pointers: pointers.into(), len, shift: unit.ilog2(), kind: PhantomData })
    }

    #[inline]
    fn at(&self, offset: FileOffset) -> Option<&AtomicPtr<Extent<C>>> {
        // SAFETY: the mapping holds `len` words, which began as zeroes and are only used so.
        let all = unsafe { std::slice::from_raw_parts(self.pointers.as_ptr().cast(), self.len) };
        all.get(offset.0 >> self.shift)
    }
}

pub(super) struct Index<C> {
    pages: Level<C>,
    huge_pages: Level<C>,
}

impl<C> Index<C> {
    /// An empty index for the first `bytes` of the file.
    pub fn new(bytes: usize) -> io::Result<Self> {
        Ok(Index {
            pages: Level::new(bytes, page_size())?,
            huge_pages: Level::new(bytes, HUGE_PAGE)?,
        })
    }

    #[inline]
    pub fn get(&self, offset: FileOffset) -> Option<NonNull<Extent<C>>> {
        let of = |level: &Level<C>| NonNull::new(level.at(offset)?.load(Ordering::Acquire));
        of(&self.huge_pages).or_else(|| of(&self.pages))
    }

    /// Has all of `span` lead to an extent, or to none if that is null.
    pub fn set(&self, mut span: Span, to: *const Extent<C>) {
        while span.len > 0 {
            let is_whole = span.start.0.is_multiple_of(HUGE_PAGE) && span.len >= HUGE_PAGE;
            let level = if is_whole { &self.huge_pages } else { &self.pages };
            let entry = level.at(span.bump(1 << level.shift).start).expect("an offset in the area");
            entry.store(to.cast_mut(), Ordering::Release);
        }
    }
}
