//! The smoothers, one in each file: its properties, its recipe for a level, and its plain form.
//!
//! To add one, write such a file and put it in the list below. The command line and the bindings
//! take their names from there.

mod chebyshev;
mod correction;
mod gauss_seidel;
mod gmres;
mod hiptmair;
mod ilu;
mod ilu0;
mod jacobi;
mod multicolor;
mod normal;
mod recipe;
mod richardson;
pub(crate) mod schwarz;
mod smoothing;
mod upwind;

pub(crate) use gauss_seidel::GaussSeidel;
pub use jacobi::Jacobi;
pub(crate) use recipe::{BoxedSmoother, Properties, Recipe, Weighting};
pub use smoothing::Smoothing;

use crate::error::Result;
use crate::level::Level;
use crate::named::named_enum;
use crate::scalar::Scalar;

macro_rules! smoothers {
    ($($variant:ident = $name:literal in $file:ident,)* ; $($special:ident = $special_name:literal in $special_file:ident,)*) => {
        named_enum! {
            /// A built-in smoother, by name. [`Smoothing`] describes each.
            pub enum SmootherKind: "smoother" {
                $(#[doc = concat!("[`Smoothing::", stringify!($file), "`].")] $variant = $name,)*
            } special {
                $(#[doc = concat!("[`Smoothing::", stringify!($special_file), "`].")] $special = $special_name,)*
            }
        }

        impl SmootherKind {
            pub(crate) fn properties(self) -> Properties {
                match self {
                    $(Self::$variant => $file::PROPERTIES,)*
                    $(Self::$special => $special_file::PROPERTIES,)*
                }
            }

            fn recipe<T: Scalar>(self, level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
                match self {
                    $(Self::$variant => $file::recipe(level, damping),)*
                    $(Self::$special => $special_file::recipe(level, damping),)*
                }
            }
        }
    };
}

smoothers! {
    GaussSeidel = "gauss-seidel" in gauss_seidel,
    Multicolor = "multicolor" in multicolor,
    Jacobi = "jacobi" in jacobi,
    Richardson = "richardson" in richardson,
    Normal = "normal" in normal,
    Ilu0 = "ilu0" in ilu0,
    Ilu = "ilu" in ilu,
    Chebyshev = "chebyshev" in chebyshev,
    Schwarz = "schwarz" in schwarz,
    // Those for one kind of problem.
    ;
    Upwind = "upwind" in upwind,
    Gmres = "gmres" in gmres,
    Hiptmair = "hiptmair" in hiptmair,
}
