//! What goes wrong on one rank is the same error on all.

use krylov_mg::distributed::mpi::topology::SimpleCommunicator;
use krylov_mg::distributed::mpi::traits::{Communicator, Root};
use krylov_mg::distributed::{LocalRows, Ranks};
use krylov_mg::{
    BiCgStab, Cg, Csr, Cycle, Error, Gmres, Hierarchy, Identity, Jacobi, Method, Multigrid,
    Options, Preconditioner, PreconditionerKind, Report, Result, SmootherKind, Solver, Stationary,
    analyze, compare, operator_fn, preconditioner_fn,
};

use crate::cases::{Case, Division, assembled, square};
use crate::launch::on_ranks;

type Part = Case<f64, f64>;
type Spoil = fn(&mut Part);

on_ranks! {
    fn a_nan_in_a_matrix_is_found(ranks) {
        let part = spoilt(ranks, |part| part.matrix.data_mut()[0] = f64::NAN);
        let error = same_error(part.distribute(ranks), &format!("NaN in row {}", last_start(ranks)));
        assert!(matches!(error, Error::NonFinite(_)));
        assert_eq!(error.to_string().starts_with(&format!("rank {}: ", ranks.size() - 1)), ranks.size() > 1);
        let part = spoilt(ranks, |part| part.prolongations[1].data_mut()[0] = f64::INFINITY);
        same_error(part.distribute(ranks), "prolongation 2");
    }

    fn a_bad_right_hand_side_is_found(ranks) {
        let nan = spoilt(ranks, |part| part.rhs[3] = f64::NAN);
        let short = spoilt(ranks, |part| _ = part.rhs.pop());
        for (part, cause) in [(nan, "the right-hand side has"), (short, "the right-hand side has length")] {
            let hierarchy = part.distribute(ranks).unwrap();
            let mut cycle = Multigrid::v_cycle(&hierarchy).unwrap();
            for &method in Method::ALL {
                same_error(solve(method, &hierarchy, &mut cycle, &part.rhs), cause);
            }
            let mut solver = Solver::with_hierarchy(&hierarchy, &Options::new()).unwrap();
            same_error(solver.solve(&part.rhs, &mut part.rhs.clone()), cause);
            same_error(compare(&hierarchy, &part.rhs).run(), cause);
        }
    }

    fn a_nan_from_a_callers_preconditioner_is_found(ranks) {
        let spoil = |z: &mut [f64]| {
            z[1] = f64::NAN;
            Ok(())
        };
        fail_in_preconditioner(ranks, Division::Even, ranks.size() - 1, spoil, "the preconditioner returned");
    }

    fn a_callers_error_reaches_all(ranks) {
        fail_in_preconditioner(ranks, Division::Even, ranks.size() - 1, |_| Err(Error::custom("out of luck")), "out of luck");
    }

    fn an_error_on_a_rank_without_rows_reaches_all(ranks) {
        let division = *Division::all(ranks).last().unwrap();
        fail_in_preconditioner(ranks, division, 0, |_| Err(Error::custom("out of luck")), "out of luck");
    }

    fn a_cycle_that_is_divided_otherwise_is_found(ranks) {
        let part = spoilt(ranks, |_| ());
        let other = assembled::<f64>("", square()).part(ranks, Division::Uneven);
        let mut cycle = Multigrid::v_cycle(&other.distribute(ranks).unwrap()).unwrap();
        let hierarchy = part.distribute(ranks).unwrap();
        let outcome = solve(Method::Gmres, &hierarchy, &mut cycle, &part.rhs);
        match ranks.size() {
            1 => assert!(outcome.is_ok()),
            _ => _ = same_error(outcome, "but was given an input of length"),
        }
    }

    fn an_operator_that_hides_its_ranks_is_refused(ranks) {
        // A rank that has no part of b would otherwise be done at once.
        let part = spoilt(ranks, |part| part.rhs.fill(0.0));
        let (hierarchy, n) = (part.distribute(ranks).unwrap(), part.rhs.len());
        let mut cycle = Multigrid::v_cycle(&hierarchy).unwrap();
        let wrapper = operator_fn(n, move |x: &[f64], y| hierarchy.finest().operator().apply(x, y));
        let own = operator_fn(n, |x: &[f64], y| Identity.apply(x, y));
        let (b, x) = (&part.rhs, &mut vec![0.0; n]);
        assert!(Gmres::new().solve(&own, &mut Identity, b, x).is_ok());
        for outcome in [
            Gmres::new().solve(&wrapper, &mut Identity, b, x),
            Cg::new().solve(&own, &mut cycle, b, x),
            Solver::with_preconditioner(wrapper, Identity, &Options::new()).and_then(|mut solver| solver.solve(b, x)),
        ] {
            match ranks.size() {
                1 => assert!(outcome.is_ok()),
                _ => _ = same_error(outcome, "LinearOperator::team"),
            }
        }
    }

    fn a_zero_diagonal_is_named_by_its_global_row(ranks) {
        let row = last_start(ranks) + 2;
        let hierarchy = spoilt(ranks, |part| part.matrix.set(2, row, 0.0)).distribute(ranks).unwrap();
        let cause = format!("row {row} (counting from 0) has a zero diagonal");
        for smoother in [SmootherKind::Multicolor, SmootherKind::GaussSeidel, SmootherKind::Jacobi] {
            let error = same_error(Cycle::v(1, 1).smoothing(smoother.into()).build(&hierarchy), &cause);
            assert!(matches!(error, Error::Singular(_)));
        }
        same_error(Jacobi::new(hierarchy.finest().operator()), &cause);
        same_error(Solver::with_hierarchy(&hierarchy, &Options::new().preconditioner(PreconditionerKind::V)), &cause);
    }

    fn shapes_that_do_not_fit_are_found(ranks) {
        let faults: [(Spoil, &str); 6] = [
            (|part| drop_row(&mut part.matrix), "not square"),
            (|part| drop_row(&mut part.prolongations[0]), "prolongation 1 is 960 × 225"),
            (|part| drop_row(&mut part.prolongations[1]), "prolongation 2 is 224 × 49"),
            (|part| part.prolongations.reverse(), "prolongation 1"),
            (|part| part.matrix = part.matrix.to_csc(), "stored by columns"),
            (|part| part.prolongations[2] = part.prolongations[2].to_csc(), "stored by columns"),
        ];
        for (spoil, cause) in faults {
            same_error(spoilt(ranks, spoil).distribute(ranks), cause);
        }
        if ranks.size() > 1 {
            let part = spoilt(ranks, |part| _ = part.prolongations.pop());
            same_error(part.distribute(ranks), "the number of prolongations is 3 on rank 0, but 2");
            let prolongations = assembled::<f64>("", square()).part(ranks, Division::Uneven).prolongations;
            let part = Part { prolongations, ..spoilt(ranks, |_| ()) };
            same_error(part.distribute(ranks), "the same rows of prolongation 1");
        }
    }

    fn bad_indices_are_found(ranks) {
        let rank = ranks.rank() as i64;
        let faults: [(&[i64], i64, &str); 3] =
            [(&[0, 1], -1, "column index -1"), (&[0, 1], 1 << 40, "column index 1099511627776"), (&[0, 2], rank, "offset")];
        for (offsets, column, cause) in faults {
            let (offsets, columns) = if is_last(ranks) { (offsets, [column]) } else { (&[0, 1][..], [rank]) };
            let a = LocalRows::new(ranks.size(), offsets, &columns, &[1.0]);
            same_error(ranks.hierarchy::<f64, f64, _, _>(a, &[]), cause);
        }
    }

    fn what_is_not_distributed_is_refused_by_name(ranks) {
        let hierarchy = spoilt(ranks, |_| ()).distribute(ranks).unwrap();
        let solver = |options| Solver::with_hierarchy(&hierarchy, &options);
        for kind in [PreconditionerKind::Ilu, PreconditionerKind::Direct] {
            same_error(solver(Options::new().preconditioner(kind)), &format!("the {kind} preconditioner is not distributed"));
        }
        for kind in [SmootherKind::Ilu0, SmootherKind::Ilu, SmootherKind::Normal] {
            same_error(solver(Options::new().smoother(kind)), &format!("the {kind} smoother is not distributed"));
        }
        same_error(analyze(&hierarchy, &Options::new()), "not distributed");
    }
}

