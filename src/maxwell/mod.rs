//! Preconditioners for edge and face elements.

mod auxiliary_space;
mod axes;
mod builder;
mod cokernel;
mod continuity;
mod elements;
mod embedding;
mod fields;
mod fit;
mod geometry;
mod gradient;
mod interpolation;
mod mesh;
mod nested;
mod nodal;
mod recognition;
mod thin;
mod vector_space;

pub use auxiliary_space::AuxiliarySpace;
pub use builder::Maxwell;
pub(crate) use continuity::{Continuity, faint_part};
pub(crate) use elements::Elements;
pub(crate) use fields::Design;
pub use gradient::discrete_gradient;
pub(crate) use gradient::{unlisted, upright};
pub(crate) use recognition::looks_like_curl_curl;
