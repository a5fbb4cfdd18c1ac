//! Preconditioners for edge elements.

mod auxiliary_space;
mod continuity;
mod embedding;
mod gradient;
mod nested;
mod vector_space;

pub use auxiliary_space::{AuxiliarySpace, Maxwell};
pub(crate) use continuity::Continuity;
pub use gradient::discrete_gradient;
pub(crate) use gradient::{fitted, looks_like_curl_curl};
