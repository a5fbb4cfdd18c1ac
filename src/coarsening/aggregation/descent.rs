//! From level to level: what is known of the unknowns, and which step suits them.

use std::borrow::Cow;
use std::sync::Arc;

use num_complex::Complex64;

use super::aggregates::Aggregates;
use super::high_order::{Basis, LinearElements};
use super::interpolation::{self, ProlongationSmoother, by_blocks};
use super::overlap::Overlap;
use super::strength::{Measure, Strength, is_stretched};
use super::tentative::NearNull;
use super::{Aggregation, system};
use crate::coarsening::discontinuous::continuous_part;
use crate::coarsening::{Coarsening, Points, Transfers};
use crate::division::Halo;
use crate::error::Result;
use crate::kernel::{BsrMatrix, Buffer, Nodes, Patched};
use crate::level::Level;
use crate::multilevel::{Hierarchy, Link, Origin};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Symmetry, TransferMatrix};

/// A matrix is coarsened at least once if it has more unknowns than this.
const ALWAYS_COARSENED_ABOVE: usize = 16;

/// A level that keeps more than this share of its unknowns is not worth adding.
const SLOWEST_COARSENING: f64 = 0.8;

/// A coupling is strong from this share of its row's largest.
const THRESHOLD: f64 = 0.2;

/// The threshold for anisotropy. Bilinear elements on stretched cells couple across a diagonal by a quarter of
/// the row's largest, and that has to count as weak.
const ANISOTROPIC_THRESHOLD: f64 = 0.4;

/// A matrix counts as anisotropic if the couplings with the diagonal's sign have more than this share in a row,
/// on average. An M-matrix has none, and bilinear elements on very stretched cells have a quarter.
const ANISOTROPIC_FROM: f64 = 0.15;

/// Where they have more than this share, the user is advised to give coordinates.
const COORDINATES_ADVISED_FROM: f64 = 0.2;

/// A level of so many unknowns is cheap to factor, even if it is dense.
const COARSEST_UNKNOWNS: usize = 500;

/// A slender body bends in ways that a few aggregates miss. So a system stops at one in so many of its unknowns,
/// but at no more than `LARGEST_COARSEST`, which bounds the cost of the factorisation.
const SYSTEM_REDUCTION: usize = 40;
const LARGEST_COARSEST: usize = 5000;

pub(in crate::coarsening) fn coarsen<T: Scalar>(
    hierarchy: &Hierarchy<T>,
    options: &Aggregation,
) -> Result<Hierarchy<T>> {
    let mut hierarchy = hierarchy.rebalanced();
    let mut options = Cow::Borrowed(options);
    let a = hierarchy.finest().working().stored();
    if let Some(a) = a.filter(|_| hierarchy.links.is_empty() && !options.is_specific())
        && let Some((cells, prolongation)) = continuous_part(&a)
    {
        options.check(hierarchy.finest())?;
        let cells = Arc::new(cells);
        hierarchy.restructure(0, |structure| {
            (structure.nodes, structure.is_discontinuous) = (Some(cells.clone()), true)
        });
        let link = Link::symmetric(TransferMatrix::new(prolongation), Origin::Algebraic);
        hierarchy = hierarchy.with_product(link)?;
        hierarchy.last_mut().concentrate();
        options.to_mut().points = None;
    }
    let mut descent = Descent::new(&hierarchy, &options)?;
    if let Some(nodes) = descent.system() {
        let last = hierarchy.links.len();
        hierarchy.restructure(last, |structure| structure.nodes = Some(nodes.clone()));
    }
    let mut hierarchy = hierarchy.coarsened_by(&mut descent)?;
    if descent.has_lowered_the_order {
        hierarchy.restructure(0, |structure| structure.is_high_order = true);
    }
    Ok(hierarchy)
}

