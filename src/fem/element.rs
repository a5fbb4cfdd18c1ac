//! The P1 integrals over one cell or one facet with `N` corners.
//!
//! α is taken at the centroid. Every other coefficient is sampled by the symmetric N-point rule of
//! degree 2, which is exact when the coefficient is constant. Its points lie inside the simplex, so
//! a coefficient may jump across a facet.

use std::array::from_fn;

use super::Coefficient;
use super::coefficient::{ComplexVector, Tensor};
use super::simplex::{Shape, Simplex, Vector};
use crate::{Complex64, Result};

#[derive(Debug)]
pub enum Diffusion<'a> {
    Scalar(Coefficient<'a>),
    Tensor(Coefficient<'a, Tensor>),
}

/// The coefficients of −∇·(α∇u) + b·∇u + cu = f.
#[derive(Debug)]
pub struct Equation<'a> {
    pub alpha: Diffusion<'a>,
    pub convection: Option<Coefficient<'a, ComplexVector>>,
    pub reaction: Option<Coefficient<'a>>,
    pub source: Option<Coefficient<'a>>,
}

/// The coefficients of (α∇u)·n + βu = g. Without β it is a Neumann condition.
#[derive(Debug)]
pub struct Flux<'a> {
    pub beta: Option<Coefficient<'a>>,
    pub data: Coefficient<'a>,
}

/// What one simplex adds to the rows of its corners: a(λⱼ, λᵢ) and (f, λᵢ).
pub struct Element<const N: usize> {
    pub matrix: [[Complex64; N]; N],
    pub load: [Complex64; N],
}

impl Equation<'_> {
    pub fn check_dimension(&self, dimension: usize) -> Result<()> {
        if let Diffusion::Tensor(alpha) = &self.alpha {
            alpha.check_dimension(dimension)?;
        }
        (self.convection.iter()).try_for_each(|b| b.check_dimension(dimension))
    }

    #[inline]
    pub fn element<const N: usize>(
        &self,
        cell: &Simplex<N>,
        shape: &Shape<N>,
    ) -> Result<Element<N>> {
        let mut matrix = match &self.alpha {
            Diffusion::Scalar(alpha) => {
                let alpha = alpha.at(|| cell.centroid())?;
                from_fn(|i| from_fn(|j| alpha * shape.laplacian[i][j]))
            }
            Diffusion::Tensor(alpha) => tensor_stiffness(&alpha.at(|| cell.centroid())?, shape),
        };
        if let Some(b) = &self.convection {
            add_convection(&mut matrix, &sample(b, cell)?, shape);
        }
        if let Some(c) = &self.reaction {
            add_mass(&mut matrix, &sample(c, cell)?, shape.measure);
        }
        let load = match &self.source {
            Some(f) => moments(&sample(f, cell)?, shape.measure),
            None => [Complex64::ZERO; N],
        };
        Ok(Element { matrix, load })
    }
}

impl Flux<'_> {
    pub fn element<const N: usize>(&self, facet: &Simplex<N>) -> Result<Element<N>> {
        let measure = facet.facet_measure();
        let mut matrix = [[Complex64::ZERO; N]; N];
        if let Some(beta) = &self.beta {
            add_mass(&mut matrix, &sample(beta, facet)?, measure);
        }
        let load = moments(&sample(&self.data, facet)?, measure);
        Ok(Element { matrix, load })
    }
}

/// (s, t) such that λᵢ = s + t δᵢq at quadrature point q. Every weight is |T|/N.
#[inline]
fn rule<const N: usize>() -> (f64, f64) {
    let t = 1.0 / (N as f64 + 1.0).sqrt();
    ((1.0 - t) / N as f64, t)
}

/// A coefficient's values at the quadrature points.
#[inline]
pub fn sample<V: bytemuck::Pod, const N: usize>(
    coefficient: &Coefficient<'_, V>,
    simplex: &Simplex<N>,
) -> Result<[V; N]> {
    let (s, t) = rule::<N>();
    let mut values = [V::zeroed(); N];
    for (q, value) in values.iter_mut().enumerate() {
        *value = coefficient.at(|| simplex.point(from_fn(|i| if i == q { s + t } else { s })))?;
    }
    Ok(values)
}

/// ∫ v λᵢ = |T|/N (s Σv + t vᵢ).
#[inline]
fn moments<const N: usize>(v: &[Complex64; N], measure: f64) -> [Complex64; N] {
    let (s, t) = rule::<N>();
    let sum: Complex64 = v.iter().sum();
    from_fn(|i| (s * sum + t * v[i]) * (measure / N as f64))
}

/// Adds ∫ c λᵢ λⱼ = |T|/N (s² Σc + st (cᵢ + cⱼ) + t² δᵢⱼ cᵢ).
#[inline]
fn add_mass<const N: usize>(matrix: &mut [[Complex64; N]; N], c: &[Complex64; N], measure: f64) {
    let (s, t) = rule::<N>();
    let sum: Complex64 = c.iter().sum();
    let weight = measure / N as f64;
    for i in 0..N {
        for j in 0..N {
            matrix[i][j] += (s * s * sum + s * t * (c[i] + c[j])) * weight;
        }
        matrix[i][i] += t * t * c[i] * weight;
    }
}

/// Adds ∫ λᵢ b·∇λⱼ.
#[inline]
fn add_convection<const N: usize>(
    matrix: &mut [[Complex64; N]; N],
    b: &[ComplexVector; N],
    shape: &Shape<N>,
) {
    for axis in 0..N - 1 {
        let moments: [_; N] = moments(&from_fn(|q| b[q][axis]), shape.measure);
        for (row, moment) in matrix.iter_mut().zip(moments) {
            for (entry, gradient) in row.iter_mut().zip(&shape.gradients) {
                *entry += moment * gradient[axis];
            }
        }
    }
}

/// ∫ ∇λᵢ·α∇λⱼ, symmetric to the last bit if α is.
#[inline]
fn tensor_stiffness<const N: usize>(alpha: &Tensor, shape: &Shape<N>) -> [[Complex64; N]; N] {
    let dot = |a: &ComplexVector, b: &Vector| (0..N - 1).map(|k| a[k] * b[k]).sum::<Complex64>();
    let fluxes: [ComplexVector; N] = from_fn(|j| from_fn(|k| dot(&alpha[k], &shape.gradients[j])));
    let is_symmetric = (0..N - 1).all(|k| (0..k).all(|l| alpha[k][l] == alpha[l][k]));
    from_fn(|i| {
        from_fn(|j| {
            let is_mirrored = is_symmetric && j < i;
            let (i, j) = if is_mirrored { (j, i) } else { (i, j) };
            dot(&fluxes[j], &shape.gradients[i]) * shape.measure
        })
    })
}
