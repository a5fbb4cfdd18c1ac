//! Sorting by small keys, and where the time does not count.

/// A stable counting sort of keys below `count`. Returns `(starts, indices)`, where the positions of
/// the key k in `keys` are `indices[starts[k]..starts[k + 1]]`.
pub(crate) fn by_key(keys: &[u32], count: usize) -> (Vec<u32>, Vec<u32>) {
    // starts[key + 1] runs from the start of a run to its end while the indices are dealt out.
    let mut starts = vec![0; count + 2];
    keys.iter().for_each(|&key| starts[key as usize + 2] += 1);
    (2..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
    let mut indices = vec![0; keys.len()];
    for (&key, index) in keys.iter().zip(0..) {
        let next = &mut starts[key as usize + 1];
        indices[*next as usize] = index;
        *next += 1;
    }
    starts.pop();
    (starts, indices)
}

/// A stable sort for lists off the hot paths. Each use of the standard one compiles to some 6 kB, and these share one.
pub(crate) fn sort_cold<V>(values: &mut [V], key: impl Fn(&V) -> f64) {
    let keys = Vec::from_iter(values.iter().map(key));
    for (place, other) in swaps_to_sort(&keys).into_iter().enumerate() {
        values.swap(place, other);
    }
}

/// For each place in turn, the one to swap it with.
#[inline(never)]
fn swaps_to_sort(keys: &[f64]) -> Vec<usize> {
    let mut sources = Vec::from_iter(0..keys.len());
    sources.sort_by(|&i, &j| keys[i].total_cmp(&keys[j]));
    for place in 0..sources.len() {
        // A value that lay at an earlier place has been swapped away from there.
        while sources[place] < place {
            sources[place] = sources[sources[place]];
        }
    }
    sources
}
