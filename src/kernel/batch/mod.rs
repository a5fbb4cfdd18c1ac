//! Several vectors at once. A *batch* holds their values at one place side by side, in sixteen real
//! numbers, so that an entry of a matrix is read once and multiplies whole registers.

mod order;
mod product;
mod relaxation;

pub(crate) use product::{BatchMatrix, EitherMatrix};
pub(crate) use relaxation::BatchRelaxation;

use crate::kernel::machine::simd::with_simd;
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::ordering::Layout;
use crate::scalar::Field;

const REALS: usize = 16;

/// The values at one place.
type Place<R> = [R; REALS];

/// The vectors in a batch: 8 complex ones, or 16 real ones.
pub(crate) const fn width<V: Field>() -> usize {
    REALS * size_of::<V::Real>() / size_of::<V>()
}

fn places<V: Field>(batch: &[V]) -> &[Place<V::Real>] {
    bytemuck::cast_slice(batch)
}

fn places_mut<V: Field>(batch: &mut [V]) -> &mut [Place<V::Real>] {
    bytemuck::cast_slice_mut(batch)
}

/// Makes a batch of some vectors, each times its factor, and of zeros for those that are missing.
pub(crate) fn interleave<T: Field>(vectors: &[(&[T], f64)], batch: &mut [T]) {
    let (width, rows) = (width::<T>(), batch.len() / width::<T>());
    threads::for_leaves(rows, places_mut(batch), |rows, places| {
        // A stretch of the batch stays in the first cache while the vectors pass.
        for (places, first) in places.chunks_mut(STRETCH).zip(rows.step_by(STRETCH)) {
            let stretch: &mut [T] = bytemuck::cast_slice_mut(places);
            if vectors.len() < width {
                stretch.fill(T::zero());
            }
            for (k, &(vector, factor)) in vectors.iter().enumerate() {
                for (place, value) in stretch.chunks_exact_mut(width).zip(&vector[first..]) {
                    place[k] = value.scaled(factor);
                }
            }
        }
    });
}

/// The places that are interleaved or separated at a time.
const STRETCH: usize = 128;

/// Sets the vectors to the first ones of a batch, each times its factor.
pub(crate) fn separate<T: Field>(batch: &[T], vectors: Vec<(&mut [T], f64)>) {
    let (width, rows) = (width::<T>(), batch.len() / width::<T>());
    let share = |(vector, factor)| (Shared::new(vector), factor);
    let vectors = Vec::from_iter(vectors.into_iter().map(share));
    threads::for_leaves(rows, (), |rows, ()| {
        for first in rows.clone().step_by(STRETCH) {
            let end = rows.end.min(first + STRETCH);
            for (k, &(vector, factor)) in vectors.iter().enumerate() {
                // SAFETY: leaves do not overlap.
                let vector = unsafe { vector.slice(first..end) };
                let places = batch[first * width..].chunks_exact(width);
                for (value, place) in vector.iter_mut().zip(places) {
                    *value = place[k].scaled(factor);
                }
            }
        }
    });
}

/// [`Layout::import`] for a batch.
pub(crate) fn import<T: Field, V: Field>(layout: &Layout, from: &[T], to: &mut [V], factor: f64) {
    let rows = (!layout.is_natural()).then(|| layout.rows_by_place());
    let rows = rows.as_deref().map(|rows| &rows[..]);
    gather(places(from), rows, places_mut(to), factor);
}

/// [`Layout::export`] for a batch.
pub(crate) fn export<V: Field, T: Field>(layout: &Layout, from: &[V], to: &mut [T], factor: f64) {
    let own = (!layout.is_natural()).then(|| layout.places_by_row());
    let own = own.as_deref().map(|own| &own[..]);
    gather(places(from), own, places_mut(to), factor);
}

/// Fills each place from its source, by default the same place. One that is out of range gives zeros.
fn gather<R: Field, U: Field>(
    from: &[Place<R>],
    sources: Option<&[u32]>,
    to: &mut [Place<U>],
    factor: f64,
) {
    threads::for_leaves(to.len(), to, |targets, to| {
        let pairs = to.iter_mut().zip(targets);
        with_simd!(|_simd| for (to, target) in pairs {
            if let Some(&coming) = sources.and_then(|sources| sources.get(target + 16)) {
                product::fetch(from.as_ptr(), coming);
            }
            let zeros = [R::zero(); REALS];
            let source = sources.map_or(target, |sources| sources[target] as usize);
            let from = from.get(source).unwrap_or(&zeros);
            for k in 0..REALS {
                to[k] = U::from_real(from[k].to_complex().re * factor);
            }
        })
    });
}
