//! What a matrix shows of a wave.

use std::collections::HashSet;
use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::checked_mass;
use super::convention::{Convention, SAMPLED_ROWS};
use crate::coarsening::{Aggregation, hierarchical_prolongation};
use crate::error::Result;
use crate::kernel::{Buffer, Nodes, sort_cold};
use crate::level::{Absorption, Level};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, dense_from, sample};

/// With more points per wavelength, a row sum may as well be rounding.
const MOST_POINTS: f64 = 1e4;

/// A row is in a perfectly matched layer if its largest coupling is this far from real, in radians.
const STRETCHED_FROM: f64 = 0.4;

/// A row sum above this share of the diagonal, in size, is not rounding.
const LEAST_ROW_SUM: f64 = 1e-9;

/// If the couplings with the diagonal's sign have more than this share, the elements are not taken for linear.
const HIGH_ORDER_FROM: f64 = 0.15;

/// A ball whose radius doubles grows by up to 4 in the plane and 8 in space. More than this counts as space.
const SPATIAL_GROWTH: f64 = 4.4;

/// The slowest wave of a solid is the shear wave. Its modulus μ is this share of the (λ + 4μ)/3 on the diagonal, for a
/// Poisson ratio of a third.
const SHEAR_SHARE: f64 = 0.5;

/// A domain of fewer wavelengths gets ordinary cycles, so it does not matter whether it is a solid.
const NODES_SOUGHT_FROM: f64 = 0.5;

/// The wave of a finest level, in the division that the level is worked on in.
pub(crate) struct Medium<T: Scalar> {
    pub a: Divided<T>,
    pub convention: Convention,
    given_mass: Option<Divided<T>>,
    /// The row sums of k²M, without the phase.
    pub(super) lumped: Buffer<f64>,
    /// In a hierarchical basis, the prolongation from the linear functions.
    pub(super) linear: Option<Divided<f64>>,
    /// The nodes of a solid, whose unknowns are displacements.
    pub(super) nodes: Option<Arc<Nodes>>,
    pub dimension: usize,
    /// The points per wavelength in the slowest tenth of the medium.
    pub points: f64,
}

impl<T: Scalar> Medium<T> {
    /// `None` if the level is no matrix, or shows no wave.
    pub fn of(
        level: &Level<T>,
        mass: Option<&Matrix<Complex64>>,
        guidance: &Aggregation,
    ) -> Result<Option<Self>> {
        let Some(a) = &level.working().stored() else {
            return Ok(None);
        };
        let (n, team, convention) = (a.local.shape().0, a.team(), Convention::unsigned(a));
        let given_mass = mass.map(|mass| checked_mass(level, mass)).transpose()?;
        // K annihilates the constant, so a row of A sums to that of −k²M. A wave shows in over 2 rows in 5.
        let is_negative = |row: usize| {
            let mut sum = T::zero();
            a.visit_row(row, |_, value| sum += value);
            convention.real(sum) < -LEAST_ROW_SUM * a.local.get(row, row).size()
        };
        let (negative, sampled) = team.tally(a.sample(256).map(is_negative));
        if given_mass.is_none() && 5 * negative <= 2 * sampled {
            return Ok(None);
        }
        let linear = given_mass
            .as_ref()
            .and_then(|mass| hierarchical_prolongation(&a.plus(T::one(), mass).ok()?));
        let is_counted = |row: usize| match &linear {
            Some(p) => !p.local.as_csr().span(row).is_empty(),
            None => true,
        };
        let constant = Buffer::from_fn(n, |row| T::from(f64::from(is_counted(row))));
        let mut sums = Buffer::zeroed(n);
        let summed = given_mass.as_ref().unwrap_or(a);
        summed.multiply(&constant, &mut sums);
        let sign = if given_mass.is_some() { 1.0 } else { -1.0 };
        let convention =
            Convention::of(a).absorbing_as(team, sums.iter().map(|sum| -sign * sum.to_complex()));
        let lumped = Buffer::from_fn(n, |row| (sign * convention.real(sums[row])).max(0.0));

        // The row sums tell nothing if over a quarter are clearly positive, as in a basis that is not nodal.
        // With linear elements a row may be more positive, since it is so beside a Dirichlet boundary.
        let is_high_order = a.mean(Matrix::like_signed_share) > HIGH_ORDER_FROM;
        let share = if is_high_order { 0.05 } else { 0.4 };
        let diagonal = a.local.main_diagonal();
        let is_large = |row: usize| convention.real(sums[row]) > share * diagonal[row].size();
        let (large, sampled) = team.tally(a.sample(SAMPLED_ROWS).map(is_large));
        if given_mass.is_none() && 4 * large > sampled {
            return Ok(None);
        }
        let mut medium = Self {
            a: a.clone(),
            convention,
            given_mass,
            lumped,
            linear: None,
            nodes: None,
            dimension: if a.mean(spatial_balls) > 1.0 { 3 } else { 2 },
            points: 0.0,
        };
        let per_vertex = linear.as_ref().map_or(1.0, |p| {
            p.rows().total() as f64 / p.columns().total() as f64
        });
        let points = |medium: &Self| {
            let counted = a.sample(SAMPLED_ROWS).filter(|&row| is_counted(row));
            let mut steps = team.concat(counted.map(|row| medium.phase_step(row)).collect());
            sort_cold(&mut steps, |&step| step);
            TAU / steps.get(steps.len() * 9 / 10).unwrap_or(&0.0)
                * per_vertex.powf(1.0 / medium.dimension as f64)
        };
        medium.points = points(&medium);
        if medium.wavelengths() >= NODES_SOUGHT_FROM {
            medium.nodes = guidance.nodes_in(level).map(Arc::new);
            medium.points = points(&medium);
        }
        medium.linear = linear;
        Ok(Some(medium).filter(|medium| (1.0..MOST_POINTS).contains(&medium.points)))
    }

