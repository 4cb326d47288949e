//! The tables in which `libjvm` describes its own structures and flags (`gHotSpotVMStructs` and its
//! siblings, made for the serviceability agent). Loaded at the start. Any thread may then read or set a
//! flag.

use super::Unsupported;
use rustc_hash::FxHashMap;
use std::ffi::{CStr, CString, c_char};

/// Reads a value at an address inside the JVM.
///
/// # Safety
/// A `T` lies there, aligned.
#[inline(always)]
pub(super) unsafe fn peek<T: Copy>(address: usize) -> T {
    // SAFETY: the caller's promise.
    unsafe { (address as *const T).read() }
}

/// Field offsets and static addresses as `Type::field`, sizes as `sizeof Type`, and constants.
pub struct Tables {
    entries: FxHashMap<String, usize>,
    /// The address and the `JVMFlag::FlagType` of each flag.
    flags: FxHashMap<String, (usize, i32)>,
}

/// The value of a pointer-sized variable that `libjvm` exports.
fn exported(name: &str) -> Result<usize, Unsupported> {
    let symbol = CString::new(name).expect("no NUL");
    // SAFETY: both strings end in NUL, and the variables asked for are pointer-sized.
    unsafe {
        let library = libc::dlopen(c"libjvm.so".as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD);
        let address = libc::dlsym(library, symbol.as_ptr()) as usize;
        if address == 0 { Err(Unsupported::Missing(name.into())) } else { Ok(peek(address)) }
    }
}

/// # Safety
/// A pointer to a C string, or null, lies at `address`.
pub(super) unsafe fn text(address: usize) -> Option<String> {
    // SAFETY: the caller's promise.
    unsafe {
        let pointer = peek::<*const c_char>(address);
        (!pointer.is_null()).then(|| CStr::from_ptr(pointer).to_string_lossy().into_owned())
    }
}

impl Tables {
    /// Reads the tables of the JVM in this process.
    pub fn load() -> Result<Tables, Unsupported> {
        let mut tables = Tables { entries: FxHashMap::default(), flags: FxHashMap::default() };
        let column =
            |table: &str, name: &str| exported(&format!("gHotSpotVM{table}Entry{name}Offset"));
        let rows = |table: &str, name_column: &str| {
            let first = exported(&format!("gHotSpotVM{table}s"))?;
            let stride = exported(&format!("gHotSpotVM{table}EntryArrayStride"))?;
            let name = column(table, name_column)?;
            // SAFETY: each row has a name, up to a last one that has none.
            let named = move |row| Some((row, unsafe { text(row + name) }?));
            Ok::<_, Unsupported>((first..).step_by(stride).map_while(named))
        };
        let (field, is_static) = (column("Struct", "FieldName")?, column("Struct", "IsStatic")?);
        let (offset, address) = (column("Struct", "Offset")?, column("Struct", "Address")?);
        let (size, int) = (column("Type", "Size")?, column("IntConstant", "Value")?);
        let long = column("LongConstant", "Value")?;
        let entries = &mut tables.entries;
        // SAFETY: the columns have the types of `VMStructEntry` and its siblings (checked on 17).
        unsafe {
            for (row, owner) in rows("Struct", "TypeName")? {
                let name = format!("{owner}::{}", text(row + field).unwrap_or_default());
                let value = if peek::<i32>(row + is_static) != 0 { address } else { offset };
                entries.insert(name, peek(row + value));
            }
            let sizes = rows("Type", "TypeName")?;
            entries.extend(sizes.map(|(row, name)| (format!("sizeof {name}"), peek(row + size))));
            let ints = rows("IntConstant", "Name")?;
            entries.extend(ints.map(|(row, name)| (name, peek::<i32>(row + int) as usize)));
            entries
                .extend(rows("LongConstant", "Name")?.map(|(row, name)| (name, peek(row + long))));
        }
        tables.load_flags()?;
        Ok(tables)
    }

    fn load_flags(&mut self) -> Result<(), Unsupported> {
        let (name, address) = (self.get("JVMFlag::_name")?, self.get("JVMFlag::_addr")?);
        let (kind, stride) = (self.get("JVMFlag::_type")?, self.get("sizeof JVMFlag")?);
        // SAFETY: `flags` points at `numFlags` structures with these fields.
        unsafe {
            let (first, count) =
                (self.value::<usize>("JVMFlag::flags")?, self.value("JVMFlag::numFlags")?);
            for flag in (first..).step_by(stride).take(count) {
                if let Some(name) = text(flag + name) {
                    self.flags.insert(name, (peek(flag + address), peek(flag + kind)));
                }
            }
        }
        Ok(())
    }

    /// An entry, under whichever of its names this release uses; `names` lists them with `|`.
    pub(super) fn get(&self, names: &str) -> Result<usize, Unsupported> {
        let found = names.split('|').find_map(|name| self.entries.get(name));
        found.copied().ok_or_else(|| Unsupported::Missing(names.into()))
    }

    /// The value of a static field.
    ///
    /// # Safety
    /// The field has type `T`.
    pub(super) unsafe fn value<T: Copy>(&self, names: &str) -> Result<T, Unsupported> {
        // SAFETY: the caller's promise.
        Ok(unsafe { peek(self.get(names)?) })
    }

    /// The value of a boolean or integer flag, if this JVM has it. One with text is 1 if it is set.
    pub fn flag(&self, name: &str) -> Option<u64> {
        let &(address, kind) = self.flags.get(name).filter(|(address, _)| *address != 0)?;
        // SAFETY: `JVMFlag::FlagType` is bool, int, uint, four 64-bit integer types, double and a
        // C string (checked on 17).
        unsafe {
            match kind {
                0 => Some(peek::<u8>(address).into()),
                1 | 2 => Some(peek::<u32>(address).into()),
                3..=6 => Some(peek(address)),
                8 => Some(text(address).is_some().into()),
                _ => None,
            }
        }
    }

    /// Changes an integer flag that HotSpot reads anew at each use, to a value in its range.
    pub(super) fn set_flag(&self, name: &str, value: u64) -> Result<(), Unsupported> {
        // SAFETY: the types are as in `flag`, and the JVM has derived nothing from the flag.
        unsafe {
            match self.flags.get(name) {
                Some(&(address, 1 | 2)) => (address as *mut u32).write_volatile(value as u32),
                Some(&(address, 3..=6)) => (address as *mut u64).write_volatile(value),
                _ => return Err(Unsupported::Missing(name.into())),
            }
        }
        Ok(())
    }
}
