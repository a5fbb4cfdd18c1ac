//! The auxiliary-space preconditioner of Hiptmair and Xu (2007), in complex arithmetic.
//!
//! One application corrects in the gradients; sweeps on A; corrects in the nodal vector fields; sweeps back;
//! and corrects in the gradients again. A is tiny on the gradients, so those two corrections need double
//! precision. All between them is an ordinary cycle on two levels, which does not.
//!
//! Face elements have the curls in place of the gradients, and those are a problem on the edges.

use num_complex::Complex64;

use super::elements::Elements;
use super::fields::{Design, Fields, Medium};
use super::mesh::Mesh;
use super::nodal::{Depth, Nodal};
use crate::block::Passes;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, batch, vector};
use crate::level::{GradientSpace, Level, Patching, ROUNDING};
use crate::multilevel::{Cycle, Hierarchy, Multigrid, Precision};
use crate::operator::{Preconditioner, apply_to_either, check_lengths};
use crate::progress;
use crate::scalar::{Scalar, precompiled};
use crate::smoother::Smoothing;
use crate::sparse::{Divided, Matrix, Multiplier, Symmetry, ToMatrix, TransferMatrix, opposes};
use crate::tree::PlanTree;
use crate::wave::{
    Convention, SHIFT, adjoint_mass, checked_mass, followed_mass, has_matched_layer,
};

/// A share of b below this may be rounding, and so does not show that the source has a divergence.
const LEAST_DIVERGENCE: f64 = 1e-12;

/// Planes are solved exactly, and need less damping than cycles. The counts hardly change from 0.25 to 0.5.
const PLANE_SHIFT: f64 = 1.0 / 3.0;

/// The auxiliary-space preconditioner for edge and face elements, which [`Maxwell`](crate::Maxwell) builds. It is as
/// symmetric as the matrix, so [`Cg`](crate::Cg) applies.
pub struct AuxiliarySpace<T: Scalar> {
    level: Level<T>,
    mesh: Mesh<T>,
    mass: Option<Matrix<Complex64>>,
    design: Design,
    /// The levels for each component of the vector fields, and for the gradients.
    nodal: Vec<Hierarchy<T>>,
    gradients: GradientSpace<T>,
    /// AG, unless the gradients come only last.
    image: Option<Multiplier<T>>,
    potentials: Potentials<T>,
    fields: Fields<T>,
    on_edges: Buffer<T>,
    /// z in the working division, if the level has been moved.
    moved_z: Buffer<T>,
    on_vertices: [Buffer<T>; 3],
}

/// What stands for the inverse of WᵀAG.
enum Potentials<T: Scalar> {
    Nodal(Box<Multigrid<T>>),
    /// For faces. The matrix on the edges annihilates the gradients, so it needs no correction in those.
    Edges(Fields<T>),
}

impl<T: Scalar> AuxiliarySpace<T> {
    /// Sets up for a level, which may be distributed, with `elements` that are fitted to it.
    pub(crate) fn build(
        mut level: Level<T>,
        elements: &Elements,
        mass: Option<Matrix<Complex64>>,
        mut design: Design,
    ) -> Result<Self> {
        if level.local_matrix().is_none() {
            level = Level::from_matrix(0, level.entries()?);
        }
        level.rebalance();
        let (a, mesh) = (
            level.working().rows()?,
            Mesh::new(&level, elements, !design.has_patches)?,
        );
        design.has_patches |= mass.is_some() && mesh.axes.is_none() && has_matched_layer(&a);
        if mass.is_some() && a.symmetry() == Symmetry::General {
            design.passes = Passes::Forward;
        }
        Self::new(level, mass, mesh, design, None)
    }

