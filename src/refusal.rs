//! An array that cannot be had. No estimate can foresee every one, and passing an error up from each would
//! bury the algorithms. So a refusal unwinds to the nearest public function, which returns it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::error::{Error, Result};

/// The calls of [`catching`] that are under way, on all threads.
static CATCHERS: AtomicUsize = AtomicUsize::new(0);
static ABORTS: AtomicBool = AtomicBool::new(false);

struct Refusal(Error);

pub(crate) fn raise(error: Error) -> ! {
    if ABORTS.load(Ordering::Relaxed) {
        eprintln!("{error}");
        std::process::abort();
    }
    assert!(CATCHERS.load(Ordering::Relaxed) > 0, "{error}");
    resume_unwind(Box::new(Refusal(error)))
}

/// From now on a refusal aborts, since a rank that went its own way would leave the others waiting.
#[cfg(feature = "mpi")]
pub(crate) fn abort_from_now() {
    ABORTS.store(true, Ordering::Relaxed);
}

/// Runs `work`, and makes an error of an array that is refused in it.
pub fn catching<R>(work: impl FnOnce() -> Result<R>) -> Result<R> {
    let (mut work, mut outcome) = (Some(work), None);
    catching_erased(&mut || outcome = work.take().map(|work| work()))?;
    outcome.expect("the work has run")
}

fn catching_erased(work: &mut dyn FnMut()) -> Result<()> {
    CATCHERS.fetch_add(1, Ordering::Relaxed);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    CATCHERS.fetch_sub(1, Ordering::Relaxed);
    outcome.map_err(|cause| match cause.downcast::<Refusal>() {
        Ok(refusal) => refusal.0,
        Err(panic) => resume_unwind(panic),
    })
}
