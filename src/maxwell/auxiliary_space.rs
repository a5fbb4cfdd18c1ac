//! The auxiliary-space preconditioner of Hiptmair and Xu (2007), in complex arithmetic.
//!
//! One application corrects in the gradients; sweeps on A; corrects in the nodal vector fields; sweeps back;
//! and corrects in the gradients again. A is tiny on the gradients, so those two corrections need double
//! precision. All between them is an ordinary cycle on two levels, which does not.

use std::cmp::Ordering;

use num_complex::Complex64;

use super::gradient::refuse_higher_order;
use super::{embedding, fitted, vector_space};
use crate::coarsening::{Aggregation, Points};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, batch, vector};
use crate::level::{GradientSpace, Level, MOST_GATHERED, Patching, ROUNDING};
use crate::multilevel::{Cycle, Hierarchy, Link, Multigrid, Origin, Precision};
use crate::operator::{Preconditioner, apply_to_either, check_lengths};
use crate::progress;
use crate::scalar::{Scalar, precompiled};
use crate::smoother::Smoothing;
use crate::sparse::{Divided, Matrix, Multiplier, ToMatrix, TransferMatrix, opposes};
use crate::tree::PlanTree;
use crate::wave::{
    Convention, SHIFT, adjoint_mass, checked_mass, followed_mass, has_matched_layer,
};

/// A share of b below this may be rounding, and so does not show that the source has a divergence.
const LEAST_DIVERGENCE: f64 = 1e-12;
/// The share of a row's largest coupling from which one is strong. It is aggregation's value for anisotropy.
const STRENGTH: f64 = 0.4;
/// Without a wave, a nodal level of at most so many unknowns is solved directly.
const COARSEST_UNKNOWNS: usize = 500;

/// What an [`AuxiliarySpace`] preconditioner is told of edge elements.
///
/// ```
/// use krylov_mg::{Cg, Matrix, Maxwell, discrete_gradient};
///
/// // The three edges of one triangle: curl curl + 0.1.
/// let values = [1.1, 1.0, -1.0, 1.0, 1.1, -1.0, -1.0, -1.0, 1.1];
/// let a = Matrix::from_csr((3, 3), &[0, 3, 6, 9], &[0, 1, 2, 0, 1, 2, 0, 1, 2], &values)?;
/// let gradient = discrete_gradient(&[[0, 1], [1, 2], [0, 2]])?;
///
/// let mut preconditioner = Maxwell::new(&gradient).coordinates(&[0.0, 0.0, 1.0, 0.0, 0.0, 1.0], 2).build(&a)?;
/// Cg::new().solve(&a, &mut preconditioner, &[1.0, 0.0, 0.0], &mut [0.0; 3])?;
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Maxwell {
    pub(crate) gradient: Matrix<f64>,
    pub(crate) points: Option<Points>,
    pub(crate) mass: Option<Matrix<Complex64>>,
    pub(crate) precision: Precision,
    /// Whether the edges are smoothed by patches, as they always are in a perfectly matched layer.
    pub(crate) has_patches: bool,
}

impl Maxwell {
    /// From the discrete gradient, which has a row for each unknown and a column for every vertex, those on
    /// a Dirichlet boundary too. The rows of unknowns of higher order are empty.
    pub fn new(gradient: &Matrix<f64>) -> Self {
        Self {
            gradient: gradient.clone(),
            points: None,
            mass: None,
            precision: Precision::Double,
            has_patches: false,
        }
    }

    /// The coordinates of the vertices, one point after another. Without them it takes a few more iterations.
    #[must_use]
    pub fn coordinates(mut self, points: &[f64], dimension: usize) -> Self {
        self.points = Some(Points::new(points, dimension));
        self
    }

    /// k²M of a wave problem, in the units of the matrix.
    #[must_use]
    pub fn mass<T: Scalar>(mut self, mass: &Matrix<T>) -> Self {
        self.mass = Some(mass.to_complex());
        self
    }

