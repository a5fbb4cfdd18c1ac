//! `sweep`: a sum of terms, solved for many values of w.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use clap::Args;
use krylov_mg::io::{MatrixMarket, arrays};
use krylov_mg::{Complex64, Csr, Error, Options, Result, Scalar, settings};

use super::exit_code;
use crate::arguments::{HintArguments, MethodArguments, Purpose, Term};
use crate::console::Console;
use crate::job::Job;
use crate::paths::check_output;
use crate::plot;
use crate::response::Response;
use crate::system::{Reader, System, with_hints, with_near_null};

const HINTS_HEADING: &str = "What else is known of the system (--mass has to be one of the terms)";

#[derive(Args)]
pub struct Sweep {
    /// A matrix and its coefficient in w, such as 'M.mtx=-w^2'; repeat it for each term
    #[arg(long, value_name = "A.mtx=EXPR", required = true)]
    term: Vec<Term>,
    /// The right-hand side, with a coefficient if it has one; repeat it for a sum
    #[arg(long, value_name = "b.mtx[=EXPR]", required = true)]
    rhs: Vec<Term>,

    /// The first value
    #[arg(long, value_name = "W", allow_hyphen_values = true)]
    from: f64,
    /// The last value
    #[arg(long, value_name = "W", allow_hyphen_values = true)]
    to: f64,
    /// The number of values, evenly spaced
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    steps: u32,
    /// Space the values evenly on a logarithmic scale
    #[arg(long)]
    log: bool,

    /// Columns c, for the responses cᵀx [default: the norm of x]
    #[arg(long, value_name = "C.mtx")]
    probe: Option<PathBuf>,
    /// Write a column for each value, if all converged, as .mtx, .mtx.gz or .npy
    #[arg(long, value_name = "X.mtx")]
    output: Option<PathBuf>,
    /// Write --output even if values fail, with their best iterates or zeros; the exit code is still 1
    #[arg(long, requires = "output")]
    write_unconverged: bool,
    /// Draw the responses
    #[arg(long, value_name = "response.svg")]
    plot: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,

    #[command(flatten, next_help_heading = HINTS_HEADING)]
    hints: HintArguments,

    #[command(flatten)]
    method: MethodArguments,
}

struct Files {
    terms: Vec<MatrixMarket>,
    sources: Vec<MatrixMarket>,
    prolongations: Vec<MatrixMarket>,
    near_null: Option<MatrixMarket>,
    probes: Option<Csr<Complex64>>,
    /// With the hints from all other files.
    options: Options,
}

impl Files {
    fn has_complex(&self) -> bool {
        let lists = [&self.terms, &self.sources, &self.prolongations];
        let mut all = lists.into_iter().flatten().chain(&self.near_null);
        all.any(MatrixMarket::is_complex)
    }
}

impl Sweep {
    pub fn start(self, job: &Job, console: &Console) -> Result<ExitCode> {
        job.refuse("sweep")?;
        self.method.options(&self.hints)?.check()?;
        self.hints.check()?;
        self.check_outputs()?;
        self.method.note_idle(Purpose::Solve, &self.hints, console);
        let values = self.values()?;
        let files = self.read(Reader::new(&self.hints, job, console))?;
        let is_complex = |term: &Term| values.iter().any(|&value| term.at(value).im.abs() > 0.0);
        let response = if files.has_complex() || self.term.iter().chain(&self.rhs).any(is_complex) {
            self.run::<Complex64>(files, &values, console)?
        } else {
            self.run::<f64>(files, &values, console)?
        };
        if let Some(path) = &self.plot {
            plot::response::write(path, &response, self.log)?;
            console.note(format_args!("wrote {}", path.display()));
        }
        Ok(exit_code(response.failures().next().is_none()))
    }

    fn check_outputs(&self) -> Result<()> {
        let own = self.term.iter().chain(&self.rhs).map(|term| &*term.path);
        let inputs = Vec::from_iter(own.chain(self.probe.as_deref()).chain(self.hints.inputs()));
        if let Some(path) = &self.output {
            check_output("--output", path, &[".mtx", ".mtx.gz", ".npy"], &inputs)?;
        }
        if let Some(path) = &self.plot {
            check_output("--plot", path, &[".svg"], &inputs)?;
        }
        Ok(())
    }

