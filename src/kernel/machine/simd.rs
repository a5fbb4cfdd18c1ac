//! The choice of instruction set at run time, and loads and stores of whole registers.

use std::sync::OnceLock;

use bytemuck::{Zeroable, cast};
use pulp::{Arch, Simd};

use crate::scalar::{Field, Lanes};

/// The most scalars that any register holds.
pub(crate) const MAX_LANES: usize = 16;

/// Registers that are worked on together, so that their chains of multiplications overlap.
pub(crate) const UNROLLED: usize = 4;

/// The best instruction set of this processor, or the one that `KRYLOV_MG_SIMD` caps it to.
pub(crate) fn arch() -> Arch {
    static ARCH: OnceLock<Arch> = OnceLock::new();
    *ARCH.get_or_init(|| match std::env::var("KRYLOV_MG_SIMD").as_deref() {
        Ok("scalar") => Arch::Scalar,
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    })
}

/// Evaluates `$body` with `$simd` bound to the chosen instruction set, and compiled for it.
/// Whatever it calls has to be `#[inline(always)]` to be compiled for it too.
macro_rules! with_simd {
    (|$simd:ident| $body:expr) => {
        match $crate::kernel::machine::simd::arch() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4($simd) => with_simd!(@in $simd, $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3($simd) => with_simd!(@in $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => with_simd!(@in $simd, $body),
            _ => {
                let $simd = pulp::Scalar;
                with_simd!(@in $simd, $body)
            }
        }
    };
    (@in $simd:ident, $body:expr) => {
        $crate::kernel::machine::simd::vectorize($simd, #[inline(always)] || $body)
    };
}
pub(crate) use with_simd;

/// The bound makes `body` an `FnOnce`. Any other closure would be called through a shim, which is
/// not inlined and so not compiled for `simd`.
#[inline(always)]
pub(crate) fn vectorize<S: Simd, R>(simd: S, body: impl FnOnce() -> R) -> R {
    simd.vectorize(body)
}

/// How many `T` a register holds.
#[inline(always)]
pub(crate) fn lanes<T: Field, S: Simd>(_: S) -> usize {
    size_of::<T::Pack<S>>() / size_of::<T>()
}

/// How many `T` a register of the chosen instruction set holds.
pub(crate) fn lane_count<T: Field>() -> usize {
    with_simd!(|simd| lanes::<T, _>(simd))
}

/// # Safety
/// A whole register must be readable at `from`.
#[inline(always)]
pub(crate) unsafe fn load<T: Field, S: Simd>(_: S, from: *const T) -> T::Pack<S> {
    // SAFETY: the caller's promise.
    unsafe { from.cast::<T::Pack<S>>().read_unaligned() }
}

/// The same from values that may be stored in a lower precision.
///
/// # Safety
/// A value for each lane must be readable at `from`.
#[inline(always)]
pub(crate) unsafe fn load_as<T: Field, W: Field, S: Simd>(simd: S, from: *const W) -> T::Pack<S> {
    if size_of::<W>() == size_of::<T>() {
        // SAFETY: the caller's promise.
        return unsafe { load(simd, from.cast::<T>()) };
    }
    // Left to itself, the compiler mixes the conversions with the shuffles of a complex product.
    #[cfg(target_arch = "x86_64")]
    if size_of::<T::Real>() == 8 && 2 * size_of::<W>() == size_of::<T>() {
        use std::arch::x86_64::{_mm_loadu_ps, _mm256_cvtps_pd, _mm256_loadu_ps, _mm512_cvtps_pd};
        use std::mem::transmute_copy;
        let from = from.cast::<f32>();
        // SAFETY: the caller's promise; `simd` has registers of these sizes only with AVX-512 and with AVX2.
        unsafe {
            match size_of::<T::Pack<S>>() {
                64 => return transmute_copy(&_mm512_cvtps_pd(_mm256_loadu_ps(from))),
                32 => return transmute_copy(&_mm256_cvtps_pd(_mm_loadu_ps(from))),
                _ => {}
            }
        }
    }
    pack_from::<T, S>(
        simd,
        #[inline(always)]
        // SAFETY: the caller's promise.
        |lane| unsafe { *from.add(lane) }.cast(),
    )
}

/// # Safety
/// A whole register must be writable at `to`.
#[inline(always)]
pub(crate) unsafe fn store<T: Field, S: Simd>(_: S, to: *mut T, pack: T::Pack<S>) {
    // SAFETY: the caller's promise.
    unsafe { to.cast::<T::Pack<S>>().write_unaligned(pack) }
}

/// Hints that the cache line at `address` is needed soon.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    prefetch_into::<3>(address.cast());
}

/// The same for a line that is needed later, and should stay out of the first cache until then.
#[inline(always)]
pub(crate) fn prefetch_far<T>(address: *const T) {
    prefetch_into::<2>(address.cast());
}

#[inline(always)]
fn prefetch_into<const LOCALITY: i32>(_address: *const i8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<LOCALITY>(_address);
    }
}

