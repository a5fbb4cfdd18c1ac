//! What MPI or the system refuses.
#![allow(unsafe_code, reason = "handlers and caps have no safe interface")]

use krylov_mg::distributed::mpi::ffi;
use krylov_mg::distributed::mpi::topology::SimpleCommunicator;
use krylov_mg::distributed::{LocalRows, Ranks};
use krylov_mg::{Error, Gmres, Hierarchy, Identity, LinearOperator, Matrix, Report, Result, Team};

use crate::faults::is_last;
use crate::launch::{on_ranks, run_to_abort};

const ROWS: usize = 100_000;

#[test]
fn a_call_that_fails_ends_the_job() {
    let truncated = ffi::MPI_ERR_TRUNCATE as i32;
    run_to_abort("host::a_call_that_fails_ends_the_job", truncated, |_| {
        // SAFETY: both handles are MPI's own.
        unsafe { ffi::MPI_Comm_set_errhandler(ffi::RSMPI_COMM_WORLD, ffi::RSMPI_ERRORS_RETURN) };
        let ranks = Ranks::new(&SimpleCommunicator::world());
        ranks.sum(&mut vec![1.0; 1 + ranks.rank()]);
    });
}

#[test]
fn a_refusal_that_would_leave_ranks_waiting_ends_the_job() {
    let name = "host::a_refusal_that_would_leave_ranks_waiting_ends_the_job";
    run_to_abort(name, 128 + libc::SIGABRT, |ranks| {
        let _ = solve(identity(ranks).finest().operator(), is_last(ranks));
    });
}

on_ranks! {
    fn a_refusal_in_a_solve_on_one_rank_is_an_error(ranks) {
        let indices = Vec::from_iter(0..=ROWS);
        let local = Matrix::from_csr((ROWS, ROWS), &indices, &indices[..ROWS], &vec![1.0; ROWS]).unwrap();
        let (alone, shared) = (identity(&Ranks::new(&SimpleCommunicator::self_comm())), identity(ranks));
        for a in [&local as &dyn LinearOperator<f64>, alone.finest().operator()] {
            assert!(solve(shared.finest().operator(), false).is_ok());
            assert!(matches!(solve(a, true), Err(Error::TooLarge(_))));
        }
    }
}

fn identity(ranks: &Ranks) -> Hierarchy<f64> {
    let (offsets, ones) = (Vec::from_iter(0..=ROWS), vec![1.0; ROWS]);
    let columns = Vec::from_iter(ranks.share(ROWS * ranks.size()));
    let rows = LocalRows::new(ROWS * ranks.size(), &offsets, &columns, &ones);
    ranks.hierarchy::<f64, f64, _, _>(rows, &[]).unwrap()
}

/// If it `is_capped`, there is room for no large array.
fn solve(a: &dyn LinearOperator<f64>, is_capped: bool) -> Result<Report> {
    let (b, mut x) = (vec![1.0; ROWS], vec![0.0; ROWS]);
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let mut words = status
        .split_whitespace()
        .skip_while(|&word| word != "VmSize:");
    let kilobytes: u64 = words.nth(1).unwrap().parse().unwrap();
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: it fills the struct.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    // SAFETY: it reads the struct.
    let cap =
        |rlim_cur| unsafe { libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur, ..limit }) };
    if is_capped {
        assert_eq!(cap((kilobytes + 20_000) << 10), 0);
    }
    let outcome = Gmres::new().solve(a, &mut Identity, &b, &mut x);
    cap(limit.rlim_cur);
    outcome
}
