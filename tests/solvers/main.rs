//! The solvers and preconditioners, through the public API.

mod aggregation;
mod allocation;
mod automatic;
mod bad_input;
mod comparison;
mod cycles;
mod direct;
mod edge_elements;
mod elements;
mod fem_matrices;
mod hard_hierarchies;
mod hard_systems;
mod irregular;
mod many_solves;
mod plans;
mod precision;
mod properties;
mod public_matrices;
mod refreshes;
mod seams;
mod stopping;
mod support;
mod sweeps;
mod threads;
mod untrusted;
mod waves;
