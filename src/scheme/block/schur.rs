//! What stands for the Schur complement S = D − CA⁻¹B.
//!
//! With Q the diagonal of A, all are made of D and of P = CQ⁻¹B. Their factors are fitted to S on a rough vector and a
//! smooth one, and the cheapest is taken that fits those about as well as any.

use super::part::{Part, Planned};
use crate::error::Result;
use crate::kernel::Buffer;
use crate::operator::{Preconditioner, Team};
use crate::scalar::Scalar;
use crate::scheme::{Schur, Task};
use crate::sparse::{Divided, Symmetry, inverse_or_zero};
use crate::subspace::orthonormalise;
use crate::system::{FEW_ROWS, Hints};

/// A misfit below this gains a digit in about two steps, as one cycle for A⁻¹ does. Any up to so many times the least is
/// as good as that.
const GOOD_FIT: f64 = 0.5;
const AS_GOOD: f64 = 1.25;
/// So many steps of averaging make a vector smooth over a few cells.
const AVERAGES: usize = 8;
/// Springs are so many times as stiff as what they tie. With stiffer ones S is nearer to its diagonal, and A is harder.
const SPRINGS: f64 = 2.0;

/// [A B; C D].
pub(super) struct Quarters<T: Scalar> {
    pub a: Divided<T>,
    pub b: Divided<T>,
    pub c: Divided<T>,
    pub d: Divided<T>,
    /// Q⁻¹.
    inverses: Vec<T>,
}

impl<T: Scalar> Quarters<T> {
    pub fn new([a, b, c, d]: [Divided<T>; 4]) -> Self {
        let inverses = a
            .local
            .main_diagonal()
            .iter()
            .map(|&entry| inverse_or_zero(entry))
            .collect();
        Self {
            a,
            b,
            c,
            d,
            inverses,
        }
    }

    fn team(&self) -> &dyn Team {
        self.a.team()
    }

    fn is_constraint(&self) -> bool {
        self.d.row_size_range()[1] == 0.0
    }

    /// Q⁻¹ times a matrix.
    fn scaled(&self, matrix: &Divided<T>) -> Result<Divided<T>> {
        Ok(Divided::of_diagonal(&self.inverses, &self.a.rows())?.product(matrix))
    }

    /// The diagonal of P, and Σ|cᵢⱼbⱼᵢ/qⱼ|.
    pub fn coupled_diagonal(&self) -> Vec<(T, f64)> {
        let (mirror, places) = (self.b.transpose(), self.c.columns());
        let (inverses, others) = (places.extended(&self.inverses), mirror.columns());
        let of_row = |row: usize| {
            let (column, mut sums) = (mirror.row(row), (T::zero(), 0.0));
            self.c.visit_row(row, |place, value| {
                if let Ok(k) = column
                    .binary_search_by_key(&places.global(place), |entry| others.global(entry.0))
                {
                    let term = value * inverses[place] * column[k].1;
                    sums = (sums.0 + term, sums.1 + term.modulus());
                }
            });
            sums
        };
        (0..self.c.local.shape().0).map(of_row).collect()
    }

    /// Whether D = 0 holds multipliers on an interface, whose springs would add few entries to A.
    pub fn has_ties(&self) -> bool {
        let (rows, team) = (0..self.c.local.shape().0, self.team());
        let added = team.count(rows.map(|row| self.c.row(row).len().pow(2)).sum());
        let (tied, all) =
            team.tally((0..self.inverses.len()).map(|row| !self.b.row(row).is_empty()));
        self.is_constraint() && 2 * tied < all && 4 * added < team.count(self.a.stored_entries())
    }

    /// Adds the constraints to A as springs, A + BΓC, and returns Γ. That makes a loose part regular.
    pub fn augment(&mut self) -> Result<Vec<T>> {
        let stiffness = |(entry, _): (T, f64)| inverse_or_zero(entry).scaled(SPRINGS);
        let springs = Vec::from_iter(self.coupled_diagonal().into_iter().map(stiffness));
        let tied: Divided<T> = Divided::of_diagonal(&springs, &self.d.rows())?.product(&self.c);
        self.a = self.a.plus(T::one(), &self.b.product(&tied))?;
        Ok(springs)
    }
}

/// The choice, with the inverse of A to probe S by.
pub(super) struct Chooser<'a, T: Scalar> {
    pub task: &'a Task<T>,
    pub quarters: &'a Quarters<T>,
    pub leading: &'a mut Part<T>,
    pub hints: Hints,
    /// The square roots of the sizes of S's diagonal, in whose units misfits are measured.
    pub units: Vec<f64>,
    pub earlier: Option<Planned<T>>,
}

