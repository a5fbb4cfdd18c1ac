//! Size checks made before allocating. Counts are floats, so that no estimate overflows.

use crate::kernel::memory;
use crate::{Error, Result};

/// The most nodes in a mesh, and the most cells in one that stores them.
pub const MAX_COUNT: usize = i32::MAX as usize;

/// Fails if `subject` would have more `items` than 32-bit indices can number.
pub fn check_count(subject: &str, count: f64, items: &str) -> Result<()> {
    if count > MAX_COUNT as f64 {
        return Err(Error::TooLarge(format!(
            "{subject} would have more than the limit of {MAX_COUNT} {items}"
        )));
    }
    Ok(())
}

/// Fails unless `subject` can have so many `bytes`.
pub fn check_memory(subject: &str, bytes: f64) -> Result<()> {
    memory::check(subject, bytes as usize)
}
