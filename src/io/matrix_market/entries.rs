//! The entries of a matrix as three lists.

use std::collections::TryReserveError;

use crate::Scalar;

/// Entries in the file's order, counted from 0. Those of an array have values only.
#[derive(Clone, Default)]
pub(in crate::io) struct Entries<T> {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<T>,
}

impl<T: Scalar> Entries<T> {
    pub fn new(rows: Vec<u32>, columns: Vec<u32>, values: Vec<T>) -> Self {
        Self {
            rows,
            columns,
            values,
        }
    }

    pub fn push(&mut self, row: u32, column: u32, value: T) {
        self.rows.push(row);
        self.columns.push(column);
        self.values.push(value);
    }

    pub fn positions(&self) -> impl Iterator<Item = (u32, u32)> {
        std::iter::zip(&self.rows, &self.columns).map(|(&row, &column)| (row, column))
    }

    pub fn retain(&mut self, keep: impl Fn(u32, u32, T) -> bool) {
        let mut kept = 0;
        for k in 0..self.values.len() {
            let (row, column, value) = (self.rows[k], self.columns[k], self.values[k]);
            if keep(row, column, value) {
                (self.rows[kept], self.columns[kept], self.values[kept]) = (row, column, value);
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    pub fn truncate(&mut self, len: usize) {
        self.rows.truncate(len);
        self.columns.truncate(len);
        self.values.truncate(len);
    }

    pub fn extend(&mut self, more: &Self) -> Result<(), TryReserveError> {
        self.rows.try_reserve(more.rows.len())?;
        self.columns.try_reserve(more.columns.len())?;
        self.values.try_reserve(more.values.len())?;
        self.rows.extend_from_slice(&more.rows);
        self.columns.extend_from_slice(&more.columns);
        self.values.extend_from_slice(&more.values);
        Ok(())
    }
}
