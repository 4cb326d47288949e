//! Keeps G1's side tables out of DRAM where they describe the reserve. They are the card table, the
//! offset table, the mark bitmaps and on JDK 17 the card counts: up to 38 MiB for each GiB.
//!
//! For a primitive array, all of them may be zeroes, which cost no memory. A card of zero is dirty,
//! so barriers leave it alone. Any thread may call it, the collector's too.

use super::regions::Regions;
use crate::hotspot::Tables;
use crate::hotspot::address::VmAddr;
use crate::safeguard::Safeguard;
use region_heap::page_size;
use rustix::mm::{Advice, madvise};
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU8, Ordering::SeqCst};

// What a region is to the reserve. Only an array's first region has objects that can be marked.
const FOREIGN: u8 = 0;
const FIRST: u8 = 1;
const LATER: u8 = 2;

const CLEAN_CARD: u8 = 0xff;
/// A table's size is rounded up by less than this.
const MOST_PADDING: usize = 2 << 20;
/// The offset of the bounds of a `G1RegionToSpaceMapper`'s memory (checked on 17, 21 and 25).
const MAPPER_BOUNDS: usize = 16;
/// How many words from the region table's start on may be pointers to mappers.
const WORDS_FROM_TABLE: usize = 10;

#[derive(PartialEq)]
enum TableKind {
    Cards,
    Marks,
    Other,
}

struct Table {
    kind: TableKind,
    start: usize,
    per_region: usize,
}

impl Table {
    fn part(&self, regions: Range<usize>) -> Range<usize> {
        self.start + regions.start * self.per_region..self.start + regions.end * self.per_region
    }
}

pub(super) struct SideTables {
    tables: Vec<Table>,
    roles: Box<[AtomicU8]>,
}

/// The bounds of the memory of the mapper that the word at `field` points at, if it is one.
fn mapper_at(memory: &File, field: VmAddr) -> Option<Range<usize>> {
    let word = |address: usize| {
        let mut bytes = [0; size_of::<usize>()];
        memory.read_exact_at(&mut bytes, address as u64).ok().map(|()| usize::from_ne_bytes(bytes))
    };
    let bounds = word(field.as_ptr::<u8>() as usize)?.checked_add(MAPPER_BOUNDS)?;
    Some(word(bounds)?..word(bounds + size_of::<usize>())?)
}

/// Zeroes memory that is private and anonymous, and gives its whole pages back.
///
/// # Safety
/// The bytes may be zeroed.
unsafe fn clear(bytes: Range<usize>) {
    let first = bytes.start.next_multiple_of(page_size()).min(bytes.end);
    let last = (bytes.end / page_size() * page_size()).max(first);
    // SAFETY: the caller's promise.
    unsafe {
        let is_dropped = madvise(first as _, last - first, Advice::LinuxDontNeed).is_ok();
        let gap = if is_dropped { first..last } else { first..first };
        (bytes.start as *mut u8).write_bytes(0, gap.start - bytes.start);
        (gap.end as *mut u8).write_bytes(0, bytes.end - gap.end);
    }
}

