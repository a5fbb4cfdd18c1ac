//! Storage for the prolongation of linear elements on a mesh that was refined by midpoints.

use std::ops::Range;

use super::{CsrIndex, CsrMatrix, CsrView};
use crate::kernel::machine::{Buffer, threads};
use crate::scalar::Field;

/// The two coarse nodes that each give a fine one half their value. A node that both levels have is
/// its own parent twice.
pub(in crate::kernel) type Parents = [u32; 2];

/// Stands for a parent that is not an unknown, as on a Dirichlet boundary.
pub(in crate::kernel) const NOBODY: u32 = u32::MAX - 1;

/// Each parent is [`NOBODY`] or below `cols`.
pub(crate) struct Midpoints {
    cols: usize,
    entries: usize,
    pub(in crate::kernel) parents: Buffer<Parents>,
}

/// The transpose: for each coarse node the fine ones, in ascending order and as often as it is their parent.
pub(in crate::kernel) struct Children {
    offsets: Buffer<u32>,
    rows: Buffer<u32>,
}

impl Midpoints {
    /// Packs a caller's rows, or returns `None` unless all are valid and of that kind.
    pub fn pack<T: Field, I: CsrIndex, J: CsrIndex>(source: CsrView<T, I, J>) -> Option<Self> {
        let entries = source.values.len();
        if source.rows <= source.cols || !(source.rows + 1..=2 * source.rows).contains(&entries) {
            return None;
        }
        let mut parents = Buffer::<Parents>::to_overwrite(source.rows);
        let [half, one] = [0.5, 1.0].map(T::from_real);
        let parent = |column: J| {
            let column = source.column(column);
            (column < source.cols).then_some(column as u32)
        };
        let of_row = |row: usize| match source.row(row) {
            (&[first, second], &[u, v]) if u == half && v == half => {
                Some([parent(first)?, parent(second)?]).filter(|[first, second]| first < second)
            }
            (&[only], &[weight]) if weight == one => Some([parent(only)?; 2]),
            (&[only], &[weight]) if weight == half => Some([parent(only)?, NOBODY]),
            ([], _) => Some([NOBODY; 2]),
            _ => None,
        };
        let leaf = |rows: Range<usize>, parents: &mut [Parents]| {
            rows.zip(parents)
                .try_for_each(|(row, parents)| of_row(row).map(|found| *parents = found))
        };
        threads::fold(source.rows, &mut parents[..], leaf, Option::and)?;
        Some(Self {
            cols: source.cols,
            entries,
            parents,
        })
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.parents.len(), self.cols)
    }

    pub fn entries(&self) -> usize {
        self.entries
    }

    pub fn to_csr<T: Field>(&self) -> CsrMatrix<T> {
        let mut matrix = CsrMatrix::with_capacity(self.parents.len(), self.cols, self.entries);
        for parents in self.parents.iter() {
            for same in parents.chunk_by(u32::eq).filter(|same| same[0] != NOBODY) {
                matrix.push(same[0] as usize, T::from_real(0.5 * same.len() as f64));
            }
            matrix.end_row();
        }
        matrix
    }

    /// The same between two layouts: `rows` has the row at each fine place, and `places` has the
    /// place of each coarse node, which is below `cols`.
    pub(in crate::kernel) fn placed(&self, rows: &[u32], places: &[u32], cols: usize) -> Self {
        let by_row = &self.parents[..];
        let mut parents = Buffer::<Parents>::to_overwrite(rows.len());
        threads::for_leaves(rows.len(), &mut parents[..], |own, parents| {
            // In two loops, no load waits for another.
            for (parents, &row) in parents.iter_mut().zip(&rows[own]) {
                *parents = by_row.get(row as usize).copied().unwrap_or([NOBODY; 2]);
            }
            for parent in parents.as_flattened_mut() {
                *parent = places.get(*parent as usize).copied().unwrap_or(NOBODY);
            }
        });
        Self {
            cols,
            entries: self.entries,
            parents,
        }
    }

    pub(in crate::kernel) fn children(&self) -> Children {
        let links = self.parents.as_flattened();
        assert!(u32::try_from(links.len()).is_ok());
        // offsets[c + 1] runs from the start of c's children to their end while they are dealt out.
        let mut offsets = Buffer::<u32>::zeroed(self.cols + 2);
        let next = &mut offsets[..];
        for &parent in links.iter().filter(|&&parent| parent != NOBODY) {
            next[parent as usize + 2] += 1;
        }
        for parent in 2..next.len() {
            next[parent] += next[parent - 1];
        }
        let mut rows = Buffer::to_overwrite(next[self.cols + 1] as usize);
        let dealt = &mut rows[..];
        for (link, &parent) in links.iter().enumerate().filter(|link| *link.1 != NOBODY) {
            let next = &mut next[parent as usize + 1];
            dealt[*next as usize] = (link / 2) as u32;
            *next += 1;
        }
        offsets.truncate(self.cols + 1);
        Children { offsets, rows }
    }
}

impl Children {
    /// The children of a coarse node. A `parent` out of range has none.
    #[inline(always)]
    pub fn of(&self, parent: usize) -> &[u32] {
        match self.offsets.get(parent..parent + 2) {
            Some(&[start, end]) => &self.rows[start as usize..end as usize],
            _ => &[],
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.offsets) + size_of_val(&*self.rows)
    }
}
