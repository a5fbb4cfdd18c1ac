//! The contents of a file in another format, checked as those of a Matrix Market file are.

use num_complex::Complex64;

use super::body::Entries;
use super::header::{Banner, Field, Format, Header, Object};
use super::selection::Selection;
use super::symmetry::Symmetry;
use super::values::Values;
use super::{Contents, MatrixMarket, Select};
use crate::io::malformed;
use crate::{Result, Scalar};

impl MatrixMarket {
    /// `entries` lie within the `shape`. Without positions, they are all its values, column after column.
    pub(in crate::io) fn from_values<T: Scalar>(
        (origin, select): (&str, Select),
        shape: (usize, usize),
        mut entries: Entries<T>,
        mut warnings: Vec<String>,
    ) -> Result<Self> {
        let is_dense = entries.rows.len() < entries.values.len();
        let banner = Banner {
            object: Object::Matrix,
            format: if is_dense {
                Format::Array
            } else {
                Format::Coordinate
            },
            field: if T::IS_COMPLEX {
                Field::Complex
            } else {
                Field::Real
            },
            symmetry: Symmetry::General,
        };
        let header = Header {
            banner,
            shape,
            entries: entries.values.len(),
            line: 0,
        };
        header.check_limits(origin)?;
        if let Some(k) = entries.values.iter().position(|value| !value.is_finite()) {
            let (row, column) = if is_dense {
                (k % shape.0, k / shape.0)
            } else {
                (entries.rows[k] as usize, entries.columns[k] as usize)
            };
            return Err(malformed(
                origin,
                None,
                format!("the value in row {row}, column {column} (counting from 0) is not finite"),
            ));
        }
        let rows = select(shape);
        let mut selection = Selection::new(&header, &rows);
        if let Some(selection) = &mut selection {
            selection.filter(&mut entries);
        }
        let values = match selection {
            None if is_dense => Values::Dense(entries.values),
            selection => {
                Values::of_entries(origin, (&header, &rows, selection), entries, &mut warnings)?
            }
        };
        let contents = if T::IS_COMPLEX {
            Contents::Complex(values.cast::<Complex64>())
        } else {
            Contents::Real(values.cast::<f64>())
        };
        let warnings = warnings
            .iter()
            .map(|warning| format!("{origin}: {warning}"))
            .collect();
        Ok(Self {
            origin: origin.to_owned(),
            header,
            rows,
            contents,
            warnings,
        })
    }
}
