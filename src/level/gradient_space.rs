//! The gradients among the fields of edge elements, and what A is on them.

use crate::error::Result;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Multiplier, Symmetry};

/// A sum below this share of its terms, some tens of units in the last place, is rounding.
pub(crate) const ROUNDING: f64 = 1e-14;

pub(crate) struct GradientSpace<T: Scalar> {
    gradient: Multiplier<T>,
    transposed: Multiplier<T>,
    /// GᵀA. It is far smaller than its terms, so it is formed once.
    left: Multiplier<T>,
    /// GᵀAG, [`grounded`].
    pub matrix: Divided<T>,
}

impl<T: Scalar> GradientSpace<T> {
    /// `with_left` is shown GᵀA on the vertices that are kept.
    pub fn new(
        a: &Divided<T>,
        g: &Divided<f64>,
        with_left: &mut dyn FnMut(&Divided<T>),
    ) -> Result<Self> {
        let transposed = g.transpose();
        let left: Divided<T> = transposed.product(a);
        let nodal = left.product(g);
        let matrix = grounded(&nodal, a.symmetry(), &term_sizes(a, &transposed), ROUNDING)?;
        drop(nodal);
        let diagonal = matrix.local.main_diagonal();
        let left = match a.team().any(diagonal.iter().any(T::is_zero)) {
            true => left.filtered(&|vertex, _| !diagonal[vertex].is_zero())?,
            false => left,
        };
        with_left(&left);
        Ok(Self {
            gradient: Multiplier::new(g.clone()),
            transposed: Multiplier::new(transposed),
            left: Multiplier::new(left),
            matrix,
        })
    }

    /// The space, and AG on the vertices that are kept.
    pub fn with_image(a: &Divided<T>, g: &Divided<f64>) -> Result<(Self, Multiplier<T>)> {
        let (is_symmetric, mut image) = (a.symmetry().is_symmetric(), None);
        let space = Self::new(a, g, &mut |left| {
            image = is_symmetric.then(|| left.transpose())
        })?;
        let image = match image {
            Some(image) => image,
            None => {
                let diagonal = g.columns().extended(space.matrix.local.main_diagonal());
                a.product(&g.filtered(&|_, vertex| !diagonal[vertex].is_zero())?)
            }
        };
        Ok((space, Multiplier::new(image)))
    }

    /// Sets `divergence` to Gᵀ(b − Ax).
    pub fn divergence(&self, b: &[T], x: Option<&[T]>, divergence: &mut [T]) {
        divergence.fill(T::zero());
        self.transposed.add_product(1.0, b, divergence);
        x.into_iter()
            .for_each(|x| self.left.add_product(-1.0, x, divergence));
    }

    /// x += G·`potential`.
    pub fn add_gradient(&self, potential: &[T], x: &mut [T]) {
        self.gradient.add_product(1.0, potential, x);
    }
}

/// Σₑq²ₑᵥ|aₑₑ| for each column v of Q, given Qᵀ: the size of the terms in the diagonal of QᵀAQ.
pub(crate) fn term_sizes<T: Scalar>(a: &Divided<T>, transposed: &Divided<f64>) -> Vec<f64> {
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
