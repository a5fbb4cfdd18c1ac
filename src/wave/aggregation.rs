//! Coarse levels for a wave from the matrix alone: large aggregates, smoothed by a cubic polynomial in A.

use std::f64::consts::{PI, TAU};
use std::iter::zip;

use super::Medium;
use crate::division::Halo;
use crate::error::Result;
use crate::kernel::{Buffer, CsrMatrix, Patched, breadth_first, gustavson};
use crate::level::Level;
use crate::multilevel::{Hierarchy, Link, Origin};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, TransferMatrix, dense_among, inverse_or_zero};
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

const NONE: u32 = u32::MAX;

/// The levels, and the diagonal of the coarsest one's stiffness. `kept` links take the place of new ones.
pub(super) fn coarsened<T: Scalar>(
    given: &Hierarchy<T>,
    medium: &Medium<T>,
    kept: &[Link<T>],
) -> Result<(Hierarchy<T>, Vec<T>)> {
    let (convention, dimension) = (medium.convention, medium.dimension as i32);
    // Each node's share of an aggregate.
    let share = |row: usize| (medium.phase_step(row) / TAU * PER_WAVELENGTH).powi(dimension);
    let mut shares: Vec<f64> = (0..medium.lumped.len()).map(share).collect();
    let (least_share, most_share) = (WIDEST.powi(-dimension), 0.5f64.powi(dimension));
    let (mut hierarchy, mut lumped) = (given.clone(), medium.lumped.to_vec());
    loop {
        let a = hierarchy.last().working().rows()?;
        let team = a.team();
        team.agree(crate::progress::report("coarsening", None))?;
        let mut link = match kept.get(hierarchy.links.len()) {
            Some(link) => link.clone(),
            None => aggregated(&a, &|node| shares[node].clamp(least_share, most_share))?,
        };
        link.origin = Origin::Algebraic;
        let (r, p) = (&link.restriction, &link.prolongation);
        let count = team.count(p.shape().1);
        let coarse_lumped = r.real_product(&lumped);
        let points = medium.points_on(count);
        if points > FINE_ENOUGH && count > SMALL_LEVEL && 2 * count < a.rows().total() {
            let coarse_shares = r.real_product(&shares);
            hierarchy = hierarchy.with_product(link)?;
            hierarchy.last_mut().concentrate();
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
        let coarse = TransferMatrix::galerkin(r, &a.with_local(Matrix::of_rows(shifted)), p)?;
        let masses = r.cast::<f64>().squares_times(&lumped);
        let stiffness = zip(coarse.local.main_diagonal(), masses)
            .map(|(&entry, mass)| entry + T::from_complex(convention.phase * mass))
            .collect();
        link.origin = link.origin.matched();
        let level = Level::from_rows(hierarchy.levels().len(), coarse);
        return Ok((hierarchy.with(link, level)?, stiffness));
    }
}

/// The link to aggregates in which the `shares` of the nodes sum to one.
fn aggregated<T: Scalar>(a: &Divided<T>, shares: &dyn Fn(usize) -> f64) -> Result<Link<T>> {
    let (overlapping, view) = a.overlapping();
    let jacobi = jacobi_matrix(&overlapping, view.own);
    drop(overlapping);
    let (aggregate_of, count) = aggregates(&jacobi, view.own, shares);
    let p = smoothed(&jacobi, &view, &aggregate_of, count)?;
    drop(jacobi);
    Ok(Link::symmetric(TransferMatrix::new(p), Origin::Algebraic))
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

/// Each `own` node's aggregate, and their number. An aggregate grows by the node that is most coupled to it, until
/// the `shares` of its nodes make one. Nodes that are coupled to none are in none.
fn aggregates(
    graph: &CsrMatrix<f64>,
    own: usize,
    shares: &dyn Fn(usize) -> f64,
) -> (Buffer<u32>, usize) {
    let neighbours = |node: usize| {
        let entries = graph.row(node);
        entries.filter(move |&(other, value)| other != node && value != 0.0)
    };
    let is_left_out = |node: usize| node >= own || neighbours(node).next().is_none();
    let mut is_taken = Vec::from_iter((0..graph.rows()).map(is_left_out));
    let (mut aggregate_of, mut count) = (Buffer::from_fn(graph.rows(), |_| NONE), 0);
    let mut pull = vec![0f32; graph.rows()];
    let (mut members, mut frontier, mut left_over) = (Vec::new(), Vec::new(), Vec::new());
    for seed in breadth_first(graph).into_iter().map(|seed| seed as usize) {
        if is_taken[seed] {
            continue;
        }
        let mut filled = 0.0;
        frontier.push(seed);
        while filled < 1.0 && !frontier.is_empty() {
            let pull_at = |k: usize| pull[frontier[k]];
            let stronger = |best, k| if pull_at(k) > pull_at(best) { k } else { best };
            let best = (0..frontier.len()).fold(0, stronger);
            let node = frontier.remove(best);
            (is_taken[node], filled) = (true, filled + shares(node));
            members.push(node);
            // Nodes that came early pull harder, which keeps the aggregate round.
            let weight = 1.0 / (members.len() as f32).sqrt();
            for (other, _) in neighbours(node).filter(|&(other, _)| !is_taken[other]) {
                frontier.extend((pull[other] == 0.0).then_some(other));
                pull[other] += weight;
            }
        }
        frontier.drain(..).for_each(|node| pull[node] = 0.0);
        if filled < 0.5 && count > 0 {
            left_over.append(&mut members);
        } else {
            members
                .drain(..)
                .for_each(|node| aggregate_of[node] = count);
            count += 1;
        }
    }
    // The nodes of aggregates that are less than half full join their neighbours, a layer at a time.
    loop {
        let strongest = |&node: &usize| {
            let placed = neighbours(node).filter(|&(other, _)| aggregate_of[other] != NONE);
            let (other, _) = placed.min_by(|a, b| a.1.total_cmp(&b.1))?;
            Some((node, aggregate_of[other]))
        };
        let joining: Vec<_> = left_over.iter().filter_map(strongest).collect();
        if joining.is_empty() {
            return (aggregate_of, count as usize);
        }
        for (node, aggregate) in joining {
            aggregate_of[node] = aggregate;
        }
        left_over.retain(|&node| aggregate_of[node] == NONE);
    }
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
        if aggregate_of[row] != NONE {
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