impl<T: Scalar> Chooser<'_, T> {
    /// The inverse for S that is `wanted`, or else the best.
    pub fn choose(mut self, wanted: Option<Schur>) -> Result<(Schur, Part<T>)> {
        let is_few = self.quarters.d.rows().total() <= FEW_ROWS;
        match wanted.or(is_few.then_some(Schur::Columns)) {
            Some(Schur::Columns) => Ok((Schur::Columns, self.by_columns()?)),
            Some(Schur::CahouetChabard | Schur::Commutator) => self.among_inverses(wanted),
            None | Some(Schur::Diagonal) if self.quarters.is_constraint() => {
                self.among_inverses(wanted)
            }
            _ => self.among_matrices(wanted),
        }
    }

    /// The inverse of the caller's `matrix`, or of Γ⁻¹ for `springs`, with the factor that fits.
    pub fn scaled(
        mut self,
        matrix: Option<Divided<T>>,
        springs: Option<Vec<T>>,
    ) -> Result<Part<T>> {
        let mut part = match matrix {
            Some(matrix) => self.planned(matrix)?,
            None => Part::new(self.units.len(), None),
        };
        part.diagonal = springs;
        let rough = [self.rough()];
        let images = [self.times_schur(&rough[0])?];
        let column = applied(&mut part, &images)?;
        let (factors, _) = self.fit(&[column], &rough, false);
        part.factor = factors[0];
        part.diagonal
            .iter_mut()
            .flatten()
            .for_each(|entry| *entry *= factors[0]);
        Ok(part)
    }

    fn planned(&mut self, matrix: Divided<T>) -> Result<Part<T>> {
        let planned = Planned::new(self.task, (matrix, self.hints.clone()), self.earlier.take())?;
        Ok(Part::new(self.units.len(), Some(planned)))
    }

    fn rough(&self) -> Vec<T> {
        let noise = self.quarters.team().noise::<T>(self.units.len());
        noise
            .iter()
            .zip(&self.units)
            .map(|(value, &unit)| value.scaled(inverse_or_zero(unit)))
            .collect()
    }

    /// Sv, with the preconditioner for A⁻¹.
    fn times_schur(&mut self, v: &[T]) -> Result<Vec<T>> {
        let Quarters { b, c, d, .. } = self.quarters;
        let load = times(b, v);
        let mut response = Buffer::zeroed(load.len());
        self.quarters
            .team()
            .agree(self.leading.apply(&load, &mut response))?;
        Ok(times(d, v)
            .into_iter()
            .zip(times(c, &response))
            .map(|(own, coupled)| own - coupled)
            .collect())
    }

    /// S itself, column by column.
    fn by_columns(&mut self) -> Result<Part<T>> {
        let view = self.quarters.d.rows();
        let unit = |column: usize| {
            Vec::from_iter((0..view.own).map(|row| T::from(f64::from(view.global(row) == column))))
        };
        let columns = (0..view.total()).map(|column| self.times_schur(&unit(column)));
        let columns = columns.collect::<Result<Vec<_>>>()?;
        self.hints = Hints::default();
        self.planned(Divided::from_rows(
            [&view; 2],
            view.own * view.total(),
            &mut |row, entries| {
                entries.extend(columns.iter().map(|column| column[row]).enumerate())
            },
        ))
    }

    /// D, D − θ·diag P or D − θP. These are compared before any is inverted.
    fn among_matrices(&mut self, wanted: Option<Schur>) -> Result<(Schur, Part<T>)> {
        let (quarters, rough) = (self.quarters, self.rough());
        let d = &quarters.d;
        if wanted == Some(Schur::Block) {
            return Ok((Schur::Block, self.planned(d.clone())?));
        }
        let scaled = quarters.scaled(&quarters.b)?;
        let times_p = |v: &[T]| times(&quarters.c, &times(&scaled, v));
        let diagonal = Vec::from_iter(quarters.coupled_diagonal().into_iter().map(|entry| entry.0));
        let probes = [averaged(quarters, &rough), rough];
        let images = [self.times_schur(&probes[0])?, self.times_schur(&probes[1])?];
        let own = probes.each_ref().map(|v| times(d, v));
        let coupled = [0, 1].map(|k| {
            Vec::from_iter(
                own[k]
                    .iter()
                    .zip(&images[k])
                    .map(|(&own, &whole)| own - whole),
            )
        });
        let candidates = [
            (
                Schur::Block,
                probes.each_ref().map(|v| vec![T::zero(); v.len()]),
            ),
            (
                Schur::Diagonal,
                probes.each_ref().map(|v| {
                    v.iter()
                        .zip(&diagonal)
                        .map(|(&v, &entry)| entry * v)
                        .collect()
                }),
            ),
            (Schur::Assembled, probes.each_ref().map(|v| times_p(v))),
        ];
        let is_open = |kind: Schur| wanted.is_none_or(|own| own == kind);
        let fits = candidates
            .into_iter()
            .filter(|candidate| is_open(candidate.0));
        let fits = fits.map(|(kind, term)| {
            (
                kind,
                self.fit_beside(&[term.into()], &coupled, &images, true),
            )
        });
        let (kind, factors) = cheapest(fits.collect());
        let term = match kind {
            Schur::Block => return Ok((kind, self.planned(d.clone())?)),
            Schur::Diagonal => Divided::of_diagonal(&diagonal, &d.rows())?,
            _ => quarters.c.product(&scaled),
        };
        Ok((kind, self.planned(d.plus(-factors[0], &term)?)?))
    }

    /// For a constraint: α·diag(P)⁻¹, β·P⁻¹, their sum (Cahouet and Chabard, 1988), or the first plus the least-squares
    /// commutator β·P⁻¹CQ⁻¹AQ⁻¹BP⁻¹ (Elman and others, 2006).
    fn among_inverses(&mut self, wanted: Option<Schur>) -> Result<(Schur, Part<T>)> {
        let (quarters, rough) = (self.quarters, self.rough());
        let scaled = quarters.scaled(&quarters.b)?;
        let assembled = quarters
            .c
            .product::<T, T>(&scaled)
            .plus(-T::one(), &quarters.d)?;
        let mut pointwise = Part::new(rough.len(), None);
        pointwise.diagonal = Some(
            assembled
                .local
                .main_diagonal()
                .iter()
                .map(|&entry| inverse_or_zero(entry))
                .collect(),
        );
        let mut part = self.planned(assembled.clone())?;
        let load = Vec::from_iter(
            rough
                .iter()
                .zip(&self.units)
                .map(|(value, unit)| value.scaled(unit * unit)),
        );
        let smooth = applied(&mut part, &[load])?.remove(0);
        let images = [self.times_schur(&rough)?, self.times_schur(&smooth)?];
        // A few smooth modes would swamp the misfit on the rough vector, so P takes them out of it.
        let inverses = pointwise.diagonal.clone().unwrap_or_default();
        let filtered = |mut both: Vec<Vec<T>>| {
            both[0] = times(&assembled, &both[0])
                .into_iter()
                .zip(&inverses)
                .map(|(value, &inverse)| value * inverse)
                .collect();
            both
        };
        let probes = filtered(vec![rough, smooth]);
        let terms = [
            applied(&mut pointwise, &images)?,
            applied(&mut part, &images)?,
        ]
        .map(filtered);
        let mut fits = vec![
            (Schur::Diagonal, self.fit(&terms[..1], &probes, false)),
            (Schur::Assembled, self.fit(&terms[1..], &probes, false)),
            (Schur::CahouetChabard, self.fit(&terms, &probes, false)),
        ];
        fits.retain(|fit| wanted.is_none_or(|own| own == fit.0));
        // Only the commutator knows of a flow.
        let has_flow = wanted.is_none() && quarters.a.symmetry() == Symmetry::General;
        if has_flow || wanted == Some(Schur::Commutator) {
            let left: Divided<T> = quarters.c.product(&Divided::of_diagonal(
                &quarters.inverses,
                &quarters.a.rows(),
            )?);
            part.set_between(Some(left.product(&quarters.a.product::<T, T>(&scaled))));
            let [first, _] = terms;
            fits.push((
                Schur::Commutator,
                self.fit(
                    &[first, filtered(applied(&mut part, &images)?)],
                    &probes,
                    false,
                ),
            ));
        }
        // Two vectors do not show all that a flow does, so the commutator need not be much better.
        if let [
            ..,
            (Schur::CahouetChabard, (_, plain)),
            (Schur::Commutator, (_, own)),
        ] = fits[..]
            && own < plain
        {
            fits.drain(..3);
        }
        let (kind, factors) = cheapest(fits);
        if kind != Schur::Commutator {
            part.set_between(None);
        }
        part.planned.take_if(|_| kind == Schur::Diagonal);
        part.factor = factors[factors.len() - 1];
        part.diagonal = pointwise.diagonal.filter(|_| kind != Schur::Assembled);
        part.diagonal
            .iter_mut()
            .flatten()
            .for_each(|entry| *entry *= factors[0]);
        Ok((kind, part))
    }

    fn fit(&self, terms: &[Vec<Vec<T>>], targets: &[Vec<T>], are_loads: bool) -> Fit<T> {
        self.fit_beside(terms, targets, targets, are_loads)
    }

    /// The factors of the `terms` whose sum is nearest to the `targets`, each measured beside one of the `wholes`.
    fn fit_beside(
        &self,
        terms: &[Vec<Vec<T>>],
        targets: &[Vec<T>],
        wholes: &[Vec<T>],
        are_loads: bool,
    ) -> Fit<T> {
        let (team, n) = (self.quarters.team(), self.units.len());
        let unit = |row: usize| {
            if are_loads {
                inverse_or_zero(self.units[row])
            } else {
                self.units[row]
            }
        };
        let squares =
            |v: &[T]| team.total(v.iter().map(|value| value.to_complex().norm_sqr()).sum());
        let in_units = |v: &[T], factor: f64| {
            Vec::from_iter((0..n).map(|row| v[row].scaled(factor * unit(row))))
        };
        let factors = Vec::from_iter(
            wholes
                .iter()
                .map(|whole| inverse_or_zero(squares(&in_units(whole, 1.0)).sqrt())),
        );
        let stacked = |all: &[Vec<T>]| {
            Vec::from_iter(
                all.iter()
                    .zip(&factors)
                    .flat_map(|(v, &factor)| in_units(v, factor)),
            )
        };
        // Least squares by Gram–Schmidt. R has a column for each term that is not in the span of those before.
        let (mut basis, mut columns) = (Vec::new(), Vec::new());
        for (k, term) in terms.iter().enumerate() {
            let (mut vector, mut column) = (stacked(term), vec![T::zero(); columns.len()]);
            if let Some(norm) = orthonormalise(team, &basis, &mut vector, &mut column) {
                column.push(T::from(norm));
                basis.extend(vector);
                columns.push((k, column));
            }
        }
        let (mut rest, mut along) = (stacked(targets), vec![T::zero(); columns.len()]);
        let left = orthonormalise(team, &basis, &mut rest, &mut along).unwrap_or(0.0);
        let mut solution = vec![T::zero(); terms.len()];
        for (place, (k, column)) in columns.iter().enumerate().rev() {
            solution[*k] = along[place] * column[place].inverse();
            (0..place).for_each(|above| along[above] -= column[above] * solution[*k]);
        }
        let misfit = |k: usize| left * squares(&rest[k * n..][..n]).sqrt();
        (solution, (0..targets.len()).map(misfit).fold(0.0, f64::max))
    }
}

