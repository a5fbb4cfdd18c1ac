//! `sweep`: a sum of terms, solved for many values of w.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use krylov_mg::io::{MatrixMarket, arrays};
use krylov_mg::{Complex64, Csr, Error, Result, Scalar, settings};

use super::Verdict;
use crate::arguments::{HintArguments, MethodArguments, Purpose, Term};
use crate::console::Console;
use crate::job::Job;
use crate::paths::{self, ends_in, refusal};
use crate::plot;
use crate::response::Response;
use crate::system::{Hints, Reader};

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
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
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

    #[command(
        flatten,
        next_help_heading = "What else is known of the system (--mass has to be one of the terms)"
    )]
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
    hints: Hints<f64>,
}

impl Sweep {
    pub fn start(self, job: &Job, console: &Console) -> Result<Verdict> {
        self.method.options(&self.hints)?.check()?;
        self.hints.check()?;
        self.check_outputs()?;
        self.method.note_idle(Purpose::Solve, &self.hints, console);
        let (values, files) = (
            self.values()?,
            self.read(Reader {
                hints: &self.hints,
                job,
                console,
            })?,
        );
        let has_complex_file = (files
            .terms
            .iter()
            .chain(&files.sources)
            .chain(&files.prolongations)
            .chain(&files.near_null))
        .any(MatrixMarket::is_complex);
        let is_complex = |term: &Term| values.iter().any(|&value| term.at(value).im.abs() > 0.0);
        let response = if has_complex_file || self.term.iter().chain(&self.rhs).any(is_complex) {
            self.run::<Complex64>(files, &values, console)?
        } else {
            self.run::<f64>(files, &values, console)?
        };
        if let Some(path) = &self.plot {
            plot::response::write(path, &response, self.log)?;
            console.note(format_args!("wrote {}", path.display()));
        }
        Ok(Verdict::of(response.failures().next().is_none()))
    }

    fn check_outputs(&self) -> Result<()> {
        let own = self
            .term
            .iter()
            .chain(&self.rhs)
            .map(|term| term.path.as_path());
        let inputs = Vec::from_iter(own.chain(self.probe.as_deref()).chain(self.hints.inputs()));
        for (flag, path, endings) in [
            ("--output", &self.output, &[".mtx", ".mtx.gz", ".npy"][..]),
            ("--plot", &self.plot, &[".svg"]),
        ] {
            let Some(path) = path else { continue };
            if !endings.iter().any(|end| ends_in(path, end)) {
                return Err(refusal(
                    path,
                    format!("{flag} needs a name that ends in {}", endings.join(" or ")),
                ));
            }
            paths::check_destination(path, &inputs)?;
        }
        Ok(())
    }

    fn values(&self) -> Result<Vec<f64>> {
        let (from, to, last) = (self.from, self.to, self.steps - 1);
        if !(to - from).is_finite() {
            return Err(Error::Invalid(format!(
                "--from and --to have to be finite, not {from} and {to}"
            )));
        } else if self.log && from.min(to) <= 0.0 {
            return Err(Error::Invalid(
                "--log needs positive values of --from and --to".into(),
            ));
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
            Ok(if probes.rows() == n {
                probes
            } else {
                probes.transpose_into().to_csr()
            })
        };
        Ok(Files {
            terms,
            sources: self
                .rhs
                .iter()
                .map(|term| reader.one_rhs(&term.path, n))
                .collect::<Result<_>>()?,
            prolongations: reader.prolongations()?,
            near_null: reader.near_null(n)?,
            probes: self.probe.as_deref().map(probes).transpose()?,
            hints: Hints::read(reader)?,
        })
    }

    fn run<T: Scalar>(&self, files: Files, values: &[f64], console: &Console) -> Result<Response> {
        let n = files.terms[0].shape().0;
        let near_null: Vec<Vec<T>> = files
            .near_null
            .map(MatrixMarket::into_columns)
            .transpose()?
            .unwrap_or_default();
        let options = files
            .hints
            .with_near_null(near_null)
            .add_to(self.method.options(&self.hints)?);
        let kept = if self.output.is_some() {
            n.saturating_mul(values.len())
        } else {
            0
        };
        settings::check_memory(
            "--output, which keeps every solution while --probe keeps none,",
            kept.saturating_mul(size_of::<T>()),
        )?;
        let mut solutions = vec![T::zero(); kept];

        let matrices = |files: Vec<MatrixMarket>| {
            files
                .into_iter()
                .map(MatrixMarket::into_csr)
                .collect::<Result<Vec<Csr<T>>>>()
        };
        let (terms, prolongations) = (matrices(files.terms)?, matrices(files.prolongations)?);
        let (start, mut sweep) = (Instant::now(), krylov_mg::Sweep::new(&options));
        for (term, matrix) in self.term.iter().zip(terms) {
            sweep = sweep.term(&matrix, |value| T::from_complex(term.at(value)))?;
        }
        for (term, file) in self.rhs.iter().zip(files.sources) {
            sweep = sweep.rhs(&file.into_vector()?, |value| {
                T::from_complex(term.at(value))
            });
        }
        sweep = prolongations
            .into_iter()
            .try_fold(sweep, |sweep, matrix| sweep.prolongation(&matrix))?;
        let mut response = Response::new((n, T::IS_COMPLEX), files.probes, start.elapsed());
        let outcome = sweep.run(values, |point| {
            if kept > 0 {
                solutions[point.index * n..][..n].copy_from_slice(point.x);
            }
            console.count(response.add(point), values.len());
            ControlFlow::Continue(())
        });
        // Any other error has been handed over with its value.
        if !response.finish(values.len(), start.elapsed()) {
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
                _ if self.write_unconverged => format!(
                    "wrote {name}, which has no solution in {failed} of its columns"
                ),
                _ => format!(
                    "{name} was not written, because {failed} of the values did not converge; --write-unconverged writes it all the same"
                ),
            });
        }
        Ok(response)
    }
}
