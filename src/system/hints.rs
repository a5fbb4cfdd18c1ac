//! What the caller tells of a system beyond its matrix.

use std::sync::Arc;

use num_complex::Complex64;

use crate::block::check_fields;
use crate::coarsening::{Aggregation, Points};
use crate::error::{Error, Result};
use crate::maxwell::Elements;
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::sparse::Matrix;
use crate::wave::Wave;

#[derive(Clone, Debug, Default)]
pub(crate) struct Hints {
    pub aggregation: Option<Aggregation>,
    /// The coordinates of the nodes, or with a gradient, of the vertices.
    pub points: Option<Points>,
    pub gradient: Option<Matrix<Complex64>>,
    pub curl: Option<Matrix<Complex64>>,
    pub wave: Wave,
    pub fields: Option<Arc<[i64]>>,
    pub schur_matrix: Option<Matrix<Complex64>>,
}

impl Hints {
    /// What they tell of edge or face elements.
    pub fn elements(&self) -> Result<Elements> {
        let cause = "the auxiliary-space preconditioner needs the discrete gradient";
        let missing = || Error::Invalid(cause.into());
        Ok(Elements {
            curl: self.curl.clone(),
            points: self.points.clone(),
            ..Elements::new(self.gradient.clone().ok_or_else(missing)?)
        })
    }

    /// What they tell the coarsening of the finest level.
    pub fn guidance(&self) -> Aggregation {
        let mut aggregation = self.aggregation.clone().unwrap_or_default();
        if self.gradient.is_none() && self.points.is_some() {
            aggregation.points = self.points.clone();
        }
        aggregation
    }

    /// The same for the last level of `hierarchy`. The coordinates are only those of the finest.
    pub fn guidance_below<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Aggregation {
        match hierarchy.links.is_empty() {
            true => self.guidance(),
            false => self.aggregation.clone().unwrap_or_default(),
        }
    }

    /// Checks that guidance, whether or not the system is coarsened in the end.
    pub fn check_guidance<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<()> {
        let guidance = self.guidance();
        if hierarchy.links.is_empty() {
            guidance.check(hierarchy.finest())?;
            guidance.check_points(hierarchy.finest())?;
        } else if guidance.is_specific() {
            return Err(Error::Invalid(
                "near-null-space vectors and a block size are for a matrix that comes without prolongations".into(),
            ));
        }
        Ok(())
    }

    /// Checks what needs no entries of the matrix.
    pub fn check(&self, unknowns: usize) -> Result<()> {
        if self.curl.is_some() && self.gradient.is_none() {
            let cause = "face elements need the discrete gradient beside the curl, with a row for each edge";
            return Err(Error::Invalid(cause.into()));
        }
        self.fields
            .as_ref()
            .map_or(Ok(()), |fields| check_fields(fields, unknowns))
    }

    /// What all ranks must have alike.
    pub fn outline(&self) -> impl std::fmt::Debug {
        (
            self.aggregation.as_ref().map(Aggregation::outline),
            self.points.as_ref().map(|points| points.dimension),
            [&self.gradient, &self.curl, &self.schur_matrix].map(Option::is_some),
            self.wave.mass.is_some(),
            self.fields.is_some(),
        )
    }
}
