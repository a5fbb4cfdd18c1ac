//! The published experiments, and the exterior problem and the estimates that they rest on.

mod estimates;
mod experiments;
mod exterior;
mod support;