/// The factors of some terms, and the share of the worst probe that they miss.
type Fit<T> = (Vec<T>, f64);

/// The first of the `fits` that is about as good as any.
fn cheapest<T: Scalar>(mut fits: Vec<(Schur, Fit<T>)>) -> (Schur, Vec<T>) {
    let least = fits
        .iter()
        .map(|(_, (_, misfit))| *misfit)
        .fold(f64::INFINITY, f64::min);
    let first = fits
        .iter()
        .position(|(_, (_, misfit))| *misfit <= GOOD_FIT.max(AS_GOOD * least));
    let (kind, (factors, _)) = fits.swap_remove(first.unwrap_or(0));
    (kind, factors)
}

fn times<T: Scalar>(matrix: &Divided<T>, x: &[T]) -> Vec<T> {
    let mut y = vec![T::zero(); matrix.local.shape().0];
    matrix.multiply(x, &mut y);
    y
}

fn applied<T: Scalar>(part: &mut Part<T>, vectors: &[Vec<T>]) -> Result<Vec<Vec<T>>> {
    let image = |r: &Vec<T>| {
        let mut z = vec![T::zero(); r.len()];
        part.apply(r, &mut z).map(|()| z)
    };
    vectors.iter().map(image).collect()
}

/// v, averaged over the neighbours that D or CB couples.
fn averaged<T: Scalar>(quarters: &Quarters<T>, v: &[T]) -> Vec<T> {
    let sizes = [&quarters.d, &quarters.c, &quarters.b].map(|matrix| matrix.moduli().cast::<T>());
    let step = |v: &[T]| {
        let both = times(&sizes[0], v)
            .into_iter()
            .zip(times(&sizes[1], &times(&sizes[2], v)));
        Vec::from_iter(both)
    };
    let totals = step(&vec![T::one(); v.len()]);
    let mean = |((own, coupled), &(first, second)): ((T, T), &(T, T))| {
        let count = f64::from(!first.is_zero()) + f64::from(!second.is_zero());
        (own * inverse_or_zero(first) + coupled * inverse_or_zero(second))
            .scaled(inverse_or_zero(count))
    };
    (0..AVERAGES).fold(v.to_vec(), |v, _| {
        step(&v).into_iter().zip(&totals).map(mean).collect()
    })
}
