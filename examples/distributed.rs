//! A caller that is already distributed: each rank makes its own rows, with global 64-bit columns.
//!
//! It solves −Δu + 50iu = f on the unit square by differences, and counts what one GMRES step sends.
//!
//! ```sh
//! cargo build --release --features mpi --example distributed
//! mpirun -n 4 target/release/examples/distributed
//! ```

use std::ops::{ControlFlow, Range};
use std::process::ExitCode;

use krylov_mg::distributed::mpi::traits::CommunicatorCollectives;
use krylov_mg::distributed::{LocalRows, Ranks, mpi};
use krylov_mg::{Complex64, Error, Gmres, Multigrid, Result, Scalar};

/// The interior nodes along a side of each grid, finest first.
const SIDES: [i64; 6] = [255, 127, 63, 31, 15, 7];

/// One rank's rows, as a finite element code might hold them.
struct Rows<T> {
    total_columns: usize,
    offsets: Vec<usize>,
    columns: Vec<i64>,
    values: Vec<T>,
}

impl<T: Scalar> Rows<T> {
    /// The rows `own` of a map from a grid of `from` nodes a side to one of `to`. `stencil` gives the
    /// entries for a node by their positions, of which those on the boundary are dropped.
    fn new(
        own: Range<usize>,
        (from, to): (i64, i64),
        stencil: impl Fn(i64, i64) -> Vec<(i64, i64, T)>,
    ) -> Self {
        let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in own.start as i64..own.end as i64 {
            for (i, j, value) in stencil(row % to, row / to) {
                if (0..from).contains(&i) && (0..from).contains(&j) {
                    columns.push(j * from + i);
                    values.push(value);
                }
            }
            offsets.push(columns.len());
        }
        Self {
            total_columns: nodes(from),
            offsets,
            columns,
            values,
        }
    }

    fn borrowed(&self) -> LocalRows<'_, T, usize, i64> {
        LocalRows::new(
            self.total_columns,
            &self.offsets,
            &self.columns,
            &self.values,
        )
    }
}

fn nodes(side: i64) -> usize {
    (side * side) as usize
}

/// A row of h²(−Δ + 50i).
fn five_points(i: i64, j: i64) -> Vec<(i64, i64, Complex64)> {
    let centre = Complex64::new(4.0, 50.0 / nodes(SIDES[0] + 1) as f64);
    let neighbours = [(i, j - 1), (i - 1, j), (i + 1, j), (i, j + 1)];
    let entries = neighbours.into_iter().map(|(i, j)| (i, j, -Complex64::ONE));
    entries.chain([(i, j, centre)]).collect()
}

/// Linear interpolation: the mean of two coarse nodes, which may be the same one.
fn interpolation(i: i64, j: i64) -> Vec<(i64, i64, f64)> {
    vec![((i - 1) >> 1, (j - 1) >> 1, 0.5), (i >> 1, j >> 1, 0.5)]
}

fn solve(ranks: &Ranks) -> Result<()> {
    let own = |side| ranks.share(nodes(side));
    let a = Rows::new(own(SIDES[0]), (SIDES[0], SIDES[0]), five_points);
    let prolongations: Vec<_> = (SIDES.windows(2))
        .map(|pair| Rows::new(own(pair[0]), (pair[1], pair[0]), interpolation))
        .collect();
    let borrowed: Vec<_> = prolongations.iter().map(Rows::borrowed).collect();
    let hierarchy = ranks.hierarchy(a.borrowed(), &borrowed)?;

    // From here on, all is as on one machine. b = A·1, so that the answer is known.
    let a = hierarchy.finest().operator();
    let mut x = vec![Complex64::ZERO; a.unknowns()];
    let mut b = x.clone();
    a.apply(&vec![Complex64::ONE; x.len()], &mut b)?;
    let mut v_cycle = Multigrid::v_cycle(&hierarchy)?;
    let mut traffic = Vec::new();
    let report = Gmres::new().solve_monitored(a, &mut v_cycle, &b, &mut x, |_| {
        traffic.push(ranks.traffic());
        ControlFlow::Continue(())
    })?;

    // A check of the caller's own may fail on some ranks only, so they agree on it.
    let is_right = x.iter().all(|value| (value - 1.0).norm() < 1e-5);
    ranks.agree(
        is_right
            .then_some(())
            .ok_or_else(|| Error::custom("x is not 1")),
    )?;
    if ranks.rank() == 0 {
        println!("{hierarchy}\n{report}");
    }
    if let [.., before, after] = traffic[..] {
        println!(
            "rank {}, one step: {} messages, {} bytes, {} reductions, {} gather",
            ranks.rank(),
            after.messages - before.messages,
            after.bytes - before.bytes,
            after.reductions - before.reductions,
            after.gathers - before.gathers
        );
    }
    Ok(())
}

fn main() -> ExitCode {
    let universe = mpi::initialize().expect("MPI is started once");
    let ranks = Ranks::new(&universe.world());
    let outcome = solve(&ranks);
    // Every rank has the same error, so one says it.
    if let (Err(error), 0) = (&outcome, ranks.rank()) {
        eprintln!("error: {error}");
    }
    universe.world().barrier();
    ExitCode::from(u8::from(outcome.is_err()))
}
