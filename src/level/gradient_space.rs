//! The gradients among the fields of edge elements, and what A is on them.

use crate::error::Result;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Multiplier, Symmetry, TransferMatrix};

/// A sum below this share of its terms, some tens of units in the last place, is rounding.
pub(crate) const ROUNDING: f64 = 1e-14;

pub(crate) struct GradientSpace<T: Scalar> {
    gradient: Multiplier<T>,
    /// Wᵀ, for test functions W that the stiffness annihilates from the left. They are G if it is symmetric.
    tests: Multiplier<T>,
    /// WᵀA. It is far smaller than its terms, so it is formed once.
    left: Multiplier<T>,
    /// WᵀAG, [`grounded`].
    pub matrix: Divided<T>,
    /// Whether that has lost a vertex that has edges.
    pub has_null_vectors: bool,
}

impl<T: Scalar> GradientSpace<T> {
    /// The space of a gradient that is its own test functions.
    pub fn new(a: &Divided<T>, g: &TransferMatrix<T>) -> Result<Self> {
        Ok(Self::with_image(a, [g, &g.transpose()], false)?.0)
    }

    /// The space from G and Wᵀ, and if it `is_wanted`, AG on the vertices that are kept.
    pub fn with_image(
        a: &Divided<T>,
        [g, tests]: [&TransferMatrix<T>; 2],
        is_wanted: bool,
    ) -> Result<(Self, Option<Multiplier<T>>)> {
        let (left, sizes) = (tests.times(a), term_sizes(a, tests));
        let matrix = grounded(&g.after(&left), a.symmetry(), &sizes, ROUNDING)?;
        let kept = matrix.local.main_diagonal().iter();
        let kept = Vec::from_iter(kept.map(|entry| u8::from(!entry.is_zero())));
        let is_lost = |(&is_kept, &size): (&u8, &f64)| is_kept == 0 && size > 0.0;
        let has_null_vectors = a.team().any(kept.iter().zip(&sizes).any(is_lost));
        let left = match has_null_vectors {
            true => left.filtered(&|vertex, _| kept[vertex] == 1)?,
            false => left,
        };
        let image = match is_wanted {
            true if a.symmetry().is_symmetric() => Some(left.transpose()),
            true => Some(g.with_columns(&kept)?.after(a)),
            false => None,
        };
        let space = Self {
            gradient: g.clone().into_multiplier(),
            tests: tests.clone().into_multiplier(),
            left: Multiplier::new(left),
            matrix,
            has_null_vectors,
        };
        Ok((space, image.map(Multiplier::new)))
    }

    /// Sets `divergence` to Wᵀ(b − Ax).
    pub fn divergence(&self, b: &[T], x: Option<&[T]>, divergence: &mut [T]) {
        divergence.fill(T::zero());
        self.tests.add_product(1.0, b, divergence);
        x.into_iter()
            .for_each(|x| self.left.add_product(-1.0, x, divergence));
    }

    /// x += G·`potential`.
    pub fn add_gradient(&self, potential: &[T], x: &mut [T]) {
        self.gradient.add_product(1.0, potential, x);
    }
}

/// Σₑq²ₑᵥ|aₑₑ| for each column v of Q, given Qᵀ: the size of the terms in the diagonal of QᵀAQ.
pub(crate) fn term_sizes<T: Scalar>(a: &Divided<T>, transposed: &TransferMatrix<T>) -> Vec<f64> {
    let moduli = a.local.main_diagonal().iter().map(|entry| entry.modulus());
    transposed.squares_times(&Vec::from_iter(moduli))
}

/// A nodal matrix with the rows and columns emptied that are only rounding, as where σ = 0. The other
/// diagonal entries grow by `shift` times the `sizes` of their terms, which grounds floating conductors.
pub(crate) fn grounded<T: Scalar>(
    nodal: &Divided<T>,
    symmetry: Symmetry,
    sizes: &[f64],
    shift: f64,
) -> Result<Divided<T>> {
    let (overlapping, halo) = nodal.overlapping();
    let diagonal = halo.extended(nodal.local.main_diagonal());
    let sizes = &*halo.extended(sizes);
    let is_kept = |(entry, size): (&T, &f64)| entry.modulus() > ROUNDING * size;
    let kept = Vec::from_iter(diagonal.iter().zip(sizes).map(is_kept));
    let mut matrix = overlapping.filtered(&|row, column| kept[row] && kept[column]);
    let mirror = (symmetry != Symmetry::General).then(|| matrix.transpose());
    let is_symmetric = symmetry.is_symmetric();
    matrix.change_rows(|row, columns, values| {
        // Cancellation has left errors that are large beside the entries, and would hide the symmetry.
        if let Some(mirror) = &mirror {
            for (value, &column) in values.iter_mut().zip(columns) {
                let other = mirror.get(row, column as usize);
                let other = if is_symmetric { other } else { other.conj() };
                *value = (*value + other).scaled(0.5);
            }
        }
        if let Ok(own) = columns.binary_search(&(row as u32)) {
            values[own] = values[own].scaled(1.0 + shift * sizes[row] / values[own].modulus());
        }
    });
    let matrix = halo.team().all_ok(Matrix::from_view(matrix.view()))?;
    Ok(Divided::split(matrix, [&halo; 2]))
}
