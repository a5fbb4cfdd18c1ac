//! The preconditioners that a caller can hold, for one scalar type.

use krylov_mg::{
    AuxiliarySpace, Hierarchy, Matrix, Multigrid, Options, Preconditioner, Result, Scalar, settings,
};

#[derive(Debug)]
pub(crate) struct Inverse<T: Scalar> {
    /// The levels that it was last set up from.
    pub given: Hierarchy<T>,
    kind: Kind<T>,
    /// With the mass matrix of those levels.
    options: Options,
}

#[derive(Debug)]
enum Kind<T: Scalar> {
    Cycle(Box<Multigrid<T>>),
    Spaces(Box<AuxiliarySpace<T>>),
}

impl<T: Scalar> Inverse<T> {
    pub fn new(given: &Hierarchy<T>, options: &Options) -> Result<Self> {
        if let Some(spaces) = settings::auxiliary_spaces(options, given)? {
            return Ok(Self {
                given: given.truncated(1)?,
                kind: Kind::Spaces(Box::new(spaces)),
                options: options.clone(),
            });
        }
        let cycle = options.multigrid(given)?;
        let given = if settings::is_for_waves(options) {
            given
        } else {
            cycle.hierarchy()
        };
        Ok(Self {
            given: given.clone(),
            kind: Kind::Cycle(Box::new(cycle)),
            options: options.clone(),
        })
    }

    pub fn refresh(&mut self, a: &Matrix<T>) -> Result<()> {
        let given = self.given.refreshed(a)?;
        match &mut self.kind {
            Kind::Cycle(cycle) if settings::is_for_waves(&self.options) => {
                let options = settings::following(&self.options, &self.given, &given)?;
                (**cycle, self.options) = (options.multigrid(&given)?, options);
            }
            Kind::Cycle(cycle) => cycle.refresh(&given)?,
            Kind::Spaces(spaces) => spaces.refresh(a)?,
        }
        self.given = given;
        Ok(())
    }

    pub fn adjoint(&self) -> Result<Self> {
        let kind = match &self.kind {
            Kind::Cycle(cycle) => Kind::Cycle(Box::new(cycle.adjoint()?)),
            Kind::Spaces(spaces) => Kind::Spaces(Box::new(spaces.adjoint()?)),
        };
        Ok(Self {
            given: self.given.clone(),
            kind,
            options: self.options.clone(),
        })
    }

    pub fn as_mut(&mut self) -> &mut dyn Preconditioner<T> {
        match &mut self.kind {
            Kind::Cycle(cycle) => &mut **cycle,
            Kind::Spaces(spaces) => &mut **spaces,
        }
    }
}
