//! From level to level: what is known of the unknowns, and which step suits them.

use std::sync::Arc;

use num_complex::Complex64;

use super::aggregates::Aggregates;
use super::high_order::{Basis, LinearElements};
use super::interpolation::{self, ProlongationSmoother};
use super::strength::{Measure, Strength, is_stretched};
use super::tentative::NearNull;
use super::{Aggregation, system};
use crate::coarsening::{Coarsening, Points, Transfers};
use crate::error::Result;
use crate::kernel::{BsrMatrix, Buffer, CsrMatrix, Nodes};
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Symmetry, TransferMatrix};

/// A matrix is coarsened at least once if it has more unknowns than this.
const ALWAYS_COARSENED_ABOVE: usize = 16;

/// A level that keeps more than this share of its unknowns is not worth adding.
const SLOWEST_COARSENING: f64 = 0.8;

/// The threshold of strength; and that for a matrix in which more than the given share of the couplings have
/// the diagonal's sign.
const THRESHOLD: f64 = 0.2;
const ANISOTROPIC: (f64, f64) = (0.4, 0.15);

const COARSEST_UNKNOWNS: usize = 500;

/// A slender body bends in ways that a few aggregates miss. So a system stops at this share of its unknowns,
/// if that is at most so many.
const COARSEST_OF_SYSTEM: (usize, usize) = (40, 5000);

pub(in crate::coarsening) fn coarsen<T: Scalar>(
    hierarchy: &Hierarchy<T>,
    options: &Aggregation,
) -> Result<Hierarchy<T>> {
    let (mut hierarchy, mut descent) = (hierarchy.clone(), Descent::new(hierarchy, options)?);
    if let Some(nodes) = descent.system() {
        hierarchy.restructure(hierarchy.links.len(), |structure| {
            structure.nodes = Some(nodes.clone())
        });
    }
    hierarchy.coarsened(&mut descent)
}

/// What aggregation sees in a matrix, and what further input would help it, in plain words.
pub(crate) fn findings<T: Scalar>(a: &Matrix<T>, options: &Aggregation) -> Result<Vec<String>> {
    let (descent, mut findings) = (
        Descent::new(&Hierarchy::of_matrix(a.clone()), options)?,
        Vec::new(),
    );
    if let Some(nodes) = descent.system() {
        let (size, vectors) = (nodes.size(), descent.near_null.0.len());
        findings.push(format!("The matrix is a system with {size} unknowns at a node. The coarse levels represent {vectors} vectors."));
        if options.near_null.is_empty() && options.points.is_none() {
            findings.push("If it is elasticity, give the coordinates, so that they represent the rotations too.".into());
        }
    }
    if let Some(linear) = LinearElements::of(a.as_csr(), descent.system().as_deref()) {
        let basis = if linear.basis == Basis::Nodal {
            "nodal"
        } else {
            "hierarchical"
        };
        let vertices = linear.vertices.len();
        findings.push(format!("The elements are of high order, in a {basis} basis. Level 1 has the linear ones, on {vertices} vertices."));
    } else if descent.points.is_some() {
        findings.push("The cells are stretched, so nodes are grouped by distance.".into());
    } else if options.points.is_none() && descent.system().is_none() && a.like_signed_share() > 0.2
    {
        findings.push("Many couplings have the sign of the diagonal. If the cells are stretched, give the coordinates.".into());
    }
    Ok(findings)
}

/// What the coarsening of one level hands on to that of the next.
struct Descent<T: Scalar> {
    coarsest_unknowns: usize,
    is_finest: bool,
    /// That of the first level, which the others have up to rounding.
    symmetry: Option<Symmetry>,
    is_convective: bool,
    /// `None` until the first aggregation, if the caller gave none.
    strength: Option<f64>,
    nodes: Arc<Nodes>,
    /// Without vectors on the first level of a scalar problem, if the caller gave none.
    near_null: NearNull<T>,
    /// Those of the nodes, if they are grouped by distance.
    points: Option<Points>,
}

