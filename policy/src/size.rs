//! Parses and prints byte sizes with units, such as `512m` and `4g`.

use std::fmt;
use std::str::FromStr;

/// A number of bytes. As in Spark and the JVM, every unit is a power of 1024.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size(pub u64);

impl Size {
    /// That many mebibytes.
    pub const fn mib(count: u64) -> Size {
        Size(count << 20)
    }

    /// That many gibibytes.
    pub const fn gib(count: u64) -> Size {
        Size(count << 30)
    }
}

/// Why a text is no size.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SizeError {
    /// Spark reads a bare number as MiB in some settings and as bytes in others.
    #[error("`{0}` has no unit; write one, as in {0}m or {0}g")]
    NoUnit(String),
    /// The text is malformed in any other way.
    #[error("`{0}` is not a size; write one like 4g, 4096m, 4GiB or 1.5g")]
    Malformed(String),
}

const UNITS: [&str; 5] = ["b", "k", "m", "g", "t"];
/// The largest size. No machine has this much, and sums of a few such sizes do not overflow.
const LARGEST: f64 = (1u64 << 53) as f64;

impl FromStr for Size {
    type Err = SizeError;

    fn from_str(text: &str) -> Result<Size, SizeError> {
        let text = text.trim();
        let malformed = || SizeError::Malformed(text.into());
        let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
        let number: f64 = text[..digits].parse().map_err(|_| malformed())?;
        let unit = text[digits..].trim_start().to_ascii_lowercase();
        if unit.is_empty() {
            return Err(SizeError::NoUnit(text.into()));
        }
        let spells = |&letter: &&str| match unit.strip_prefix(letter) {
            Some("") => true,
            Some("b" | "i" | "ib") => letter != "b",
            _ => false,
        };
        let power = UNITS.iter().position(spells).ok_or_else(malformed)?;
        let bytes = number * (1u64 << (10 * power)) as f64;
        (bytes <= LARGEST).then_some(Size(bytes as u64)).ok_or_else(malformed)
    }
}

/// The exact size in the largest unit that divides it.
impl fmt::Display for Size {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let power = (self.0.trailing_zeros() as usize / 10).min(UNITS.len() - 1);
        let power = if self.0 == 0 { 0 } else { power };
        write!(out, "{}{}", self.0 >> (10 * power), UNITS[power])
    }
}
