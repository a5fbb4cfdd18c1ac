//! Whether the stiffness annihilates a gradient or curl, and if not, why.

use num_complex::Complex64;

use crate::coarsening::Points;
use crate::error::{Error, Result};
use crate::krylov::Cg;
use crate::level::{Level, ROUNDING};
use crate::scalar::Scalar;
use crate::smoother::Jacobi;
use crate::sparse::Divided;
use crate::sparse::samples::SAMPLED_ROWS;
use crate::wave::Convention;

/// A gradient that keeps more than this share of the size of its terms is seen by the curl.
const SEEN_FROM: f64 = 0.35;
/// One that keeps less than this share cancels too well for chance, so fewer such vertices are evidence enough.
const EXACT_BELOW: f64 = 1e-3;

/// How a gradient or curl fits.
#[derive(Clone, Copy)]
pub(super) struct Fit {
    /// Whether it is its conjugate that does.
    pub is_conjugate: bool,
    /// Whether all of A annihilates some column, to rounding.
    pub is_singular: bool,
}

/// Fails unless the gradient or curl `given` under this `name` fits. The `points` of its columns help to name a fault.
pub(super) fn check<T: Scalar>(
    level: &Level<T>,
    (name, given): (&str, &Divided<Complex64>),
    points: Option<&Points>,
) -> Result<Fit> {
    let (a, is_real) = (level.working().rows()?, given.is_real());
    if !T::IS_COMPLEX && !is_real {
        return Err(Error::Invalid(format!(
            "the {name} is complex, but the matrix is real"
        )));
    }
    let g = level.with_rows_working(given.clone());
    let is_conjugate = !is_real && is_conjugate(&a, &g);
    let g = if is_conjugate {
        g.mapped(&|value| value.conj())
    } else {
        g
    };
    let (values, shares) = (g.local.as_csr().values(), sampled_shares(&a, &g));
    let is_unsigned = g.team().all(
        values
            .iter()
            .all(|value| value.re >= 0.0 && value.im == 0.0),
    );
    if !is_unsigned && (are_small(&shares, name) || is_dominated_by_mass(level)) {
        let is_singular = shares.iter().any(|share| share[2] <= ROUNDING);
        return Ok(Fit {
            is_conjugate,
            is_singular,
        });
    }
    let fits_by_lengths = |power| {
        points.is_some_and(|points| {
            are_small(&sampled_shares(&a, &by_lengths(&g, points, power)), name)
        })
    };
    let cause = if is_unsigned {
        "it has no negative entries, and so does not tell the two ends of an edge apart"
    } else if !has_the_pattern_of(&a, &g) {
        "its rows are not in the order of the unknowns, or it is that of another mesh"
    } else if fits_by_lengths(-1) {
        "its rows have to be divided by the lengths of the edges, since the unknowns are values of the field"
    } else if fits_by_lengths(1) {
        "its rows have to be multiplied by the lengths of the edges, since the unknowns are integrals along them"
    } else {
        "its pattern is right, so check that each row has the sign and the scale of its unknown: \
         an edge or face has to point the way that the elements take it"
    };
    Err(Error::Invalid(format!(
        "the {name} does not fit the matrix, whose stiffness should annihilate it; {cause}"
    )))
}

/// Fails unless the curl of the gradient vanishes on most faces. It does not where edges have been left out, and with
/// wrong signs it does on half of them.
pub(super) fn check_sequence(
    curl: &Divided<Complex64>,
    gradient: &Divided<Complex64>,
) -> Result<()> {
    let shares = shares(
        curl,
        gradient,
        Complex64::ONE,
        &mut curl.sample(SAMPLED_ROWS),
        &|face| curl.row(face).first().map(|entry| entry.0),
    );
    let vanishing = shares.iter().filter(|share| share[2] < EXACT_BELOW).count();
    match 3 * vanishing >= 2 * shares.len() {
        true => Ok(()),
        false => Err(Error::Invalid(
            "the curl of the gradient is not zero; the gradient needs a row for each column of the curl, in that order, \
             and each edge has to point the same way in both"
                .into(),
        )),
    }
}

/// Whether the terms of AG cancel at enough vertices, in its real or its imaginary part. They do not on the
/// boundary, nor where the mass dominates.
fn are_small(shares: &[[f64; 3]], name: &str) -> bool {
    // Three fifths have to cancel roughly, or a third exactly. A face has so few terms that they do that by chance.
    (0..3).any(|part| {
        let below = |limit: f64| shares.iter().filter(|share| share[part] < limit).count();
        5 * below(SEEN_FROM) >= 3 * shares.len()
            || (name != "curl" && 3 * below(EXACT_BELOW) >= shares.len())
    })
}

