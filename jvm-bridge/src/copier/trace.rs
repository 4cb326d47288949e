//! The copier's inner loop. It runs with a pass, and stops wherever it needs something that it may
//! not do with one; it resumes at the same field.
//!
//! Each record is copied breadth first. An object gets its address when it is first met, and is
//! written when its turn comes, with all its fields final. So writing is strictly sequential, one
//! buffer serves a graph of any size, and no recursion follows a deep one.

use super::classes::{Classes, Treatment};
use super::dependencies::Dependencies;
use super::output::Output;
use super::visited::{Entry, Visited};
use super::{Mode, Progress, Refusal};
use crate::cache::Cache;
use crate::gate::Pass;
use crate::layout::{Layout, Object};
use crate::safeguard::Safeguard;
use crate::singletons::Set;
use region_heap::{H2Addr, lock};

/// Each distinct object that stays in H1 is a root in every pause, and Spark does not count its
/// memory. These bound how many one block adds, and how many there are.
const MOST_ROOTS_OF_A_BLOCK: usize = 1 << 14;
const MOST_ROOTS: usize = 1 << 18;
/// How many fields and objects are handled between two looks at the gate.
const STEPS_BETWEEN_LOOKS: usize = 1024;

/// Why the loop stopped.
pub(super) enum Stop {
    /// A pause is waiting.
    Pause,
    /// The buffer is complete.
    Flush,
    /// An object of this size needs an address.
    Reserve(usize),
    /// The caller has to be told.
    Report(Progress),
}

/// How far a batch has come.
#[derive(Default)]
pub(super) struct Cursor {
    /// The offset in the batch of the next record's element.
    next_record: usize,
    /// The first visited entry that is not completely written.
    pub next_entry: usize,
    /// The offset in that object at which to go on; 0 before it is begun.
    next_field: usize,
    /// The first visited entry of the latest record.
    pub record_start: usize,
    /// The batch's own address, given after those of all its records.
    batch_copy: Option<H2Addr>,
}

impl Cursor {
    /// At the start of a batch, after `entries` visited objects of earlier ones.
    pub fn after(entries: usize) -> Self {
        Cursor { next_entry: entries, record_start: entries, ..Cursor::default() }
    }
}

/// What a block's copier keeps between passes, apart from its visited objects.
pub(super) struct State<L: 'static> {
    pub output: Output<L>,
    pub classes: Classes,
    pub cursor: Cursor,
    pub mode: Mode,
    pub dependencies: Dependencies,
    pub roots_added: usize,
}

/// The work of one pass.
pub(super) struct Trace<'a, L: 'static> {
    pub cache: &'static Cache<L>,
    pub pass: &'a Pass<'a>,
    pub singletons: &'a Set,
    pub visited: &'a mut Visited,
    pub state: &'a mut State<L>,
    /// Steps to take before the next look at the gate.
    pub steps: usize,
}

fn refuse<T>(refusal: Refusal) -> Result<T, Stop> {
    Err(Stop::Report(Progress::Refused(refusal)))
}

