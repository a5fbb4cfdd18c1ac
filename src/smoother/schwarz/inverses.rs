//! The matrices of the patches, and their inverses: dense ones for small patches, and sparse factors for large ones.

use std::sync::{Mutex, PoisonError};

use num_complex::Complex64;

use super::local::Numbering;
use crate::error::Result;
use crate::factor::{Analysis, Factors, Request, Workspace};
use crate::kernel::{CsrMatrix, Inverses, PatchRelaxation, Recycler, dense};
use crate::level::{Level, Patches};
use crate::scalar::{Field, Scalar};
use crate::sparse::{Matrix, inverse_or_zero};

/// The diagonal of a patch grows by so many units of rounding. That bounds what a singular one makes of the rounding
/// in a residual, as the star of edges in an insulator would.
const REGULARISATION: f64 = 16.0;

/// For a wave, patches of stars absorb by this share of k²M. Edge elements need less, since the gradients among them
/// have only the mass for their energy, and get the shift as an error.
const SHIFT: f64 = 0.5;
const EDGE_SHIFT: f64 = 0.25;
/// Patches of nodes absorb at their walls: a row's diagonal is turned by this share of the couplings that are cut.
const IMPEDANCE: f64 = 0.3;

/// The sweeps on `factor` times this rank's block of a level.
pub(crate) fn relaxation<T: Scalar, V: Field>(
    level: &Level<T>,
    patches: &Patches,
    factor: f64,
    damping: f64,
) -> Result<PatchRelaxation<V>> {
    let a = level.local_entries()?;
    let safeguarded = level.part().map(|part| part.safeguarded_diagonal());
    let is_single = size_of::<V>() < size_of::<T>();
    let epsilon = if is_single {
        f32::EPSILON.into()
    } else {
        f64::EPSILON
    };
    let absorption = level.structure.absorption.as_ref();
    let mass = absorption.and_then(|absorption| absorption.mass.as_ref());
    let absorbing = |size: f64| Complex64::new(0.0, absorption.map_or(0.0, |own| own.sign * size));
    let local = Local {
        a: a.as_csr(),
        diagonal: safeguarded.as_deref().unwrap_or(a.main_diagonal()),
        regularisation: REGULARISATION * epsilon,
        mass: mass
            .filter(|_| patches.are_stars)
            .map(|mass| mass.local.as_csr()),
        shift: absorbing(if level.structure.gradient.is_some() {
            EDGE_SHIFT
        } else {
            SHIFT
        }),
        impedance: absorbing(if patches.are_stars { 0.0 } else { IMPEDANCE }),
        is_conjugate: absorption.is_some_and(|absorption| absorption.is_conjugate),
        node: level
            .structure
            .nodes
            .as_ref()
            .map_or(1, |nodes| nodes.size()),
    };
    let weight = damping / factor;
    let invert_all = |patches: &[&[u32]], inverses: &mut Inverses<V>| {
        let (mut numbering, mut work) = (Numbering::new(a.shape().0), Default::default());
        for &rows in patches {
            if rows.len() <= dense::LARGEST_INVERSE {
                let inverse = local.dense_inverse(rows, &mut numbering, &mut work);
                let entries = inverses.push_dense(rows.len()).iter_mut().zip(inverse);
                entries.for_each(|(to, entry)| *to = entry.scaled(weight).cast());
            } else {
                let mut factored = local.factored(rows, &mut numbering, is_single)?;
                inverses.push_solver(Box::new(move |r| factored.solve(r, weight)));
            }
        }
        Ok(())
    };
    // Each factorisation works in the memory that the one before has freed.
    let idle = Mutex::new(Vec::<Recycler>::new());
    let invert = |patches: &[&[u32]], inverses: &mut Inverses<V>| {
        let idle = || idle.lock().unwrap_or_else(PoisonError::into_inner);
        let mut recycler = idle().pop().unwrap_or_default();
        let outcome = recycler.recycling(|| invert_all(patches, inverses));
        idle().push(recycler);
        outcome
    };
    PatchRelaxation::new((a.as_csr(), factor), &patches.members, &invert)
}

/// What the matrices of the patches are made of.
struct Local<'a, T: Scalar> {
    a: &'a CsrMatrix<T>,
    diagonal: &'a [T],
    regularisation: f64,
    mass: Option<&'a CsrMatrix<Complex64>>,
    shift: Complex64,
    impedance: Complex64,
    is_conjugate: bool,
    /// The most rows of a patch that stands for a point sweep.
    node: usize,
}

