//! Addresses inside the JVM's own memory. Plain values, for any thread.

use crate::layout::{Class, Object};
use std::ffi::{CStr, c_char};
use std::ops::Add;

/// The address of one of the JVM's structures, or of a field in one. It may be null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub(super) struct VmAddr(usize);

impl VmAddr {
    pub fn of<T>(pointer: *const T) -> VmAddr {
        VmAddr(pointer as usize)
    }

    #[inline(always)]
    pub fn as_ptr<T>(self) -> *mut T {
        self.0 as *mut T
    }

    pub fn is_null(self) -> bool {
        self.0 == 0
    }

    /// # Safety
    /// A `T` lies at this address, aligned.
    #[inline(always)]
    pub unsafe fn read<T: Copy>(self) -> T {
        // SAFETY: the caller's promise.
        unsafe { self.as_ptr::<T>().read() }
    }

    /// # Safety
    /// A pointer to a C string, or null, lies at this address.
    pub unsafe fn text(self) -> Option<String> {
        // SAFETY: the caller's promise.
        unsafe {
            let pointer = self.read::<*const c_char>();
            (!pointer.is_null()).then(|| CStr::from_ptr(pointer).to_string_lossy().into_owned())
        }
    }

    /// The addresses of an array's elements, where this is the first and each has `stride` bytes.
    pub fn elements(self, stride: usize) -> impl Iterator<Item = VmAddr> {
        (self.0..).step_by(stride).map(VmAddr)
    }
}

/// Adds a field's offset.
impl Add<usize> for VmAddr {
    type Output = VmAddr;
    #[inline(always)]
    fn add(self, offset: usize) -> VmAddr {
        VmAddr(self.0 + offset)
    }
}

impl From<Object> for VmAddr {
    #[inline(always)]
    fn from(object: Object) -> VmAddr {
        VmAddr(object.0.get())
    }
}

impl From<Class> for VmAddr {
    #[inline(always)]
    fn from(class: Class) -> VmAddr {
        VmAddr(class.0)
    }
}