// Every `Object` here was read, with the present pass, from a handle, from a visited entry, or from
// a field of such an object. That is what makes the calls to the layout sound.
impl<L: Layout> Trace<'_, L> {
    /// Copies the records in the array `batch`, then the array. Returns the address of its copy.
    pub fn run(&mut self, batch: Object) -> Result<H2Addr, Stop> {
        let layout = self.cache.layout;
        self.treatment(batch)?;
        // SAFETY: see above.
        let outline = unsafe { layout.outline(batch) };
        self.write_pending()?;
        if let Some(copy) = self.state.cursor.batch_copy {
            return Ok(copy);
        }
        let rest = self.state.cursor.next_record..outline.bytes;
        outline.try_slots(layout.reference_bytes(), rest, |offset| {
            // SAFETY: see above.
            let Some(record) = (unsafe { layout.load(batch.slot(offset)) }) else { return Ok(()) };
            if self.treatment(record)? == Treatment::Closeable {
                return refuse(Refusal::CloseableRecord);
            }
            self.state.cursor.record_start = self.visited.entries.len();
            self.resolve(record)?;
            self.state.cursor.next_record = offset + layout.reference_bytes();
            self.write_pending()
        })?;
        self.state.cursor.next_record = outline.bytes;
        let copy = self.allocate(batch)?;
        self.visited.entries.push(Entry { original: batch, copy: Some(copy) });
        self.state.cursor.batch_copy = Some(copy);
        self.write_pending()?;
        Ok(copy)
    }

    fn write_pending(&mut self) -> Result<(), Stop> {
        while let Some(&Entry { original, copy }) =
            self.visited.entries.get(self.state.cursor.next_entry)
        {
            if let Some(copy) = copy {
                self.write(original, copy)?;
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
            if self.pass.delays_a_pause() {
                return Err(Stop::Pause);
            }
            self.steps = STEPS_BETWEEN_LOOKS;
        }
        self.steps -= 1;
        Ok(())
    }

    #[inline(always)]
    fn write(&mut self, original: Object, address: H2Addr) -> Result<(), Stop> {
        let layout = self.cache.layout;
        let copy = self.state.output.in_buffer(address).ok_or(Stop::Flush)?;
        // SAFETY: see above.
        let (outline, class) = unsafe { (layout.outline(original), layout.class_of(original)) };
        let has_references = !outline.fields.is_empty() || outline.elements.count > 0;
        let is_text = has_references && self.state.classes.get(class) == Some(Treatment::Text);
        if self.state.cursor.next_field == 0 {
            // SAFETY: see above; and the buffer has room for what was allocated.
            unsafe {
                let Some(header) = layout.header_for_copy(original) else {
                    return refuse(Refusal::LockedMeanwhile);
                };
                std::ptr::copy_nonoverlapping(original.as_ptr(), copy.as_ptr(), outline.bytes);
                copy.as_ptr().cast::<usize>().write(header);
                if is_text {
                    layout.finish_string(original, copy);
                }
            }
            self.state.output.staged.append(outline.bytes);
        }
        let rest = self.state.cursor.next_field..outline.bytes;
        outline.try_slots(layout.reference_bytes(), rest, |offset| {
            self.state.cursor.next_field = offset;
            self.step()?;
            // The field is read from the original: the bytes copied may be torn, or from before a
            // pause.
            // SAFETY: see above.
            let target = match unsafe { layout.load(original.slot(offset)) } {
                Some(array) if is_text => Some(self.copy_apart(array)?),
                Some(target) => Some(self.resolve_field(target)?),
                None => None,
            };
            // SAFETY: the copy has the original's fields.
            unsafe { layout.store(copy.slot(offset), target) };
            Ok(())
        })
    }

    /// What a field of the object being written must hold in place of `target`.
    #[inline(always)]
    fn resolve_field(&mut self, target: Object) -> Result<Object, Stop> {
        match self.resolve(target)? {
            Some(in_h2) => Ok(in_h2.into()),
            None if self.state.output.staged.find_shared(target).is_ok() => Ok(target),
            None => self.share(target),
        }
    }

    /// Decides, once, what becomes of an object. Returns its address in H2, unless it stays in H1.
    #[inline(always)]
    fn resolve(&mut self, object: Object) -> Result<Option<H2Addr>, Stop> {
        let treatment = self.treatment(object)?;
        if let Some(position) = self.visited.find(object) {
            let (copy, cursor) = (self.visited.entries[position].copy, &self.state.cursor);
            let of_earlier_record = position < cursor.record_start && cursor.batch_copy.is_none();
            if of_earlier_record
                && copy.is_some()
                && !treatment.is_value()
                && self.state.mode == Mode::Stream
            {
                return Err(Stop::Report(Progress::RecordsShare));
            }
            return Ok(copy);
        }
        // SAFETY: see above.
        let (unlocked, extent) = unsafe {
            (self.cache.layout.header_for_copy(object).is_some(), self.cache.extent_of(object))
        };
        let copies = match (treatment, extent) {
            (Treatment::Value | Treatment::Text, _) if unlocked => true,
            (_, Some(_)) => {
                // SAFETY: see above.
                unsafe { self.state.dependencies.add(self.cache, self.state.output.block, object) };
                return Ok(Some(object.as_h2()));
            }
            // Even if a static field holds it, as one does the newest direct buffer's cleaner.
            (Treatment::Reference, _) => return refuse(Refusal::HoldsReference),
            _ if self.singletons.contains(object) && Safeguard::Singletons.is_on() => false,
            _ => treatment == Treatment::Copy && unlocked,
        };
        let copy = if copies { Some(self.allocate(object)?) } else { None };
        self.visited.insert(Entry { original: object, copy });
        Ok(copy)
    }

    /// Copies a string's array, wherever it is. Only strings refer to it, so it is not looked up.
    #[inline(always)]
    fn copy_apart(&mut self, array: Object) -> Result<Object, Stop> {
        let copy = self.allocate(array)?;
        self.visited.entries.push(Entry { original: array, copy: Some(copy) });
        Ok(copy.into())
    }

    #[inline(always)]
    fn allocate(&mut self, object: Object) -> Result<H2Addr, Stop> {
        // SAFETY: see above.
        let bytes = unsafe { self.cache.layout.outline(object) }.bytes;
        self.state.output.allocate(bytes).ok_or(Stop::Reserve(bytes))
    }

    #[inline(always)]
    fn treatment(&mut self, object: Object) -> Result<Treatment, Stop> {
        // SAFETY: see above.
        let class = unsafe { self.cache.layout.class_of(object) };
        match self.state.classes.get(class) {
            Some(treatment) => Ok(treatment),
            None => Err(self.ask_about(object)),
        }
    }

    #[cold]
    fn ask_about(&mut self, object: Object) -> Stop {
        let layout = self.cache.layout;
        // SAFETY: see above.
        let (class, mirror) =
            unsafe { (layout.class_of(object), layout.mirror(layout.class_of(object))) };
        self.state.classes.mirrors.push(lock(&self.cache.shared_roots).add(mirror));
        self.state.classes.asked = Some(class);
        Stop::Report(Progress::NeedsClass)
    }

    /// Makes `target` a shared back reference of the extent being written.
    #[cold]
    fn share(&mut self, target: Object) -> Result<Object, Stop> {
        let mut roots = lock(&self.cache.shared_roots);
        if roots.find(target).is_none() {
            self.state.roots_added += 1;
            if self.state.roots_added > MOST_ROOTS_OF_A_BLOCK || roots.len() >= MOST_ROOTS {
                return refuse(Refusal::TooManyBackReferences);
            }
        }
        self.state.output.staged.share(roots.add(target));
        Ok(target)
    }
}