pub fn is_last(ranks: &Ranks) -> bool {
    ranks.rank() + 1 == ranks.size()
}

/// The first row of the last rank.
fn last_start(ranks: &Ranks) -> usize {
    31 * 31 * (ranks.size() - 1) / ranks.size()
}

/// This rank's part of the square, spoilt on the last rank alone.
fn spoilt(ranks: &Ranks, spoil: impl FnOnce(&mut Part)) -> Part {
    let mut part = assembled("square", square()).part(ranks, Division::Even);
    if is_last(ranks) {
        spoil(&mut part);
    }
    part
}

fn drop_row(matrix: &mut Csr<f64>) {
    *matrix = matrix.slice_outer(1..).to_owned();
}

/// The error, once it is seen to name `cause` and to be that of rank 0.
#[track_caller]
pub fn same_error<V>(outcome: Result<V>, cause: &str) -> Error {
    let error = outcome.err().expect(cause);
    assert!(
        error.to_string().contains(cause),
        "`{error}` lacks `{cause}`"
    );
    let own = format!("{error:?}").into_bytes();
    let (world, mut first) = (SimpleCommunicator::world(), own.clone());
    first.resize(1000, 0);
    world.process_at_rank(0).broadcast_into(&mut first[..]);
    assert_eq!(
        String::from_utf8_lossy(&first)
            .trim_end_matches('\0')
            .as_bytes(),
        own
    );
    error
}

fn solve(
    method: Method,
    hierarchy: &Hierarchy<f64>,
    preconditioner: &mut dyn Preconditioner<f64>,
    b: &[f64],
) -> Result<Report> {
    let (a, x) = (hierarchy.finest().operator(), &mut vec![0.0; b.len()]);
    match method {
        Method::Stationary => Stationary::new().solve(a, preconditioner, b, x),
        Method::BiCgStab => BiCgStab::new().solve(a, preconditioner, b, x),
        Method::Cg => Cg::new().solve(a, preconditioner, b, x),
        _ => Gmres::new().solve(a, preconditioner, b, x),
    }
}

/// Runs each solver with a V-cycle whose first, second or third result meets `fail` on the `culprit`.
fn fail_in_preconditioner(
    ranks: &Ranks,
    division: Division,
    culprit: usize,
    fail: fn(&mut [f64]) -> Result<()>,
    cause: &str,
) {
    let part: Part = assembled("square", square()).part(ranks, division);
    let hierarchy = part.distribute(ranks).unwrap();
    let mut cycle = Multigrid::v_cycle(&hierarchy).unwrap();
    for &method in Method::ALL {
        for failing_call in 1..=3 {
            let mut calls = 0;
            let mut faulty = preconditioner_fn(|r: &[f64], z: &mut [f64]| {
                cycle.apply(r, z)?;
                calls += 1;
                if calls == failing_call && ranks.rank() == culprit {
                    fail(z)
                } else {
                    Ok(())
                }
            });
            same_error(solve(method, &hierarchy, &mut faulty, &part.rhs), cause);
        }
    }
}
