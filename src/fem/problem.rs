//! The statement of a boundary value problem.

use std::ops::Range;

use super::assembly::{Assembler, entries_per_row};
use super::boundary::{Condition, Conditions};
use super::element::{Diffusion, Equation, Flux};
use super::floating::Floating;
use super::limits::check_memory;
use super::numbering::Numbering;
use super::prolongation::prolongation;
use super::system::Expansion;
use super::{Boundary, Coefficient, Mesh, System, SystemRows};
use crate::{Complex64, Error, Result};

/// −∇·(α∇u) + b·∇u + cu = f on a mesh, with its boundary conditions.
///
/// It starts as −Δu = 0 with u = 0 on the whole boundary. Once any condition is given, facets that
/// have none get the natural condition (α∇u)·n = 0. On a facet, a later condition replaces an
/// earlier one. A node is fixed if any facet at it has a Dirichlet condition, by the last of them.
///
/// ```
/// use krylov_mg::Complex64;
/// use krylov_mg::fem::{Boundary, Mesh, Point, Problem};
///
/// // A wave enters on the left, and the other sides absorb it.
/// let k = 10.0;
/// let mesh = Mesh::square(64)?;
/// let system = Problem::new(&mesh)
///     .reaction(-k * k)
///     .robin(Boundary::All, Complex64::new(0.0, -k), 0.0)
///     .dirichlet("left", |p: Point| p.y() * (1.0 - p.y()))
///     .assemble()?;
/// assert_eq!(system.matrix.rows(), 64 * 65);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct Problem<'a> {
    mesh: Mesh,
    equation: Equation<'a>,
    conditions: Vec<(Boundary, Condition<'a>)>,
    has_default_condition: bool,
}

impl<'a> Problem<'a> {
    /// −Δu = 0 on `mesh`, with u = 0 on its boundary.
    pub fn new(mesh: &Mesh) -> Self {
        Self {
            mesh: mesh.clone(),
            equation: Equation {
                alpha: Diffusion::Scalar(1.0.into()),
                convection: None,
                reaction: None,
                source: None,
            },
            conditions: vec![(Boundary::All, Condition::Dirichlet(0.0.into()))],
            has_default_condition: true,
        }
    }

    /// Sets a scalar α, which is taken at each cell's centroid.
    pub fn alpha(mut self, alpha: impl Into<Coefficient<'a>>) -> Self {
        self.equation.alpha = Diffusion::Scalar(alpha.into().named("alpha"));
        self
    }

    /// Sets a tensor α, by rows, which is taken at each cell's centroid. It need not be symmetric.
    pub fn alpha_tensor(mut self, alpha: impl Into<Coefficient<'a, [[Complex64; 3]; 3]>>) -> Self {
        self.equation.alpha = Diffusion::Tensor(alpha.into().named("alpha"));
        self
    }

    /// Sets the vector b.
    pub fn convection(mut self, b: impl Into<Coefficient<'a, [Complex64; 3]>>) -> Self {
        self.equation.convection = Some(b.into().named("the convection"));
        self
    }

    /// Sets c.
    pub fn reaction(mut self, c: impl Into<Coefficient<'a>>) -> Self {
        self.equation.reaction = Some(c.into().named("the reaction"));
        self
    }

    /// Sets f.
    pub fn source(mut self, f: impl Into<Coefficient<'a>>) -> Self {
        self.equation.source = Some(f.into().named("the source"));
        self
    }

    /// Prescribes u = g on a part of the boundary, or on a group of interior facets.
    pub fn dirichlet(self, on: impl Into<Boundary>, g: impl Into<Coefficient<'a>>) -> Self {
        let on = on.into();
        let data = g.into().named(format!("the Dirichlet value on {on}"));
        self.with_condition(on, Condition::Dirichlet(data))
    }

    /// Prescribes (α∇u)·n = g, with n the outward normal. On interior facets g is a surface source.
    pub fn neumann(self, on: impl Into<Boundary>, g: impl Into<Coefficient<'a>>) -> Self {
        let on = on.into();
        let data = g.into().named(format!("the Neumann value on {on}"));
        self.with_condition(on, Condition::Flux(Flux { beta: None, data }))
    }

    /// Prescribes (α∇u)·n + βu = g. With β = −ik it absorbs outgoing waves e^{ikr}.
    pub fn robin(
        self,
        on: impl Into<Boundary>,
        beta: impl Into<Coefficient<'a>>,
        g: impl Into<Coefficient<'a>>,
    ) -> Self {
        let on = on.into();
        let beta = Some(beta.into().named(format!("the Robin coefficient on {on}")));
        let data = g.into().named(format!("the Robin value on {on}"));
        self.with_condition(on, Condition::Flux(Flux { beta, data }))
    }

    fn with_condition(mut self, on: Boundary, condition: Condition<'a>) -> Self {
        if std::mem::take(&mut self.has_default_condition) {
            self.conditions.clear();
        }
        self.conditions.push((on, condition));
        self
    }

    /// Assembles the system in the current rayon pool. The result is the same, bit for bit, for any
    /// number of threads.
    ///
    /// # Errors
    /// - [`Error::Invalid`] for a group that the mesh does not have.
    /// - [`Error::Shape`] for a 2D vector or tensor on a 3D mesh.
    /// - [`Error::NonFinite`] for a coefficient that is NaN or infinite somewhere.
    /// - [`Error::Singular`] for a pure Neumann problem whose data admit no solution.
    /// - [`Error::Unsupported`] if a side with a periodic link has no condition.
    /// - [`Error::TooLarge`] if the system would not fit in memory.
    pub fn assemble(&self) -> Result<System> {
        let (conditions, numberings) = self.number()?;
        let all: Vec<_> = numberings.iter().map(|n| 0..n.unknown_count()).collect();
        let (rows, floating) = self.rows(&conditions, &numberings, &all)?;
        Ok(System {
            matrix: rows.matrix,
            rhs: rows.rhs,
            prolongations: rows.prolongations,
            warnings: rows.warnings,
            expansion: Expansion::new(&self.mesh, &conditions, &numberings[0], floating)?,
        })
    }