/// What aggregation sees in a matrix, and what further input would help it, in plain words.
pub(crate) fn findings<T: Scalar>(a: &Matrix<T>, options: &Aggregation) -> Result<Vec<String>> {
    if !options.is_specific()
        && let Some((cells, prolongation)) = continuous_part(&a.clone().into())
    {
        let (size, vertices) = (cells.size(), prolongation.local.shape().1);
        return Ok(vec![format!(
            "The elements are discontinuous, with {size} unknowns in a cell. Level 1 has the continuous linear ones, on {vertices} vertices."
        )]);
    }
    let descent = Descent::new(&Hierarchy::of_matrix(a.clone()), options)?;
    let mut findings = Vec::new();
    if let Some(nodes) = descent.system() {
        let (size, vectors) = (nodes.size(), descent.near_null.0.len());
        findings.push(format!("The matrix is a system with {size} unknowns at a node. The coarse levels represent {vectors} vectors."));
        if options.near_null.is_empty() && options.points.is_none() {
            findings.push("If it is elasticity, give the coordinates, so that they represent the rotations too.".into());
        }
    }
    if let Some(linear) = LinearElements::of(&Overlap::of(&a.clone().into(), &descent.nodes)) {
        let basis = match linear.basis {
            Basis::Nodal => "nodal",
            Basis::Hierarchical => "hierarchical",
        };
        let vertices = linear.vertices.len();
        findings.push(format!("The elements are of high order, in a {basis} basis. Level 1 has the linear ones, on {vertices} vertices."));
    } else if descent.points.is_some() {
        findings.push("The cells are stretched, so nodes are grouped by distance.".into());
    } else if options.points.is_none()
        && descent.system().is_none()
        && a.like_signed_share() > COORDINATES_ADVISED_FROM
    {
        findings.push("Many couplings have the sign of the diagonal. If the cells are stretched, give the coordinates.".into());
    }
    Ok(findings)
}

/// What the coarsening of one level hands on to that of the next.
struct Descent<T: Scalar> {
    coarsest_unknowns: usize,
    /// The index of the first level to coarsen.
    first: usize,
    is_finest: bool,
    has_lowered_the_order: bool,
    /// The symmetry of the first level, which the others have up to rounding.
    symmetry: Option<Symmetry>,
    is_convective: bool,
    /// `None` until the first aggregation, if the caller gave none.
    strength: Option<f64>,
    nodes: Arc<Nodes>,
    /// Without vectors on the first level of a scalar problem, if the caller gave none.
    near_null: NearNull<T>,
    /// The coordinates of the nodes, if those are grouped by distance.
    points: Option<Points>,
}

impl<T: Scalar> Coarsening<T> for Descent<T> {
    fn transfers(&mut self, level: &Level<T>) -> Result<Option<Transfers<T>>> {
        let is_finest = std::mem::take(&mut self.is_finest);
        let (unknowns, team) = (level.total_unknowns(), level.team());
        if unknowns <= self.coarsest_unknowns && !(is_finest && unknowns > ALWAYS_COARSENED_ABOVE) {
            return Ok(None);
        }
        if let Some(moved) = level.moved().filter(|_| level.index() > self.first) {
            self.nodes = Arc::new(moved.relocation.nodes(&self.nodes));
            self.near_null = self.near_null.arrived(level);
            let fetch = &moved.relocation.fetch;
            self.points = self.points.take().map(|points| points.fetched(fetch));
        }
        let a = level.working().rows()?;
        self.symmetry.get_or_insert_with(|| {
            let known = level.partition().and_then(|_| level.operator().symmetry());
            known.unwrap_or_else(|| a.symmetry())
        });
        let overlap = &Overlap::of(&a, &self.nodes);
        let linear = is_finest.then(|| LinearElements::of(overlap)).flatten();
        let is_scalar = self.nodes.size() == 1 && self.near_null.0.len() <= 1;
        let is_real =
            team.all(self.near_null.is_real()) && a.mostly(&interpolation::is_nearly_real);
        let transfers = match (linear, is_scalar, is_real) {
            (Some(linear), ..) => Some(self.lower_the_order(&linear, overlap)),
            (None, true, true) => self.aggregate::<f64>(&a, overlap)?,
            (None, true, false) => self.aggregate::<T>(&a, overlap)?,
            (None, false, true) => self.aggregate_blocks::<f64>(overlap)?,
            (None, false, false) => self.aggregate_blocks::<T>(overlap)?,
        };
        Ok(transfers.map(|transfers| Transfers {
            nodes: self.system(),
            ..transfers
        }))
    }
}

