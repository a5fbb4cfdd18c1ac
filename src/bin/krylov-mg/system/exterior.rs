//! The exterior problem: finite elements coupled to natural boundary elements.

use krylov_mg::{Error, Result};

use super::System;
use crate::arguments::EquationArguments;
use crate::console::Console;

pub fn load(arcs: usize, _: &EquationArguments, _: &Console) -> Result<System<f64>> {
    Err(Error::Unsupported(format!(
        "--exterior {arcs} is not available yet"
    )))
}
