//! Coarse levels for a wave from the matrix alone: large aggregates, smoothed by a cubic polynomial in A.

use std::f64::consts::{PI, TAU};
use std::iter::zip;
use std::sync::Arc;

use super::{Medium, has_matched_layer};
use crate::division::Halo;
use crate::error::Result;
use crate::kernel::{CsrMatrix, Nodes, Patched, gustavson};
use crate::level::Level;
use crate::multilevel::{Hierarchy, Link, Origin};
use crate::scalar::Scalar;
use crate::sparse::{
    Divided, Matrix, NO_CLUSTER, TransferMatrix, clusters, dense_among, inverse_or_zero,
};
use crate::subspace::spectrum;

/// The aggregates in a wavelength. That is safely above the 2.5 points that a level needs to carry a wave.
const PER_WAVELENGTH: f64 = 4.0;

/// The polynomial smooths aggregates up to so many nodes across.
const WIDEST: f64 = 5.0;

/// A level is coarsened again if it has more points per wavelength than this, so that aggregates two nodes
/// across still give `PER_WAVELENGTH`. One of at most `SMALL_LEVEL` unknowns is cheap to solve as it is.
const FINE_ENOUGH: f64 = 2.0 * PER_WAVELENGTH;
const SMALL_LEVEL: usize = 500;

/// The share of the mass that softens the coarsest level, and that damps it, at three points per wavelength.
const SOFTENING: f64 = 0.08;
const DAMPING: f64 = 0.06;

/// Smaller weights of P gain less than they cost in PᵀAP.
const LEAST_WEIGHT: f64 = 0.01;

/// The Arnoldi steps for the spectral radius of J.
const RADIUS_STEPS: usize = 8;

/// The levels, and the diagonal of the coarsest one's stiffness. `kept` links take the place of new ones.
pub(super) fn coarsened<T: Scalar>(
    given: &Hierarchy<T>,
    medium: &Medium<T>,
    kept: &[Link<T>],
) -> Result<(Hierarchy<T>, Vec<T>)> {
    let (convention, dimension) = (medium.convention, medium.dimension as i32);
    // The row sums of a perfectly matched layer hide the wave, which decays there as fast as it oscillates elsewhere.
    let least_step = f64::from(has_matched_layer(&medium.a)) * TAU / medium.points;
    // Each node's share of an aggregate.
    let share = |row: usize| {
        (medium.phase_step(row).max(least_step) / TAU * PER_WAVELENGTH).powi(dimension)
    };
    let mut shares: Vec<f64> = (0..medium.lumped.len()).map(share).collect();
    let (least_share, most_share) = (WIDEST.powi(-dimension), 0.5f64.powi(dimension));
    let (mut hierarchy, mut lumped) = (given.clone(), medium.lumped.to_vec());
    hierarchy.restructure(0, |structure| structure.nodes = medium.nodes.clone());
    loop {
        let working = hierarchy.last().working();
        let (a, nodes) = (working.rows()?, working.structure.nodes.clone());
        let team = a.team();
        team.agree(crate::progress::report("coarsening", None))?;
        let mut link = match kept.get(hierarchy.links.len()) {
            Some(link) => link.clone(),
            None => aggregated(&a, nodes.as_ref(), &|row| {
                shares[row].clamp(least_share, most_share)
            })?,
        };
        link.origin = Origin::Algebraic;
        let (r, p) = (&link.restriction, &link.prolongation);
        let count = team.count(p.shape().1);
        let coarse_lumped = r.real_product(&lumped);
        let points = medium.points_on(count);
        if points > FINE_ENOUGH && count > SMALL_LEVEL && 2 * count < a.rows().total() {
            let coarse_shares = r.real_product(&shares);
            hierarchy = hierarchy.with_product(link)?;
            // The nodes of a solid would not follow the level to other ranks.
            if nodes.is_none() {
                hierarchy.last_mut().concentrate();
            }
            [shares, lumped] = [coarse_shares, coarse_lumped]
                .map(|vector| hierarchy.last().arrived(&vector).into_owned());
            continue;
        }
        let scale = (3.0 / points).powi(2).min(1.0);
        let shift = T::from_complex(convention.phase)
            * convention.damped(-SOFTENING * scale, DAMPING * scale);
        let mut shifted = a.local.as_csr().clone();
        shifted.change_rows(|row, columns, values| {
            if let Ok(own) = columns.binary_search(&(row as u32)) {
                values[own] += shift.scaled(lumped[row]);
            }
        });
        let coarse = link.product(&a.with_local(Matrix::of_rows(shifted)), nodes, None)?;
        let masses = r.cast::<f64>().squares_times(&lumped);
        let stiffness = zip(coarse.local.main_diagonal(), masses)
            .map(|(&entry, mass)| entry + T::from_complex(convention.phase * mass))
            .collect();
        link.origin = link.origin.matched();
        let level = Level::from_rows(hierarchy.levels().len(), coarse);
        return Ok((hierarchy.with(link, level)?, stiffness));
    }
}

