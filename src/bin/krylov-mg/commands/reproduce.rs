//! `reproduce`: the tables of the published experiments.

use clap::Args;
use krylov_mg::gallery::{Experiment, Reproduction};
use krylov_mg::{Error, Result};
use serde_json::{Value, json};

use super::Verdict;
use crate::arguments::one_of;
use crate::console::Console;
use crate::json;

#[derive(Args)]
pub struct Reproduce {
    /// The experiment [default: all]
    #[arg(value_parser = one_of(Experiment::ALL, Experiment::name))]
    experiment: Option<Experiment>,

    /// Only the cells with at most so many unknowns, for a quick look
    #[arg(long, value_name = "UNKNOWNS", allow_negative_numbers = true)]
    up_to: Option<usize>,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

impl Reproduce {
    pub fn start(self, console: &Console) -> Result<Verdict> {
        let experiments = self
            .experiment
            .as_ref()
            .map_or(Experiment::ALL, std::slice::from_ref);
        let mut reproductions = Vec::new();
        for &experiment in experiments {
            let progress =
                |done, total| console.status(format_args!("{experiment}: {done} of {total} cases"));
            let outcome = experiment.reproduce_up_to(self.up_to.unwrap_or(usize::MAX), progress);
            let reproduction = match outcome {
                // Only the first must have a cell that small, so that something is checked.
                Err(cause @ Error::Invalid(_))
                    if self.up_to.is_some() && !reproductions.is_empty() =>
                {
                    console.note(format_args!("{experiment} is left out: {cause}"));
                    continue;
                }
                outcome => outcome?,
            };
            if !self.json {
                let gap = if reproductions.is_empty() { "" } else { "\n" };
                console.print(format_args!("{gap}{reproduction}"))?;
            }
            reproductions.push(reproduction);
        }
        let passed = reproductions.iter().all(Reproduction::passed);
        if self.json {
            let experiments = Value::from_iter(reproductions.iter().map(json::reproduction));
            console.print(json!({ "passed": passed, "experiments": experiments }))?;
        }
        Ok(Verdict::of(passed))
    }
}
