//! Options by name.

use std::str::FromStr;

use krylov_mg::{
    Aggregation, Error, Levels, Method, Options, Precision, PreconditionerKind, Result, Scalar,
    SmootherKind,
};

const NAMES: &str = "method, preconditioner, smoother, damping, sweeps, levels, precision, \
                     restart, tolerance, max_iterations, memory_budget, strength, block_size, \
                     coarsest_unknowns";

/// The library's [`Options`] and [`Aggregation`], set from text.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    options: Options,
    /// `None` until one of its options is set.
    pub(crate) aggregation: Option<Aggregation>,
    pub(crate) has_complex_near_null: bool,
}

impl Settings {
    /// Sets the option that has this name in Rust. Its range is checked where it is used.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let invalid = |kind| Error::Invalid(format!("{name} must be {kind}, not `{value}`"));
        let real = || f64::from_str(value).map_err(|_| invalid("a real number"));
        let count = || usize::from_str(value).map_err(|_| invalid("an integer from 0 up"));
        let options = self.options.clone();
        match name {
            "method" => self.options = options.method(Method::from_str(value)?),
            "preconditioner" => {
                self.options = options.preconditioner(PreconditionerKind::from_str(value)?);
            }
            "smoother" => self.options = options.smoother(SmootherKind::from_str(value)?),
            "damping" => self.options = options.damping(real()?),
            "sweeps" => self.options = options.sweeps(count()?),
            "levels" => self.options = options.levels(Levels::from_str(value)?),
            "precision" => self.options = options.precision(Precision::from_str(value)?),
            "restart" => self.options = options.restart(count()?),
            "tolerance" => self.options = options.tolerance(real()?),
            "max_iterations" => self.options = options.max_iterations(count()?),
            "memory_budget" => self.options = options.memory_budget(count()?),
            "strength" => self.aggregate(Aggregation::strength, real()?),
            "block_size" => self.aggregate(Aggregation::block_size, count()?),
            "coarsest_unknowns" => self.aggregate(Aggregation::coarsest_unknowns, count()?),
            _ => {
                return Err(Error::Invalid(format!(
                    "unknown option `{name}`; choose from {NAMES}"
                )));
            }
        }
        Ok(())
    }

    /// Adds a near-null-space vector. A complex one makes what is built with it complex.
    pub fn add_near_null<T: Scalar>(&mut self, vector: &[T]) {
        self.has_complex_near_null |= T::IS_COMPLEX;
        self.aggregate(Aggregation::near_null, vector);
    }

    fn aggregate<V>(&mut self, set: impl FnOnce(Aggregation, V) -> Aggregation, value: V) {
        self.aggregation = Some(set(self.aggregation.take().unwrap_or_default(), value));
    }

    /// All options, as the library takes them.
    pub fn options(&self) -> Options {
        self.options.clone().aggregation(self.aggregation.clone())
    }

    /// The same for a hierarchy whose coarsening is done.
    pub fn without_aggregation(&self) -> Self {
        Self {
            options: self.options.clone(),
            ..Self::default()
        }
    }
}
