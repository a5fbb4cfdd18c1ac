//! Moving the entries of packed triangles, on threads where they are many.

use super::Triangle;
use crate::kernel::machine::threads::{self, Shared};
use crate::scalar::Field;

/// [`threads::count`] measures work in sparse rows, and moving so many entries costs about as much as one.
const ENTRIES_PER_ROW: usize = 8;

fn in_parts<V: Field>(values: &mut [V], work: &(dyn Fn(usize, &mut [V]) + Sync)) {
    let (len, size) = (values.len(), values.len() / ENTRIES_PER_ROW);
    let (parts, values) = (threads::count(size), &Shared::new(values));
    threads::for_each(size, parts, &|part| {
        let own = threads::part(len, parts, part);
        // SAFETY: the parts do not overlap.
        work(own.start, unsafe { values.slice(own) });
    });
}

pub(crate) fn clear<V: Field>(values: &mut [V]) {
    in_parts(values, &|_, part| bytemuck::fill_zeroes(part));
}

pub(crate) fn copy<V: Field>(to: &mut [V], from: &[V]) {
    in_parts(to, &|first, part| {
        part.copy_from_slice(&from[first..][..part.len()])
    });
}

/// Adds the triangle `block` to the rows and columns at `places`, which ascend.
pub(crate) fn extend_add<V: Field>(
    (values, shape): (&mut [V], Triangle),
    block: &[V],
    places: &[u32],
) {
    let order = places.len();
    let block_shape = Triangle { order };
    assert!(places.is_sorted_by(|a, b| a < b));
    assert!(order == 0 || (places[order - 1] as usize) < shape.order);
    let (size, values) = (block.len() / ENTRIES_PER_ROW, Shared::new(values));
    let parts = threads::count(size);
    threads::for_each(size, parts, &|part| {
        for (j, &column) in places.iter().enumerate().skip(part).step_by(parts) {
            let (column, from) = (column as usize, &block[block_shape.column(j, j)]);
            // SAFETY: the places differ, so each column has one writer. Those from j on lie in it.
            unsafe {
                let to = values.slice(shape.column(column, column));
                for (&row, &value) in places[j..].iter().zip(from) {
                    *to.get_unchecked_mut(row as usize - column) += value;
                }
            }
        }
    });
}