    /// kh at a node: in d dimensions, the mass is (kh)²/2d of the stiffness on the diagonal.
    pub(super) fn phase_step(&self, row: usize) -> f64 {
        let entry = self.a.local.main_diagonal()[row].to_complex();
        let stiffness = (entry + self.convention.phase * self.lumped[row]).norm();
        let stiffness = stiffness * self.nodes.as_ref().map_or(1.0, |_| SHEAR_SHARE);
        (2.0 * self.dimension as f64 * self.lumped[row] / stiffness.max(f64::MIN_POSITIVE)).sqrt()
    }

    /// The points per wavelength on a level of so many unknowns.
    pub fn points_on(&self, unknowns: usize) -> f64 {
        self.points
            * (unknowns as f64 / self.a.rows().total() as f64).powf(1.0 / self.dimension as f64)
    }

    /// The wavelengths along the side of a cube with as many nodes.
    pub fn wavelengths(&self) -> f64 {
        1.0 / self.points_on(self.components())
    }

    /// The unknowns at a node.
    pub fn components(&self) -> usize {
        self.nodes.as_ref().map_or(1, |nodes| nodes.size())
    }

    pub fn is_hierarchical(&self) -> bool {
        self.linear.is_some()
    }

    /// How the patches of a level absorb. Only those of the finest know the mass.
    pub(super) fn absorption(&self, is_finest: bool) -> Result<Absorption> {
        let mass = is_finest.then(|| self.mass()).transpose()?;
        Ok(self.convention.absorption(mass.as_ref()))
    }

    /// k²M, in the units of A.
    pub fn mass(&self) -> Result<Divided<T>> {
        if let Some(mass) = &self.given_mass {
            return Ok(mass.clone());
        }
        let entry = |&mass: &f64| T::from_complex(self.convention.phase * mass);
        let diagonal = Vec::from_iter(self.lumped.iter().map(entry));
        Divided::of_diagonal(&diagonal, &self.a.rows())
    }
}

/// Whether part of the mesh, over one row in fifty, is a perfectly matched layer.
pub(crate) fn has_matched_layer<T: Scalar>(a: &Divided<T>) -> bool {
    let convention = Convention::of(a);
    let is_stretched = |row: usize| {
        let mut largest = Complex64::ZERO;
        a.visit_row(row, |column, value| {
            if column != row && value.modulus() > largest.norm() {
                largest = value.to_complex() * convention.phase.conj();
            }
        });
        largest.im.abs() > STRETCHED_FROM.tan() * largest.re.abs()
    };
    let (stretched, all) = a.team().tally(a.sample(SAMPLED_ROWS).map(is_stretched));
    50 * stretched > all
}

/// How many of seven balls in the graph grow as in space when their radius doubles.
fn spatial_balls<T: Scalar>(a: &Matrix<T>) -> f64 {
    let dense = dense_from(a.shape().0, a.stored_entries());
    let growth = |centre: usize| {
        let (mut ball, mut shell, mut sizes) = (HashSet::from([centre]), vec![centre], [0.0; 4]);
        for size in &mut sizes {
            for row in std::mem::take(&mut shell) {
                let mut columns = Vec::new();
                a.visit_row(row, |column, value| {
                    columns.extend((!value.is_zero()).then_some(column))
                });
                if columns.len() < dense {
                    shell.extend(columns.into_iter().filter(|&column| ball.insert(column)));
                }
            }
            *size = ball.len() as f64;
        }
        sizes[3] / sizes[1]
    };
    let growths = sample(a.shape().0, 7).map(growth);
    growths.filter(|&growth| growth > SPATIAL_GROWTH).count() as f64
}
