//! Matrix Market files, expressions and output.

mod expression;
mod expression_errors;
mod matrix_market;
mod matrix_market_collection;
mod matrix_market_errors;
mod matrix_market_rows;
mod matrix_market_writing;
mod output;
mod support;
