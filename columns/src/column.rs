//! Reads the values of an encoded column in place. Any thread may use a column.

use crate::header::Header;
use crate::packed::Packed;
use bytemuck::pod_read_unaligned;

/// A header with its body. A body that does not match the header can cause a panic at worst.
#[derive(Clone, Copy)]
pub struct Column<'a> {
    pub(crate) header: Header,
    body: &'a [u8],
}

impl<'a> Column<'a> {
    /// The column whose body lies at `body`.
    pub fn new(header: Header, body: &'a [u8]) -> Column<'a> {
        Column { header, body }
    }

    /// A row's number, if the column has numbers and the row is not null.
    #[inline]
    pub fn number(&self, row: usize) -> i64 {
        self.header.base.wrapping_add(self.packed().get(row) as i64)
    }

    /// A row's bytes, if the column has bytes and the row is not null.
    pub fn bytes(&self, row: usize) -> &'a [u8] {
        self.entry(if self.is_dictionary() { self.packed().get(row) as usize } else { row })
    }

    /// A bit for each of 64 rows that is null, from the row `64 * word` on.
    pub fn nulls(&self, word: usize) -> u64 {
        if self.header.nulls == 0 { 0 } else { pod_read_unaligned(&self.body[8 * word..][..8]) }
    }

    pub(crate) fn is_dictionary(&self) -> bool {
        self.header.is_dictionary != 0
    }

    #[inline]
    pub(crate) fn packed(&self) -> Packed<'a> {
        let bytes = &self.body[self.header.packed_at as usize..];
        Packed { bytes, width: self.header.width.into() }
    }

    /// Where an entry begins in [`Column::text`].
    #[inline]
    pub(crate) fn offset(&self, entry: usize) -> usize {
        let at = self.header.offsets_at as usize + 4 * entry;
        pod_read_unaligned::<u32>(&self.body[at..at + 4]) as usize
    }

    /// The bytes of all entries.
    pub(crate) fn text(&self) -> &'a [u8] {
        &self.body[self.header.text_at as usize..][..self.offset(self.header.entries as usize)]
    }

    #[inline]
    pub(crate) fn entry(&self, entry: usize) -> &'a [u8] {
        &self.body[self.header.text_at as usize..][self.offset(entry)..self.offset(entry + 1)]
    }
}
