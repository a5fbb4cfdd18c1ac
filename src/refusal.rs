//! A lack of memory. No estimate can foresee every array that the system refuses, and passing an error up from
//! each would bury the algorithms. So a refusal unwinds to the nearest public function, which returns it.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Error, Result};

/// The calls of [`catching`] that are under way, on all threads.
static CATCHERS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
    /// Whether other ranks take part in the outermost call of [`catching`].
    static IS_COLLECTIVE: Cell<bool> = const { Cell::new(false) };
}

struct Refusal(Error);

pub(crate) fn raise(error: Error) -> ! {
    abort_if_collective(&error);
    assert!(CATCHERS.load(Ordering::Relaxed) > 0, "{error}");
    resume_unwind(Box::new(Refusal(error)))
}

/// Notes that other ranks take part in the call that is under way.
pub(crate) fn involve_other_ranks() {
    IS_COLLECTIVE.set(true);
}

/// Ends the job if other ranks take part, since an error on this rank alone would leave them waiting.
fn abort_if_collective(error: &Error) {
    if IS_COLLECTIVE.get() {
        eprintln!("{error}");
        std::process::abort();
    }
}

/// Runs `work`, and makes an error of an array that is refused in it.
pub fn catching<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    let (mut work, mut outcome) = (Some(work), None);
    catching_erased(&mut || outcome = work.take().map(|work| work()))?;
    outcome.expect("the work has run")
}

fn catching_erased(work: &mut dyn FnMut()) -> Result<()> {
    let is_nested = IS_CATCHING.replace(true);
    IS_COLLECTIVE.set(is_nested && IS_COLLECTIVE.get());
    CATCHERS.fetch_add(1, Ordering::Relaxed);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    CATCHERS.fetch_sub(1, Ordering::Relaxed);
    IS_CATCHING.set(is_nested);
    outcome
        .map_err(|cause| match cause.downcast::<Refusal>() {
            Ok(refusal) => refusal.0,
            Err(panic) => resume_unwind(panic),
        })
        // It may have been raised on a thread of the pool.
        .inspect_err(abort_if_collective)
}