impl<T: Scalar> Descent<T> {
    fn new(hierarchy: &Hierarchy<T>, options: &Aggregation) -> Result<Self> {
        let (level, is_finest) = (hierarchy.last(), hierarchy.links.is_empty());
        options.check(level)?;
        let (working, team) = (level.working(), level.team());
        let a = working.stored();
        let size = options.block_size.filter(|_| a.is_none()).unwrap_or(1);
        let found = system::nodes(level, options)?
            .unwrap_or_else(|| Nodes::consecutive(working.unknowns(), size).into());
        let points = options.points.as_ref().filter(|_| a.is_some());
        let points =
            points.map(|points| system::node_points(level, points, &found).normalised(team));
        let nodes = found.nodes;
        let given = |vector: &Vec<Complex64>| {
            let vector = level.arrived(vector);
            Buffer::from_fn(vector.len(), |row| T::from_complex(vector[row]))
        };
        let near_null = match options.near_null.is_empty() && nodes.size() > 1 {
            true => system::rigid_body_modes(&nodes, points.as_ref()),
            false => options.near_null.iter().map(given).collect(),
        };
        // Only the scalar step can keep P from spreading along the long sides of a cell.
        let are_stretched = |points: &Points| {
            nodes.size() == 1 && a.as_ref().is_some_and(|a| is_stretched(a, points))
        };
        let mut coarsest = COARSEST_UNKNOWNS;
        if nodes.size() > 1 {
            coarsest =
                (level.total_unknowns() / SYSTEM_REDUCTION).clamp(coarsest, LARGEST_COARSEST);
            // The cuts between ranks add aggregates, which must not cost a further level.
            if team.is_distributed() {
                coarsest += coarsest / 4;
            }
        }
        Ok(Self {
            coarsest_unknowns: options.coarsest_unknowns.unwrap_or(coarsest),
            is_convective: a.as_ref().is_some_and(|a| a.mostly(&Matrix::is_convective)),
            first: level.index(),
            is_finest,
            has_lowered_the_order: false,
            symmetry: None,
            strength: options.strength,
            points: points.map(|(points, _)| points).filter(are_stretched),
            nodes: Arc::new(nodes),
            near_null: NearNull(near_null),
        })
    }

    /// The nodes, unless they are single unknowns.
    fn system(&self) -> Option<Arc<Nodes>> {
        Some(self.nodes.clone()).filter(|nodes| nodes.size() > 1)
    }

    fn lower_the_order(&mut self, linear: &LinearElements, overlap: &Overlap<T>) -> Transfers<T> {
        let (prolongation, coarse) = linear.prolongation(overlap);
        let vertices = || linear.vertices.iter().copied();
        let rows = vertices().flat_map(|vertex| self.nodes.components(vertex).map(|own| own.1));
        self.near_null = self.near_null.select(&Vec::from_iter(rows));
        self.points = self.points.take().map(|all| all.select(&mut vertices()));
        (self.nodes, self.has_lowered_the_order) = (Arc::new(coarse), true);
        Transfers::of(TransferMatrix::new(prolongation), None)
    }

    /// The transfers of a scalar problem, with weights of type `W`, if the next level is worth adding.
    fn aggregate<W: Scalar>(
        &mut self,
        rows: &Divided<T>,
        overlap: &Overlap<T>,
    ) -> Result<Option<Transfers<T>>> {
        let view = &overlap.unknowns;
        let is_general = self.symmetry == Some(Symmetry::General);
        let is_positive = |vector: &Buffer<T>| {
            let mut values = vector.iter().map(|value| value.to_complex());
            values.all(|z| z.re >= z.im.abs())
        };
        let points = self.points.as_ref().map(|points| points.extended(view));
        let measure = match &points {
            Some(points) => Measure::Distance(points),
            None if self.is_convective => Measure::SignedBothWays,
            None if view.team().all(self.near_null.0.iter().all(is_positive)) => Measure::Signed,
            None => Measure::Modulus,
        };
        let is_directed = matches!(measure, Measure::Distance(_) | Measure::SignedBothWays);
        let is_anisotropic = || match measure {
            Measure::Signed => rows.mean(Matrix::like_signed_share) > ANISOTROPIC_FROM,
            _ => is_directed,
        };
        let threshold = match self.strength {
            Some(given) => given,
            None if is_anisotropic() => ANISOTROPIC_THRESHOLD,
            None => THRESHOLD,
        };
        let strength = Strength::of(&overlap.a, view.own, &overlap.diagonal, measure, threshold);
        let scaled = interpolation::jacobi_scaled::<T, W>(overlap);
        let near_null = match self.near_null.0.is_empty() {
            true => NearNull::relaxed_constant(&scaled, view.own),
            false => self.near_null.cast(),
        };
        let aggregates = Aggregates::of(&strength, view.own);
        let (tentative, nodes, coarse_null) = near_null.split(&self.nodes, &aggregates);
        let (tentative, coarse) = tentative.extended(view);
        if !is_worth_adding(view, &coarse) {
            return Ok(None);
        }
        let smoother = ProlongationSmoother::new(&scaled, view, &strength, self.is_convective)?;
        let p = smoother.prolongation(&tentative, &view.extended(&near_null.0[0]));
        let prolongation = overlap.transfer(p, &coarse);
        let restriction = match is_general {
            true => overlap
                .transfer(smoother.restriction(&tentative, overlap), &coarse)
                .transpose(),
            false => prolongation.restriction(|| self.symmetry),
        };
        // An aggregate on which the vector vanishes has no coarse unknown.
        let coarse_row = |node: usize| nodes.row(aggregates.aggregate_of(node)?, 0);
        let count = nodes.unknowns();
        let centres = |points: Points| points.centres(count, &coarse_row);
        self.points = self.points.take().map(centres);
        self.nodes = Arc::new(Nodes::consecutive(count, 1));
        self.near_null = coarse_null.cast();
        self.strength = Some(threshold / if is_directed { 1.0 } else { 2.0 });
        Ok(Some(Transfers::of(prolongation, Some(restriction))))
    }

