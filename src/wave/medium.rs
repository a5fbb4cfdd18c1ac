//! What a matrix shows of a wave.

use std::collections::HashSet;
use std::f64::consts::{FRAC_PI_2, TAU};

use num_complex::Complex64;

use super::checked_mass;
use crate::coarsening::hierarchical_prolongation;
use crate::division::Team;
use crate::error::Result;
use crate::kernel::Buffer;
use crate::level::Level;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, dense_from, sample};

const SAMPLED_ROWS: usize = 2048;

/// With more points per wavelength, a row sum may as well be rounding.
const MOST_POINTS: f64 = 1e4;

/// A row is in a perfectly matched layer if its largest coupling is this far from real, in radians.
const STRETCHED_FROM: f64 = 0.4;

/// The units and the time convention of a matrix.
#[derive(Clone, Copy)]
pub(crate) struct Convention {
    /// A over this has a positive stiffness.
    pub phase: Complex64,
    /// The sign of its imaginary part where it absorbs.
    pub sign: f64,
}

impl Convention {
    /// The phase alone, which takes only a sample of the rows.
    pub fn unsigned<T: Scalar>(a: &Divided<T>) -> Self {
        Self::of_diagonal(
            a.team(),
            a.sample(SAMPLED_ROWS)
                .map(|row| a.local.get(row, row).to_complex())
                .collect(),
        )
    }

    /// The same from each rank's part of a sample of the diagonal.
    pub(super) fn of_diagonal(team: &dyn Team, sample: Vec<Complex64>) -> Self {
        let own: Complex64 = sample
            .iter()
            .filter(|z| z.norm().is_normal())
            .map(|z| z / z.norm())
            .sum();
        let mean = Complex64::new(team.total(own.re), team.total(own.im));
        // Damping turns the mean a little from the axis that is meant.
        let turns = (mean.arg() / FRAC_PI_2).round();
        let is_near_axis = (mean.arg() - turns * FRAC_PI_2).abs() < 0.3;
        let phase = if is_near_axis {
            Complex64::I.powi(turns as i32)
        } else {
            mean / mean.norm()
        };
        Self { phase, sign: 1.0 }
    }

    pub fn of<T: Scalar>(a: &Divided<T>) -> Self {
        let phase = Self::unsigned(a).phase;
        let absorbed: f64 = a
            .local
            .main_diagonal()
            .iter()
            .map(|entry| (entry.to_complex() * phase.conj()).im)
            .sum();
        Self {
            phase,
            sign: if a.team().total(absorbed) > 0.0 {
                1.0
            } else {
                -1.0
            },
        }
    }

    /// The same with the sign of these entries of −k²M, unless they are real. In a perfectly matched layer, the
    /// stiffness gives the diagonal the opposite sign.
    pub fn absorbing_as(self, team: &dyn Team, entries: impl Iterator<Item = Complex64>) -> Self {
        let turned = entries.map(|entry| entry * self.phase.conj());
        let (absorbed, size) = turned.fold((0.0, 0.0), |(absorbed, size), z| {
            (absorbed + z.im, size + z.l1_norm())
        });
        let (absorbed, size) = (team.total(absorbed), team.total(size));
        Self {
            sign: if f64::abs(absorbed) > 1e-6 * size {
                f64::signum(absorbed)
            } else {
                self.sign
            },
            ..self
        }
    }

    /// The real part of an entry, with the phase taken out.
    #[inline]
    pub fn real<T: Scalar>(self, value: T) -> f64 {
        (value.to_complex() * self.phase.conj()).re
    }

    /// `real` + i·`absorbing`, the latter with the sign of absorption. A real `T` leaves it out.
    pub fn damped<T: Scalar>(self, real: f64, absorbing: f64) -> T {
        T::from_complex(Complex64::new(real, self.sign * absorbing))
    }

    /// A with `shift` times the mass as further absorption. A real matrix is made definite instead.
    pub fn shifted<T: Scalar>(
        self,
        a: &Divided<T>,
        mass: &Divided<T>,
        shift: f64,
    ) -> Result<Divided<T>> {
        a.plus(
            self.damped(if T::IS_COMPLEX { 0.0 } else { 2.0 }, shift),
            mass,
        )
    }
}

/// It is in the division that the finest level is worked on in.
pub(crate) struct Medium<T: Scalar> {
    pub a: Divided<T>,
    pub convention: Convention,
    given_mass: Option<Divided<T>>,
    /// The row sums of k²M, without the phase.
    pub(super) lumped: Buffer<f64>,
    /// In a hierarchical basis, the prolongation from the linear functions.
    pub(super) linear: Option<Divided<f64>>,
    pub dimension: usize,
    /// The points per wavelength in the slowest tenth of the medium.
    pub points: f64,
}

