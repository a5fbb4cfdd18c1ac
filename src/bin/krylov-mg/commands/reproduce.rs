//! `reproduce`: the tables of the published experiments.

use std::process::ExitCode;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use krylov_mg::gallery::{Experiment, Reproduction};
use krylov_mg::{Error, Result};
use serde_json::{Value, json};

use super::exit_code;
use crate::console::Console;
use crate::job::Job;
use crate::json;

#[derive(Args)]
pub struct Reproduce {
    /// The experiment [default: all]
    #[arg(value_parser = experiment_names())]
    experiment: Option<Experiment>,

    /// Only the cells with at most so many unknowns, for a quick look
    #[arg(long, value_name = "UNKNOWNS", allow_negative_numbers = true)]
    up_to: Option<usize>,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// A parser that lists the names in the help.
fn experiment_names() -> impl TypedValueParser<Value = Experiment> {
    let names = Experiment::ALL.iter().map(|experiment| experiment.name());
    PossibleValuesParser::new(names).try_map(|name| name.parse::<Experiment>())
}

impl Reproduce {
    pub fn start(self, job: &Job, console: &Console) -> Result<ExitCode> {
        job.refuse("reproduce")?;
        let chosen = self.experiment.as_ref();
        let experiments = chosen.map_or(Experiment::ALL, std::slice::from_ref);
        let mut reproductions = Vec::new();
        for &experiment in experiments {
            let progress =
                |done, total| console.status(format_args!("{experiment}: {done} of {total} cases"));
            let outcome = experiment.reproduce_up_to(self.up_to.unwrap_or(usize::MAX), progress);
            // Only the first must have a cell that small, so that something is checked.
            let may_be_left_out = self.up_to.is_some() && !reproductions.is_empty();
            let reproduction = match outcome {
                Err(cause @ Error::Invalid(_)) if may_be_left_out => {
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
        Ok(exit_code(passed))
    }
}
