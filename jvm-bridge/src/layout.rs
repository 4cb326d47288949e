//! The view of objects that the copier, the pause and the verifier share. Any thread may use it.

use region_heap::H2Addr;
use std::convert::Infallible;
use std::num::NonZeroUsize;
use std::ops::Range;

/// The address of an object: in H1, in H2, or in a buffer on its way there. One in H1 is good only
/// until the next pause, unless the pause is told about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Object(pub(crate) NonZeroUsize);

impl Object {
    /// The object at `pointer`, unless that is null.
    #[inline]
    pub fn at(pointer: *const u8) -> Option<Object> {
        NonZeroUsize::new(pointer as usize).map(Object)
    }

    /// The object's first byte.
    #[inline]
    pub fn as_ptr(self) -> *mut u8 {
        self.0.get() as *mut u8
    }

    /// The reference field or element at `offset` bytes.
    #[inline]
    pub fn slot(self, offset: usize) -> Slot {
        Slot(self.0.get() + offset)
    }

    /// The object's address as an [`H2Addr`], to ask H2 whether it is there.
    #[inline]
    pub fn as_h2(self) -> H2Addr {
        H2Addr::new(self.as_ptr()).expect("not null")
    }
}

impl From<H2Addr> for Object {
    #[inline]
    fn from(address: H2Addr) -> Object {
        Object::at(address.as_ptr()).expect("not null")
    }
}

/// The address of a reference field, which holds its object in the layout's encoding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub(crate) usize);

/// A class, good for as long as its mirror is alive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Class(pub(crate) usize);

/// A word that the collector keeps pointing at an object: what a JNI reference leads to.
#[derive(Clone, Copy, Debug)]
pub struct Handle(pub(crate) usize);

impl Handle {
    /// The two low bits tell the kinds of reference apart (`JNIHandles`, checked on 17).
    pub(crate) fn word(self) -> *mut Option<Object> {
        (self.0 & !3) as *mut _
    }

    /// The object, unless the handle is weak and was cleared.
    ///
    /// # Safety
    /// The handle is not deleted, and no pause is under way.
    #[inline]
    pub unsafe fn get(self) -> Option<Object> {
        // SAFETY: the caller's promise.
        unsafe { self.word().read_volatile() }
    }
}

/// Adjacent reference fields. The layout of HotSpot's `OopMapBlock`.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct FieldRun {
    /// The first field's offset, in bytes from the start of the object.
    pub offset: u32,
    /// The number of fields.
    pub count: u32,
}

/// One object's size, and where its references are.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outline {
    /// The object's size, with header and padding.
    pub bytes: usize,
    /// An instance's references, by ascending offset. Good for as long as its class.
    pub fields: &'static [FieldRun],
    /// An array's references.
    pub elements: FieldRun,
}

impl Outline {
    /// Calls `visit` with the offset of each reference that lies `within`, until it fails.
    #[inline(always)]
    pub fn try_slots<E>(
        &self,
        reference_bytes: usize,
        within: Range<usize>,
        mut visit: impl FnMut(usize) -> Result<(), E>,
    ) -> Result<(), E> {
        let elements = std::slice::from_ref(&self.elements);
        for run in if self.elements.count > 0 { elements } else { self.fields } {
            let end = (run.offset as usize + run.count as usize * reference_bytes).min(within.end);
            let mut offset = (run.offset as usize).max(within.start);
            while offset < end {
                visit(offset)?;
                offset += reference_bytes;
            }
        }
        Ok(())
    }

    /// Calls `visit` with the offset of each reference that lies `within`.
    #[inline]
    pub fn slots(
        &self,
        reference_bytes: usize,
        within: Range<usize>,
        mut visit: impl FnMut(usize),
    ) {
        let Ok(()) = self.try_slots::<Infallible>(reference_bytes, within, |offset| {
            visit(offset);
            Ok(())
        });
    }
}

/// A virtual machine's objects.
///
/// No method allocates or waits, since the fault handler uses them. Each `unsafe` one requires that
/// its arguments point at what their types say, and that no pause moves those meanwhile.
#[allow(clippy::missing_safety_doc)]
pub trait Layout: Send + Sync + 'static {
    /// The size of a reference field.
    fn reference_bytes(&self) -> usize;
    /// Reads a reference in one piece, though a program may be writing it.
    unsafe fn load(&self, slot: Slot) -> Option<Object>;
    /// Writes a reference, with no barrier.
    unsafe fn store(&self, slot: Slot, object: Option<Object>);
    /// An object's class.
    unsafe fn class_of(&self, object: Object) -> Class;
    /// An object's size and references.
    unsafe fn outline(&self, object: Object) -> Outline;
    /// The first word of a copy of `object`, or `None` while the object is locked.
    unsafe fn header_for_copy(&self, object: Object) -> Option<usize>;
    /// Whether an object that is not locked has been given an identity hash.
    unsafe fn has_identity_hash(&self, object: Object) -> bool;
    /// Whether a byte-for-byte copy of an instance would work, as far as the machine cares.
    unsafe fn can_copy(&self, class: Class) -> bool;
    /// The array of a string's characters.
    unsafe fn string_array(&self, string: Object) -> Object;
    /// How a string's characters are encoded, 0 or 1, and the size of their array without its
    /// padding.
    unsafe fn string_form(&self, string: Object) -> (u8, usize);
    /// Points a string's copy at `array`, and stores what its first use would otherwise write.
    unsafe fn finish_string(&self, original: Object, copy: Object, array: Object);
    /// The object that stands for a class, and keeps it loaded.
    unsafe fn mirror(&self, class: Class) -> Object;
    /// The static reference fields in a mirror.
    unsafe fn statics(&self, mirror: Object) -> FieldRun;
    /// Whether the class is that of a Scala `object`.
    unsafe fn is_scala_object(&self, class: Class) -> bool;
    /// Makes a young object old at its next move. Only at the start of a pause.
    unsafe fn tenure(&self, object: Object);
    /// Whether `object` is where the collector has left an object, not where it took one from.
    unsafe fn is_in_place(&self, object: Object) -> bool;
}
