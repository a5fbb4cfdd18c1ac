//! The terms aᵢⱼxⱼ of a product: their sizes, and their sum without its rounding.

use num_complex::Complex64;

use super::Divided;
use crate::kernel::{Buffer, threads};
use crate::scalar::Scalar;

impl<T: Scalar> Divided<T> {
    /// b − Ax, right to 10⁻²³ of its terms. In double precision, a residual near 10⁻¹⁶ of them would be noise.
    pub fn exact_residual(&self, b: &[T], x: &[T]) -> Buffer<T> {
        let (x, mut r) = (&*self.columns().extended(x), Buffer::from_slice(b));
        threads::for_leaves(r.len(), &mut r[..], |rows, r| {
            for (row, r) in rows.zip(r) {
                let mut sum = LongSum(r.to_complex(), Complex64::ZERO);
                self.visit_row(row, |column, value| {
                    let (a, x) = (value.to_complex(), x[column].to_complex());
                    sum.add_product(-a.re, x);
                    if T::IS_COMPLEX {
                        sum.add_product(a.im, Complex64::new(x.im, -x.re));
                    }
                });
                *r = T::from_complex(sum.0 + sum.1);
            }
        });
        r
    }

    /// Σⱼ|aᵢⱼ|sⱼ for each row, and for each of two vectors s.
    pub fn sizes_times(&self, sizes: &[[f64; 2]]) -> Buffer<[f64; 2]> {
        let sizes = &*self.columns().extended(sizes);
        let mut sums = Buffer::<[f64; 2]>::zeroed(self.local.shape().0);
        threads::for_leaves(sums.len(), &mut sums[..], |rows, sums| {
            for (row, sum) in rows.zip(sums) {
                self.visit_row(row, |column, value| {
                    *sum = [0, 1].map(|k| sum[k] + value.size() * sizes[column][k])
                });
            }
        });
        sums
    }
}

/// A sum, and what rounding has kept out of it (Ogita, Rump and Oishi, 2005).
struct LongSum(Complex64, Complex64);

impl LongSum {
    #[inline(always)]
    fn add_product(&mut self, a: f64, x: Complex64) {
        // The product of two numbers of 26 bits is exact.
        let head = |value: f64| f64::from_bits(value.to_bits() >> 27 << 27);
        let (a_head, x_head) = (head(a), Complex64::new(head(x.re), head(x.im)));
        let (term, tail) = (a_head * x_head, a_head * (x - x_head) + (a - a_head) * x);
        let sum = self.0 + term;
        let taken = sum - self.0;
        self.1 += (self.0 - (sum - taken)) + (term - taken) + tail;
        self.0 = sum;
    }
}
