//! Shortcuts for ordinary numbers, which take most of the time of a read.
//!
//! Each returns a value and its length in bytes, or declines. What it declines is left to the
//! standard library, with which it otherwise agrees bit for bit.

use std::hint::select_unpredictable;

const EACH_BYTE: u64 = u64::from_le_bytes([1; 8]);
const MAX_EXPONENT: usize = 128;

/// 10^q for each q from `-MAX_EXPONENT`, as (m, e) with m·2^e just below or equal and m ≥ 2⁶³.
static POWERS_OF_TEN: [(u64, i32); 2 * MAX_EXPONENT + 1] = powers_of_ten();

/// The whole number at the start of `bytes`.
#[inline(always)]
pub(super) fn whole(bytes: &[u8]) -> Option<(u64, usize)> {
    short_digits(bytes).filter(|&(_, length)| length > 0)
}

/// The real number at the start of `bytes`.
#[inline(always)]
pub(super) fn real(bytes: &[u8]) -> Option<(f64, usize)> {
    let (is_negative, mut length) = sign(bytes)?;
    let (mut digits, whole_digits) = short_digits(&bytes[length..])?;
    length += whole_digits;
    let mut decimals = 0;
    if bytes.get(length) == Some(&b'.') {
        (digits, decimals) = append_decimals(digits, bytes[length + 1..].first_chunk()?)?;
        length += 1 + decimals;
    }
    if whole_digits + decimals == 0 {
        return None;
    }
    let mut exponent = -(decimals as i64);
    if let Some(b'e' | b'E' | b'd' | b'D') = bytes.get(length) {
        let (is_small, sign_length) = sign(&bytes[length + 1..])?;
        length += 1 + sign_length;
        let (size, size_length) = whole(&bytes[length..])?;
        let size = i64::from(u16::try_from(size).ok()?);
        exponent += if is_small { -size } else { size };
        length += size_length;
    }
    let bits = nearest(digits, exponent)?.to_bits() | u64::from(is_negative) << 63;
    Some((f64::from_bits(bits), length))
}

#[inline(always)]
fn sign(bytes: &[u8]) -> Option<(bool, usize)> {
    let first = *bytes.first()?;
    Some((
        first == b'-',
        usize::from((first == b'-') | (first == b'+')),
    ))
}

/// One digit at a time, which is faster where the count is the same from line to line.
#[inline(always)]
fn short_digits(bytes: &[u8]) -> Option<(u64, usize)> {
    let mut value = 0;
    for (length, byte) in bytes.first_chunk::<19>()?.iter().enumerate() {
        match byte.wrapping_sub(b'0') {
            digit @ 0..=9 => value = 10 * value + u64::from(digit),
            _ => return Some((value, length)),
        }
    }
    None
}

/// Continues `value` with the leading digits of `bytes`. Whether there are 15, 16 or 17 is as good
/// as random, so no branch depends on it.
#[inline(always)]
fn append_decimals(value: u64, bytes: &[u8; 24]) -> Option<(u64, usize)> {
    let group = |index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]);
    let (value, first) = append_group(value, group(0))?;
    if first < 8 {
        return Some((value, first));
    }
    let (value, second) = append_group(value, group(1))?;
    let (value, third) = append_group(value, select_unpredictable(second == 8, group(2), 0))?;
    (third < 8).then_some((value, first + second + third))
}

/// Continues `value` with the leading digits among eight bytes.
#[inline(always)]
fn append_group(value: u64, group: u64) -> Option<(u64, usize)> {
    const SCALES: [u64; 9] = [
        1,
        10,
        100,
        1_000,
        10_000,
        100_000,
        1_000_000,
        10_000_000,
        100_000_000,
    ];
    let digits = group ^ (0x30 * EACH_BYTE);
    let above_nine = (digits.wrapping_add(0x76 * EACH_BYTE) | digits) & (0x80 * EACH_BYTE);
    let count = above_nine.trailing_zeros() as usize / 8;
    // Pad with leading zeros, then merge neighbours: digits to pairs, to fours, to all eight.
    let half_padding = 32 - 4 * count;
    let singles = digits << half_padding << half_padding;
    let pairs = (singles.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    let eight = fours.wrapping_mul(1 + (10_000 << 32)) >> 32;
    Some((value.checked_mul(SCALES[count])?.checked_add(eight)?, count))
}

/// The double nearest to digits·10^exponent, unless that is too close to a tie to tell.
#[inline(always)]
fn nearest(digits: u64, exponent: i64) -> Option<f64> {
    if digits == 0 {
        return Some(0.0);
    }
    let index = usize::try_from(exponent + MAX_EXPONENT as i64).ok()?;
    let &(power, binary_exponent) = POWERS_OF_TEN.get(index)?;
    let shift = digits.leading_zeros();
    let below = ((u128::from(digits << shift) * u128::from(power)) >> 65) as i64;
    // The exact product lies in [below, below + 2). If both ends round alike, so does it.
    let rounded = below as f64;
    let biased_exponent = 1023 + binary_exponent + 65 - shift as i32;
    let scale = f64::from_bits((biased_exponent as u64) << 52);
    (rounded == below.checked_add(2)? as f64).then_some(rounded * scale)
}

const fn powers_of_ten() -> [(u64, i32); 2 * MAX_EXPONENT + 1] {
    /// Moves the leading bit to place 123, which leaves room to multiply by ten.
    const fn normalised(mantissa: u128, exponent: i32) -> (u128, i32) {
        let zeros = mantissa.leading_zeros();
        (mantissa << zeros >> 4, exponent + 4 - zeros as i32)
    }
    let mut table = [(0, 0); 2 * MAX_EXPONENT + 1];
    let (mut up, mut down) = (normalised(1, 0), normalised(1, 0));
    let mut q = 0;
    while q <= MAX_EXPONENT {
        table[MAX_EXPONENT + q] = ((up.0 >> 60) as u64, up.1 + 60);
        table[MAX_EXPONENT - q] = ((down.0 >> 60) as u64, down.1 + 60);
        up = normalised(up.0 * 10, up.1);
        down = normalised(down.0 / 10, down.1);
        q += 1;
    }
    table
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    /// The shortcut's value for the whole of `word`, which must be that of the standard library.
    fn checked(word: &str) -> Option<f64> {
        let (value, length) = super::real(format!("{word:<80}").as_bytes())?;
        assert_eq!(
            Ok(value.to_bits()),
            word[..length].parse().map(f64::to_bits),
            "{word}"
        );
        (length == word.len()).then_some(value)
    }

    #[test]
    fn ordinary_numbers_take_the_shortcut() {
        for word in [
            "-0",
            "+.5",
            "12.",
            "0.25",
            "-1.234567890123456789e+02",
            "0.00012345678901234567",
        ] {
            assert!(checked(word).is_some(), "{word}");
        }
        for exponent in -128..=128 {
            checked(&format!("1e{exponent}"));
            checked(&format!("999999999999999999e{exponent}"));
        }
    }

    #[test]
    fn ties_overflows_and_other_words_are_declined() {
        for word in [
            "9007199254740993",
            "1.8446744073709551616",
            "1e129",
            ".",
            "-",
            "1e",
            "e1",
            "1.2.3",
        ] {
            assert_eq!(checked(word), None, "{word}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn the_shortcut_agrees_with_std(word in r"[-+]?[0-9]{0,8}\.?[0-9]{0,25}([eE][-+]?1?[0-9]{1,2})?") {
            checked(&word);
        }
    }
}
