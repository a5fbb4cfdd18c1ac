//! Matrices and vectors in files, expressions and output.

mod arrays;
mod expression;
mod expression_errors;
mod matrix_market;
mod matrix_market_collection;
mod matrix_market_errors;
mod matrix_market_rows;
mod matrix_market_writing;
mod mutations;
mod output;
mod parsers;
mod petsc;
mod support;