    fn values(&self) -> Result<Vec<f64>> {
        let (from, to, last) = (self.from, self.to, self.steps - 1);
        if !(to - from).is_finite() {
            let cause = format!("--from and --to have to be finite, not {from} and {to}");
            return Err(Error::Invalid(cause));
        } else if self.log && from.min(to) <= 0.0 {
            let cause = "--log needs positive values of --from and --to";
            return Err(Error::Invalid(cause.into()));
        }
        let value = |k: u32| match k {
            0 => from,
            _ if k == last => to,
            _ if self.log => {
                (from.ln() + (to.ln() - from.ln()) * f64::from(k) / f64::from(last)).exp()
            }
            _ => from + (to - from) / f64::from(last) * f64::from(k),
        };
        Ok((0..=last).map(value).collect())
    }

    fn read(&self, reader: Reader) -> Result<Files> {
        let mut terms: Vec<MatrixMarket> = Vec::new();
        for term in &self.term {
            terms.push(reader.square(&term.path, terms.first().map(|first| first.shape().0))?);
        }
        let n = terms[0].shape().0;
        let probes = |path| -> Result<_> {
            let probes = reader.columns(path, n, "probe")?.into_csr()?;
            Ok(match probes.rows() == n {
                true => probes,
                false => probes.transpose_into().to_csr(),
            })
        };
        let source = |term: &Term| reader.one_rhs(&term.path, n);
        Ok(Files {
            terms,
            sources: self.rhs.iter().map(source).collect::<Result<_>>()?,
            prolongations: reader.prolongations()?,
            near_null: reader.near_null(n)?,
            probes: self.probe.as_deref().map(probes).transpose()?,
            options: with_hints(self.method.options(&self.hints)?, reader)?,
        })
    }

    fn run<T: Scalar>(&self, files: Files, values: &[f64], console: &Console) -> Result<Response> {
        let n = files.terms[0].shape().0;
        let options = with_near_null::<T>(files.options, files.near_null)?;
        let kept = n.saturating_mul(self.output.as_ref().map_or(0, |_| values.len()));
        let subject = "--output, which keeps every solution while --probe keeps none,";
        settings::check_memory(subject, kept.saturating_mul(size_of::<T>()))?;
        let mut solutions = vec![T::zero(); kept];

        let matrices = |files: Vec<MatrixMarket>| -> Result<Vec<Csr<T>>> {
            files.into_iter().map(MatrixMarket::into_csr).collect()
        };
        let (terms, prolongations) = (matrices(files.terms)?, matrices(files.prolongations)?);
        let start = Instant::now();
        let mut sweep = krylov_mg::Sweep::new(&options);
        for (term, matrix) in self.term.iter().zip(terms) {
            sweep = sweep.term(&matrix, |value| T::from_complex(term.at(value)))?;
        }
        for (term, file) in self.rhs.iter().zip(files.sources) {
            let coefficient = |value| T::from_complex(term.at(value));
            sweep = sweep.rhs(&file.into_vector()?, coefficient);
        }
        for matrix in prolongations {
            sweep = sweep.prolongation(&matrix)?;
        }
        let mut response = Response {
            unknowns: n,
            scalar: System::<T>::SCALAR,
            probes: files.probes,
            setup_time: start.elapsed(),
            ..Response::default()
        };
        let outcome = sweep.run(values, |point| {
            if kept > 0 {
                solutions[point.index * n..][..n].copy_from_slice(point.x);
            }
            response.add(point);
            console.count(response.points.len(), values.len());
            ControlFlow::Continue(())
        });
        response.finish(start.elapsed());
        // If all values have come, any error belongs to one of them, and is reported there.
        if response.points.len() < values.len() {
            outcome?;
        }

        if self.json {
            console.print(response.to_json())?
        } else {
            response.print(console)?
        }
        if let Some(path) = &self.output {
            let (name, failed) = (path.display(), response.failures().count());
            if failed == 0 || self.write_unconverged {
                arrays::write(path, (n, values.len()), &solutions)?;
            }
            console.note(match failed {
                0 => format!("wrote {name}"),
                _ if self.write_unconverged => {
                    format!("wrote {name}, which has no solution in {failed} of its columns")
                }
                _ => format!(
                    "{name} was not written, because {failed} of the values did not converge; \
                     --write-unconverged writes it all the same"
                ),
            });
        }
        Ok(response)
    }
}
