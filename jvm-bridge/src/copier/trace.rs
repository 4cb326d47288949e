//! The copier's inner loop, which runs with a GC guard. The loop stops when it needs work that is
//! forbidden under a GC guard, and later resumes at the same field.
//!
//! Each record is copied breadth first. An object gets its address when it is first met, and is
//! written when its turn comes, with all its fields final. So writing is strictly sequential, one
//! buffer serves a graph of any size, and no recursion follows a deep one.

use super::classes::{Classes, CopyRule};
use super::dependencies::Dependencies;
use super::output::Output;
use super::progress::{Mode, Progress, Refusal};
use super::values::{Key, Values};
use crate::cache::Cache;
use crate::gc_lock::GcGuard;
use crate::layout::{Class, Layout, Object, Outline};
use crate::roots::singletons::Set;
use crate::roots::visited::{Entry, Form, Visited};
use crate::safeguard::Safeguard;
use region_heap::{H2Addr, lock};
use std::ops::Range;

/// The most shared roots that one block may add.
const MOST_ROOTS_OF_A_BLOCK: usize = 1 << 14;
/// How many fields and objects are handled between two looks at the GC lock.
const STEPS_BETWEEN_LOOKS: usize = 1024;

/// Why the loop stopped.
pub(super) enum Stop {
    /// A pause is waiting.
    Pause,
    /// The buffer is complete.
    Flush,
    /// A piece of a large object is complete, or the first is needed.
    Piece,
    /// An object of this size needs an address.
    Reserve(usize),
    /// The caller has to be told.
    Report(Progress),
}

/// How far a batch has come.
#[derive(Default)]
pub(super) struct Cursor {
    /// The index of the next record.
    next_record: usize,
    /// The first visited entry that is not completely written.
    pub next_entry: usize,
    /// The first visited entry that has not been compared with its copy.
    pub next_compared: usize,
    /// The offset in that object at which to go on; 0 before it is begun.
    next_field: usize,
    /// How much of that object has been copied, if it is large.
    copied_until: usize,
    /// The first visited entry of the latest record.
    pub record_start: usize,
    /// The batch's own address, given after those of all its records.
    batch_copy: Option<H2Addr>,
}

impl Cursor {
    /// At the start of a batch, after `entries` visited objects of earlier ones.
    pub fn after(entries: usize) -> Self {
        let [next_entry, next_compared, record_start] = [entries; 3];
        Cursor { next_entry, next_compared, record_start, ..Cursor::default() }
    }
}

/// What a block's copier keeps between GC guards, apart from its visited objects.
pub(super) struct State<L: 'static> {
    pub output: Output<L>,
    pub classes: Classes,
    pub cursor: Cursor,
    pub mode: Mode,
    pub dependencies: Dependencies,
    pub roots_added: usize,
    pub values: Values,
    /// All bytes that the copier has ever allocated.
    pub allocated: usize,
}

/// The work of one GC guard.
struct Trace<'a, L: 'static> {
    cache: &'static Cache<L>,
    layout: &'a L,
    guard: &'a GcGuard<'a>,
    singletons: &'a Set,
    visited: &'a mut Visited,
    state: &'a mut State<L>,
    /// Steps to take before the next look at the GC lock.
    steps: usize,
}

/// Copies the records in the array `batch`, then the array. Returns the address of its copy.
///
/// All of the loop is inlined here. As arguments, the references tell the compiler that no write
/// to the buffer changes what they lead to, so it can keep that in registers.
#[inline(never)]
pub(super) fn copy_batch<L: Layout>(
    cache: &'static Cache<L>,
    layout: &L,
    guard: &GcGuard,
    singletons: &Set,
    visited: &mut Visited,
    state: &mut State<L>,
    batch: Object,
) -> Result<H2Addr, Stop> {
    // Work in proportion to the reindexing, or frequent pauses would allow no progress.
    let steps = visited.reindex() + 1;
    Trace { cache, layout, guard, singletons, visited, state, steps }.run(batch)
}

fn refuse<T>(refusal: Refusal) -> Result<T, Stop> {
    Err(Stop::Report(Progress::Refused(refusal)))
}

