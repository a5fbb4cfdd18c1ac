//! The scalar types: two that users see, and their single-precision twins inside the cycles.

mod lanes;
mod precompiled;

use std::fmt::Debug;
use std::ops::Neg;

use num_complex::{Complex32, Complex64};

pub(crate) use lanes::Lanes;
pub(crate) use precompiled::{for_scalar, precompiled};

/// `f64` or [`Complex64`], the two types that every solver works in. The trait is sealed.
///
/// Generic code can use the arithmetic operators, `T::zero()`, `T::one()`, `T::IS_COMPLEX`,
/// `T::from_real(x)`, `T::from_complex(z)` (for `f64`, the real part), `v.to_complex()`,
/// `v.conj()`, `v.modulus()` and `v.is_finite()`. Nothing else that the bound brings is part of the
/// API.
///
/// ```
/// use krylov_mg::{Complex64, Scalar};
///
/// fn norm<T: Scalar>(x: &[T]) -> f64 {
///     x.iter().map(|v| v.modulus().powi(2)).sum::<f64>().sqrt()
/// }
/// assert_eq!(norm(&[3.0, 4.0]), norm(&[Complex64::new(3.0, 4.0)]));
/// ```
pub trait Scalar: Field + From<f64> {}

impl Scalar for f64 {}
impl Scalar for Complex64 {}

/// Real or complex numbers in either precision.
pub trait Field:
    Lanes + num_traits::NumAssign + Neg<Output = Self> + Default + Send + Sync + Debug + 'static
{
    /// The real type of the same precision.
    #[doc(hidden)]
    type Real: Field;
    /// The single-precision type of the same kind.
    #[doc(hidden)]
    type Single: Field;
    /// Whether the type has an imaginary part.
    const IS_COMPLEX: bool;

    /// The value as a double-precision complex number.
    fn to_complex(self) -> Complex64;

    /// The nearest value to `z`; real types drop the imaginary part.
    fn from_complex(z: Complex64) -> Self;

    /// The product with a real number, without a complex multiplication.
    #[doc(hidden)]
    fn times_real(self, factor: Self::Real) -> Self;

    /// The nearest value to `x`.
    #[inline(always)]
    fn from_real(x: f64) -> Self {
        Self::from_complex(x.into())
    }

    /// The nearest value in another type.
    #[inline(always)]
    #[doc(hidden)]
    fn cast<U: Field>(self) -> U {
        U::from_complex(self.to_complex())
    }

    /// The complex conjugate.
    #[inline(always)]
    fn conj(self) -> Self {
        Self::from_complex(Complex64::conj(&self.to_complex()))
    }

    /// The product with `factor`.
    #[inline(always)]
    #[doc(hidden)]
    fn scaled(self, factor: f64) -> Self {
        self.times_real(Self::Real::from_real(factor))
    }

    /// The product with a weight, which is a complex multiplication only if it has to be.
    #[inline(always)]
    #[doc(hidden)]
    fn weighted<W: Field>(self, weight: W) -> Self {
        if W::IS_COMPLEX {
            self * weight.cast()
        } else {
            self.times_real(weight.cast())
        }
    }

    /// |z|.
    #[inline]
    fn modulus(self) -> f64 {
        let z = self.to_complex();
        let square = z.norm_sqr();
        if !Self::IS_COMPLEX {
            z.re.abs()
        } else if square.is_normal() {
            square.sqrt()
        } else {
            z.norm()
        }
    }

    /// The bits of max(|Re z|, |Im z|). They order as the sizes do, with infinity and then NaN
    /// above every finite size, so that one integer maximum both measures and checks data.
    #[inline(always)]
    #[doc(hidden)]
    fn size_bits(self) -> u64 {
        let z = self.to_complex();
        z.re.abs().to_bits().max(z.im.abs().to_bits())
    }

    /// max(|Re z|, |Im z|), a cheap stand-in for |z|.
    #[inline(always)]
    #[doc(hidden)]
    fn size(self) -> f64 {
        f64::from_bits(self.size_bits())
    }

    /// Whether the value is neither infinite nor NaN.
    #[inline(always)]
    fn is_finite(self) -> bool {
        Complex64::is_finite(self.to_complex())
    }

    /// 1/z, also where |z|² is out of range.
    #[inline(always)]
    #[doc(hidden)]
    fn inverse(self) -> Self {
        let z = self.to_complex();
        let square = z.norm_sqr();
        if !Self::IS_COMPLEX {
            Self::from_real(1.0 / z.re)
        } else if square.is_normal() {
            Self::from_complex(z.conj() * (1.0 / square))
        } else {
            let size = self.size();
            Self::from_complex((z / size).inv() / size)
        }
    }
}

macro_rules! real_and_complex_fields {
    ($real:ty, $complex:ty) => {
        impl Field for $real {
            type Real = $real;
            type Single = f32;
            const IS_COMPLEX: bool = false;

            #[inline(always)]
            fn to_complex(self) -> Complex64 {
                Complex64::new(self.into(), 0.0)
            }

            #[inline(always)]
            fn from_complex(z: Complex64) -> Self {
                z.re as $real
            }

            #[inline(always)]
            fn times_real(self, factor: $real) -> Self {
                self * factor
            }
        }

        impl Field for $complex {
            type Real = $real;
            type Single = Complex32;
            const IS_COMPLEX: bool = true;

            #[inline(always)]
            fn to_complex(self) -> Complex64 {
                Complex64::new(self.re.into(), self.im.into())
            }

            #[inline(always)]
            fn from_complex(z: Complex64) -> Self {
                Self::new(z.re as $real, z.im as $real)
            }

            #[inline(always)]
            fn times_real(self, factor: $real) -> Self {
                self * factor
            }
        }
    };
}

real_and_complex_fields!(f32, Complex32);
real_and_complex_fields!(f64, Complex64);

/// The power of two at or just below a positive `x`, kept where its inverse is normal too.
/// Scaling by it is exact.
pub(crate) fn power_of_two_near(x: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(x.clamp(1e-307, 1e307).to_bits() & EXPONENT)
}

/// SplitMix64's mixing function: each bit of the result depends on all of `bits`.
#[inline(always)]
pub(crate) fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// Entry `index` of a fixed pseudo-random sequence with parts in [−1, 1), for probes and start
/// vectors.
#[inline]
pub(crate) fn noise<T: Field>(index: usize) -> T {
    let bits = mix((index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let part = |half: u64| f64::from(half as i32) / 2f64.powi(31);
    T::from_complex(Complex64::new(part(bits >> 32), part(bits)))
}