    /// The precision of the sweeps and the vector fields. The default is [`Precision::Double`].
    #[must_use]
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Sets up the preconditioner for `a`.
    ///
    /// # Errors
    /// A gradient, coordinates or a mass matrix that do not fit `a`, and cannot be mended.
    pub fn build<T: Scalar>(&self, a: &impl ToMatrix<Scalar = T>) -> Result<AuxiliarySpace<T>> {
        precompiled!(
            |this: &Maxwell, a: Matrix<T>| -> Result<AuxiliarySpace<T>> {
                this.build_on(Level::from_matrix(0, a))
            }
        )(self, a.to_matrix()?.square()?)
    }

    /// The same for a level, which may be distributed.
    pub(crate) fn build_on<T: Scalar>(&self, mut level: Level<T>) -> Result<AuxiliarySpace<T>> {
        if level.local_matrix().is_none() {
            level = Level::from_matrix(0, level.entries()?);
        }
        level.rebalance();
        let (gradient, relocation) = self.checked_gradient(&level)?.with_columns_near();
        let points = match (&self.points, relocation) {
            (Some(points), Some(moved)) => points.picked(&moved.fetch.indices, &gradient.rows()),
            (Some(points), None) => points.clone(),
            (None, _) => embedding::of_vertices(&gradient)?,
        };
        let points = points.normalised(level.team()).0;
        let interpolation = TransferMatrix::new(vector_space::interpolation(&gradient, &points));
        let mesh = Mesh {
            gradient,
            link: Link::symmetric(interpolation, Origin::Given),
            dimension: points.dimension,
            has_patches: self.has_patches
                || (self.mass.is_some() && has_matched_layer(&level.working().rows()?)),
        };
        AuxiliarySpace::new(level, self.mass.clone(), mesh, self.precision, None)
    }

    /// The gradient as it fits the level and the coordinates, in the working division.
    pub(crate) fn checked_gradient<T: Scalar>(&self, level: &Level<T>) -> Result<Divided<f64>> {
        let (view, team) = (level.view(), level.team());
        let dimension = self.points.as_ref().map(|points| points.dimension);
        team.check_same(&(self.mass.is_some(), dimension))?;
        if let Some(mass) = &self.mass {
            view.check_square("the mass matrix", mass.shape())?;
        }
        let (gradient, divided) = fitted(level, &self.gradient)?;
        let vertices = divided.columns().total();
        let Some(points) = &self.points else {
            return Ok(divided);
        };
        team.agree(points.check())?;
        let (g, given) = (gradient.as_csr(), team.count(points.count()));
        // A list of edges may count from 1, or lack the last vertices.
        let is_list = self.gradient.shape().0 == 2 || self.gradient.shape().1 == 2;
        let has_both_ends = || is_list || self.gradient.nonzeros() == 2 * g.rows();
        let skipped = match given.cmp(&vertices) {
            Ordering::Equal => return Ok(divided),
            Ordering::Less if given + 1 == vertices && team.all(!g.columns().contains(&0)) => 1,
            Ordering::Greater if team.all(has_both_ends()) => 0,
            _ => {
                refuse_higher_order(team, &gradient)?;
                return Err(Error::Shape(format!(
                    "the coordinates have {given} rows, but the gradient has {vertices} columns; \
                     give both for every vertex, those on a Dirichlet boundary too"
                )));
            }
        };
        let columns = Vec::from_iter(g.columns().iter().map(|vertex| vertex - skipped));
        let renumbered = Matrix::from_csr((g.rows(), given), g.offsets(), &columns, g.values());
        Ok(level.with_rows_working(Divided::beside(&view, team.all_ok(renumbered)?, given)))
    }
}

/// What is known of the mesh, in the level's working division.
#[derive(Clone)]
struct Mesh<T: Scalar> {
    gradient: Divided<f64>,
    /// Π and its transpose.
    link: Link<T>,
    dimension: usize,
    has_patches: bool,
}

/// The auxiliary-space preconditioner for edge elements, which [`Maxwell`] builds. It is as symmetric as the
/// matrix, so [`Cg`](crate::Cg) applies.
pub struct AuxiliarySpace<T: Scalar> {
    level: Level<T>,
    mesh: Mesh<T>,
    mass: Option<Matrix<Complex64>>,
    precision: Precision,
    /// The levels for each component of the vector fields, and for the gradients.
    nodal: Vec<Hierarchy<T>>,
    gradients: GradientSpace<T>,
    /// AG.
    image: Multiplier<T>,
    gradient_cycle: Multigrid<T>,
    field_cycle: Multigrid<T>,
    on_edges: Buffer<T>,
    /// z in the working division, if the level has been moved.
    moved_z: Buffer<T>,
    on_vertices: [Buffer<T>; 3],
}

