//! Files and coefficient expressions.