impl<T: Scalar> Coarsening<T> for Descent<T> {
    fn transfers(&mut self, level: &Level<T>) -> Result<Option<Transfers<T>>> {
        let is_finest = std::mem::take(&mut self.is_finest);
        let is_due = is_finest && level.unknowns() > ALWAYS_COARSENED_ABOVE;
        if level.unknowns() <= self.coarsest_unknowns && !is_due {
            return Ok(None);
        }
        let a = level.entries()?;
        self.symmetry.get_or_insert_with(|| a.symmetry());
        let linear = is_finest
            .then(|| LinearElements::of(a.as_csr(), self.system().as_deref()))
            .flatten();
        let is_scalar = self.nodes.size() == 1 && self.near_null.0.len() <= 1;
        let transfers = match (
            linear,
            is_scalar,
            self.near_null.is_real() && interpolation::is_nearly_real(&a),
        ) {
            (Some(linear), ..) => Some(self.lower_the_order(&linear)),
            (None, true, true) => self.aggregate::<f64>(&a)?,
            (None, true, false) => self.aggregate::<T>(&a)?,
            (None, false, true) => self.aggregate_blocks::<f64>(&a)?,
            (None, false, false) => self.aggregate_blocks::<T>(&a)?,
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
        options.check::<T>(level.unknowns())?;
        let found = match level.matrix() {
            Some(a) => system::nodes(
                a,
                options.block_size,
                options.points.as_ref(),
                options.near_null.len(),
            )?,
            None => None,
        };
        let nodes = found.unwrap_or_else(|| {
            Nodes::consecutive(level.unknowns(), options.block_size.unwrap_or(1))
        });
        let points = options.points.as_ref().filter(|_| level.matrix().is_some());
        let points = points.map(|points| system::node_points(points, &nodes).normalised());
        let given = |vector: &Vec<Complex64>| {
            Buffer::from_fn(vector.len(), |row| T::from_complex(vector[row]))
        };
        let near_null = match options.near_null.is_empty() && nodes.size() > 1 {
            true => system::rigid_body_modes(
                &nodes,
                points.as_ref().map(|(points, unit)| (points, *unit)),
            ),
            false => options.near_null.iter().map(given).collect(),
        };
        // Only the scalar step can keep P from spreading along the long sides of a cell.
        let are_stretched = |points: &Points| {
            nodes.size() == 1
                && level
                    .matrix()
                    .is_some_and(|a| is_stretched(a.as_csr(), points))
        };
        Ok(Self {
            coarsest_unknowns: options.coarsest_unknowns.unwrap_or(match nodes.size() {
                1 => COARSEST_UNKNOWNS,
                _ => (level.unknowns() / COARSEST_OF_SYSTEM.0)
                    .clamp(COARSEST_UNKNOWNS, COARSEST_OF_SYSTEM.1),
            }),
            is_convective: level.matrix().is_some_and(Matrix::is_convective),
            is_finest,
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

    fn lower_the_order(&mut self, linear: &LinearElements) -> Transfers<T> {
        let (prolongation, coarse) = linear.prolongation(&self.nodes);
        let rows = linear
            .vertices
            .iter()
            .flat_map(|&vertex| self.nodes.components(vertex).map(|own| own.1));
        self.near_null = self.near_null.select(&Vec::from_iter(rows));
        self.points = self
            .points
            .take()
            .map(|points| points.select(&mut linear.vertices.iter().copied()));
        self.nodes = Arc::new(coarse);
        Transfers::of(weights(prolongation), None)
    }

    /// The transfers of a scalar problem, with weights of type `W`, if the next level is worth adding.
    fn aggregate<W: Scalar>(&mut self, a: &Matrix<T>) -> Result<Option<Transfers<T>>> {
        let is_general = self.symmetry == Some(Symmetry::General);
        let is_positive = |vector: &Buffer<T>| {
            vector
                .iter()
                .map(|value| value.to_complex())
                .all(|z| z.re >= z.im.abs())
        };
        let measure = match &self.points {
            Some(points) => Measure::Distance(points),
            None if self.is_convective => Measure::SignedBothWays,
            None if self.near_null.0.iter().all(is_positive) => Measure::Signed,
            None => Measure::Modulus,
        };
        let is_directed = matches!(measure, Measure::Distance(_) | Measure::SignedBothWays);
        let is_anisotropic = || {
            is_directed
                || matches!(measure, Measure::Signed) && a.like_signed_share() > ANISOTROPIC.1
        };
        let threshold = self.strength.unwrap_or_else(|| {
            if is_anisotropic() {
                ANISOTROPIC.0
            } else {
                THRESHOLD
            }
        });
        let strength = Strength::of(a.as_csr(), a.main_diagonal(), measure, threshold);
        let scaled = interpolation::jacobi_scaled::<T, W>(a);
        let near_null = match self.near_null.0.is_empty() {
            true => NearNull::relaxed_constant(&scaled),
            false => self.near_null.cast(),
        };
        let aggregates = Aggregates::of(&strength);
        let (tentative, nodes, coarse_null) = near_null.split(&self.nodes, &aggregates);
        if !self.is_worth_adding(&nodes) {
            return Ok(None);
        }
        let smoother = ProlongationSmoother::new(&scaled, &strength, self.is_convective)?;
        let prolongation = weights(smoother.prolongation(&tentative, &near_null.0[0]));
        let restriction = match is_general {
            true => weights(smoother.restriction(&tentative, a)),
            false => prolongation.restriction(|| self.symmetry),
        };
        // An aggregate on which the vector vanishes has no coarse unknown.
        let coarse_row = |node: usize| nodes.row(aggregates.aggregate_of(node)?, 0);
        self.points = self
            .points
            .take()
            .map(|points| points.centres(nodes.unknowns(), &coarse_row));
        self.nodes = Arc::new(Nodes::consecutive(nodes.unknowns(), 1));
        self.near_null = coarse_null.cast();
        self.strength = Some(if is_directed {
            threshold
        } else {
            threshold / 2.0
        });
        Ok(Some(Transfers::of(prolongation, Some(restriction))))
    }

    /// The same for a system, or for several near-null-space vectors.
    fn aggregate_blocks<W: Scalar>(&mut self, a: &Matrix<T>) -> Result<Option<Transfers<T>>> {
        let fine = &*self.nodes;
        let blocks = BsrMatrix::<T>::from_csr(a.as_csr(), [fine; 2], 1.0);
        let threshold = self.strength.unwrap_or(THRESHOLD);
        let sizes = blocks.condensed(&|block| block.iter().map(|value| value.size()).sum::<f64>());
        let strength = Strength::of(&sizes, &sizes.main_diagonal(), Measure::Modulus, threshold);
        let (tentative, coarse, coarse_null) = self
            .near_null
            .cast::<W>()
            .split(fine, &Aggregates::of(&strength));
        if !self.is_worth_adding(&coarse) {
            return Ok(None);
        }
        let tentative = BsrMatrix::<W>::from_csr(&tentative.to_csr(), [fine, &coarse], 1.0);
        let smoothed = |a: (&Matrix<T>, &BsrMatrix<T>)| -> Result<_> {
            Ok(weights(
                interpolation::by_blocks(a, (&tentative, fine), &strength.hubs)?
                    .to_csr([fine, &coarse]),
            ))
        };
        let prolongation = smoothed((a, &blocks))?;
        let restriction = if self.symmetry == Some(Symmetry::General) {
            let adjoint = a.adjoint();
            smoothed((
                &adjoint,
                &BsrMatrix::from_csr(adjoint.as_csr(), [fine; 2], 1.0),
            ))?
            .adjoint()
        } else {
            prolongation.restriction(|| self.symmetry)
        };
        (self.nodes, self.near_null, self.points) = (Arc::new(coarse), coarse_null.cast(), None);
        self.strength = Some(threshold / 2.0);
        Ok(Some(Transfers {
            blocks: Some(Arc::new(blocks)),
            ..Transfers::of(prolongation, Some(restriction))
        }))
    }

    fn is_worth_adding(&self, coarse: &Nodes) -> bool {
        coarse.unknowns() as f64 <= SLOWEST_COARSENING * self.nodes.unknowns() as f64
    }
}

fn weights<T: Scalar, W: Scalar>(rows: CsrMatrix<W>) -> TransferMatrix<T> {
    TransferMatrix::new(Matrix::of_rows(rows))
}