impl<T: Scalar> Local<'_, T> {
    /// Calls `visit(j, value)` for a row of a patch with so many rows, in the order of A.
    #[inline(always)]
    fn visit_row(
        &self,
        row: usize,
        (patch, len): (&Numbering, usize),
        mut visit: impl FnMut(usize, T),
    ) {
        let absorbing =
            |z: Complex64| T::from_complex(if self.is_conjugate { z.conj() } else { z });
        let mut diagonal = self.diagonal[row].scaled(1.0 + self.regularisation);
        if self.impedance.im != 0.0 && len > self.node {
            let cut = self
                .a
                .row(row)
                .filter(|&(column, _)| patch.of(column).is_none());
            let share = cut.map(|(_, value)| value.modulus()).sum::<f64>()
                * inverse_or_zero(diagonal.modulus());
            diagonal *= absorbing(1.0 + self.impedance * share);
        }
        let mass = self
            .mass
            .map(|mass| (mass.row_columns(row), mass.row_values(row)));
        let ((columns, masses), mut next) = (mass.unwrap_or_default(), 0);
        for (column, value) in self.a.row(row) {
            let Some(j) = patch.of(column) else { continue };
            let mut value = if column == row { diagonal } else { value };
            while columns
                .get(next)
                .is_some_and(|&other| (other as usize) < column)
            {
                next += 1;
            }
            if columns.get(next) == Some(&(column as u32)) {
                value += absorbing(self.shift * masses[next]);
            }
            visit(j, value);
        }
    }

    /// A_P⁻¹ by columns.
    fn dense_inverse<'w>(
        &self,
        rows: &[u32],
        numbering: &mut Numbering,
        [values, scales]: &'w mut [Vec<T>; 2],
    ) -> impl Iterator<Item = T> + 'w {
        let (n, stride) = (
            rows.len(),
            rows.len().next_multiple_of(8 / (size_of::<T>() / 8)),
        );
        numbering.move_to(rows);
        scales.clear();
        scales.extend(rows.iter().map(|&row| {
            let size = match self.diagonal[row as usize].size() {
                0.0 => self
                    .a
                    .row(row as usize)
                    .map(|entry| entry.1.size())
                    .fold(0.0, f64::max),
                size => size,
            };
            T::from(inverse_or_zero(size.sqrt()))
        }));
        let scale = move |scales: &[T], k: usize| scales[k].to_complex().re;
        values.clear();
        values.resize(n * stride, T::zero());
        for (i, &row) in rows.iter().enumerate() {
            self.visit_row(row as usize, (numbering, n), |j, value| {
                values[j * stride + i] = value.scaled(scale(scales, i)).scaled(scale(scales, j));
            });
        }
        dense::invert(values, n, self.regularisation / 4.0);
        let scales = &*scales;
        values
            .chunks(stride)
            .enumerate()
            .flat_map(move |(j, column)| {
                let entries = column[..n].iter().enumerate();
                entries
                    .map(move |(i, entry)| entry.scaled(scale(scales, i)).scaled(scale(scales, j)))
            })
    }

    /// The factors of A_P, in `single` precision if that is asked for and suffices.
    fn factored(
        &self,
        rows: &[u32],
        numbering: &mut Numbering,
        single: bool,
    ) -> Result<Factored<T>> {
        let (n, mut sorted) = (rows.len(), rows.to_vec());
        sorted.sort_unstable();
        numbering.move_to(&sorted);
        let most = sorted
            .iter()
            .map(|&row| self.a.span(row as usize).len())
            .sum();
        let mut block = CsrMatrix::with_capacity(n, n, most);
        for &row in &sorted {
            self.visit_row(row as usize, (numbering, n), |j, value| {
                block.push(j, value)
            });
            block.end_row();
        }
        let block = Matrix::of_rows(block);
        let request = Request {
            single,
            fine_unknowns: n,
            ..Request::DOUBLE
        };
        let numbers = rows.iter().filter_map(|&row| numbering.of(row as usize));
        Ok(Factored {
            factors: Factors::new(&block, Analysis::of(&block, None)?, request)?.without_matrix(),
            numbers: numbers.map(|number| number as u32).collect(),
            x: vec![T::zero(); n],
            workspace: Workspace::default(),
        })
    }
}

struct Factored<T: Scalar> {
    factors: Factors<T>,
    /// The row of the factors for each entry of a residual.
    numbers: Vec<u32>,
    x: Vec<T>,
    workspace: Workspace<T>,
}

impl<T: Scalar> Factored<T> {
    /// r ← `weight`·A_P⁻¹r.
    fn solve<V: Field>(&mut self, r: &mut [V], weight: f64) {
        for (r, &number) in r.iter().zip(&self.numbers) {
            self.x[number as usize] = r.cast();
        }
        self.factors.solve_rows(&mut self.x, &mut self.workspace);
        for (r, &number) in r.iter_mut().zip(&self.numbers) {
            *r = self.x[number as usize].scaled(weight).cast();
        }
    }
}