fn sampled_shares<T: Scalar>(a: &Divided<T>, g: &Divided<Complex64>) -> Vec<[f64; 3]> {
    shares(
        a,
        g,
        Convention::unsigned(a).phase,
        &mut a.sample(SAMPLED_ROWS),
        &Some,
    )
}

/// For some entries of AG on all ranks, the share of its terms that is left: in the real part over `phase`, in the
/// imaginary part, and in the whole. They lie in these `rows`, and in the columns that G has in the row `beside` each.
fn shares<T: Scalar>(
    a: &Divided<T>,
    g: &Divided<Complex64>,
    phase: Complex64,
    rows: &mut dyn Iterator<Item = usize>,
    beside: &dyn Fn(usize) -> Option<usize>,
) -> Vec<[f64; 3]> {
    let (g, _) = g.joined_over(&a.columns());
    let entry = |row: usize, (vertex, own): (usize, Complex64)| {
        let (turn, mut parts) = ((phase * own).conj(), [[0.0; 2]; 2]);
        for (other, value) in a.row(row) {
            let term = value.to_complex() * turn * g.get(other, vertex);
            let add = |[sum, size]: [f64; 2], term: f64| [sum + term, size + term.abs()];
            parts = [add(parts[0], term.re), add(parts[1], term.im)];
        }
        let whole = [0, 1].map(|k| parts[0][k].abs() + parts[1][k].abs());
        [parts[0], parts[1], whole]
            .map(|[sum, size]| if size > 0.0 { sum.abs() / size } else { 1.0 })
    };
    let ends = |row: usize| {
        beside(row)
            .into_iter()
            .flat_map(|edge| g.row(edge))
            .map(move |end| entry(row, end))
    };
    a.team().concat(rows.flat_map(ends).collect())
}

/// Whether A annihilates the conjugate of G far better than G, where they differ. Hosts have both signs in the phase.
fn is_conjugate<T: Scalar>(a: &Divided<T>, g: &Divided<Complex64>) -> bool {
    let is_complex = |&row: &usize| g.row(row).iter().any(|entry| entry.1.im != 0.0);
    let rows = Vec::from_iter(
        a.sample(16 * SAMPLED_ROWS)
            .filter(is_complex)
            .take(SAMPLED_ROWS),
    );
    let left = |g: &Divided<Complex64>| -> f64 {
        let shares = shares(a, g, Complex64::ONE, &mut rows.iter().copied(), &Some);
        shares.iter().map(|share| share[2]).sum()
    };
    2.0 * left(&g.mapped(&|value| value.conj())) < left(g)
}

/// Whether most unknowns are coupled to another that shares a column of G with them.
fn has_the_pattern_of<T: Scalar>(a: &Divided<T>, g: &Divided<Complex64>) -> bool {
    let (g, _) = g.joined_over(&a.columns());
    let has_neighbour = |row: usize| {
        let meets =
            |other: usize, vertex: usize| other != row && g.get(other, vertex) != Complex64::ZERO;
        let others = a.row(row);
        g.row(row)
            .all(|(vertex, _)| others.iter().any(|&(other, _)| meets(other, vertex)))
    };
    let rows = a.sample(SAMPLED_ROWS).filter(|&row| g.row(row).len() > 0);
    let (fitting, all) = a.team().tally(rows.map(has_neighbour));
    2 * fitting > all
}

/// G with each edge's row multiplied by this `power` of its length.
fn by_lengths(g: &Divided<Complex64>, points: &Points, power: i32) -> Divided<Complex64> {
    let columns = g.columns();
    let points = points.picked(
        &Vec::from_iter((0..columns.len()).map(|k| columns.global(k))),
        &columns,
    );
    Divided::from_rows(
        [&g.rows(), &columns],
        g.stored_entries(),
        &mut |row, entries| {
            if let ends @ [(tail, _), (head, _)] = &g.row(row)[..] {
                let length = points.squared_distance(*tail, *head).sqrt();
                entries.extend(
                    ends.iter()
                        .map(|&(end, value)| (columns.global(end), value * length.powi(power))),
                );
            }
        },
    )
}

/// Whether CG with the diagonal gains two digits in 40 iterations. A gradient can then not be checked, and matters little.
fn is_dominated_by_mass<T: Scalar>(level: &Level<T>) -> bool {
    let (a, team, n) = (level.operator(), level.team(), level.unknowns());
    let (b, mut x) = (team.noise::<T>(n), vec![T::zero(); n]);
    let mut cg = Cg::new().tolerance(1e-2).max_iterations(40);
    team.all_ok(Jacobi::new(a))
        .and_then(|mut jacobi| cg.solve(a, &mut jacobi, &b, &mut x))
        .is_ok()
}
