//! Errors of a P1 function against an exact solution.

use std::array::from_fn;

use rayon::prelude::*;

use super::mesh::Level;
use super::simplex::{Shape, Simplex};
use super::{Coefficient, Mesh};
use crate::{Complex64, Error, Result};

/// Gauss–Legendre points and weights on [0, 1], of degree 5 and 7.
const GAUSS_3: &[(f64, f64)] = &[
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];
const GAUSS_4: &[(f64, f64)] = &[
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_9, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

impl Mesh {
    /// ‖u − exact‖ in L², for the P1 function with the nodal values `u`.
    ///
    /// ```
    /// use krylov_mg::Complex64;
    /// use krylov_mg::fem::{Mesh, Point};
    ///
    /// let mesh = Mesh::square(4)?;
    /// let u: Vec<Complex64> = mesh.nodes().map(|[x, y, _]| (x + 2.0 * y).into()).collect();
    /// assert!(mesh.l2_error(&u, |p: Point| p.x() + 2.0 * p.y())? < 1e-14);
    /// assert!(mesh.h1_error(&u, [1.0, 2.0])? < 1e-14);
    /// # Ok::<(), krylov_mg::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Shape`] unless `u` has one value for each node, and [`Error::NonFinite`] if `exact`
    /// is not finite inside a cell.
    pub fn l2_error<'a>(&self, u: &[Complex64], exact: impl Into<Coefficient<'a>>) -> Result<f64> {
        self.error(u, &Exact::Value(exact.into().named("the exact solution")))
    }

    /// The error in the H¹ seminorm, ‖∇u − gradient‖ in L², given the exact solution's gradient.
    ///
    /// # Errors
    /// As for [`l2_error`](Self::l2_error).
    pub fn h1_error<'a>(
        &self,
        u: &[Complex64],
        gradient: impl Into<Coefficient<'a, [Complex64; 3]>>,
    ) -> Result<f64> {
        let gradient = gradient.into().named("the exact gradient");
        gradient.check_dimension(self.dimension())?;
        self.error(u, &Exact::Gradient(gradient))
    }

    fn error(&self, u: &[Complex64], exact: &Exact) -> Result<f64> {
        self.check_nodal_values(u.len())?;
        match self.dimension() {
            2 => exact.distance::<3>(self.finest(), u),
            _ => exact.distance::<4>(self.finest(), u),
        }
    }

    /// Fails unless `count` values are one for each node.
    pub(crate) fn check_nodal_values(&self, count: usize) -> Result<()> {
        if count != self.node_count() {
            return Err(Error::Shape(format!(
                "there are {count} values for a mesh of {} nodes; expand a solution to all nodes first",
                self.node_count()
            )));
        }
        Ok(())
    }
}

enum Exact<'a> {
    Value(Coefficient<'a>),
    Gradient(Coefficient<'a, [Complex64; 3]>),
}

impl Exact<'_> {
    fn distance<const N: usize>(&self, level: &Level, u: &[Complex64]) -> Result<f64> {
        // Fixed chunks make the sum independent of the number of threads.
        const CHUNK: usize = 1024;
        let rule = conical_rule::<N>();
        let count = level.cell_count();
        let sums: Vec<Result<f64>> = ((0..count).into_par_iter().step_by(CHUNK))
            .map(|first| {
                let mut sum = 0.0;
                level.visit_cells::<N>(first..count.min(first + CHUNK), |cell, shape| {
                    sum += self.squared_error(cell, shape, cell.nodes.map(|i| u[i]), &rule)?;
                    Ok(())
                })?;
                Ok(sum)
            })
            .collect();
        sums.into_iter().sum::<Result<f64>>().map(f64::sqrt)
    }

    fn squared_error<const N: usize>(
        &self,
        cell: &Simplex<N>,
        shape: &Shape<N>,
        u: [Complex64; N],
        rule: &[([f64; N], f64)],
    ) -> Result<f64> {
        let combine = |weights: [f64; N]| (0..N).map(|i| u[i] * weights[i]).sum::<Complex64>();
        let slope: [_; 3] = from_fn(|axis| combine(shape.gradients.map(|g| g[axis])));
        let mut mean = 0.0;
        for &(lambda, weight) in rule {
            let point = || cell.point(lambda);
            let squared = match self {
                Self::Value(exact) => (combine(lambda) - exact.at(point)?).norm_sqr(),
                Self::Gradient(exact) => {
                    let exact = exact.at(point)?;
                    (0..N - 1).map(|k| (slope[k] - exact[k]).norm_sqr()).sum()
                }
            };
            mean += weight * squared;
        }
        Ok(mean * shape.measure)
    }
}

/// A rule of degree 4 with positive weights that sum to 1, as (barycentric coordinates, weight).
/// A d-simplex is a cone over a (d − 1)-simplex, whose section at t from the apex grows as tᵈ⁻¹.
fn conical_rule<const N: usize>() -> Vec<([f64; N], f64)> {
    let mut rule = vec![(from_fn(|i| if i == 0 { 1.0 } else { 0.0 }), 1.0)];
    for d in 1..N {
        let gauss = if d < 3 { GAUSS_3 } else { GAUSS_4 };
        let cone = |(base, base_weight): ([f64; N], f64)| {
            gauss.iter().map(move |&(t, weight)| {
                let lambda = from_fn(|i| if i == d { 1.0 - t } else { t * base[i] });
                let weight = base_weight * weight * d as f64 * t.powi(d as i32 - 1);
                (lambda, weight)
            })
        };
        rule = rule.into_iter().flat_map(cone).collect();
    }
    rule
}