impl<T: Scalar> AuxiliarySpace<T> {
    /// Sets up for `level`. From an `earlier` one it keeps the transfers that fit, and the colours of the sweeps.
    fn new(
        level: Level<T>,
        mass: Option<Matrix<Complex64>>,
        mesh: Mesh<T>,
        precision: Precision,
        earlier: Option<&mut Self>,
    ) -> Result<Self> {
        let a = level.working().rows()?;
        let wave = mass
            .as_ref()
            .map(|mass| checked_mass(&level, mass))
            .transpose()?;
        let wave = wave
            .as_ref()
            .map(|mass| (mass, Convention::with_mass(&a, mass)));
        let damped = match wave {
            Some((mass, convention)) => convention.shifted(&a, mass, SHIFT)?,
            None => without_rounding(&a)?,
        };
        // Patches absorb by themselves, so with them only the nodal fields need the damped matrix.
        let built_on = if mesh.has_patches && wave.is_some() {
            &a
        } else {
            &damped
        };
        let kept = earlier.as_ref().map_or(&[][..], |earlier| &earlier.nodal);
        let mut nodal = Vec::new();
        let mut coarsen = |matrix: Divided<T>| {
            let hierarchy = nodal_levels(matrix, kept.get(nodal.len()), mass.is_some())?;
            nodal.push(hierarchy.clone());
            Ok(hierarchy)
        };
        a.team().agree(progress::report("setting up", None))?;
        let (gradients, image) = GradientSpace::with_image(built_on, &mesh.gradient)?;
        let (link, dimension) = (&mesh.link, mesh.dimension);
        let mut fields = vector_space::hierarchy(
            [built_on, &damped],
            link,
            dimension,
            &mut coarsen,
            precision,
        )?;
        let mut cycle = Cycle::v(1, 1).precision(precision);
        if mesh.has_patches {
            cycle = cycle.smoothing(Smoothing::schwarz());
            fields.restructure(0, |structure| {
                structure.patching = Patching::Large;
                structure.gradient = Some(mesh.gradient.to_wide());
                structure.absorption =
                    wave.map(|(mass, convention)| convention.absorption(Some(mass)));
            });
        }
        drop(damped);

        let gradient_cycle = Multigrid::v_cycle(&coarsen(gradients.matrix.clone())?)?;
        let field_cycle = match earlier {
            Some(earlier) => earlier.field_cycle.moved_to(&fields)?,
            None => cycle.build(&fields)?,
        };
        Ok(Self {
            image,
            gradient_cycle,
            field_cycle,
            on_edges: Buffer::default(),
            moved_z: Buffer::default(),
            on_vertices: Default::default(),
            nodal,
            gradients,
            level,
            mesh,
            mass,
            precision,
        })
    }

    /// Takes a new matrix on the same mesh, and keeps the transfers. The mass matrix is scaled as the change
    /// in the matrix shows, so that it follows a change of frequency.
    ///
    /// After an error the preconditioner may refuse to work until a refresh succeeds.
    pub fn refresh(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        precompiled!(
            |this: &mut AuxiliarySpace<T>, a: Result<Matrix<T>>| -> Result<()> {
                let level = this.level.successor(a)?;
                let follow = |mass| followed_mass(mass, &this.level, &level);
                let mass = this.mass.as_ref().map(follow).transpose()?;
                this.refresh_with_mass(level, mass)
            }
        )(self, a.to_matrix())
    }

    pub(crate) fn refresh_with_mass(
        &mut self,
        mut level: Level<T>,
        mass: Option<Matrix<Complex64>>,
    ) -> Result<()> {
        level.follow(&self.level);
        *self = Self::new(level, mass, self.mesh.clone(), self.precision, Some(self))?;
        Ok(())
    }

    /// z ← Br, for one vector or the `width` of a batch.
    fn run(&mut self, r: &[T], z: &mut [T], width: usize) -> Result<()> {
        let n = self.level.unknowns() * width;
        let fits = check_lengths("the auxiliary-space preconditioner", (n, n), r, z);
        self.level.team().agree(fits)?;
        let Some(moved) = self.level.moved().cloned() else {
            return self.correct(r, z, width);
        };
        let mut work = std::mem::take(&mut self.moved_z);
        let correct = |r: &[T], z: &mut [T]| self.correct(r, z, width);
        let outcome = moved.relocation.around((r, z), &mut work, correct);
        self.moved_z = work;
        outcome
    }

