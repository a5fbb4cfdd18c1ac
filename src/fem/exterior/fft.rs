//! Fourier transforms of any length, from two of rustfft's algorithms. Its planner would bring all the
//! others, which take longer to compile than the finite elements do.

use std::sync::Arc;

use rustfft::algorithm::{BluesteinsAlgorithm, Radix4};
use rustfft::{Fft, FftDirection};

pub(crate) fn forward_fft(len: usize) -> Arc<dyn Fft<f64>> {
    let by_radix = |len| Arc::new(Radix4::new(len, FftDirection::Forward));
    if len.is_power_of_two() {
        return by_radix(len);
    }
    let inner = by_radix((2 * len - 1).next_power_of_two());
    Arc::new(BluesteinsAlgorithm::new(len, inner))
}
