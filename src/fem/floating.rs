//! The pure Neumann case.
//!
//! A connected piece of the mesh floats if it has no Dirichlet facet and both c and β vanish on it.
//! Constants on it are then null vectors. Without convection they are left null vectors too, so a
//! solution exists only if ∫f + ∫g = 0.

use super::Mesh;
use super::boundary::Conditions;
use super::element::{Equation, sample};
use super::mesh::Level;
use super::simplex::describe;
use crate::{Complex64, Error, Result};

/// An imbalance of the loads up to this share of their size is put down to quadrature and to the
/// polygonal boundary, and removed. A greater one is an error.
const GREATEST_IMBALANCE: f64 = 0.05;
/// An imbalance below this share is removed without a warning.
const NEGLIGIBLE_IMBALANCE: f64 = 1e-8;

#[derive(Clone, Debug)]
pub struct Floating {
    /// For each piece that floats, the constant to take from f so that its loads balance.
    excess: Vec<Option<Complex64>>,
    pub warnings: Vec<String>,
}

impl Floating {
    /// Cells have `N` corners and facets `F`.
    pub fn find<const N: usize, const F: usize>(
        mesh: &Mesh,
        equation: &Equation,
        conditions: &Conditions,
    ) -> Result<Self> {
        let level = mesh.finest();
        let floats = floating_pieces::<N, F>(mesh, equation, conditions)?;
        let (mut excess, mut warnings) = (vec![None; floats.len()], Vec::new());
        if !floats.contains(&true) {
            return Ok(Self { excess, warnings });
        }
        let balances = balances::<N, F>(level, floats.len(), equation, conditions)?;
        for (piece, balance) in balances.iter().enumerate().filter(|&(i, _)| floats[i]) {
            let mut place = String::new();
            if floats.len() > 1 {
                let node = describe(level.position(balance.node), F);
                place = format!(" on the piece of the mesh that has a node at {node}");
            }
            let (constant, warning) = balance.settle(&place)?;
            excess[piece] = Some(constant);
            warnings.extend(warning);
        }
        Ok(Self { excess, warnings })
    }

    #[inline]
    pub fn excess(&self, piece: usize) -> Option<Complex64> {
        self.excess[piece]
    }

    pub fn any(&self) -> bool {
        self.excess.iter().any(Option::is_some)
    }

    /// Shifts nodal values so that ∫u = 0 on each floating piece.
    pub fn remove_means<const N: usize>(&self, level: &Level, u: &mut [Complex64]) -> Result<()> {
        let mut integrals = vec![(Complex64::ZERO, 0.0); self.excess.len()];
        level.visit_cells::<N>(0..level.cell_count(), |cell, shape| {
            let (integral, measure) = &mut integrals[level.piece(cell.nodes[0])];
            let sum: Complex64 = cell.nodes.iter().map(|&node| u[node]).sum();
            *integral += sum * (shape.measure / N as f64);
            *measure += shape.measure;
            Ok(())
        })?;
        for (node, value) in u.iter_mut().enumerate() {
            let piece = level.piece(node);
            if self.excess[piece].is_some() {
                *value -= integrals[piece].0 / integrals[piece].1;
            }
        }
        Ok(())
    }
}

/// Whether each piece floats. The search ends once none can.
fn floating_pieces<const N: usize, const F: usize>(
    mesh: &Mesh,
    equation: &Equation,
    conditions: &Conditions,
) -> Result<Vec<bool>> {
    let level = mesh.finest();
    let mut floats = vec![true; mesh.piece_count()];
    for index in 0..level.facet_count() {
        let class = level.facet_class(index);
        let flux = conditions.flux(class);
        let facet = level.facet::<F>(index, flux.map_or(0, |(_, group)| group));
        let floats_here = &mut floats[level.piece(facet.nodes[0])];
        *floats_here &= match flux.and_then(|(flux, _)| flux.beta.as_ref()) {
            Some(beta) => sample(beta, &facet)? == [Complex64::ZERO; F],
            None => conditions.constraint(class).is_none(),
        };
        if floats == [false] {
            return Ok(floats);
        }
    }
    if let Some(c) = &equation.reaction {
        for index in 0..level.cell_count() {
            let cell = level.cell::<N>(index);
            let piece = level.piece(cell.nodes[0]);
            floats[piece] = floats[piece] && sample(c, &cell)? == [Complex64::ZERO; N];
            if floats == [false] {
                break;
            }
        }
    }
    Ok(floats)
}

/// The totals of one piece.
#[derive(Clone, Default)]
struct Balance {
    /// ∫f + ∫g.
    load: CompensatedSum,
    /// The sum of the magnitudes of its terms.
    size: f64,
    measure: CompensatedSum,
    has_convection: bool,
    /// Any node of the piece.
    node: usize,
}

fn balances<const N: usize, const F: usize>(
    level: &Level,
    pieces: usize,
    equation: &Equation,
    conditions: &Conditions,
) -> Result<Vec<Balance>> {
    let mut balances = vec![Balance::default(); pieces];
    level.visit_cells::<N>(0..level.cell_count(), |cell, shape| {
        let balance = &mut balances[level.piece(cell.nodes[0])];
        balance.add(&equation.element(cell, shape)?.load);
        balance.measure.add(shape.measure.into());
        balance.node = cell.nodes[0];
        if let Some(b) = &equation.convection {
            let is_zero = |b: &[Complex64; 3]| b[..F] == [Complex64::ZERO; F];
            balance.has_convection |= !sample(b, cell)?.iter().all(is_zero);
        }
        Ok(())
    })?;
    for index in 0..level.facet_count() {
        if let Some((flux, group)) = conditions.flux(level.facet_class(index)) {
            let facet = level.facet::<F>(index, group);
            balances[level.piece(facet.nodes[0])].add(&flux.element(&facet)?.load);
        }
    }
    Ok(balances)
}

impl Balance {
    fn add(&mut self, loads: &[Complex64]) {
        for &load in loads {
            self.load.add(load);
            self.size += load.norm();
        }
    }

    /// The constant to take from f, and what the user should know.
    fn settle(&self, place: &str) -> Result<(Complex64, Option<String>)> {
        if self.has_convection {
            let warning = format!(
                "the problem is pure Neumann{place} and has convection, so its data cannot be \
                 checked for compatibility; if they are incompatible, no solver will converge"
            );
            return Ok((Complex64::ZERO, Some(warning)));
        }
        let total = self.load.sum;
        let imbalance = total.norm() / self.size;
        if imbalance > GREATEST_IMBALANCE {
            return Err(Error::Singular(format!(
                "the problem is pure Neumann{place} and has no solution: the integrals of the \
                 source and the boundary flux sum to {total:.3e} ({:.0}% of their size), not 0; \
                 balance them, or add a Dirichlet condition, a Robin condition or a reaction term",
                100.0 * imbalance
            )));
        }
        let excess = total / self.measure.sum.re;
        let warning = (imbalance > NEGLIGIBLE_IMBALANCE).then(|| {
            format!(
                "the problem is pure Neumann{place}: {excess:.3e} was subtracted from the source \
                 to balance it with the boundary flux"
            )
        });
        Ok((excess, warning))
    }
}

/// Kahan's sum. What rounding leaves of the imbalance is a floor under the solver's residual.
#[derive(Clone, Default)]
struct CompensatedSum {
    sum: Complex64,
    error: Complex64,
}

impl CompensatedSum {
    fn add(&mut self, term: Complex64) {
        let term = term - self.error;
        let sum = self.sum + term;
        self.error = (sum - self.sum) - term;
        self.sum = sum;
    }
}
