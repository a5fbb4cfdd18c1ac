//! Runs the cases of an experiment side by side, with one set-up for those that can share it.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::Cell;
use super::record::Record;
use crate::{Error, Result};

/// The computation behind one file of figures. A value is the set-up that several cases share.
pub trait Study: Sized {
    /// The CSV file, with a case on each line.
    const FIGURES: &str;
    /// Cases that agree in these columns share a set-up.
    const SHARED: &[&str];

    fn unknowns(case: Record) -> usize {
        (case.get::<usize>("fine") - 1).pow(2)
    }

    fn new(case: Record) -> Result<Self>;

    fn cells(&mut self, case: Record) -> Result<Vec<Cell>>;
}

/// Computes the cells of each case, and calls back after each.
type Compute = fn(&[(usize, Record)], &dyn Fn()) -> Result<Vec<Vec<Cell>>>;

/// Cases that share a set-up.
pub struct Job {
    unknowns: usize,
    /// Each with its line in the file.
    cases: Vec<(usize, Record)>,
    compute: Compute,
}

/// The jobs of one study.
pub fn jobs_of<S: Study>() -> Vec<Job> {
    let mut jobs: Vec<Job> = Vec::new();
    for (line, case) in Record::all(S::FIGURES).enumerate() {
        let is_shared = |job: &&mut Job| {
            let is_same = |column: &&str| job.cases[0].1.text(column) == case.text(column);
            S::SHARED.iter().all(is_same)
        };
        match jobs.iter_mut().find(is_shared) {
            Some(job) => job.cases.push((line, case)),
            None => jobs.push(Job {
                unknowns: S::unknowns(case),
                cases: vec![(line, case)],
                compute: compute::<S>,
            }),
        }
    }
    jobs
}

fn compute<S: Study>(cases: &[(usize, Record)], done: &dyn Fn()) -> Result<Vec<Vec<Cell>>> {
    let mut study = S::new(cases[0].1)?;
    let cells = cases.iter().map(|&(_, case)| study.cells(case));
    cells.inspect(|_| done()).collect()
}

/// The cells of the jobs with up to `max_unknowns` unknowns: study by study, in each file's order.
pub fn run(
    studies: &[fn() -> Vec<Job>],
    max_unknowns: usize,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Result<Vec<Cell>> {
    let (jobs, left_out): (Vec<_>, Vec<_>) = (studies.iter().enumerate())
        .flat_map(|(study, jobs)| jobs().into_iter().map(move |job| (study, job)))
        .partition(|(_, job)| job.unknowns <= max_unknowns);
    if jobs.is_empty() {
        let least = left_out.iter().map(|(_, job)| job.unknowns).min();
        return Err(Error::Invalid(format!(
            "no cell has at most {max_unknowns} unknowns; the smallest has {}",
            least.unwrap_or_default()
        )));
    }

    let total = jobs.iter().map(|(_, job)| job.cases.len()).sum();
    let count = Mutex::new(0);
    let done = || {
        let mut count = count.lock().unwrap_or_else(PoisonError::into_inner);
        *count += 1;
        progress(*count, total);
    };
    progress(0, total);
    let outcomes: Vec<_> = (jobs.par_iter().with_max_len(1))
        .map(|(_, job)| (job.compute)(&job.cases, &done))
        .collect::<Result<_>>()?;

    let places =
        (jobs.iter()).flat_map(|(study, job)| job.cases.iter().map(move |case| (study, case.0)));
    let mut cases = Vec::from_iter(places.zip(outcomes.into_iter().flatten()));
    cases.sort_by_key(|(place, _)| *place);
    Ok(cases.into_iter().flat_map(|(_, cells)| cells).collect())
}
