//! Computes integer sort keys that order values as Spark SQL does. The functions are pure.

use crate::header::ValueKind;

/// A text's key has so many of its bytes, and then its length.
pub(crate) const TEXT_IN_A_KEY: usize = 15;

/// In SQL, NaN equals itself and is above infinity, and the two zeros are equal.
pub(crate) fn number_key(kind: ValueKind, bits: i64) -> i64 {
    let number = match kind {
        ValueKind::Float => f64::from(f32::from_bits(bits as u32)),
        ValueKind::Double => f64::from_bits(bits as u64),
        _ => return bits,
    };
    let magnitude = number.abs().to_bits() as i64;
    match number {
        _ if number.is_nan() => i64::MAX,
        _ if number < 0.0 => -magnitude,
        _ => magnitude,
    }
}

pub(crate) fn instant_key(bytes: &[u8]) -> i128 {
    let [micros, nanos]: [i64; 2] = bytemuck::pod_read_unaligned(bytes);
    (i128::from(micros) << 16) + i128::from(nanos)
}

/// A greater text never has a smaller key. One of up to [`TEXT_IN_A_KEY`] bytes shares its key with
/// no other.
pub(crate) fn text_key(text: &[u8]) -> i128 {
    key(text, 0, text.len().min(TEXT_IN_A_KEY + 1) as u8)
}

/// No text that begins with `prefix` has a greater key.
pub(crate) fn last_key_with(prefix: &[u8]) -> i128 {
    key(prefix, u8::MAX, u8::MAX)
}

fn key(text: &[u8], filler: u8, last: u8) -> i128 {
    let mut bytes = [filler; TEXT_IN_A_KEY + 1];
    match text.first_chunk() {
        Some(first) => bytes = *first,
        None => bytes[..text.len()].copy_from_slice(text),
    }
    (i128::from_be_bytes(bytes) & !0xff | i128::from(last)) ^ i128::MIN
}
