//! Signs that PETSc's values are not doubles. The file does not say, and a complex single is as wide as a
//! real double, and a real quadruple as a complex double. So the digits have to tell.

use std::collections::BTreeSet;

/// So many values of each object are looked at.
const SAMPLE: usize = 1 << 12;
/// The binary logarithm of the odds from which a file is refused. It is high, since most files hold doubles.
const CONVINCING: f64 = 10.0;

/// The distinct values among the first of each object, but for zero.
fn sample<'a, const N: usize>(objects: impl Iterator<Item = &'a [u8]>) -> BTreeSet<[u8; N]> {
    let values = objects.flat_map(|bytes| bytes.as_chunks().0.iter().take(SAMPLE).copied());
    values.filter(|value| *value != [0; N]).collect()
}

/// Whether what fits as real doubles is complex singles.
pub(super) fn are_single<'a>(objects: impl Iterator<Item = &'a [u8]>) -> bool {
    let values = Vec::from_iter(sample(objects).into_iter().map(f64::from_be_bytes));
    let has = |size: f64| values.iter().any(|value| value.abs() == size);
    // Stencils and boundary rows hold ±1, and the single 1 has the bits of the double 2⁻⁷.
    let odds_of_ones = if has(1.0) {
        -CONVINCING
    } else if has(0.0078125) && values.iter().any(|value| value.abs() >= 2.0) {
        1.5 * CONVINCING
    } else {
        0.0
    };
    odds_of_ones + values.iter().copied().map(odds_of_single).sum::<f64>() >= CONVINCING
}

/// The binary logarithm of the odds that these bits are a complex single.
fn odds_of_single(double: f64) -> f64 {
    let [re, im] = [32, 0].map(|shift| f32::from_bits((double.to_bits() >> shift) as u32));
    // A number that a person typed has few decimal digits.
    let is_typed = |part: f32| format!("{part:.3e}").parse() == Ok(part);
    // A double that ends in 32 zero bits is a whole number or a simple fraction, and so of moderate size.
    if im.to_bits() == 0 {
        let is_long =
            re.to_bits().trailing_zeros() < 4 && format!("{double:.3e}").parse() != Ok(double);
        return match double.abs() {
            f64::MIN_POSITIVE..1e-18 | 1e14.. => CONVINCING,
            1e7.. if is_long => 0.7 * CONVINCING,
            _ => 0.0,
        };
    }
    // The parts of a complex number are of like size, where the last digits of a double give any size.
    match f64::from((re / im).abs().log2().abs()) {
        _ if re == 0.0 => CONVINCING,
        ..32.0 if is_typed(re) && is_typed(im) => CONVINCING,
        // One in four singles that were widened to doubles ends in the bits of ±2.
        _ if im.abs() == 2.0 => 0.0,
        gap @ ..32.0 => {
            // Any single above 100 has the bits of a double above 10¹⁴, which is rarer.
            let for_size = if double.abs() > 1e14 { 2.0 } else { 0.0 };
            for_size + (2.0 + 160.0 / (gap + 3.0).powi(2)).log2()
        }
        _ => -4.0,
    }
}

/// Whether what fits as complex doubles is real quadruples.
pub(super) fn are_quadruple<'a>(objects: impl Iterator<Item = &'a [u8]>) -> bool {
    let parts = |bytes| {
        [64, 0].map(|shift| f64::from_bits((u128::from_be_bytes(bytes) >> shift) as u64).abs())
    };
    let values = Vec::from_iter(sample(objects).into_iter().map(parts));
    // A quadruple has a wider exponent. Read as a double, any size within 10^±30 falls in this range,
    // and 1 becomes 1.9375.
    let is_in_range = |&[re, _]: &[f64; 2]| re == 0.0 || (0.01..200.0).contains(&re);
    values.iter().all(is_in_range)
        && !values.contains(&[1.0, 0.0])
        && (values.contains(&[1.9375, 0.0]) || values.iter().any(|[_, im]| *im > 1e100))
}
