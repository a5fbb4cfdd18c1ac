//! Helmholtz's equation on a grid.

use std::f64::consts::TAU;

use krylov_mg::{Complex64, Csr};

use crate::support::{I, ONE, ZERO, sparse};

#[derive(Clone, Copy)]
pub enum Walls {
    Absorbing,
    /// A perfectly matched layer of so many cells.
    Matched(f64),
    /// Hard but for one, with 1% of damping.
    Hard,
}

/// Seven points on a cube of `m` cells a side, with half cells at its faces.
pub fn grid(m: usize, points: f64, walls: Walls) -> Csr<Complex64> {
    let (k, side) = (TAU / points, m + 1);
    let stretch = |x: f64| match walls {
        Walls::Matched(cells) => {
            ONE + 2.0 * I * ((cells - x.min(m as f64 - x)).max(0.0) / cells).powi(2)
        }
        _ => ONE,
    };
    let mut terms = Vec::new();
    for node in 0..side.pow(3) {
        let at = [node % side, node / side % side, node / (side * side)];
        let widths = at.map(|x| stretch(x as f64) * if x % m == 0 { 0.5 } else { 1.0 });
        let (volume, is_hard) = (
            widths.iter().product::<Complex64>(),
            matches!(walls, Walls::Hard),
        );
        terms.push((
            node,
            node,
            -k * k * volume * (ONE + 0.01 * I * f64::from(is_hard)),
        ));
        for axis in 0..3 {
            let (area, next) = (volume / widths[axis], node + side.pow(axis as u32));
            if at[axis] < m {
                let flux = area / stretch(at[axis] as f64 + 0.5);
                terms.extend([
                    (node, node, flux),
                    (next, next, flux),
                    (node, next, -flux),
                    (next, node, -flux),
                ]);
            }
            if at[axis] % m == 0 && (!is_hard || (axis, at[axis]) == (2, 0)) {
                terms.push((node, node, -I * k * area));
            }
        }
    }
    sparse((side.pow(3), side.pow(3)), terms)
}

/// Trilinear interpolation to a grid of `m` cells a side.
pub fn trilinear(m: usize) -> Csr<f64> {
    let line = sparse(
        (m + 1, m / 2 + 1),
        (0..=m).flat_map(|x| [(x, x / 2, 0.5), (x, x.div_ceil(2), 0.5)]),
    );
    sprs::kronecker_product(
        sprs::kronecker_product(line.view(), line.view()).view(),
        line.view(),
    )
}

pub fn point_source(n: usize) -> Vec<Complex64> {
    (0..n)
        .map(|node| if node == n / 2 + 3 { ONE } else { ZERO })
        .collect()
}