impl SideTables {
    /// Finds the tables. The JVM describes only the card table, so the others are told by their
    /// sizes among the mappers of the `HeapRegionManager`. Those with an entry for each card come
    /// before the region table, and the bitmaps follow the heap's own (checked on 17, 21 and 25).
    pub fn find(jvm: &Tables, regions: &Regions) -> Option<SideTables> {
        let memory = File::open("/proc/self/mem").ok()?;
        let mappers = |offsets: Range<usize>| {
            let fields = offsets.step_by(size_of::<usize>()).map(|it| regions.manager + it);
            fields.filter_map(|field| mapper_at(&memory, field)).collect::<Vec<_>>()
        };
        let table = regions.table_offset;
        let (before, after) = (mappers(0..table), mappers(table..table + 8 * WORDS_FROM_TABLE));
        let heap = regions.heap_start.as_ptr() as usize;
        let heap = heap..heap + regions.count * regions.bytes_each;
        let after = &after[after.iter().position(|it| *it == heap)? + 1..];

        // SAFETY: all three are pointers.
        let cards: usize = unsafe {
            let barriers: VmAddr = jvm.value("BarrierSet::_barrier_set").ok()?;
            let table: VmAddr =
                (barriers + jvm.get("CardTableBarrierSet::_card_table").ok()?).read();
            (table + jvm.get("CardTable::_byte_map").ok()?).read()
        };
        let card_bytes = jvm.flag("GCCardSizeInBytes").unwrap_or(512) as usize;
        let marked_bytes = 8 * jvm.flag("ObjectAlignmentInBytes")? as usize;
        let mut tables = vec![];
        for (mappers, covered, is_marks) in
            [(&*before, card_bytes, false), (after, marked_bytes, true)]
        {
            let size = heap.len() / covered;
            let fits = |it: &&Range<usize>| {
                it.start.is_multiple_of(page_size())
                    && (size..size + MOST_PADDING).contains(&it.len())
            };
            tables.extend(mappers.iter().filter(fits).map(|&Range { start, .. }| {
                let kind = match start == cards {
                    true => TableKind::Cards,
                    false if is_marks => TableKind::Marks,
                    false => TableKind::Other,
                };
                Table { kind, start, per_region: regions.bytes_each / covered }
            }));
        }
        let has = |kind| tables.iter().any(|table| table.kind == kind);
        let are_known = [TableKind::Cards, TableKind::Marks, TableKind::Other].into_iter().all(has);
        let roles = (0..regions.count).map(|_| AtomicU8::new(FOREIGN)).collect();
        are_known.then_some(SideTables { tables, roles })
    }

    /// Drops the entries for an array.
    ///
    /// # Safety
    /// The regions are those of a primitive array that is held until [`SideTables::restore`].
    pub unsafe fn drop_for(&self, array: Range<usize>) {
        let later = array.start + 1..array.end;
        for table in &self.tables {
            let all = table.part(0..self.roles.len());
            // SAFETY: the first is only a hint, which committing a page undoes. The array's own
            // mark stays, and G1 makes no use of the other entries.
            unsafe {
                let _ = madvise(all.start as _, all.len(), Advice::LinuxNoHugepage);
                clear(
                    table
                        .part(if table.kind == TableKind::Marks { &later } else { &array }.clone()),
                );
            }
        }
        self.roles[array.start].store(FIRST, SeqCst);
        self.roles[later].iter().for_each(|role| role.store(LATER, SeqCst));
    }

    /// Makes the entries for an array fit for other objects. G1 takes the cards of a free region to
    /// be clean, and would miss a write to an old object whose card is dirty already.
    ///
    /// # Safety
    /// The array is still held.
    pub unsafe fn restore(&self, array: Range<usize>) {
        self.roles[array.clone()].iter().for_each(|role| role.store(FOREIGN, SeqCst));
        let is_due = |table: &&Table| table.kind == TableKind::Cards && Safeguard::Cards.is_on();
        for cards in self.tables.iter().filter(is_due).map(|table| table.part(array.clone())) {
            // SAFETY: a primitive array's cards may have any value.
            unsafe { (cards.start as *mut u8).write_bytes(CLEAN_CARD, cards.len()) };
        }
    }

    /// Does what the JVM's fill of `bytes` with `value` is for, without the memory, if it can.
    ///
    /// # Safety
    /// The JVM is about to make that fill.
    pub unsafe fn stand_in_for_fill(&self, bytes: Range<usize>, value: u8) -> bool {
        let holds = |table: &&Table| {
            let all = table.part(0..self.roles.len());
            all.start <= bytes.start && bytes.end <= all.end
        };
        let Some(table) = self.tables.iter().find(holds) else { return false };
        let [first, last] =
            [bytes.start, bytes.end - 1].map(|it| (it - table.start) / table.per_region);
        match self.roles[first..=last].iter().map(|role| role.load(SeqCst)).min() {
            Some(FIRST | LATER) if table.kind == TableKind::Cards => true,
            Some(LATER) => value == 0,
            Some(FIRST) if value == 0 => {
                // SAFETY: the caller's promise.
                unsafe { clear(bytes) };
                true
            }
            _ => false,
        }
    }
}
