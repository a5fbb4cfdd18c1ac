//! Size checks made before allocating. Counts are floats, so that no estimate overflows.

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

/// Fails if the system refuses one allocation of `bytes`. Asking for the total at once catches
/// what separate requests would each be promised, and it touches no page.
pub fn check_memory(subject: &str, bytes: f64) -> Result<()> {
    let mut probe = Vec::<u8>::new();
    let granted = probe.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(&mut probe);
    if !granted {
        return Err(Error::TooLarge(format!(
            "{subject} needs about {:.1} GB, which is more memory than is available",
            bytes / 1e9
        )));
    }
    Ok(())
}