impl<T: Scalar> Medium<T> {
    /// `None` if the level is no matrix, or shows no wave.
    pub fn of(level: &Level<T>, mass: Option<&Matrix<Complex64>>) -> Result<Option<Self>> {
        let Some(a) = &level.working().stored() else {
            return Ok(None);
        };
        let (n, team, convention) = (a.local.shape().0, a.team(), Convention::unsigned(a));
        let given_mass = mass.map(|mass| checked_mass(level, mass)).transpose()?;
        // K annihilates the constant, so a row of A sums to that of −k²M.
        let is_negative = |row: usize| {
            let mut sum = T::zero();
            a.visit_row(row, |_, value| sum += value);
            convention.real(sum) < -1e-9 * a.local.get(row, row).size()
        };
        let (negative, sampled) = team.tally(a.sample(256).map(is_negative));
        if given_mass.is_none() && 5 * negative <= 2 * sampled {
            return Ok(None);
        }
        let linear = given_mass
            .as_ref()
            .and_then(|mass| hierarchical_prolongation(&a.plus(T::one(), mass).ok()?));
        let is_counted = |row: usize| {
            linear
                .as_ref()
                .is_none_or(|p| !p.local.as_csr().span(row).is_empty())
        };
        let (constant, mut sums) = (
            Buffer::from_fn(n, |row| T::from(f64::from(is_counted(row)))),
            Buffer::zeroed(n),
        );
        given_mass
            .as_ref()
            .unwrap_or(a)
            .multiply(&constant, &mut sums);
        let sign = if given_mass.is_some() { 1.0 } else { -1.0 };
        let convention =
            Convention::of(a).absorbing_as(team, sums.iter().map(|sum| -sign * sum.to_complex()));
        let lumped = Buffer::from_fn(n, |row| (sign * convention.real(sums[row])).max(0.0));

        // In other bases, many row sums have the wrong sign. So have those beside a Dirichlet boundary, which
        // are allowed for if the signs of the couplings are those of linear elements.
        let (diagonal, share) = (
            a.local.main_diagonal(),
            if a.mean(Matrix::like_signed_share) > 0.15 {
                0.05
            } else {
                0.4
            },
        );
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
            dimension: if a.mean(spatial_balls) > 1.0 { 3 } else { 2 },
            points: 0.0,
        };
        let counted = a.sample(SAMPLED_ROWS).filter(|&row| is_counted(row));
        let mut steps = team.concat(counted.map(|row| medium.phase_step(row)).collect());
        steps.sort_unstable_by(f64::total_cmp);
        let per_vertex = linear.as_ref().map_or(1.0, |p| {
            p.rows().total() as f64 / p.columns().total() as f64
        });
        medium.points = TAU / steps.get(steps.len() * 9 / 10).unwrap_or(&0.0)
            * per_vertex.powf(1.0 / medium.dimension as f64);
        medium.linear = linear;
        Ok(Some(medium).filter(|medium| (1.0..MOST_POINTS).contains(&medium.points)))
    }

    /// kh at a node: in d dimensions, the mass is (kh)²/2d of the stiffness on the diagonal.
    pub(super) fn phase_step(&self, row: usize) -> f64 {
        let stiffness = (self.a.local.main_diagonal()[row].to_complex()
            + self.convention.phase * self.lumped[row])
            .norm();
        (2.0 * self.dimension as f64 * self.lumped[row] / stiffness.max(f64::MIN_POSITIVE)).sqrt()
    }

    /// The points per wavelength on a level of so many unknowns.
    pub fn points_on(&self, unknowns: usize) -> f64 {
        self.points
            * (unknowns as f64 / self.a.rows().total() as f64).powf(1.0 / self.dimension as f64)
    }

    /// The wavelengths along the side of a cube with as many nodes.
    pub fn wavelengths(&self) -> f64 {
        1.0 / self.points_on(1)
    }

    /// k²M, in the units of A.
    pub fn mass(&self) -> Result<Divided<T>> {
        let entry = |&mass: &f64| T::from_complex(self.convention.phase * mass);
        self.given_mass.clone().map_or_else(
            || {
                Divided::of_diagonal(
                    &Vec::from_iter(self.lumped.iter().map(entry)),
                    &self.a.rows(),
                )
            },
            Ok,
        )
    }
}

/// Whether part of the mesh is a perfectly matched layer.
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
    sample(a.shape().0, 7)
        .map(growth)
        .filter(|&growth| growth > 4.4)
        .count() as f64
}