    /// The same in the working division.
    fn correct(&mut self, r: &[T], z: &mut [T], width: usize) -> Result<()> {
        let (edges, vertices) = self.mesh.gradient.local.shape();
        let len = vertices * width;
        let [divergence, first, second] = self.on_vertices.each_mut().map(|v| v.fit(len));
        let rest = self.on_edges.fit(r.len());
        // φ = C Gᵀr, and the rest is r − AGφ.
        self.gradients.divergence(r, None, divergence);
        apply_to_either(&mut self.gradient_cycle, vertices, divergence, first)?;
        vector::copy(rest, r);
        self.image.add_product(-1.0, first, rest);
        apply_to_either(&mut self.field_cycle, edges, rest, z)?;
        // ψ = C Gᵀ(rest − Az), and z += G(φ + ψ).
        self.gradients.divergence(rest, Some(z), divergence);
        apply_to_either(&mut self.gradient_cycle, vertices, divergence, second)?;
        vector::combine(first, T::one(), [(T::one(), second)]);
        self.gradients.add_gradient(first, z);
        Ok(())
    }

    /// The preconditioner for Aᴴ, in double precision. It is Bᴴ if A is symmetric or Hermitian.
    pub fn adjoint(&self) -> Result<Self> {
        precompiled!(|this: &AuxiliarySpace<T>| -> Result<AuxiliarySpace<T>> {
            let adjoint = |mass| adjoint_mass(&this.level, mass);
            let mass = this.mass.as_ref().map(adjoint).transpose()?;
            let (level, mesh) = (this.level.adjoint(), this.mesh.clone());
            AuxiliarySpace::new(level, mass, mesh, Precision::Double, None)
        })(self)
    }

    /// The precision in use now.
    pub(crate) fn precision(&self) -> Precision {
        self.field_cycle.precision()
    }

    /// Whether A has no wave in it: on at least nine tenths of the gradients, it does not oppose the stiffness.
    pub(crate) fn is_definite(&self) -> bool {
        let (team, a) = (self.level.team(), self.level.local_matrix());
        let diagonal = a.iter().flat_map(|a| a.main_diagonal());
        let stiffness = diagonal.map(|d| d.to_complex()).filter(|d| d.norm() > 0.0);
        let mut phase = [stiffness.map(|d| d / d.norm()).sum::<Complex64>()];
        team.sum(bytemuck::cast_slice_mut(&mut phase));
        let nodal = self.gradients.matrix.local.main_diagonal().iter();
        let (negative, all) =
            team.tally(nodal.map(|entry| opposes(entry.to_complex() * phase[0].conj())));
        self.mass.is_none() && 10 * negative <= all
    }

    /// Whether A annihilates the gradient at some vertex, to rounding.
    pub(crate) fn has_insulator(&self) -> bool {
        let diagonal = self.gradients.matrix.local.main_diagonal();
        let mut ends = self.mesh.gradient.local.as_csr().columns().iter();
        (self.level.team()).any(ends.any(|&vertex| diagonal[vertex as usize].is_zero()))
    }

    /// Fails if so much of b lies along gradients that A annihilates that no x can meet the `tolerance`.
    pub(crate) fn check_source(&mut self, b: &[T], tolerance: f64) -> Result<()> {
        let ((edges, vertices), team) = (self.mesh.gradient.local.shape(), self.level.team());
        let (divergence, along) = (self.on_vertices[0].fit(vertices), self.on_edges.fit(edges));
        let diagonal = self.gradients.matrix.local.main_diagonal();
        if team.any(b.len() != self.level.unknowns()) || !team.any(diagonal.iter().any(T::is_zero))
        {
            return Ok(());
        }
        self.gradients
            .divergence(&self.level.arrived(b), None, divergence);
        let kept = divergence.iter_mut().zip(diagonal);
        kept.filter(|(_, diagonal)| !diagonal.is_zero())
            .for_each(|(value, _)| *value = T::zero());
        along.fill(T::zero());
        self.gradients.add_gradient(divergence, along);
        // w = GGᵀb over those vertices is a null vector, and no residual is below |wᴴb|/‖w‖.
        let squares = |x: &[T]| team.total(vector::sum_of_squares(x));
        let share = squares(divergence) / squares(along).sqrt() / squares(b).sqrt();
        if share > tolerance.max(LEAST_DIVERGENCE) {
            return Err(Error::Singular(format!(
                "the source is not divergence-free: the matrix is singular, as where σ = 0, and at least {share:.0e} of the \
                 right-hand side is a gradient there, so no solution exists; project the source, or give σ a small value"
            )));
        }
        Ok(())
    }
}

