//! Complex operations that are exact on the real axis and do not hide an undefined value.

use num_complex::Complex64;

pub(super) const UNDEFINED: Complex64 = Complex64::new(f64::NAN, 0.0);
/// Up to this exponent, repeated squaring is more accurate than the logarithm.
const MAX_SQUARING_EXPONENT: f64 = 1024.0;

/// Whether `z` counts as true; `None` for NaN.
pub(super) fn truth(z: Complex64) -> Option<bool> {
    (!z.is_nan()).then_some(z != Complex64::ZERO)
}

fn from_truth(holds: Option<bool>) -> Complex64 {
    holds.map_or(UNDEFINED, |holds| f64::from(holds).into())
}

pub(super) fn not(z: Complex64) -> Complex64 {
    from_truth(truth(z).map(|holds| !holds))
}

pub(super) fn and(a: Complex64, b: Complex64) -> Complex64 {
    from_truth(truth(a).and_then(|holds| if holds { truth(b) } else { Some(false) }))
}

pub(super) fn or(a: Complex64, b: Complex64) -> Complex64 {
    from_truth(truth(a).and_then(|holds| if holds { Some(true) } else { truth(b) }))
}

pub(super) fn equal(a: Complex64, b: Complex64) -> Complex64 {
    from_truth((!a.is_nan() && !b.is_nan()).then_some(a == b))
}

/// `operation`, if both arguments are real numbers.
pub(super) fn on_reals<R: Into<f64>>(
    a: Complex64,
    b: Complex64,
    operation: impl Fn(f64, f64) -> R,
) -> Complex64 {
    if a.im != 0.0 || b.im != 0.0 || a.re.is_nan() || b.re.is_nan() {
        return UNDEFINED;
    }
    Complex64::from(operation(a.re, b.re).into())
}

/// The function `real` for a real `z` in its domain, and its extension `complex` for any other.
#[inline]
pub(super) fn extend(
    z: Complex64,
    real: impl Fn(f64) -> f64,
    complex: impl Fn(Complex64) -> Complex64,
) -> Complex64 {
    if z.im == 0.0 {
        let value = real(z.re);
        if !value.is_nan() {
            return value.into();
        }
    }
    complex(unsigned_zeros(z))
}

/// `-1` arrives as `-1 - 0i`, which would put it on the far side of a branch cut.
pub(super) fn unsigned_zeros(z: Complex64) -> Complex64 {
    z + Complex64::ZERO
}

pub(super) fn multiply(a: Complex64, b: Complex64) -> Complex64 {
    if a.im == 0.0 && b.im == 0.0 {
        (a.re * b.re).into()
    } else {
        a * b
    }
}

/// Smith's division, which does not square the divisor and so does not overflow early.
pub(super) fn divide(a: Complex64, b: Complex64) -> Complex64 {
    if a.im == 0.0 && b.im == 0.0 {
        return (a.re / b.re).into();
    }
    if b.re.abs() < b.im.abs() {
        return divide(times_i(a), times_i(b));
    }
    let ratio = b.im / b.re;
    Complex64::new(a.re + a.im * ratio, a.im - a.re * ratio) / (b.re + b.im * ratio)
}

pub(super) fn power(base: Complex64, exponent: Complex64) -> Complex64 {
    if base.is_nan() || exponent.is_nan() {
        return UNDEFINED;
    }
    if exponent.im == 0.0 {
        let n = exponent.re;
        if n == 2.0 {
            return multiply(base, base);
        }
        if n == 0.5 {
            return sqrt(base);
        }
        if base.im == 0.0 && (base.re >= 0.0 || n.fract() == 0.0) {
            return base.re.powf(n).into();
        }
        if n.fract() == 0.0 && n.abs() <= MAX_SQUARING_EXPONENT {
            let inverse = divide(Complex64::ONE, base);
            let factor = if n < 0.0 { inverse } else { base };
            return factor.powu(n.abs() as u32);
        }
    }
    match base {
        Complex64::ZERO if exponent.re > 0.0 => Complex64::ZERO,
        Complex64::ZERO => UNDEFINED,
        _ => (exponent * unsigned_zeros(base).ln()).exp(),
    }
}

