//! What the stopping rule has found out about the present matrix, and keeps for the next solve.

use crate::maxwell::Continuity;
use crate::scalar::Scalar;
use crate::scheme::Plan;

#[derive(Default)]
pub(super) struct Survey<T: Scalar> {
    /// It is `Some(None)` if no current is lost in the rounding of the stiffness.
    pub continuity: Option<Option<Continuity<T>>>,
    pub gain: Option<Gain>,
    /// The most iterations that a solve has taken for a digit.
    pub pace: f64,
}

/// The outcome of a probe.
pub(super) struct Gain {
    pub plan: Plan,
    /// The sizes of the fields that it was made for.
    pub sizes: Vec<f64>,
    /// The relative error for ‖Wr‖ = 1; infinite if the probe could not be solved.
    pub value: f64,
}