/// The link to aggregates in which the `shares` of the nodes' first rows sum to one. All components of a solid get the
/// same transfers, which are those for the traces of its blocks.
fn aggregated<T: Scalar>(
    a: &Divided<T>,
    nodes: Option<&Arc<Nodes>>,
    shares: &dyn Fn(usize) -> f64,
) -> Result<Link<T>> {
    let (overlapping, view) = a.overlapping();
    let link = |p| Link::symmetric(TransferMatrix::new(p), Origin::Algebraic);
    let Some(own) = nodes else {
        return prolongation(overlapping, &view, shares).map(link);
    };
    let ((nodes, by_nodes), size) = (view.nodes(own), own.size());
    let shape = (nodes.count(), nodes.count());
    let traces = gustavson::by_rows(shape, overlapping.entries() / size / size, |node, sum| {
        for (component, row) in nodes.components(node) {
            let alike = overlapping
                .row(row)
                .filter(|&(j, _)| nodes.slot(j).1 == component);
            sum.add(alike.map(|(j, value)| (nodes.slot(j).0, value)));
        }
    });
    let share = |node: usize| {
        nodes
            .components(node)
            .next()
            .map_or(0.0, |(_, row)| shares(row))
    };
    let scalar = prolongation((&traces).into(), &by_nodes, &share)?;
    let aggregates = scalar.columns();
    let (coarse, entries) = (
        view.alike(size * aggregates.own),
        size * scalar.stored_entries(),
    );
    let p = Divided::from_rows([&view, &coarse], entries, &mut |row, entries| {
        let (node, component) = nodes.slot(row);
        scalar.visit_row(node, |aggregate, weight| {
            entries.push((size * aggregates.global(aggregate) + component, weight))
        });
    });
    let mut link = link(p);
    link.structure.nodes = Some(Arc::new(Nodes::consecutive(coarse.own, size)));
    link.has_blocks = true;
    Ok(link)
}

/// The prolongation of a scalar wave.
fn prolongation<T: Scalar>(
    a: Patched<T>,
    view: &Halo,
    shares: &dyn Fn(usize) -> f64,
) -> Result<Divided<f64>> {
    let jacobi = jacobi_matrix(&a, view.own);
    drop(a);
    let (aggregate_of, count) = clusters(&jacobi, view.own, shares, false);
    smoothed(&jacobi, view, &aggregate_of, count)
}

/// J = Re(D⁻¹A), with dense rows left empty.
fn jacobi_matrix<T: Scalar>(a: &Patched<T>, own: usize) -> CsrMatrix<f64> {
    let dense = dense_among(a, own);
    a.map_rows(|row, scaled: &mut [f64]| {
        let inverse = if scaled.len() < dense {
            inverse_or_zero(a.get(row, row))
        } else {
            T::zero()
        };
        for (scaled, (_, value)) in scaled.iter_mut().zip(a.row(row)) {
            *scaled = (value * inverse).to_complex().re;
        }
    })
}

/// ∏ⱼ(I − J/(ρ sin²(πj/7))) for j = 1, 2, 3, times the aggregates' indicators. Smoothing by A and not by K
/// makes the columns fit the wave.
fn smoothed(
    jacobi: &CsrMatrix<f64>,
    view: &Halo,
    aggregate_of: &[u32],
    count: usize,
) -> Result<Divided<f64>> {
    let mut apply = |x: &[f64], y: &mut [f64]| {
        jacobi.apply(x, y);
        Ok(())
    };
    let radius = spectrum::largest_radius(view, &mut apply, RADIUS_STEPS)?.max(1.0);
    let coarse = view.alike(count);
    let mut smoothed = Divided::from_rows([view, &coarse], view.own, &mut |row, entries| {
        if aggregate_of[row] != NO_CLUSTER {
            entries.push((coarse.global(aggregate_of[row] as usize), 1.0));
        }
    });
    for j in 1..=3 {
        let damping = 1.0 / (radius * (PI * f64::from(j) / 7.0).sin().powi(2));
        let (p, columns) = smoothed.joined_over(view);
        let product = gustavson::by_rows((view.own, p.cols()), 5 * p.entries(), |row, sum| {
            sum.add_by(
                #[inline(always)]
                |sum| {
                    p.row(row)
                        .for_each(|(column, value)| sum.add(column, value));
                    for (other, weight) in jacobi.row(row) {
                        p.row(other)
                            .for_each(|(column, value)| sum.add(column, -damping * weight * value));
                    }
                },
            );
        });
        drop(p);
        smoothed = Divided::split(Matrix::of_rows(truncated(&product)), [view, &columns]);
    }
    Ok(smoothed)
}

/// P without its small weights, and with the same row sums.
fn truncated(p: &CsrMatrix<f64>) -> CsrMatrix<f64> {
    CsrMatrix::build((p.rows(), p.cols()), p.entries(), |rows, kept| {
        for row in rows {
            let large = p.row(row).filter(|(_, value)| value.abs() >= LEAST_WEIGHT);
            let all: f64 = p.row(row).map(|entry| entry.1).sum();
            let some: f64 = large.clone().map(|entry| entry.1).sum();
            // A row that has lost most of its sum is not scaled up.
            let is_scaled = some.abs() > 0.5 * all.abs();
            let factor = if is_scaled { all / some } else { 1.0 };
            large.for_each(|(column, value)| kept.push(column, factor * value));
            kept.end_row();
        }
    })
}
