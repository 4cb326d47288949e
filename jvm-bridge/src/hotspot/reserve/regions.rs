//! G1's table of regions. Any thread may read it, and may see a state that is changing.

use crate::hotspot::address::VmAddr;
use crate::hotspot::{Tables, Unsupported, release};
use region_heap::H2Addr;
use std::ops::Range;

#[derive(Clone, Copy)]
pub(super) struct Regions {
    pub heap_start: H2Addr,
    pub bytes_each: usize,
    pub count: usize,
    /// The address of the `HeapRegionManager`, and the offset of its table.
    pub manager: VmAddr,
    pub table_offset: usize,
    /// An array of pointers. One is null until its region is first committed, and never again.
    pointers: VmAddr,
    tag_offset: usize,
    free_tag: u32,
    pub starts_tag: u32,
    pub continues_tag: u32,
}

impl Regions {
    pub fn probe(tables: &Tables) -> Result<Regions, Unsupported> {
        let heap = tables.collected_heap()?;
        let reserved = heap + tables.get("CollectedHeap::_reserved")?;
        let manager = heap + tables.get("G1CollectedHeap::_hrm")?;
        let table_offset = tables.get(release::REGION_TABLE)?;
        let table = |field| tables.get(field).map(|offset| manager + table_offset + offset);
        // SAFETY: the fields are pointers and sizes.
        unsafe {
            let start = (reserved + tables.get("MemRegion::_start")?).read();
            Ok(Regions {
                heap_start: H2Addr::new(start).ok_or(Unsupported::Layout("heap's regions"))?,
                bytes_each: tables.value(release::REGION_BYTES)?,
                count: table("G1HeapRegionTable::_length")?.read(),
                manager,
                table_offset,
                pointers: table("G1HeapRegionTable::_base")?.read(),
                tag_offset: tables.get(release::REGION_TYPE)? + tables.get(release::REGION_TAG)?,
                free_tag: tables.get(release::FREE_TAG)? as u32,
                starts_tag: tables.get(release::STARTS_TAG)? as u32,
                continues_tag: tables.get(release::CONTINUES_TAG)? as u32,
            })
        }
    }

    pub fn start_of(&self, region: usize) -> H2Addr {
        self.heap_start + region * self.bytes_each
    }

    pub fn containing(&self, address: H2Addr) -> usize {
        address.offset_from(self.heap_start) / self.bytes_each
    }

    /// The word that holds a region's tag, if the region has ever been committed.
    pub fn tag_word(&self, region: usize) -> Option<*mut u32> {
        assert!(region < self.count, "no such region");
        // SAFETY: the table has `count` pointers.
        let region = unsafe { self.pointers.as_ptr::<VmAddr>().add(region).read_volatile() };
        (!region.is_null()).then(|| (region + self.tag_offset).as_ptr())
    }

    fn tag(&self, region: usize) -> u32 {
        // SAFETY: G1 never deletes a region's structure.
        self.tag_word(region).map_or(self.free_tag, |word| unsafe { word.read_volatile() })
    }

    pub fn is_humongous(&self, region: usize) -> bool {
        self.tag(region) & self.starts_tag != 0
    }

    pub fn continues(&self, region: usize) -> bool {
        self.tag(region) == self.continues_tag
    }

    /// The runs of free regions, from the lowest.
    pub fn free_runs(&self) -> impl Iterator<Item = Range<usize>> {
        let (is_free, mut next) = (|&it: &usize| self.tag(it) == self.free_tag, 0);
        std::iter::from_fn(move || {
            let start = (next..self.count).find(is_free)?;
            next = (start + 1..self.count).find(|it| !is_free(it)).unwrap_or(self.count);
            Some(start..next)
        })
    }
}