/// The levels for a nodal matrix, with the transfers of those `kept` if the same rows are empty.
pub(super) fn nodal_levels<T: Scalar>(
    matrix: Divided<T>,
    kept: Option<&Hierarchy<T>>,
    has_wave: bool,
) -> Result<Hierarchy<T>> {
    let fits = |old: Vec<T>| {
        let mut pairs = old.iter().zip(matrix.local.main_diagonal());
        let is_alike = pairs.all(|(old, new)| old.is_zero() == new.is_zero());
        matrix.team().all(is_alike)
    };
    let kept = kept.filter(|kept| kept.finest().operator().diagonal().is_some_and(fits));
    let finest = Level::from_rows(0, matrix);
    if let Some(kept) = kept {
        return kept.refreshed_for(finest);
    }
    // Coarser nodal levels than the first would miss a wave.
    let most = finest.partition().map_or(usize::MAX, |_| MOST_GATHERED);
    let coarsest = match has_wave {
        true => finest.total_unknowns().saturating_sub(1).min(most),
        false => COARSEST_UNKNOWNS,
    };
    Aggregation::new()
        .block_size(1)
        .strength(STRENGTH)
        .coarsest_unknowns(coarsest)
        .coarsen(&Hierarchy::of_level(finest))
}

/// A with the rows and columns emptied that are nothing but rounding, as those of gradients of higher order
/// are where σ = 0.
fn without_rounding<T: Scalar>(a: &Divided<T>) -> Result<Divided<T>> {
    let diagonal = a.columns().extended(a.local.main_diagonal());
    let suspect = ROUNDING * a.row_size_range()[1];
    let is_rounding = |row: usize| {
        let size = diagonal[row].size();
        let dwarfs = |&(other, _): &(usize, T)| size <= f64::EPSILON * diagonal[other].size();
        size <= suspect && a.local.row_size(row) > 0.0 && a.row(row).iter().any(dwarfs)
    };
    let emptied = Vec::from_iter((0..a.local.shape().0).map(is_rounding));
    Ok(a.without(&emptied)?.unwrap_or_else(|| a.clone()))
}

impl<T: Scalar> Preconditioner<T> for AuxiliarySpace<T> {
    fn tree(&self) -> PlanTree {
        PlanTree::new("auxiliary-space", "auxiliary spaces")
            .with("for the gradients", self.gradient_cycle.tree())
            .with("for the edges", self.field_cycle.tree())
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(
            |this: &mut AuxiliarySpace<T>, r: &[T], z: &mut [T]| -> Result<()> {
                this.run(r, z, 1)
            }
        )(self, r, z)
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(
            |this: &mut AuxiliarySpace<T>, r: &[T], z: &mut [T]| -> Result<()> {
                this.run(r, z, batch::width::<T>())
            }
        )(self, r, z)
    }

    fn is_linear(&self) -> bool {
        self.field_cycle.is_linear()
    }

    fn raise_precision(&mut self) -> Result<bool> {
        precompiled!(|this: &mut AuxiliarySpace<T>| -> Result<bool> {
            if this.precision == Precision::Double {
                return Ok(false);
            }
            let (level, mass) = (this.level.clone(), this.mass.clone());
            *this = AuxiliarySpace::new(level, mass, this.mesh.clone(), Precision::Double, None)?;
            Ok(true)
        })(self)
    }
}

impl<T: Scalar> std::fmt::Debug for AuxiliarySpace<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AuxiliarySpace")
            .field("edges_and_vertices", &self.mesh.gradient.local.shape())
            .finish_non_exhaustive()
    }
}