    /// The number of unknowns on each level of the system, finest first. On a grid it takes no time.
    ///
    /// # Errors
    /// Those of [`assemble`](Self::assemble) that concern groups and dimensions.
    pub fn unknowns_per_level(&self) -> Result<Vec<usize>> {
        let (_, numberings) = self.number()?;
        Ok(numberings.iter().map(Numbering::unknown_count).collect())
    }

    /// Assembles one process's share of the system, given its range of unknowns on each level.
    ///
    /// `ranges[0]` selects rows of A and b, and `ranges[l]` rows of prolongation `l`. They equal
    /// those of [`assemble`](Self::assemble) bit for bit. On a grid, memory is proportional to the
    /// ranges. A pure Neumann problem also takes one pass over all cells, to balance the source.
    ///
    /// ```
    /// use krylov_mg::fem::{Mesh, Problem};
    ///
    /// let (rank, ranks) = (1, 3);
    /// let problem = Problem::new(&Mesh::square(16)?).source(1.0);
    /// let unknowns = problem.unknowns_per_level()?;
    /// assert_eq!(unknowns, [225, 49, 9]);
    /// let mine: Vec<_> = unknowns.iter().map(|n| n * rank / ranks..n * (rank + 1) / ranks).collect();
    /// let rows = problem.assemble_rows(&mine)?;
    /// assert_eq!(rows.matrix.shape(), (75, 225));
    /// assert_eq!(rows.prolongations[1].shape(), (16, 9));
    /// # Ok::<(), krylov_mg::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Shape`] unless there is one valid range for each level, and those of
    /// [`assemble`](Self::assemble). Only coefficients that these rows need are checked.
    pub fn assemble_rows(&self, ranges: &[Range<usize>]) -> Result<SystemRows> {
        let (conditions, numberings) = self.number()?;
        let counts: Vec<_> = numberings.iter().map(Numbering::unknown_count).collect();
        let fits = |(rows, &count): (&Range<_>, _)| rows.start <= rows.end && rows.end <= count;
        if ranges.len() != counts.len() || !ranges.iter().zip(&counts).all(fits) {
            return Err(Error::Shape(format!(
                "the row ranges {ranges:?} do not fit levels with {counts:?} unknowns"
            )));
        }
        Ok(self.rows(&conditions, &numberings, ranges)?.0)
    }

    /// [`System::expand`] for a caller who has gathered `x` and never assembled the whole system.
    ///
    /// # Errors
    /// Those of [`System::expand`] and [`assemble`](Self::assemble).
    pub fn expand(&self, x: &[Complex64]) -> Result<Vec<Complex64>> {
        let (conditions, numberings) = self.number()?;
        let floating = self.floating(&conditions)?;
        Expansion::new(&self.mesh, &conditions, &numberings[0], floating)?.apply(x)
    }

    /// Numbers the finest level, and each coarser one that has unknowns.
    fn number(&self) -> Result<(Conditions<'_>, Vec<Numbering>)> {
        self.equation.check_dimension(self.mesh.dimension())?;
        let conditions = Conditions::resolve(&self.mesh, &self.conditions)?;
        let mut levels =
            (self.mesh.levels().iter()).map(|level| Numbering::new(level, &conditions));
        let mut numberings = Vec::from_iter(levels.next());
        numberings.extend(levels.take_while(|level| level.unknown_count() > 0));
        Ok((conditions, numberings))
    }

    fn floating(&self, conditions: &Conditions) -> Result<Floating> {
        match self.mesh.dimension() {
            2 => Floating::find::<3, 2>(&self.mesh, &self.equation, conditions),
            _ => Floating::find::<4, 3>(&self.mesh, &self.equation, conditions),
        }
    }

    fn rows(
        &self,
        conditions: &Conditions,
        numberings: &[Numbering],
        ranges: &[Range<usize>],
    ) -> Result<(SystemRows, Floating)> {
        // An entry of A takes 20 bytes; b, the row starts and the prolongations about 70 a row.
        let count = ranges[0].len();
        let bytes_per_row = 20 * entries_per_row(self.mesh.dimension()) + 70;
        let subject = format!("a system of {count} unknowns");
        check_memory(&subject, count as f64 * bytes_per_row as f64)?;

        let floating = self.floating(conditions)?;
        let assembler = Assembler {
            level: self.mesh.finest(),
            equation: &self.equation,
            conditions,
            numbering: &numberings[0],
            floating: &floating,
        };
        let (matrix, rhs) = match self.mesh.dimension() {
            2 => assembler.assemble::<3, 2>(ranges[0].clone()),
            _ => assembler.assemble::<4, 3>(ranges[0].clone()),
        }?;
        let prolongations = (numberings.windows(2).zip(self.mesh.levels()).zip(ranges))
            .map(|((pair, level), rows)| prolongation(level, &pair[0], &pair[1], rows.clone()))
            .collect();
        let rows = SystemRows {
            matrix,
            rhs,
            prolongations,
            warnings: floating.warnings.clone(),
        };
        Ok((rows, floating))
    }
}
