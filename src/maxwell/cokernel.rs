//! The test functions for the gradients: W, with the pattern of G and with WᵀK = 0 for the stiffness K.
//!
//! W is G if K is symmetric, and its conjugate if K is Hermitian. With Bloch's phases and stretched derivatives it is
//! neither. But those are a diagonal scaling of a symmetric matrix around each vertex, if not in the whole cell. So with
//! dᵢaᵢⱼ = dⱼaⱼᵢ among the edges at a vertex, its column of W is that of G times d.

use num_complex::Complex64;

use crate::scalar::Scalar;
use crate::sparse::{Divided, SYMMETRIC_WITHIN, Symmetry};

/// W, unless it is G, for a `matrix` of this `symmetry`.
pub(super) fn test_functions<T: Scalar>(
    symmetry: Symmetry,
    matrix: &dyn Fn() -> Divided<T>,
    g: &Divided<Complex64>,
) -> Option<Divided<Complex64>> {
    match symmetry {
        Symmetry::General => {}
        symmetry if symmetry.is_symmetric() || g.is_real() => return None,
        _ => return Some(g.mapped(&|value| value.conj())),
    }
    let stars = g.transpose();
    let edges = stars.columns();
    let (among, mut scales) = (matrix().within(&edges), Vec::new());
    let entry = |i: usize, j: usize| among.get(i, j).to_complex();
    let transposed = Divided::from_rows(
        [&stars.rows(), &edges],
        g.stored_entries(),
        &mut |vertex, entries| {
            let star = stars.row(vertex);
            let is_scaled =
                symmetrise(&|i, j| entry(star[i].0, star[j].0), star.len(), &mut scales);
            // Each column has Σwg = Σ|g|², so that the rows of WᵀAG are scaled evenly.
            let size: f64 = star.iter().map(|end| end.1.norm_sqr()).sum();
            let unit = size
                / star
                    .iter()
                    .zip(&scales)
                    .map(|(end, scale)| scale * end.1 * end.1)
                    .sum::<Complex64>();
            entries.extend(star.iter().zip(&scales).map(|(&(edge, value), scale)| {
                let test = if is_scaled && unit.is_finite() {
                    unit * scale * value
                } else {
                    value.conj()
                };
                // Rounding in the scales would make a real W complex.
                let is_same = (test - value).norm() <= 16.0 * f64::EPSILON * value.norm();
                (edges.global(edge), if is_same { value } else { test })
            }));
        },
    );
    Some(transposed.transpose())
}

/// Sets `scales` to the d for which dᵢaᵢⱼ = dⱼaⱼᵢ in a small matrix of `n` rows, and says whether there is one.
fn symmetrise(
    a: &dyn Fn(usize, usize) -> Complex64,
    n: usize,
    scales: &mut Vec<Complex64>,
) -> bool {
    scales.clear();
    scales.resize(n, Complex64::ZERO);
    let mut reached = Vec::from_iter(0..n.min(1));
    scales
        .iter_mut()
        .take(1)
        .for_each(|first| *first = Complex64::ONE);
    for turn in 0..n {
        let Some(&i) = reached.get(turn) else {
            return false;
        };
        let least = SYMMETRIC_WITHIN * a(i, i).norm();
        for j in (0..n).filter(|&j| j != i) {
            let (forth, back) = (a(i, j), a(j, i));
            if scales[j] != Complex64::ZERO {
                if (scales[i] * forth - scales[j] * back).norm() > least * scales[i].norm() {
                    return false;
                }
            } else if forth.norm() > least && back.norm() > 0.0 {
                scales[j] = scales[i] * forth / back;
                reached.push(j);
            }
        }
    }
    true
}
