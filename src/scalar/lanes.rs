//! One name for each of pulp's register operations, whatever the scalar type.

use bytemuck::Pod;
use num_complex::{Complex32, Complex64};
use pulp::Simd;

/// Arithmetic on a SIMD register full of `Self`.
#[doc(hidden)]
pub trait Lanes: Pod {
    type Pack<S: Simd>: Pod;

    fn pack_splat<S: Simd>(simd: S, value: Self) -> Self::Pack<S>;
    fn pack_add<S: Simd>(simd: S, a: Self::Pack<S>, b: Self::Pack<S>) -> Self::Pack<S>;
    fn pack_sub<S: Simd>(simd: S, a: Self::Pack<S>, b: Self::Pack<S>) -> Self::Pack<S>;
    fn pack_mul<S: Simd>(simd: S, a: Self::Pack<S>, b: Self::Pack<S>) -> Self::Pack<S>;
    /// conj(a)·b.
    fn pack_conj_mul<S: Simd>(simd: S, a: Self::Pack<S>, b: Self::Pack<S>) -> Self::Pack<S>;
    /// a·b + c.
    fn pack_mul_add<S: Simd>(
        simd: S,
        a: Self::Pack<S>,
        b: Self::Pack<S>,
        c: Self::Pack<S>,
    ) -> Self::Pack<S>;
    /// |a|², in the real parts.
    fn pack_square<S: Simd>(simd: S, a: Self::Pack<S>) -> Self::Pack<S>;
    fn pack_sum<S: Simd>(simd: S, a: Self::Pack<S>) -> Self;
    /// Loads fewer values than a register holds; the other lanes are zero.
    fn pack_load_some<S: Simd>(simd: S, values: &[Self]) -> Self::Pack<S>;
    fn pack_store_some<S: Simd>(simd: S, values: &mut [Self], a: Self::Pack<S>);
}

macro_rules! lanes {
    (
        $scalar:ty, $pack:ident:
        $splat:ident $add:ident $sub:ident $mul:ident $conj_mul:ident $mul_add:ident
        $sum:ident $load:ident $store:ident, |$simd:ident, $a:ident| $square:expr
    ) => {
        impl Lanes for $scalar {
            type Pack<S: Simd> = S::$pack;

            #[inline(always)]
            fn pack_splat<S: Simd>(simd: S, value: Self) -> S::$pack {
                simd.$splat(value)
            }
            #[inline(always)]
            fn pack_add<S: Simd>(simd: S, a: S::$pack, b: S::$pack) -> S::$pack {
                simd.$add(a, b)
            }
            #[inline(always)]
            fn pack_sub<S: Simd>(simd: S, a: S::$pack, b: S::$pack) -> S::$pack {
                simd.$sub(a, b)
            }
            #[inline(always)]
            fn pack_mul<S: Simd>(simd: S, a: S::$pack, b: S::$pack) -> S::$pack {
                simd.$mul(a, b)
            }
            #[inline(always)]
            fn pack_conj_mul<S: Simd>(simd: S, a: S::$pack, b: S::$pack) -> S::$pack {
                simd.$conj_mul(a, b)
            }
            #[inline(always)]
            fn pack_mul_add<S: Simd>(simd: S, a: S::$pack, b: S::$pack, c: S::$pack) -> S::$pack {
                simd.$mul_add(a, b, c)
            }
            #[inline(always)]
            fn pack_square<S: Simd>($simd: S, $a: S::$pack) -> S::$pack {
                $square
            }
            #[inline(always)]
            fn pack_sum<S: Simd>(simd: S, a: S::$pack) -> Self {
                simd.$sum(a)
            }
            #[inline(always)]
            fn pack_load_some<S: Simd>(simd: S, values: &[Self]) -> S::$pack {
                simd.$load(values)
            }
            #[inline(always)]
            fn pack_store_some<S: Simd>(simd: S, values: &mut [Self], a: S::$pack) {
                simd.$store(values, a)
            }
        }
    };
}

lanes!(f32, f32s: splat_f32s add_f32s sub_f32s mul_f32s mul_f32s mul_add_e_f32s
    reduce_sum_f32s partial_load_f32s partial_store_f32s, |simd, a| simd.mul_f32s(a, a));
lanes!(f64, f64s: splat_f64s add_f64s sub_f64s mul_f64s mul_f64s mul_add_e_f64s
    reduce_sum_f64s partial_load_f64s partial_store_f64s, |simd, a| simd.mul_f64s(a, a));
lanes!(Complex32, c32s: splat_c32s add_c32s sub_c32s mul_e_c32s conj_mul_e_c32s mul_add_e_c32s
    reduce_sum_c32s partial_load_c32s partial_store_c32s,
    |simd, a| simd.abs2_c32s(a));
lanes!(Complex64, c64s: splat_c64s add_c64s sub_c64s mul_e_c64s conj_mul_e_c64s mul_add_e_c64s
    reduce_sum_c64s partial_load_c64s partial_store_c64s,
    |simd, a| simd.abs2_c64s(a));
