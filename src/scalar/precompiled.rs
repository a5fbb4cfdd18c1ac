//! Generic code that is compiled here, once for each scalar type, and never in a user's crate.

use std::any::Any;

use super::Scalar;

/// Turns a closure that is generic over the scalar `T`, and captures nothing, into a function pointer.
///
/// Rust compiles a generic function in the crate that calls it, with all that it calls in turn. A
/// static is compiled where it is defined. So each public function is a thin shell around one of
/// these, and a user's crate compiles only the shell. One that returns a `Result` also catches a lack of memory.
macro_rules! precompiled {
    (|$($argument:ident: $type:ty),* $(,)?| -> Result<$value:ty> $body:block) => {
        $crate::scalar::precompiled!(|$($argument: $type),*| -> $crate::Result<$value> {
            $crate::refusal::catching(move || $body)
        })
    };
    (|$($argument:ident: $type:ty),* $(,)?| -> $result:ty $body:block) => {{
        fn generic<T: $crate::scalar::Scalar>($($argument: $type),*) -> $result $body
        // The unit tests would otherwise compile the whole library, and they use little of it.
        #[cfg(test)]
        let function = generic::<T>;
        #[cfg(not(test))]
        let function = {
            type Pointer<T> = fn($($type),*) -> $result;
            static REAL: Pointer<f64> = generic::<f64>;
            static COMPLEX: Pointer<num_complex::Complex64> = generic::<num_complex::Complex64>;
            $crate::scalar::for_scalar::<T, Pointer<T>>(&REAL, &COMPLEX)
        };
        function
    }};
}
pub(crate) use precompiled;

/// Whichever of the two values belongs to `T`.
#[inline]
pub(crate) fn for_scalar<T: Scalar, V: Copy + 'static>(real: &dyn Any, complex: &dyn Any) -> V {
    let value = if T::IS_COMPLEX { complex } else { real };
    *value.downcast_ref().expect("there are two scalar types")
}
