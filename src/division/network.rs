//! The messages that the algorithms need of MPI.

use bytemuck::Pod;

use super::Team;

/// Consecutive pieces of a buffer: for each rank in ascending order that has one, the rank and the length.
pub(crate) type Pieces = [(usize, usize)];

pub(crate) trait Network: Team + Send + Sync {
    fn rank(&self) -> usize;

    /// Each rank's `value`.
    fn everyones(&self, value: usize) -> Vec<usize>;

    /// Gives `counts[k]` to rank k, and returns what each rank gave this one.
    fn swap_counts(&self, counts: &[usize]) -> Vec<usize>;

    /// Sends and receives pieces whose lengths count in `width` bytes, and runs `meanwhile` before it waits.
    fn exchange_bytes(
        &self,
        width: usize,
        sent: (&Pieces, &[u8]),
        received: (&Pieces, &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    );

    /// Fills `whole` with the ranks' `own` bytes, of which they have `counts`.
    fn gather(&self, own: &[u8], counts: &[i32], whole: &mut [u8]);
}

impl dyn Network {
    pub(super) fn exchange<V: Pod>(
        &self,
        (to, sent): (&Pieces, &[V]),
        (from, received): (&Pieces, &mut [V]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let sent = (to, bytemuck::cast_slice(sent));
        let received = (from, bytemuck::cast_slice_mut(received));
        self.exchange_bytes(size_of::<V>(), sent, received, meanwhile);
    }

    /// Sends `counts[k]` of the `values` to rank k. Returns the pieces sent and received, and the values received.
    pub(super) fn deal<V: Pod>(
        &self,
        counts: &[usize],
        values: &[V],
    ) -> ([Vec<(usize, usize)>; 2], Vec<V>) {
        let pieces = |counts: &[usize]| {
            let all = counts.iter().copied().enumerate();
            Vec::from_iter(all.filter(|piece| piece.1 > 0))
        };
        let coming = self.swap_counts(counts);
        let (to, from) = (pieces(counts), pieces(&coming));
        let mut received = vec![V::zeroed(); coming.iter().sum()];
        self.exchange((&to, values), (&from, &mut received), &mut || ());
        ([to, from], received)
    }
}
