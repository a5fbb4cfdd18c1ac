//! The contents of a file in another format, checked as those of a Matrix Market file are.

use std::ops::Range;

use super::entries::Entries;
use super::header::{Banner, Field, Format, Header, Object};
use super::selection::Selection;
use super::symmetry::Symmetry;
use super::{MatrixMarket, Shape};
use crate::io::malformed;
use crate::kernel::memory;
use crate::{Error, Result, Scalar};

/// A file that is being read.
#[derive(Clone, Copy)]
pub(in crate::io) struct Import<'a> {
    pub origin: &'a str,
    /// The rows to keep, given the shape.
    pub select: &'a dyn Fn(Shape) -> Range<usize>,
}

impl Import<'_> {
    pub fn fault(self, cause: impl Into<String>) -> Error {
        malformed(self.origin, None, cause)
    }

    pub fn check_memory(self, subject: &str, bytes: usize) -> Result<()> {
        memory::check(&format!("{}: {subject}", self.origin), bytes)
    }

    /// The array whose `values` are given column after column.
    pub fn dense<T: Scalar>(self, shape: Shape, values: Vec<T>) -> Result<MatrixMarket> {
        self.entries(shape, Entries::new(Vec::new(), Vec::new(), values))
    }

    /// The matrix of `entries`, which have to lie within the `shape`.
    pub fn entries<T: Scalar>(self, shape: Shape, mut entries: Entries<T>) -> Result<MatrixMarket> {
        let is_dense = entries.rows.len() < entries.values.len();
        let banner = Banner {
            object: Object::Matrix,
            format: match is_dense {
                true => Format::Array,
                false => Format::Coordinate,
            },
            field: match T::IS_COMPLEX {
                true => Field::Complex,
                false => Field::Real,
            },
            symmetry: Symmetry::General,
        };
        let header = Header {
            banner,
            shape,
            entries: entries.values.len(),
            line: 0,
        };
        header.check_limits(self.origin)?;
        if let Some(k) = entries.values.iter().position(|value| !value.is_finite()) {
            let (row, column) = match is_dense {
                true => (k % shape.0, k / shape.0),
                false => (entries.rows[k] as usize, entries.columns[k] as usize),
            };
            return Err(self.fault(format!(
                "the value in row {row}, column {column} (counting from 0) is not finite"
            )));
        }
        let rows = (self.select)(shape);
        if let Some(mut selection) = Selection::new(&header, &rows) {
            selection.filter(&mut entries);
        }
        MatrixMarket::new(self.origin, header, rows, entries, Vec::new())
    }
}
