//! Sorting by small keys.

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
