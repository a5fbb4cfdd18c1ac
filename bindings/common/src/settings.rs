//! Options by name.

use krylov_mg::settings::{self, Demand, Scope, Setting};
use krylov_mg::{Options, Result, Scalar};

use crate::{AnyMatrix, Communicator};

/// The library's [`Options`], set from text.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    options: Options,
    /// The ranks among which the rows of the matrices are divided.
    pub communicator: Communicator,
    pub(crate) guides_coarsening: bool,
    pub(crate) has_complex_near_null: bool,
}

impl Settings {
    /// Sets the option that has this name in Rust. Its range is checked where it is used.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let setting = Setting::named(name)?;
        self.options = setting.apply(self.options.clone(), value)?;
        self.guides_coarsening |= setting.scope == Scope::Coarsening;
        Ok(())
    }

    /// Adds a near-null-space vector. A complex one makes what is built with it complex.
    pub fn add_near_null<T: Scalar>(&mut self, vector: &[T]) {
        self.options = settings::with_near_null(std::mem::take(&mut self.options), vector);
        self.guides_coarsening = true;
        self.has_complex_near_null |= T::IS_COMPLEX;
    }

    /// Sets the coordinates, one point after another.
    pub fn set_coordinates(&mut self, points: &[f64], dimension: usize) {
        self.options = std::mem::take(&mut self.options).coordinates(points, dimension);
    }

    /// Sets the number of each unknown's field.
    pub fn set_fields(&mut self, fields: &[i64]) {
        self.options = std::mem::take(&mut self.options).fields(fields);
    }

    /// Asks for another kind of answer than an accurate x.
    pub fn demand(&mut self, demand: Demand) {
        self.options = settings::demanding(std::mem::take(&mut self.options), demand);
    }

    /// Sets the discrete gradient, or the list of each edge's two vertices.
    pub fn set_gradient(&mut self, gradient: &AnyMatrix) {
        self.options = std::mem::take(&mut self.options).gradient(&gradient.to_complex());
    }

    /// Sets the discrete curl of face elements.
    pub fn set_curl(&mut self, curl: &AnyMatrix) {
        self.options = std::mem::take(&mut self.options).curl(&curl.to_complex());
    }

    /// Sets k²M.
    pub fn set_mass(&mut self, mass: &AnyMatrix) {
        self.options = std::mem::take(&mut self.options).mass(&mass.to_complex());
    }

    /// All options, as the library takes them.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The same for a hierarchy whose coarsening is done.
    pub fn without_aggregation(&self) -> Self {
        Self {
            options: self.options.clone().aggregation(None),
            communicator: self.communicator.clone(),
            ..Self::default()
        }
    }
}
