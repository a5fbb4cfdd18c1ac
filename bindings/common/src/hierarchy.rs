//! Hierarchies of either scalar type.

use krylov_mg::{Complex64, Error, Hierarchy, Result};

use crate::{Any, AnyMatrix, Settings, map_either};

/// A hierarchy that is complex if anything that went into it is.
pub type AnyHierarchy = Any<Hierarchy<f64>, Hierarchy<Complex64>>;

impl AnyHierarchy {
    /// The Galerkin hierarchy. Without prolongations it has one level, and is left for the library
    /// to coarsen if the method needs that.
    pub fn galerkin(
        a: &AnyMatrix,
        prolongations: &[AnyMatrix],
        settings: &Settings,
    ) -> Result<Self> {
        let ranks = &settings.communicator;
        if ranks.any(prolongations.iter().any(Any::is_complex)) {
            let complex: Vec<_> = prolongations.iter().map(AnyMatrix::to_complex).collect();
            return ranks
                .hierarchy(&a.to_complex(), &complex)
                .map(Self::Complex);
        }
        let real: Vec<_> = prolongations
            .iter()
            .filter_map(Any::as_real)
            .cloned()
            .collect();
        match (
            ranks.any(a.is_complex() || settings.has_complex_near_null),
            a,
        ) {
            (false, Any::Real(a)) => ranks.hierarchy(a, &real).map(Self::Real),
            _ => ranks.hierarchy(&a.to_complex(), &real).map(Self::Complex),
        }
    }

    /// The Galerkin hierarchy, or without prolongations the algebraic one.
    pub fn new(a: &AnyMatrix, prolongations: &[AnyMatrix], settings: &Settings) -> Result<Self> {
        if settings
            .communicator
            .any(!prolongations.is_empty() && settings.guides_coarsening)
        {
            return Err(Error::Invalid(
                "coarsening, strength, block_size, coarsest_unknowns and near_null are for a matrix that \
                 comes without prolongations"
                    .into(),
            ));
        }
        let given = Self::galerkin(a, prolongations, settings)?;
        // Edge elements are not coarsened as they are.
        if !prolongations.is_empty() || settings.options().maxwell().is_ok() {
            return Ok(given);
        }
        let options = settings.options();
        Ok(map_either!(&given, |finest| options.coarsen(finest)?))
    }

    /// The hierarchy with complex entries. One that has them already is shared.
    pub fn to_complex(&self) -> Result<Hierarchy<Complex64>> {
        match self {
            Self::Real(real) => real.to_complex(),
            Self::Complex(complex) => Ok(complex.clone()),
        }
    }

    /// The hierarchy with the same transfers for a new matrix.
    pub fn refreshed(&self, a: &AnyMatrix) -> Result<Self> {
        Ok(match (self, a) {
            (Self::Real(real), Any::Real(a)) => Self::Real(real.refreshed(a)?),
            _ => Self::Complex(self.to_complex()?.refreshed(&a.to_complex())?),
        })
    }
}
