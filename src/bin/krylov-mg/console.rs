//! All printing: results to standard output, messages and progress to standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::ops::ControlFlow;
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use krylov_mg::{Error, Progress, Report, Result, SetupProgress, monitor_setup};

/// Work that ends sooner shows no progress, which would only flicker.
const QUIET_TIME: Duration = Duration::from_millis(400);
const TICK: Duration = Duration::from_millis(100);

pub struct Console {
    /// Of several ranks, only one speaks.
    speaks: bool,
    /// Present only on a terminal.
    spinner: Option<ProgressBar>,
}

impl Console {
    pub fn new(speaks: bool) -> Self {
        let is_shown = speaks && io::stderr().is_terminal();
        let spinner = is_shown.then(spinner).flatten();
        Self { speaks, spinner }
    }

    /// Prints a result. A reader that has gone away, as `head` does, is no error.
    pub fn print(&self, text: impl Display) -> Result<()> {
        let text = format!("{text}\n");
        match self.above_progress(|| io::stdout().write_all(text.as_bytes())) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Error::custom(format!(
                "standard output cannot be written: {error}"
            ))),
            _ => Ok(()),
        }
    }

    /// Prints one line of a result, aligned with the other labelled lines.
    pub fn field(&self, label: &str, text: impl Display) -> Result<()> {
        self.print(format_args!("{:10}{text}", format!("{label}:")))
    }

    pub fn times(&self, setup: Duration, solve: Duration) -> Result<()> {
        let (setup, solve) = (setup.as_secs_f64(), solve.as_secs_f64());
        let times = format!("{setup:.3} s to set up, {solve:.3} s to solve");
        self.field("time", times)
    }

    pub fn note(&self, text: impl Display) {
        self.message("note", text);
    }

    pub fn warning(&self, text: impl Display) {
        self.message("warning", text);
    }

    pub fn warnings(&self, warnings: &[String]) {
        warnings.iter().for_each(|text| self.warning(text));
    }

    pub fn error(&self, text: impl Display) {
        self.message("error", text);
    }

    /// Prints the help, the version or a fault in the arguments.
    pub fn usage(&self, usage: &clap::Error) {
        let _ = self.above_progress(|| usage.print());
    }

    /// Says what is being worked on. The text is formatted only on a terminal.
    pub fn status(&self, text: impl Display) {
        if let Some(spinner) = &self.spinner {
            spinner.set_message(text.to_string());
        }
    }

    /// Shows a bar before the status, which says that `done` of `all` things are done.
    pub fn count(&self, done: usize, all: usize) {
        const WIDTH: usize = 30;
        if let Some(spinner) = &self.spinner {
            let bar = "=".repeat(WIDTH * done / all.max(1));
            spinner.set_prefix(format!("[{bar:WIDTH$}] {done}/{all} "));
        }
    }

    /// Runs `work`, and on a terminal says how far each long set-up in it has come.
    pub fn following_setup<R>(&self, work: impl FnOnce() -> R) -> R {
        let Some(bar) = self.spinner.clone() else {
            return work();
        };
        let show = move |progress: SetupProgress| {
            bar.set_message(match progress.share {
                Some(share) => format!("{}: {:.0}%", progress.stage, 100.0 * share),
                None => progress.stage.into(),
            });
            ControlFlow::Continue(())
        };
        monitor_setup(show, work)
    }

    pub fn iteration(&self, solve: impl Display, progress: Progress) {
        let (k, r) = (progress.iteration, progress.relative_residual);
        self.status(format_args!("{solve}: iteration {k}, residual {r:.1e}"));
    }

    fn message(&self, kind: &str, text: impl Display) {
        // There is nowhere left to report a failure of standard error.
        let _ = self.above_progress(|| writeln!(io::stderr(), "{kind}: {text}"));
    }

    fn above_progress(&self, write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        match &self.spinner {
            _ if !self.speaks => Ok(()),
            Some(spinner) => spinner.suspend(write),
            None => write(),
        }
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        if let Some(spinner) = &self.spinner {
            spinner.finish_and_clear();
        }
    }
}

/// A status line that appears after [`QUIET_TIME`], and keeps moving while the work is silent.
fn spinner() -> Option<ProgressBar> {
    let style = ProgressStyle::with_template("{spinner} {elapsed:>3} {prefix}{wide_msg}").ok()?;
    let bar = ProgressBar::hidden().with_style(style);
    let shown = bar.clone();
    let show = move || {
        thread::sleep(QUIET_TIME);
        shown.set_draw_target(ProgressDrawTarget::stderr());
        while !shown.is_finished() {
            shown.tick();
            thread::sleep(TICK);
        }
    };
    thread::Builder::new().spawn(show).ok().map(|_| bar)
}

/// How a solve ended, in words.
pub fn describe(outcome: &Result<Report, String>) -> String {
    match outcome {
        Ok(report) if report.converged() => report.to_string(),
        Ok(report) => format!("not converged: {report}"),
        Err(cause) => format!("failed: {cause}"),
    }
}
