//! What is kept of each value of a sweep, as a table and as JSON.

use std::time::Duration;

use krylov_mg::{Complex64, Csr, Error, Report, Result, Scalar, SweepPoint};
use serde_json::{Value, json};

use crate::console::Console;

pub struct Response {
    unknowns: usize,
    scalar: &'static str,
    probes: Option<Csr<Complex64>>,
    pub points: Vec<Point>,
    setup_time: Duration,
    whole_time: Duration,
}

pub struct Point {
    index: usize,
    pub value: f64,
    /// cᵀx for each probe, or else the norm of x.
    pub outputs: Vec<Complex64>,
    outcome: Result<Report, String>,
    pub is_projected: bool,
}

impl Point {
    pub fn converged(&self) -> bool {
        self.outcome.as_ref().is_ok_and(Report::converged)
    }

    fn residual(&self) -> f64 {
        self.outcome
            .as_ref()
            .map_or(f64::INFINITY, |report| report.relative_residual)
    }

    fn describe(&self) -> String {
        match &self.outcome {
            Ok(_) if self.is_projected => "projected".into(),
            Ok(report) if report.converged() => format!("{} iterations", report.iterations),
            Ok(report) => format!("not converged: {report}"),
            Err(cause) => format!("failed: {cause}"),
        }
    }
}

impl Response {
    pub fn new(
        (unknowns, is_complex): (usize, bool),
        probes: Option<Csr<Complex64>>,
        setup_time: Duration,
    ) -> Self {
        Self {
            unknowns,
            scalar: if is_complex { "complex" } else { "real" },
            probes,
            points: Vec::new(),
            setup_time,
            whole_time: Duration::ZERO,
        }
    }

    /// Returns the number of values so far.
    pub fn add<T: Scalar>(&mut self, point: &SweepPoint<T>) -> usize {
        let mut outputs = vec![Complex64::ZERO; self.probes.as_ref().map_or(1, Csr::cols)];
        match &self.probes {
            Some(probes) => probes.iter().for_each(|(c, (row, probe))| {
                outputs[probe as usize] += c * point.x[row as usize].to_complex()
            }),
            None => {
                let size = point
                    .x
                    .iter()
                    .map(|x| x.modulus())
                    .fold(f64::MIN_POSITIVE, f64::max);
                outputs[0].re = size
                    * point
                        .x
                        .iter()
                        .map(|x| (x.to_complex() / size).norm_sqr())
                        .sum::<f64>()
                        .sqrt();
            }
        }
        let outcome = match &point.outcome {
            Ok(report) => Ok(report.clone()),
            Err(Error::NotConverged(report)) => Ok((**report).clone()),
            Err(error) => Err(error.to_string()),
        };
        self.setup_time += point.setup_time;
        self.points.push(Point {
            index: point.index,
            value: point.value,
            outputs,
            outcome,
            is_projected: point.is_projected,
        });
        self.points.len()
    }

    /// Puts the values in order, and says whether all `count` have come.
    pub fn finish(&mut self, count: usize, whole_time: Duration) -> bool {
        self.points.sort_by_key(|point| point.index);
        self.whole_time = whole_time;
        self.points.len() == count
    }

    pub fn failures(&self) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(|point| !point.converged())
    }

    pub fn output_names(&self) -> Vec<String> {
        self.probes.as_ref().map_or(vec!["‖x‖".into()], |probes| {
            (1..=probes.cols())
                .map(|k| format!("|probe {k}|"))
                .collect()
        })
    }

    fn worst_residual(&self) -> f64 {
        self.points.iter().map(Point::residual).fold(0.0, f64::max)
    }

    fn full_solves(&self) -> usize {
        self.points
            .iter()
            .filter(|point| !point.is_projected)
            .count()
    }

    fn seconds(&self) -> [f64; 2] {
        [
            self.setup_time,
            self.whole_time.saturating_sub(self.setup_time),
        ]
        .map(|time| time.as_secs_f64())
    }

    pub fn print(&self, console: &Console) -> Result<()> {
        let names: String = self
            .output_names()
            .iter()
            .map(|name| format!("{name:>14}"))
            .collect();
        console.print(format_args!("{:>14}{names}  residual  by", "w"))?;
        for point in &self.points {
            let outputs: String = point
                .outputs
                .iter()
                .map(|output| match point.converged() {
                    true => format!("{:14.6e}", output.norm()),
                    false => format!("{:>14}", "-"),
                })
                .collect();
            console.print(format_args!(
                "{:14.6e}{outputs}{:10.1e}  {}",
                point.value,
                point.residual(),
                point.describe()
            ))?;
        }
        console.field(
            "unknowns",
            format_args!("{} ({})", self.unknowns, self.scalar),
        )?;
        console.field(
            "values",
            format_args!(
                "{}, of which {} were solved in full",
                self.points.len(),
                self.full_solves()
            ),
        )?;
        console.field(
            "result",
            match self.failures().count() {
                0 => format!(
                    "all converged, worst relative residual {:.2e}",
                    self.worst_residual()
                ),
                failed => format!("not converged at {failed} of the values"),
            },
        )?;
        let [setup, solve] = self.seconds();
        console.field(
            "time",
            format_args!("{setup:.3} s to set up, {solve:.3} s to solve"),
        )
    }

    pub fn to_json(&self) -> Value {
        let point = |point: &Point| {
            let report = point.outcome.as_ref().ok();
            let response = match self.probes {
                _ if !point.converged() => Value::Null,
                Some(_) => Value::from_iter(
                    point
                        .outputs
                        .iter()
                        .map(|output| json!([output.re, output.im])),
                ),
                None => point.outputs[0].re.into(),
            };
            json!({
                "value": point.value,
                "converged": point.converged(),
                "stop_reason": report.map_or("failed", |report| report.stop_reason.name()),
                "error": point.outcome.as_ref().err(),
                "relative_residual": point.residual(),
                "error_estimate": report.and_then(|report| report.error_estimate),
                "backward_error": report.and_then(|report| report.backward_error),
                "iterations": report.map(|report| report.iterations),
                "projected": point.is_projected,
                "response": response,
            })
        };
        let worst = |of: fn(&Report) -> Option<f64>| {
            let reports = self.points.iter().flat_map(|point| &point.outcome);
            reports.filter_map(of).reduce(f64::max)
        };
        json!({
            "unknowns": self.unknowns,
            "scalar": self.scalar,
            "threads": rayon::current_num_threads(),
            "converged": self.failures().next().is_none(),
            "relative_residual": self.worst_residual(),
            "error_estimate": worst(|report| report.error_estimate),
            "backward_error": worst(|report| report.backward_error),
            "iterations": self.points.iter().flat_map(|point| &point.outcome).map(|report| report.iterations).sum::<usize>(),
            "full_solves": self.full_solves(),
            "setup_seconds": self.seconds()[0],
            "solve_seconds": self.seconds()[1],
            "points": Value::from_iter(self.points.iter().map(point)),
        })
    }
}