pub(super) fn sqrt(z: Complex64) -> Complex64 {
    extend(z, f64::sqrt, signed_sqrt)
}

pub(super) fn abs(z: Complex64) -> f64 {
    if z.im == 0.0 { z.re.abs() } else { z.norm() }
}

pub(super) fn sign(z: Complex64) -> Complex64 {
    let real = |x: f64| if x == 0.0 { 0.0 } else { x.signum() };
    extend(z, real, |z| z / z.norm())
}

/// The remainder with the sign of `b`, so that a pattern repeats across zero.
pub(super) fn modulo(a: f64, b: f64) -> f64 {
    let remainder = a % b;
    if remainder != 0.0 && (remainder < 0.0) != (b < 0.0) {
        remainder + b
    } else {
        remainder
    }
}

fn times_i(z: Complex64) -> Complex64 {
    Complex64::new(-z.im, z.re)
}

/// -i f(iz), which turns an odd hyperbolic function into the circular one, and back.
fn rotated(z: Complex64, function: impl Fn(Complex64) -> Complex64) -> Complex64 {
    -times_i(function(times_i(z)))
}

// In num-complex the inverse functions cancel for small and large arguments, and tanh overflows.
// The formulas below do neither, and rely on signed zeros to pick the side of a cut.

fn signed_sqrt(z: Complex64) -> Complex64 {
    let larger = (0.5 * z.re.abs() + 0.5 * z.norm()).sqrt();
    let smaller = match z.im {
        0.0 => 0.0,
        im => 0.5 * im.abs() / larger,
    };
    match z.re < 0.0 {
        true => Complex64::new(smaller, larger.copysign(z.im)),
        false => Complex64::new(larger, smaller.copysign(z.im)),
    }
}

/// √(1 - z) and √(1 + z).
fn roots_about_one(z: Complex64) -> (Complex64, Complex64) {
    (signed_sqrt(-z + 1.0), signed_sqrt(z + 1.0))
}

pub(super) fn asin(z: Complex64) -> Complex64 {
    let (minus, plus) = roots_about_one(z);
    let re = z.re.atan2((minus * plus).re);
    Complex64::new(re, (minus.conj() * plus).im.asinh())
}

pub(super) fn acos(z: Complex64) -> Complex64 {
    let (minus, plus) = roots_about_one(z);
    let re = 2.0 * minus.re.atan2(plus.re);
    Complex64::new(re, (plus.conj() * minus).im.asinh())
}

pub(super) fn acosh(z: Complex64) -> Complex64 {
    let angle = acos(z);
    Complex64::new(angle.im.abs(), angle.re.copysign(z.im))
}

pub(super) fn atanh(z: Complex64) -> Complex64 {
    let (x, y) = (z.re.abs(), z.im);
    let re = 0.25 * (4.0 * x / ((1.0 - x).powi(2) + y * y)).ln_1p();
    let im = 0.5 * (2.0 * y).atan2((1.0 - x) * (1.0 + x) - y * y);
    Complex64::new(re.copysign(z.re), im)
}

pub(super) fn tanh(z: Complex64) -> Complex64 {
    let (hyperbolic, circular) = (z.re.tanh(), z.im.tan());
    let denominator = Complex64::new(1.0, hyperbolic * circular);
    divide(Complex64::new(hyperbolic, circular), denominator)
}

pub(super) fn tan(z: Complex64) -> Complex64 {
    rotated(z, tanh)
}

pub(super) fn atan(z: Complex64) -> Complex64 {
    rotated(z, atanh)
}

pub(super) fn asinh(z: Complex64) -> Complex64 {
    rotated(z, asin)
}
