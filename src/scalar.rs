//! The scalar types.

use num_complex::Complex64;

/// `f64` or [`Complex64`].
pub trait Scalar: bytemuck::Pod + num_traits::NumAssign + Send + Sync + std::fmt::Debug {
    /// Whether the type has an imaginary part.
    const IS_COMPLEX: bool;
    /// The value as a complex number.
    fn to_complex(self) -> Complex64;
    /// The value of `z` in this type; `f64` drops the imaginary part.
    fn from_complex(z: Complex64) -> Self;
}

impl Scalar for f64 {
    const IS_COMPLEX: bool = false;
    fn to_complex(self) -> Complex64 {
        self.into()
    }
    fn from_complex(z: Complex64) -> Self {
        z.re
    }
}

impl Scalar for Complex64 {
    const IS_COMPLEX: bool = true;
    fn to_complex(self) -> Complex64 {
        self
    }
    fn from_complex(z: Complex64) -> Self {
        z
    }
}