// Every `Object` here was read, with the present GC guard, from a handle, from a visited entry, or
// from a field of such an object. That is what makes the calls to the layout sound.
impl<L: Layout> Trace<'_, L> {
    #[inline(always)]
    fn run(&mut self, batch: Object) -> Result<H2Addr, Stop> {
        self.rule(batch)?;
        // SAFETY: read with this GC guard.
        let records = unsafe { self.layout.outline(batch) }.elements;
        loop {
            self.write_pending()?;
            let next = self.state.cursor.next_record;
            if next < records.count as usize {
                let offset = records.offset as usize + next * self.layout.reference_bytes();
                // SAFETY: read with this GC guard.
                if let Some(record) = unsafe { self.layout.load(batch.slot(offset)) } {
                    let rule = self.rule(record)?;
                    if rule == CopyRule::Closeable {
                        return refuse(Refusal::CloseableRecord);
                    }
                    self.state.cursor.record_start = self.visited.len();
                    self.resolve(record, rule)?;
                }
                self.state.cursor.next_record += 1;
            } else if let Some(copy) = self.state.cursor.batch_copy {
                return Ok(copy);
            } else {
                let copy = Some(self.allocate(batch, false)?);
                self.visited.insert(Entry { original: batch, copy, form: Form::Plain });
                self.state.cursor.batch_copy = copy;
            }
        }
    }

    #[inline(always)]
    fn write_pending(&mut self) -> Result<(), Stop> {
        while let Some(Entry { original, copy, form }) =
            self.visited.get(self.state.cursor.next_entry)
        {
            if let Some(address) = copy.filter(|_| !form.is_borrowed()) {
                let copy = self.state.output.in_buffer(address).ok_or(Stop::Flush)?;
                if form.is_text() {
                    self.write_text(original, copy, address)?;
                } else {
                    self.write(original, copy)?;
                }
            }
            self.state.cursor.next_entry += 1;
            self.state.cursor.next_field = 0;
            self.step()?;
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&mut self) -> Result<(), Stop> {
        if self.steps == 0 {
            if self.guard.delays_a_pause() {
                return Err(Stop::Pause);
            }
            self.steps = STEPS_BETWEEN_LOOKS;
        }
        self.steps -= 1;
        Ok(())
    }

    #[inline(always)]
    fn write_bytes(&mut self, original: Object, copy: Object, header: usize, bytes: usize) {
        // SAFETY: read with this GC guard; and the buffer has room for what was allocated.
        unsafe {
            std::ptr::copy_nonoverlapping(original.as_ptr(), copy.as_ptr(), bytes);
            copy.as_ptr().cast::<usize>().write(header);
        }
        self.state.output.staged.append(bytes);
    }

    #[inline(always)]
    fn header(&self, original: Object) -> Result<usize, Stop> {
        // SAFETY: read with this GC guard.
        unsafe { self.layout.header_for_copy(original) }
            .map_or(refuse(Refusal::LockedMeanwhile), Ok)
    }

    /// A string's array lies right behind it. Only strings refer to it, so it is not looked up.
    #[inline(always)]
    fn write_text(&mut self, string: Object, copy: Object, address: H2Addr) -> Result<(), Stop> {
        let layout = self.layout;
        // SAFETY: read with this GC guard.
        unsafe {
            let (array, bytes) = (layout.string_array(string), layout.outline(string).bytes);
            let (header, array_header) = (self.header(string)?, self.header(array)?);
            self.write_bytes(string, copy, header, bytes);
            let behind = (copy.as_h2() + bytes).into();
            self.write_bytes(array, behind, array_header, layout.outline(array).bytes);
            layout.finish_string(string, copy, (address + bytes).into());
        }
        Ok(())
    }

    #[inline(always)]
    fn write(&mut self, original: Object, copy: Object) -> Result<(), Stop> {
        // SAFETY: read with this GC guard.
        let outline = unsafe { self.layout.outline(original) };
        if outline.bytes > self.state.output.largest_shared {
            return self.write_piece(original, copy, &outline);
        }
        if self.state.cursor.next_field == 0 {
            self.write_bytes(original, copy, self.header(original)?, outline.bytes);
        }
        self.write_fields(original, copy, &outline, self.state.cursor.next_field..outline.bytes)
    }

    /// Writes as much of a large object as is in memory.
    #[cold]
    fn write_piece(
        &mut self,
        original: Object,
        copy: Object,
        outline: &Outline,
    ) -> Result<(), Stop> {
        let end = self.state.output.piece.end.min(outline.bytes);
        let start = self.state.cursor.copied_until;
        if start < end {
            let header = (start == 0).then(|| self.header(original)).transpose()?;
            // SAFETY: read with this GC guard; and the copy has an extent of the object's size.
            unsafe {
                copy.as_ptr()
                    .add(start)
                    .copy_from_nonoverlapping(original.as_ptr().add(start), end - start);
                if let Some(header) = header {
                    copy.as_ptr().cast::<usize>().write(header);
                    self.state.output.staged.append(outline.bytes);
                }
            }
            (self.state.cursor.next_field, self.state.cursor.copied_until) = (start, end);
        }
        self.write_fields(original, copy, outline, self.state.cursor.next_field..end)?;
        if end < outline.bytes {
            return Err(Stop::Piece);
        }
        self.state.cursor.copied_until = 0;
        Ok(())
    }

    #[inline(always)]
    fn write_fields(
        &mut self,
        original: Object,
        copy: Object,
        outline: &Outline,
        within: Range<usize>,
    ) -> Result<(), Stop> {
        let layout = self.layout;
        outline.try_slots(
            layout.reference_bytes(),
            within,
            #[inline(always)]
            |offset| {
                self.state.cursor.next_field = offset;
                self.step()?;
                // The field is read from the original: the bytes copied may be torn, or from before
                // a pause.
                // SAFETY: read with this GC guard.
                let target = match unsafe { layout.load(original.slot(offset)) } {
                    Some(target) => Some(self.resolve_field(target)?),
                    None => None,
                };
                // SAFETY: the copy has the original's fields.
                unsafe { layout.store(copy.slot(offset), target) };
                Ok(())
            },
        )
    }

    /// What a field of the object being written must hold in place of `target`.
    #[inline(always)]
    fn resolve_field(&mut self, target: Object) -> Result<Object, Stop> {
        let rule = self.rule(target)?;
        match self.resolve(target, rule)? {
            Some(in_h2) => Ok(in_h2.into()),
            None if self.state.output.staged.find_shared(target).is_ok() => Ok(target),
            None => self.state.share(self.cache, target),
        }
    }

    /// Decides, once, what becomes of an object. Returns its address in H2, unless it stays in H1.
    #[inline(always)]
    fn resolve(&mut self, object: Object, rule: CopyRule) -> Result<Option<H2Addr>, Stop> {
        if let Some((position, copy)) = self.visited.find(object) {
            let cursor = &self.state.cursor;
            let of_earlier_record = position < cursor.record_start && cursor.batch_copy.is_none();
            if of_earlier_record
                && copy.is_some()
                && !rule.is_value()
                && self.state.mode == Mode::Stream
            {
                return Err(Stop::Report(Progress::RecordsShare));
            }
            return Ok(copy);
        }
        if self.visited.is_full() {
            self.state.make_room_in(self.visited, self.cache.verifies())?;
        }
        // SAFETY: read with this GC guard.
        let (unlocked, extent) = unsafe {
            (self.layout.header_for_copy(object).is_some(), self.cache.extent_of(object))
        };
        let copies = match (rule, extent) {
            (CopyRule::Value | CopyRule::Text, _) if unlocked => {
                return self.resolve_value(object, rule == CopyRule::Text).map(Some);
            }
            (_, Some(extent)) => {
                let staged = &mut self.state.output.staged;
                staged.foreign.note(staged.used, self.cache.heap.chunks_of(extent));
                // SAFETY: read with this GC guard.
                unsafe { self.state.dependencies.add(self.cache, self.state.output.block, object) };
                return Ok(Some(object.as_h2()));
            }
            // Even if a static field holds it, as one does the newest direct buffer's cleaner.
            (CopyRule::Reference, _) => return refuse(Refusal::HoldsReference),
            _ if self.singletons.contains(object) && Safeguard::Singletons.is_on() => false,
            _ => rule == CopyRule::Copy && unlocked,
        };
        let copy = if copies { Some(self.allocate(object, false)?) } else { None };
        self.visited.insert(Entry { original: object, copy, form: Form::Plain });
        Ok(copy)
    }

    #[inline(always)]
    fn resolve_value(&mut self, value: Object, is_text: bool) -> Result<H2Addr, Stop> {
        // SAFETY: read with this GC guard.
        let key = unsafe { Key::of(self.layout, value, is_text) };
        // A long string is copied as any other object, so that its array can be a large one.
        let is_text = is_text
            && (key.is_some() || self.size_of(value, true) <= self.state.output.largest_shared);
        let position = self.state.allocated;
        let equal = key.as_ref().and_then(|key| self.state.values.find(key, position));
        let copy = match equal {
            Some(copy) => copy,
            None => {
                let copy = self.allocate(value, is_text)?;
                key.inspect(|key| self.state.values.insert(key, position, copy));
                copy
            }
        };
        let form = match (is_text, equal) {
            (true, None) => Form::Text,
            (true, Some(_)) => Form::BorrowedText,
            (false, None) if key.is_some() => Form::Boxed,
            (false, None) => Form::Plain,
            (false, Some(_)) => Form::BorrowedBoxed,
        };
        self.visited.insert(Entry { original: value, copy: Some(copy), form });
        Ok(copy)
    }

    #[inline(always)]
    fn size_of(&self, object: Object, is_text: bool) -> usize {
        let layout = self.layout;
        // SAFETY: read with this GC guard.
        unsafe {
            let array = if is_text { layout.outline(layout.string_array(object)).bytes } else { 0 };
            layout.outline(object).bytes + array
        }
    }

    #[inline(always)]
    fn allocate(&mut self, object: Object, is_text: bool) -> Result<H2Addr, Stop> {
        let bytes = self.size_of(object, is_text);
        self.state.allocated += bytes;
        self.state.output.allocate(bytes).ok_or(Stop::Reserve(bytes))
    }

    #[inline(always)]
    fn rule(&mut self, object: Object) -> Result<CopyRule, Stop> {
        // SAFETY: read with this GC guard.
        let class = unsafe { self.layout.class_of(object) };
        match self.state.classes.get(class) {
            Some(rule) => Ok(rule),
            None => Err(self.state.ask_about(self.cache, class)),
        }
    }
}