    /// Sets up for `level`. From an `earlier` one it keeps the transfers that fit, and the colours of the sweeps.
    fn new(
        level: Level<T>,
        mass: Option<Matrix<Complex64>>,
        mesh: Mesh<T>,
        design: Design,
        earlier: Option<&mut Self>,
    ) -> Result<Self> {
        let a = level.working().rows()?;
        let wave = mass
            .as_ref()
            .map(|mass| checked_mass(&level, mass))
            .transpose()?;
        let wave = wave.filter(|mass| carries_wave(&a, mass, mesh.dimension));
        let wave = wave
            .as_ref()
            .map(|mass| (mass, Convention::with_mass(&a, mass)));
        // A wave's vector fields are damped, or they would resonate. Patches absorb by themselves.
        let shift = if mesh.axes.is_some() {
            PLANE_SHIFT
        } else {
            SHIFT
        };
        let (a, damped) = match wave {
            Some((mass, convention)) => (a.clone(), convention.shifted(&a, mass, shift)?),
            None => without_rounding(&a).map(|a| (a.clone(), a))?,
        };
        let absorption = wave
            .filter(|_| design.has_patches)
            .map(|(mass, convention)| convention.absorption(Some(mass)));
        let (kept, earlier) = earlier
            .map(|earlier| (earlier.nodal.clone(), &mut earlier.fields))
            .unzip();
        let mut nodal = Nodal {
            kept: kept.unwrap_or_default(),
            made: Vec::new(),
        };
        a.team().agree(progress::report("setting up", None))?;
        let (g, tests) = (&mesh.derivative.prolongation, &mesh.derivative.restriction);
        let (gradients, image) =
            GradientSpace::with_image(&a, [g, tests], design.passes != Passes::Forward)?;
        let medium = Medium {
            smoothed: &a,
            damped: wave.map(|_| &damped),
            absorption,
        };
        let fields = Fields::new(medium, &mesh, design, &mut nodal, earlier)?;
        drop(damped);

        let potentials = match &mesh.edges {
            None => {
                let levels =
                    nodal.levels(gradients.matrix.clone(), Depth::All(mesh.vertices.as_ref()))?;
                let is_in_layer = wave.is_some() && has_matched_layer(&a);
                Potentials::Nodal(Box::new(potential_cycle(
                    levels,
                    is_in_layer.then_some(design.precision),
                )?))
            }
            Some(edges) => {
                let medium = Medium {
                    smoothed: &gradients.matrix,
                    damped: None,
                    absorption: None,
                };
                let design = Design::symmetric(design.precision);
                Potentials::Edges(Fields::new(medium, edges, design, &mut nodal, None)?)
            }
        };
        Ok(Self {
            gradients,
            image,
            potentials,
            fields,
            on_edges: Buffer::default(),
            moved_z: Buffer::default(),
            on_vertices: Default::default(),
            nodal: nodal.made,
            level,
            mesh,
            mass,
            design,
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
        *self = Self::new(level, mass, self.mesh.clone(), self.design, Some(self))?;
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
        let (edges, vertices) = self.mesh.derivative.prolongation.shape();
        let [divergence, potential, more] =
            self.on_vertices.each_mut().map(|v| v.fit(vertices * width));
        let inverse = match &mut self.potentials {
            Potentials::Nodal(cycle) => &mut **cycle,
            Potentials::Edges(fields) => fields.inverse(),
        };
        // φ = C Wᵀr, and the rest is r − AGφ.
        let mut rest = r;
        if let Some(image) = &self.image {
            self.gradients.divergence(r, None, divergence);
            apply_to_either(inverse, vertices, divergence, potential)?;
            let own = self.on_edges.fit(r.len());
            vector::copy(own, r);
            image.add_product(-1.0, potential, own);
            rest = own;
        } else {
            potential.fill(T::zero());
        }
        apply_to_either(self.fields.inverse(), edges, rest, z)?;
        // φ += C Wᵀ(rest − Az), and z += Gφ.
        if self.design.passes != Passes::Backward {
            self.gradients.divergence(rest, Some(z), divergence);
            apply_to_either(inverse, vertices, divergence, more)?;
            vector::combine(potential, T::one(), [(T::one(), more)]);
        }
        self.gradients.add_gradient(potential, z);
        Ok(())
    }

    /// Bᴴ, which is the preconditioner for Aᴴ, in double precision.
    pub fn adjoint(&self) -> Result<Self> {
        precompiled!(|this: &AuxiliarySpace<T>| -> Result<AuxiliarySpace<T>> {
            let adjoint = |mass| adjoint_mass(&this.level, mass);
            let mass = this.mass.as_ref().map(adjoint).transpose()?;
            let passes = this.design.passes.reversed();
            let design = Design {
                precision: Precision::Double,
                passes,
                ..this.design
            };
            AuxiliarySpace::new(
                this.level.adjoint(),
                mass,
                this.mesh.adjoint(),
                design,
                None,
            )
        })(self)
    }

    /// The precision in use now.
    pub(crate) fn precision(&self) -> Precision {
        self.fields.precision()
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
        self.gradients.has_null_vectors
    }

    /// Fails if so much of b lies along gradients that A annihilates that no x can meet the `tolerance`.
    pub(crate) fn check_source(&mut self, b: &[T], tolerance: f64) -> Result<()> {
        let (link, team) = (&self.mesh.derivative, self.level.team());
        let is_real = matches!(link.restriction, TransferMatrix::Real(_));
        if !is_real || !self.has_insulator() || team.any(b.len() != self.level.unknowns()) {
            return Ok(());
        }
        let (edges, vertices) = link.prolongation.shape();
        let (divergence, along) = (self.on_vertices[0].fit(vertices), self.on_edges.fit(edges));
        self.gradients
            .divergence(&self.level.arrived(b), None, divergence);
        let kept = divergence
            .iter_mut()
            .zip(self.gradients.matrix.local.main_diagonal());
        kept.filter(|(_, diagonal)| !diagonal.is_zero())
            .for_each(|(value, _)| *value = T::zero());
        along.fill(T::zero());
        self.gradients.add_gradient(divergence, along);
        // w = GGᵀb over those vertices is a null vector, and no residual is below |wᴴb|/‖w‖.
        let squares = |x: &[T]| team.total(vector::sum_of_squares(x));
        let share = squares(divergence) / squares(along).sqrt() / squares(b).sqrt();
        // The real form of a complex system has zeros on that diagonal too, and is regular.
        let is_null = |a: Divided<T>| {
            let image = a.exact_residual(&Buffer::zeroed(edges), along);
            let terms = a.sizes_times(&Buffer::from_fn(edges, |edge| [along[edge].size(); 2]));
            squares(&image)
                <= (100.0 * ROUNDING).powi(2)
                    * team.total(terms.iter().map(|sum| sum[0] * sum[0]).sum())
        };
        if share > tolerance.max(LEAST_DIVERGENCE) && is_null(self.level.working().rows()?) {
            return Err(Error::Singular(format!(
                "the source is not divergence-free: the matrix is singular, as where σ = 0, and at least {share:.0e} of the \
                 right-hand side is a gradient there, so no solution exists; project the source, or give σ a small value"
            )));
        }
        Ok(())
    }
}

/// The cycle for WᵀAG. Point sweeps diverge on it in a perfectly matched layer, and are slow in a basis of high order.
/// The contrasts of a conductivity need double precision, and those of a wave do not.
fn potential_cycle<T: Scalar>(
    levels: Hierarchy<T>,
    in_layer: Option<Precision>,
) -> Result<Multigrid<T>> {
    if let Some(precision) = in_layer {
        let levels = levels.patched(Patching::Large, Patching::Small);
        return Cycle::v(1, 1)
            .smoothing(Smoothing::schwarz())
            .precision(precision)
            .build(&levels);
    }
    let sweeps = 1 + usize::from(levels.finest().working().structure.is_high_order);
    Cycle::v(sweeps, sweeps).build(&levels)
}

/// Whether the domain is large enough for a wave. A row's mass over its stiffness is about (kh)²/10, so in space this
/// sum is about 0.1∫k³, and a cube resonates from 9 on.
fn carries_wave<T: Scalar>(a: &Divided<T>, mass: &Divided<T>, dimension: usize) -> bool {
    let pairs = a
        .local
        .main_diagonal()
        .iter()
        .zip(mass.local.main_diagonal());
    let share = |(&entry, &mass): (&T, &T)| mass.modulus() / (entry + mass).modulus();
    // The gradients in a hierarchical basis have nothing but mass.
    let shares = pairs.map(share).filter(|&share| share < 1e3);
    a.team().total(
        shares
            .map(|share| share.powi(dimension as i32).sqrt())
            .sum(),
    ) > 1.0
}

/// A with the rows and columns emptied that are nothing but rounding, as those of gradients of higher order
/// are where σ = 0.
fn without_rounding<T: Scalar>(a: &Divided<T>) -> Result<Divided<T>> {
    let diagonal = a.columns().extended(a.local.main_diagonal());
    let suspect = ROUNDING * a.row_size_range()[1];
    let is_rounding = |row: usize| {
        let size = diagonal[row].size();
        // A faint conductivity is at right angles to the stiffness, and its rounding is not.
        let dwarfs = |&(other, _): &(usize, T)| {
            let ratio = (diagonal[row] * diagonal[other].conj()).to_complex();
            size <= f64::EPSILON * diagonal[other].size() && ratio.im.abs() <= ratio.re.abs()
        };
        size <= suspect && a.local.row_size(row) > 0.0 && a.row(row).iter().any(dwarfs)
    };
    let emptied = Vec::from_iter((0..a.local.shape().0).map(is_rounding));
    Ok(a.without(&emptied)?.unwrap_or_else(|| a.clone()))
}

impl<T: Scalar> Preconditioner<T> for AuxiliarySpace<T> {
    fn tree(&self) -> PlanTree {
        let spaces = || PlanTree::new("auxiliary-space", "auxiliary spaces");
        let fields = self.fields.shown().tree();
        match &self.potentials {
            Potentials::Nodal(cycle) => spaces()
                .with("for the gradients", cycle.tree())
                .with("for the edges", fields),
            Potentials::Edges(edges) => {
                let curls = spaces().with("for the edges", edges.shown().tree());
                spaces()
                    .with("for the curls", curls)
                    .with("for the faces", fields)
            }
        }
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
        self.design.precision == Precision::Double && self.fields.shown().is_linear()
    }

    fn raise_precision(&mut self) -> Result<bool> {
        precompiled!(|this: &mut AuxiliarySpace<T>| -> Result<bool> {
            if this.design.precision == Precision::Double {
                return Ok(false);
            }
            let (level, mass) = (this.level.clone(), this.mass.clone());
            let design = Design {
                precision: Precision::Double,
                ..this.design
            };
            *this = AuxiliarySpace::new(level, mass, this.mesh.clone(), design, None)?;
            Ok(true)
        })(self)
    }
}

impl<T: Scalar> std::fmt::Debug for AuxiliarySpace<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AuxiliarySpace")
            .field("unknowns", &self.level.unknowns())
            .finish_non_exhaustive()
    }
}
