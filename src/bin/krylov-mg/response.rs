//! What is kept of each value of a sweep, as a table and as JSON.

use std::time::Duration;

use krylov_mg::{Complex64, Csr, Error, Report, Result, Scalar, SweepPoint};
use serde_json::{Value, json};

use crate::console::{Console, describe};

#[derive(Default)]
pub struct Response {
    pub unknowns: usize,
    pub scalar: &'static str,
    pub probes: Option<Csr<Complex64>>,
    pub points: Vec<Point>,
    pub setup_time: Duration,
    pub solve_time: Duration,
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
        let report = self.outcome.as_ref();
        report.map_or(f64::INFINITY, |report| report.relative_residual)
    }

    fn describe(&self) -> String {
        match &self.outcome {
            Ok(_) if self.is_projected => "projected".into(),
            Ok(report) if report.converged() => format!("{} iterations", report.iterations),
            outcome => describe(outcome),
        }
    }
}

impl Response {
    pub fn add<T: Scalar>(&mut self, point: &SweepPoint<T>) {
        let mut outputs = vec![Complex64::ZERO; self.probes.as_ref().map_or(1, Csr::cols)];
        if let Some(probes) = &self.probes {
            for (c, (row, probe)) in probes {
                outputs[probe as usize] += c * point.x[row as usize].to_complex();
            }
        } else {
            // Scaling by the largest entry keeps the squares from overflowing.
            let moduli = point.x.iter().map(|x| x.modulus());
            let size = moduli.fold(f64::MIN_POSITIVE, f64::max);
            let squares = point.x.iter().map(|x| (x.to_complex() / size).norm_sqr());
            outputs[0].re = size * squares.sum::<f64>().sqrt();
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
    }

    /// Puts the values in order.
    pub fn finish(&mut self, whole_time: Duration) {
        self.points.sort_by_key(|point| point.index);
        self.solve_time = whole_time.saturating_sub(self.setup_time);
    }

    pub fn failures(&self) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(|point| !point.converged())
    }

    pub fn output_names(&self) -> Vec<String> {
        match &self.probes {
            Some(probes) => Vec::from_iter((1..=probes.cols()).map(|k| format!("|probe {k}|"))),
            None => vec!["‖x‖".into()],
        }
    }

    fn worst_residual(&self) -> f64 {
        self.points.iter().map(Point::residual).fold(0.0, f64::max)
    }

    fn full_solves(&self) -> usize {
        let is_solved = |point: &&Point| !point.is_projected;
        self.points.iter().filter(is_solved).count()
    }

    pub fn print(&self, console: &Console) -> Result<()> {
        let names = String::from_iter(self.output_names().iter().map(|name| format!("{name:>14}")));
        console.print(format_args!("{:>14}{names}  residual  by", "w"))?;
        for point in &self.points {
            let cell = |output: &Complex64| match point.converged() {
                true => format!("{:14.6e}", output.norm()),
                false => format!("{:>14}", "-"),
            };
            let outputs = String::from_iter(point.outputs.iter().map(cell));
            let (value, residual, by) = (point.value, point.residual(), point.describe());
            console.print(format_args!("{value:14.6e}{outputs}{residual:10.1e}  {by}"))?;
        }
        console.field("unknowns", format!("{} ({})", self.unknowns, self.scalar))?;
        let (count, solved) = (self.points.len(), self.full_solves());
        let values = format!("{count}, of which {solved} were solved in full");
        console.field("values", values)?;
        let worst = self.worst_residual();
        let result = match self.failures().count() {
            0 => format!("all converged, worst relative residual {worst:.2e}"),
            failed => format!("not converged at {failed} of the values"),
        };
        console.field("result", result)?;
        console.times(self.setup_time, self.solve_time)
    }

    pub fn to_json(&self) -> Value {
        let point = |point: &Point| {
            let report = point.outcome.as_ref().ok();
            let pair = |output: &Complex64| json!([output.re, output.im]);
            let response = match self.probes {
                _ if !point.converged() => Value::Null,
                Some(_) => point.outputs.iter().map(pair).collect(),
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
        let reports = || self.points.iter().flat_map(|point| &point.outcome);
        let worst = |of: fn(&Report) -> Option<f64>| reports().filter_map(of).reduce(f64::max);
        json!({
            "unknowns": self.unknowns,
            "scalar": self.scalar,
            "threads": rayon::current_num_threads(),
            "converged": self.failures().next().is_none(),
            "relative_residual": self.worst_residual(),
            "error_estimate": worst(|report| report.error_estimate),
            "backward_error": worst(|report| report.backward_error),
            "iterations": reports().map(|report| report.iterations).sum::<usize>(),
            "full_solves": self.full_solves(),
            "setup_seconds": self.setup_time.as_secs_f64(),
            "solve_seconds": self.solve_time.as_secs_f64(),
            "points": Value::from_iter(self.points.iter().map(point)),
        })
    }
}