/// The register whose lane k is `lane(k)`.
#[inline(always)]
pub(crate) fn pack_from<T: Field, S: Simd>(_: S, lane: impl Fn(usize) -> T) -> T::Pack<S> {
    let mut pack = T::Pack::<S>::zeroed();
    let slots: &mut [T] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut pack));
    for (k, slot) in slots.iter_mut().enumerate() {
        *slot = lane(k);
    }
    pack
}

/// `sum` plus x with its lane k scaled by the real `factor(k)`.
#[inline(always)]
pub(crate) fn add_scaled<T: Field, S: Simd>(
    simd: S,
    sum: T::Pack<S>,
    x: T::Pack<S>,
    factor: impl Fn(usize) -> T::Real,
) -> T::Pack<S> {
    let parts = size_of::<T>() / size_of::<T::Real>();
    if size_of::<T::Pack<S>>() != size_of::<<T::Real as Lanes>::Pack<S>>() {
        let factors = pack_from::<T, S>(
            simd,
            #[inline(always)]
            |lane| factor(lane).cast(),
        );
        return T::pack_mul_add(simd, factors, x, sum);
    }
    let factors = pack_from(
        simd,
        #[inline(always)]
        |part| factor(part / parts),
    );
    cast(T::Real::pack_mul_add(simd, factors, cast(x), cast(sum)))
}

/// `sum` plus `factor` times x.
#[inline(always)]
pub(crate) fn add_times<T: Field, S: Simd>(
    simd: S,
    sum: T::Pack<S>,
    x: T::Pack<S>,
    factor: impl Field,
) -> T::Pack<S> {
    if size_of::<T::Pack<S>>() != size_of::<<T::Real as Lanes>::Pack<S>>() {
        return T::pack_mul_add(simd, T::pack_splat(simd, factor.cast()), x, sum);
    }
    let factors = T::Real::pack_splat(simd, factor.cast());
    cast(T::Real::pack_mul_add(simd, factors, cast(x), cast(sum)))
}

/// The register whose lane k is `from[indices[k]]`.
///
/// # Safety
/// There must be an index for each lane, and each must be readable.
#[inline(always)]
pub(crate) unsafe fn gather<T: Field, S: Simd>(
    simd: S,
    from: *const T,
    indices: &[u32],
) -> T::Pack<S> {
    // SAFETY: the caller's promise.
    unsafe {
        if size_of::<T>() == size_of::<f64>() && size_of::<T::Pack<S>>() == size_of::<S::f64s>() {
            // As one number, a single-precision complex value moves in one instruction.
            let from = from.cast::<f64>();
            return cast(pack_from(
                simd,
                #[inline(always)]
                |lane| from.add(indices[lane] as usize).read_unaligned(),
            ));
        }
        pack_from(
            simd,
            #[inline(always)]
            |lane| *from.add(indices[lane] as usize),
        )
    }
}

/// A place in equally long slices: a whole register, or the shorter tail.
#[derive(Clone, Copy)]
pub(crate) struct Place<S, const WHOLE: bool> {
    pub simd: S,
    pub index: usize,
}

/// The whole register from `index` on.
#[inline(always)]
pub(crate) fn register_at<S: Simd>(simd: S, index: usize) -> Place<S, true> {
    Place { simd, index }
}

impl<S: Simd, const WHOLE: bool> Place<S, WHOLE> {
    #[inline(always)]
    pub fn load<T: Field>(self, from: &[T]) -> T::Pack<S> {
        if WHOLE {
            let from = &from[self.index..self.index + lanes::<T, S>(self.simd)];
            // SAFETY: the slice is one register long.
            unsafe { load(self.simd, from.as_ptr()) }
        } else {
            T::pack_load_some(self.simd, &from[self.index..])
        }
    }

    #[inline(always)]
    pub fn store<T: Field>(self, to: &mut [T], pack: T::Pack<S>) {
        if WHOLE {
            let to = &mut to[self.index..self.index + lanes::<T, S>(self.simd)];
            // SAFETY: the slice is one register long.
            unsafe { store(self.simd, to.as_mut_ptr(), pack) }
        } else {
            T::pack_store_some(self.simd, &mut to[self.index..], pack)
        }
    }
}

/// Runs `$body` with `$at` at each [`Place`] in slices of `$len` values of type `$scalar`.
macro_rules! for_each_place {
    ($simd:ident, $scalar:ty, $len:expr, |$at:ident| $body:expr) => {{
        use $crate::kernel::machine::simd::{Place, lanes, register_at};
        let (simd, len, step) = ($simd, $len, lanes::<$scalar, _>($simd));
        for pack in 0..len / step {
            let $at = register_at(simd, pack * step);
            $body;
        }
        if len % step != 0 {
            let index = len - len % step;
            let $at = Place::<_, false> { simd, index };
            $body;
        }
    }};
}
pub(crate) use for_each_place;