impl<L: Layout> State<L> {
    /// Makes room in a full table, or asks for memory. Boxed values that have been written are
    /// forgotten, unless they have to be compared: a second copy of one is as good as the first.
    #[cold]
    fn make_room_in(&mut self, visited: &mut Visited, compares: bool) -> Result<(), Stop> {
        let Cursor { next_entry, record_start, .. } = &mut self.cursor;
        if compares || !visited.forget_boxed(next_entry, record_start) {
            return Err(Stop::Report(Progress::NeedsMemory(visited.grown_bytes())));
        }
        Ok(())
    }

    #[cold]
    fn ask_about(&mut self, cache: &Cache<L>, class: Class) -> Stop {
        // SAFETY: it is the class of an object that was met with the present GC guard.
        let mirror = unsafe { cache.layout.mirror(class) };
        self.classes.mirrors.push(lock(&cache.shared_roots).add(mirror));
        self.classes.asked = Some(class);
        Stop::Report(Progress::NeedsClass)
    }

    /// Makes `target` a shared back reference of the extent being written.
    #[cold]
    fn share(&mut self, cache: &Cache<L>, target: Object) -> Result<Object, Stop> {
        let mut roots = lock(&cache.shared_roots);
        if roots.find(target).is_none() {
            self.roots_added += 1;
            if self.roots_added > MOST_ROOTS_OF_A_BLOCK || roots.is_full() {
                return refuse(Refusal::TooManyBackReferences);
            }
        }
        self.output.staged.share(roots.add(target));
        Ok(target)
    }
}