    /// The same for a system, or for several near-null-space vectors.
    fn aggregate_blocks<W: Scalar>(
        &mut self,
        overlap: &Overlap<T>,
    ) -> Result<Option<Transfers<T>>> {
        let (a, fine, by_nodes) = (&overlap.a, &*overlap.nodes, &overlap.by_nodes);
        let blocks = BsrMatrix::<T>::from_csr(a, [fine; 2], 1.0);
        let threshold = self.strength.unwrap_or(THRESHOLD);
        let sizes = blocks.condensed(&|block| block.iter().map(|value| value.size()).sum::<f64>());
        let (own, couplings) = (by_nodes.own, (&sizes).into());
        let diagonal = sizes.main_diagonal();
        let diagonal = by_nodes.extended(&diagonal);
        let strength = Strength::of(&couplings, own, &diagonal, Measure::Modulus, threshold);
        let aggregates = Aggregates::of(&strength, own);
        let (tentative, coarse, coarse_null) =
            self.near_null.cast::<W>().split(&self.nodes, &aggregates);
        let (tentative, columns) = tentative.extended(&overlap.unknowns);
        if !is_worth_adding(&overlap.unknowns, &columns) {
            return Ok(None);
        }
        let coarse = Arc::new(coarse);
        let nodes = [fine, &columns.nodes(&coarse).0];
        let tentative = BsrMatrix::<W>::from_csr(&(&tentative.to_csr()).into(), nodes, 1.0);
        let smoothed = |a: &Patched<T>, diagonal: &[T], blocks: &BsrMatrix<T>| -> Result<_> {
            let p = by_blocks(a, diagonal, blocks, &tentative, overlap, &strength.hubs)?;
            Ok(overlap.transfer(p.to_csr(nodes), &columns))
        };
        let prolongation = smoothed(a, &overlap.diagonal, &blocks)?;
        let restriction = if self.symmetry == Some(Symmetry::General) {
            let adjoint = Matrix::of_rows(a.to_csr()).adjoint();
            let rows = adjoint.as_csr().into();
            let blocks = BsrMatrix::from_csr(&rows, [fine; 2], 1.0);
            smoothed(&rows, adjoint.main_diagonal(), &blocks)?.adjoint()
        } else {
            prolongation.restriction(|| self.symmetry)
        };
        (self.nodes, self.near_null, self.points) = (coarse, coarse_null.cast(), None);
        self.strength = Some(threshold / 2.0);
        Ok(Some(Transfers {
            has_blocks: true,
            blocks: (!overlap.team().is_distributed()).then(|| Arc::new(blocks)),
            ..Transfers::of(prolongation, Some(restriction))
        }))
    }
}

fn is_worth_adding(fine: &Halo, coarse: &Halo) -> bool {
    coarse.total() as f64 <= SLOWEST_COARSENING * fine.total() as f64
}
