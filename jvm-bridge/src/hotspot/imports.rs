//! Redirects a function that one of the JVM's libraries imports, by patching the library's import
//! slot in memory. Called by a Java thread at the start.

use memmap2::Mmap;
use object::read::elf::{ElfFile64, ProgramHeader};
use object::{NativeEndian, Object, ObjectSymbol, ObjectSymbolTable, RelocationTarget, elf};
use region_heap::page_size;
use rustix::mm::{MprotectFlags, mprotect};
use std::ffi::{CStr, CString, OsStr, c_void};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicPtr, Ordering};

/// The address of something that a loaded library exports.
pub(super) fn exported(library: &CStr, name: &str) -> Option<*mut c_void> {
    let name = CString::new(name).ok()?;
    // SAFETY: both strings end in NUL, and nothing is loaded.
    let address = unsafe {
        let library = libc::dlopen(library.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        libc::dlsym(Some(library).filter(|it| !it.is_null())?, name.as_ptr())
    };
    Some(address).filter(|it| !it.is_null())
}

/// Has the library that holds the address `within` call `new` in place of the function `name`.
/// `None` if it has no slot for that function.
///
/// # Safety
/// `new` has the function's signature, and does for any thread what the library relies on.
pub(super) unsafe fn replace(within: *mut c_void, name: &str, new: *mut c_void) -> Option<()> {
    // SAFETY: zeroes are a valid `Dl_info`, and a call that succeeds stores a C string in it.
    let (base, path) = unsafe {
        let mut found: libc::Dl_info = std::mem::zeroed();
        (libc::dladdr(within, &mut found) != 0).then_some(())?;
        (found.dli_fbase, OsStr::from_bytes(CStr::from_ptr(found.dli_fname).to_bytes()))
    };
    // SAFETY: a library's file does not change while it is loaded.
    let bytes = unsafe { Mmap::map(&std::fs::File::open(path).ok()?) }.ok()?;
    // An upgrade may have put another file in its place. The first page holds the build's id.
    // SAFETY: a library is mapped from its first byte.
    let loaded = unsafe { std::slice::from_raw_parts(base.cast::<u8>(), page_size()) };
    bytes.starts_with(loaded).then_some(())?;

    let file = ElfFile64::<NativeEndian>::parse(&*bytes).ok()?;
    let symbols = file.dynamic_symbol_table()?;
    let wanted = symbols.symbols().find(|it| it.is_undefined() && it.name() == Ok(name))?.index();
    let mut relocations = file.dynamic_relocations()?;
    let (offset, _) = relocations.find(|it| it.1.target() == RelocationTarget::Symbol(wanted))?;
    let page = |offset: u64| offset as usize / page_size() * page_size();
    let is_sealed = file.elf_program_headers().iter().any(|segment| {
        let (start, len) = (segment.p_vaddr(NativeEndian), segment.p_memsz(NativeEndian));
        segment.p_type(NativeEndian) == elf::PT_GNU_RELRO
            && (page(start)..page(start + len)).contains(&(offset as usize))
    });
    // SAFETY: the slot is a pointer in the library's data; and the caller's promise.
    unsafe {
        let protect = |flags| mprotect(base.byte_add(page(offset)), page_size(), flags).ok();
        protect(MprotectFlags::READ | MprotectFlags::WRITE)?;
        AtomicPtr::from_ptr(base.byte_add(offset as usize).cast()).store(new, Ordering::Release);
        if is_sealed {
            protect(MprotectFlags::READ);
        }
    }
    Some(())
}
