//! Storage by lines, for prolongations between grids that are numbered line by line.
//!
//! Along a grid line every second fine node takes the same weight from the next coarse node. So
//! such a matrix is a short list of lines of entries, needs no transpose, and has a Galerkin
//! product with a stencil that is a few strided sums of diagonals.

use std::ops::Range;

use super::{CsrIndex, CsrMatrix, CsrView};
use crate::kernel::machine::simd::prefetch_far;
use crate::scalar::Field;

/// A matrix whose lines are shorter on average is stored by rows, since lines would save nothing.
const MIN_MEAN_LENGTH: usize = 3;
/// No interpolation stencil is wider, and the search for a line to continue stays short.
const MAX_ROW_LENGTH: usize = 27;

/// The entries (row + 2t, column + t) for t < len, all equal to `weight`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line {
    pub row: usize,
    pub column: usize,
    pub len: usize,
    pub weight: f64,
}

impl Line {
    /// The part whose columns lie in `first..end`, which may be empty.
    #[inline]
    pub fn within_columns(self, first: usize, end: usize) -> Self {
        let skipped = first.saturating_sub(self.column);
        let end = self.len.min(end.saturating_sub(self.column));
        Self {
            row: self.row + 2 * skipped,
            column: self.column + skipped,
            len: end.saturating_sub(skipped),
            ..self
        }
    }

    /// The first `steps` entries and the others.
    pub fn split(self, steps: usize) -> (Self, Self) {
        let cut = self.column + steps;
        let rest = self.within_columns(cut, usize::MAX);
        (self.within_columns(0, cut), rest)
    }
}

/// A real matrix as lines that do not overlap, sorted by their first row.
#[derive(Clone)]
pub(crate) struct Lines {
    pub(in crate::kernel) rows: usize,
    pub(in crate::kernel) cols: usize,
    pub(in crate::kernel) lines: Vec<Line>,
}

impl Lines {
    /// Packs a caller's rows, or returns `None` unless they are valid, real and mostly long lines.
    pub fn pack<T: Field, I: CsrIndex, J: CsrIndex>(source: CsrView<T, I, J>) -> Option<Self> {
        if source.rows <= source.cols {
            return None;
        }
        let mut lines: Vec<Line> = Vec::new();
        // For even and for odd rows, the lines that reached the last such row.
        let mut open: [Vec<usize>; 2] = Default::default();
        let mut continued = Vec::new();
        let mut close = |lines: &mut Vec<Line>, row: usize, columns: &[J], values: &[T]| {
            let open = &mut open[row % 2];
            open.iter()
                .for_each(|&k| lines[k].len = (row - lines[k].row) / 2);
            let mut least_column = 0;
            for (&column, value) in columns.iter().zip(values) {
                let (column, value) = (source.column(column), value.to_complex());
                let is_finite_real = value.im == 0.0 && value.is_finite();
                if !(least_column..source.cols).contains(&column) || !is_finite_real {
                    return None;
                }
                least_column = column + 1;
                let leads_here = |&&k: &&usize| {
                    lines[k].column + lines[k].len == column && lines[k].weight == value.re
                };
                continued.push(open.iter().find(leads_here).copied().unwrap_or_else(|| {
                    lines.push(Line {
                        row,
                        column,
                        len: 1,
                        weight: value.re,
                    });
                    lines.len() - 1
                }));
            }
            std::mem::swap(open, &mut continued);
            continued.clear();
            Some(())
        };
        let mut row = next_turn(&source, 0);
        while row < source.rows {
            let (columns, values) = source.row(row);
            let most_lines = 1024 + source.span(0..row).end / MIN_MEAN_LENGTH;
            if columns.len() > MAX_ROW_LENGTH || lines.len() > most_lines {
                return None;
            }
            close(&mut lines, row, columns, values)?;
            row = next_turn(&source, row + 1);
        }
        close(&mut lines, source.rows, &[], &[])?;
        close(&mut lines, source.rows + 1, &[], &[])?;
        let worthwhile = lines.len() * MIN_MEAN_LENGTH <= source.values.len();
        lines.retain(|line| line.weight != 0.0);
        worthwhile.then_some(Self {
            rows: source.rows,
            cols: source.cols,
            lines,
        })
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    pub fn entries(&self) -> usize {
        self.lines.iter().map(|line| line.len).sum()
    }

    pub fn to_csr<T: Field>(&self) -> CsrMatrix<T> {
        let mut matrix = CsrMatrix::with_capacity(self.rows, self.cols, self.entries());
        let mut waiting = self.lines.iter().peekable();
        let mut open: [Vec<&Line>; 2] = Default::default();
        let mut entries = Vec::new();
        for row in 0..self.rows {
            let open = &mut open[row % 2];
            open.retain(|line| row < line.row + 2 * line.len);
            while let Some(line) = waiting.next_if(|line| line.row == row) {
                open.push(line);
            }
            let entry = |l: &&Line| (l.column + (row - l.row) / 2, T::from_real(l.weight));
            entries.clear();
            entries.extend(open.iter().map(entry));
            matrix.push_unsorted_row(&mut entries);
        }
        matrix
    }
}

/// The first row from `row` on in which a line may begin or end.
fn next_turn<T: Field, I: CsrIndex, J: CsrIndex>(
    source: &CsrView<T, I, J>,
    mut row: usize,
) -> usize {
    const STRETCH: usize = 16;
    while row >= 2 && row + STRETCH <= source.rows && repeat(source, row..row + STRETCH) {
        row += STRETCH;
    }
    while (2..source.rows).contains(&row) && repeat(source, row..row + 1) {
        row += 1;
    }
    row
}

/// Whether each of some rows is the second before it, moved one column to the right.
#[inline(always)]
fn repeat<T: Field, I: CsrIndex, J: CsrIndex>(
    source: &CsrView<T, I, J>,
    rows: Range<usize>,
) -> bool {
    let span = source.span(rows.clone());
    let before = source.span(rows.start - 2..rows.end - 2);
    let (period, mut misfits) = (span.start - before.start, false);
    let offsets = &source.offsets[rows.start..=rows.end];
    for (own, earlier) in offsets.iter().zip(&source.offsets[rows.start - 2..]) {
        misfits |= own.widen() - earlier.widen() != period;
    }
    if misfits {
        return false;
    }
    let columns = &source.columns[span.clone()];
    for (&own, &earlier) in columns.iter().zip(&source.columns[before.clone()]) {
        let column = source.column(own);
        misfits |= (column != source.column(earlier).wrapping_add(1)) | (column >= source.cols);
    }
    prefetch_far(source.values.as_ptr().wrapping_add(span.start + 512));
    for (own, earlier) in source.values[span].iter().zip(&source.values[before]) {
        misfits |= own != earlier;
    }
    !misfits
}
