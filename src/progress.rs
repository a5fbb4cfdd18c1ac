//! The progress of a long set-up, and the way to stop one.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use crate::error::{Error, Result};

/// How often a monitor is called while other threads do the work.
const INTERVAL: Duration = Duration::from_millis(50);
/// Work on fewer entries than this is over before anyone would stop it.
const LONG_FROM: usize = 200_000;

/// What the monitor of [`monitor_setup`] sees.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetupProgress {
    /// What is being done, such as "ordering" or "factoring".
    pub stage: &'static str,
    /// The share of it that is done, from 0 to 1, if that is known.
    pub share: Option<f64>,
}

type Monitor = Box<dyn FnMut(SetupProgress) -> ControlFlow<()>>;

thread_local! {
    static MONITOR: RefCell<Option<Monitor>> = const { RefCell::new(None) };
    static HAS_BROKEN: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, and calls `monitor` on this thread during any coarsening or factorisation in it, those
/// that a [`Solver`](crate::Solver) starts in the middle of a solve included. Once the monitor breaks,
/// each of these fails with [`Error::Interrupted`].
///
/// ```
/// use std::ops::ControlFlow;
/// use krylov_mg::{Direct, Error, monitor_setup};
///
/// let a = sprs::CsMat::<f64>::eye(100);
/// let outcome = monitor_setup(|_| ControlFlow::Break(()), || Direct::new(&a));
/// assert!(matches!(outcome, Err(Error::Interrupted)));
/// ```
pub fn monitor_setup<R>(
    monitor: impl FnMut(SetupProgress) -> ControlFlow<()> + 'static,
    work: impl FnOnce() -> R,
) -> R {
    /// Puts the outer monitor back, after a panic too.
    struct Restore(Option<Monitor>, bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            MONITOR.set(self.0.take());
            HAS_BROKEN.set(self.1);
        }
    }
    let _restore = Restore(MONITOR.replace(Some(Box::new(monitor))), HAS_BROKEN.take());
    work()
}

/// Tells this thread's monitor, if it has one.
pub(crate) fn report(stage: &'static str, share: Option<f64>) -> Result<()> {
    // It is taken out for the call, in which it may start a set-up of its own.
    let Some(mut monitor) = MONITOR.try_with(RefCell::take).ok().flatten() else {
        return Ok(());
    };
    HAS_BROKEN.set(has_broken() || monitor(SetupProgress { stage, share }).is_break());
    MONITOR.set(Some(monitor));
    (!has_broken()).then_some(()).ok_or(Error::Interrupted)
}

/// Whether this thread's monitor has asked to stop.
pub(crate) fn has_broken() -> bool {
    HAS_BROKEN.get()
}

fn is_monitored() -> bool {
    MONITOR.try_with(|monitor| monitor.borrow().is_some()) == Ok(true)
}

/// Waits for a value, or `None` if its sender has panicked, and calls `poll` meanwhile.
fn wait<R>(receiver: &Receiver<R>, poll: &dyn Fn() -> Result<()>) -> Result<Option<R>> {
    loop {
        match receiver.recv_timeout(INTERVAL) {
            Err(RecvTimeoutError::Timeout) => poll()?,
            received => return Ok(received.ok()),
        }
    }
}

/// Runs `work`, which cannot report its progress. On many `entries` it gets a thread of its own, so that this
/// one can call the monitor. After an interruption that thread runs to its end, and its result is dropped.
pub(crate) fn apart<R: Send + 'static>(
    stage: &'static str,
    entries: usize,
    work: impl Fn() -> R + Send + Sync + 'static,
) -> Result<R> {
    report(stage, None)?;
    let work = std::sync::Arc::new(work);
    if entries >= LONG_FROM && is_monitored() {
        let ((sender, receiver), work) = (mpsc::channel(), work.clone());
        let thread = std::thread::Builder::new().spawn(move || sender.send(work()).is_ok());
        if thread.is_ok()
            && let Some(value) = wait(&receiver, &|| report(stage, None))?
        {
            return Ok(value);
        }
    }
    Ok(work())
}

/// Runs `work`, which calls `poll` now and then on whichever threads it uses. A thread from outside
/// the pool would only wait for those, so it polls instead.
pub(crate) fn polled(work: &mut (dyn FnMut() + Send), poll: &dyn Fn()) {
    if !is_monitored() || rayon::current_thread_index().is_some() {
        return work();
    }
    let (sender, receiver) = mpsc::channel();
    rayon::in_place_scope(|scope| {
        scope.spawn(move |_| {
            work();
            let _ = sender.send(());
        });
        let _ = wait(&receiver, &|| {
            poll();
            Ok(())
        });
    });
}
