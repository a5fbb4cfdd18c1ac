//! The units and the time convention of a matrix.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

use crate::division::Team;
use crate::error::Result;
use crate::level::Absorption;
use crate::scalar::Scalar;
use crate::sparse::Divided;

pub(super) const SAMPLED_ROWS: usize = 2048;

/// A mean phase within so many radians of an axis is that axis, turned a little by damping.
const NEAR_AXIS: f64 = 0.3;

/// Entries count as real if their imaginary parts sum to at most this share of their size.
const NEARLY_REAL: f64 = 1e-6;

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
        let entry = |row: usize| a.local.get(row, row).to_complex();
        Self::of_diagonal(a.team(), a.sample(SAMPLED_ROWS).map(entry).collect())
    }

    /// The same from each rank's part of a sample of the diagonal.
    pub(super) fn of_diagonal(team: &dyn Team, sample: Vec<Complex64>) -> Self {
        let normal = sample.iter().filter(|z| z.norm().is_normal());
        let own: Complex64 = normal.map(|z| z / z.norm()).sum();
        let mean = Complex64::new(team.total(own.re), team.total(own.im));
        let turns = (mean.arg() / FRAC_PI_2).round();
        let phase = if (mean.arg() - turns * FRAC_PI_2).abs() < NEAR_AXIS {
            Complex64::I.powi(turns as i32)
        } else {
            mean / mean.norm()
        };
        Self { phase, sign: 1.0 }
    }

    pub fn of<T: Scalar>(a: &Divided<T>) -> Self {
        let phase = Self::unsigned(a).phase;
        let absorption = |entry: &T| (entry.to_complex() * phase.conj()).im;
        let own = a.local.main_diagonal().iter().map(absorption).sum();
        let sign = if a.team().total(own) > 0.0 { 1.0 } else { -1.0 };
        Self { phase, sign }
    }

    /// The same with the sign of these entries of −k²M, unless they are real. In a perfectly matched layer, the
    /// stiffness gives the diagonal the opposite sign.
    pub fn absorbing_as(
        mut self,
        team: &dyn Team,
        entries: impl Iterator<Item = Complex64>,
    ) -> Self {
        let turned = entries.map(|entry| entry * self.phase.conj());
        let (absorbed, size) = turned.fold((0.0, 0.0), |(absorbed, size), z| {
            (absorbed + z.im, size + z.l1_norm())
        });
        let (absorbed, size) = (team.total(absorbed), team.total(size));
        if f64::abs(absorbed) > NEARLY_REAL * size {
            self.sign = f64::signum(absorbed);
        }
        self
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

    /// How patches absorb, with this `mass` or without.
    pub fn absorption<T: Scalar>(self, mass: Option<&Divided<T>>) -> Absorption {
        Absorption {
            sign: self.sign,
            mass: mass.map(Divided::cast),
            is_conjugate: false,
        }
    }

    /// The convention of A = K − k²M, given its `mass`.
    pub fn with_mass<T: Scalar>(a: &Divided<T>, mass: &Divided<T>) -> Self {
        let terms = mass.local.main_diagonal().iter().map(|m| -m.to_complex());
        Self::of(a).absorbing_as(a.team(), terms)
    }

    /// A with `shift` times the mass as further absorption. A real matrix is made definite instead.
    pub fn shifted<T: Scalar>(
        self,
        a: &Divided<T>,
        mass: &Divided<T>,
        shift: f64,
    ) -> Result<Divided<T>> {
        let real = if T::IS_COMPLEX { 0.0 } else { 2.0 };
        a.plus(self.damped(real, shift), mass)
    }
}
