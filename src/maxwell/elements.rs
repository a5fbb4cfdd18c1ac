//! What the caller tells of edge or face elements, checked against the matrix.

use num_complex::Complex64;

use super::cokernel::test_functions;
use super::fit::{self, Fit};
use super::gradient::{
    BALANCED, Rows, unlisted, upright, with_even_columns, without_basis_functions,
};
use crate::coarsening::Points;
use crate::division::Halo;
use crate::error::{Error, Result};
use crate::kernel::Patched;
use crate::level::Level;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix};

/// On several ranks, each has its rows of these matrices with global columns, and some of the points.
#[derive(Clone, Debug)]
pub(crate) struct Elements {
    /// It has a row for each edge. Once fitted, it has just the columns that points belong to.
    pub gradient: Matrix<Complex64>,
    /// The whole gradient, if it has further columns for a hierarchical basis.
    pub hierarchical: Option<Matrix<Complex64>>,
    /// Present for face elements.
    pub curl: Option<Matrix<Complex64>>,
    /// The coordinates for the gradient's first columns.
    pub points: Option<Points>,
    /// Whether the matrix has been seen to annihilate some gradients, as it does where σ = 0.
    pub is_singular: bool,
}

impl Elements {
    pub fn new(gradient: Matrix<Complex64>) -> Self {
        Self {
            gradient,
            hierarchical: None,
            curl: None,
            points: None,
            is_singular: false,
        }
    }

    /// The same with a row for each unknown of the `level`, and no more columns than are needed. With `fields`, the
    /// rows may have been those of one field.
    pub fn fitted<T: Scalar>(&self, level: &Level<T>, fields: Option<&[i64]>) -> Result<Self> {
        let (a, team, view) = (level.working().rows()?, level.team(), level.view());
        let dimension = self.points.as_ref().map(|points| points.dimension);
        team.check_same(&(self.curl.is_some(), dimension))?;
        team.agree(self.points.as_ref().map_or(Ok(()), Points::check))?;
        let are_fixed = (0..a.local.shape().0).map(|row| u8::from(a.is_identity_row(row)));
        let are_fixed = &level.returned(are_fixed.collect());
        let rows = Rows {
            team,
            are_fixed,
            fields,
        };
        let fitting = |fit: Fit, g: Divided<Complex64>| match fit.is_conjugate {
            true => g.mapped(&|value| value.conj()),
            false => g,
        };
        let mut fitted = self.clone();
        if let Some(curl) = &self.curl {
            let curl = without_basis_functions(divided(&view, rows.mended("curl", curl)?))?;
            let gradient = self.of_the_points(&self.beside(&curl)?)?;
            fit::check_sequence(&curl, &gradient)?;
            let fit = fit::check(level, ("curl", &curl), None)?;
            fitted.is_singular = fit.is_singular;
            fitted.gradient = with_even_columns(fitting(fit, gradient)).to_wide();
            fitted.curl = Some(fitting(fit, curl).to_wide());
            return Ok(fitted);
        }
        let given = rows.mended("gradient", &self.gradient)?;
        let (entries, whole) = (given.nonzeros(), divided(&view, given));
        let gradient = self.of_the_points(&whole)?;
        let fit = fit::check(level, ("gradient", &gradient), self.points.as_ref())?;
        fitted.is_singular = fit.is_singular;
        let finished = |g| with_even_columns(fitting(fit, g)).to_wide();
        fitted.gradient = finished(gradient);
        fitted.hierarchical = team
            .any(fitted.gradient.nonzeros() < entries)
            .then(|| finished(whole));
        Ok(fitted)
    }

    /// The same for the adjoint of the `level`, whose stiffness annihilates the conjugates of the test functions.
    pub fn adjoint<T: Scalar>(&self, level: &Level<T>) -> Result<Self> {
        let a = level.rows()?;
        let (symmetry, view) = (a.symmetry(), level.view());
        let tests = |matrix: &dyn Fn() -> Divided<T>, g: Divided<Complex64>| {
            test_functions(symmetry, matrix, &g).unwrap_or(g)
        };
        let of_rows = |rows: &Matrix<Complex64>| tests(&|| a.clone(), divided(&view, rows.clone()));
        let conjugate = |w: Divided<Complex64>| w.mapped(&|value| value.conj()).to_wide();
        let mut adjoint = self.clone();
        if let Some(given) = &self.curl {
            let (curl, w) = (divided(&view, given.clone()), of_rows(given));
            let on_edges = || w.transpose().product::<T, T>(&a).product(&curl);
            adjoint.gradient = conjugate(tests(
                &on_edges,
                divided(&curl.columns(), self.gradient.clone()),
            ));
            adjoint.curl = Some(conjugate(w));
        } else {
            adjoint.gradient = conjugate(of_rows(&self.gradient));
            adjoint.hierarchical = self
                .hierarchical
                .as_ref()
                .map(|whole| conjugate(of_rows(whole)));
        }
        Ok(adjoint)
    }

    /// Whether an unknown has entries in the gradient, or in the curl if there is one.
    pub fn covers(&self, row: usize) -> bool {
        let widest = self.curl.as_ref().or(self.hierarchical.as_ref());
        widest.unwrap_or(&self.gradient).row_size(row) > 0.0
    }

    /// The matrix with a row for each unknown of the lowest order, in the `level`'s working division: the curl, or else
    /// the gradient.
    pub fn derivative_on<T: Scalar>(&self, level: &Level<T>) -> Divided<Complex64> {
        working(level, self.curl.as_ref().unwrap_or(&self.gradient))
    }

    /// The gradient, with its rows divided as the columns of the `curl` are.
    fn beside(&self, curl: &Divided<Complex64>) -> Result<Divided<Complex64>> {
        let (edges, team) = (curl.columns(), curl.team());
        if self
            .points
            .as_ref()
            .is_some_and(|points| points.dimension == 2)
        {
            return Err(Error::Invalid(
                "in the plane, face elements are edge elements turned by 90°; give their curl as the gradient".into(),
            ));
        }
        let given = match team.is_distributed() {
            true => self.gradient.clone(),
            false => upright(&self.gradient, edges.own),
        };
        let given = team.all_ok(unlisted(given))?;
        let (own, rows) = (given.shape().0, team.count(given.shape().0));
        if rows != edges.total() {
            return Err(Error::Shape(format!(
                "the gradient has {rows} rows, but the curl has {} columns; both need all edges, those on a Dirichlet \
                 boundary too",
                edges.total()
            )));
        }
        let rows = Rows {
            team,
            are_fixed: &vec![0; own],
            fields: None,
        };
        let given = divided(&edges.alike(own), rows.mended("gradient", &given)?);
        Ok(divided(
            &edges,
            given.rows_at((0..edges.own).map(|edge| edges.global(edge))),
        ))
    }

    /// The part of a gradient that has a column for each point, or without points, for each vertex.
    fn of_the_points(&self, given: &Divided<Complex64>) -> Result<Divided<Complex64>> {
        let (rows, columns) = (given.rows(), given.columns().total());
        let (team, whole) = (rows.team(), given.to_wide());
        let g = without_basis_functions(given.clone())?.to_wide();
        let g = Patched::from(g.as_csr())
            .filtered(&|row, column| g.get(row, column) != Complex64::ZERO);
        let used = team.max(
            g.columns()
                .iter()
                .max()
                .map_or(0.0, |&last| f64::from(last) + 1.0),
        ) as usize;
        let count = self
            .points
            .as_ref()
            .map_or(used, |own| team.count(own.count()));
        // A list of edges may count from 1, or lack the last vertices.
        let skipped = usize::from(
            count + 1 == columns && used == columns && team.all(!g.columns().contains(&0)),
        );
        // A column of higher order adds to a row that is complete without it.
        let is_cut = |row: usize| {
            let (first, all) = (
                g.row(row).filter(|entry| entry.0 < count + skipped),
                g.row(row),
            );
            let left = |(sum, size): (Complex64, f64), (_, value): (usize, Complex64)| {
                (sum + value, size + value.norm())
            };
            let (sum, size) = first.clone().fold(Default::default(), left);
            first.count() < all.len() && sum.norm() > BALANCED * size
        };
        let is_list = self.gradient.shape().0 == 2 || self.gradient.shape().1 == 2;
        let lacks_ends =
            || !is_list && (0..g.rows()).any(|row| whole.as_csr().span(row).len() == 1);
        let has_none = || team.all(g.columns().iter().all(|&column| column as usize >= count));
        if (count < used && (team.any((0..g.rows()).any(is_cut)) || has_none()))
            || (count > columns && team.any(lacks_ends()))
        {
            return Err(Error::Shape(format!(
                "the coordinates have {count} rows, but the gradient has {columns} columns; give both for every vertex, \
                 those on a Dirichlet boundary too, and in a nodal basis of higher order for every node"
            )));
        }
        let g = Patched::from(&g).filtered(&|_, column| column < count + skipped);
        let renumbered =
            Vec::from_iter(g.columns().iter().map(|&vertex| vertex as usize - skipped));
        let g = team.all_ok(Matrix::from_csr(
            (g.rows(), count),
            g.offsets(),
            &renumbered,
            g.values(),
        ))?;
        Ok(divided(&rows, g))
    }
}

/// A matrix from each rank's `rows`, which are those of a `view`.
pub(super) fn divided(view: &Halo, rows: Matrix<Complex64>) -> Divided<Complex64> {
    let columns = view.team().max(rows.shape().1 as f64) as usize;
    Divided::beside(view, rows, columns)
}

/// A matrix from each rank's `rows`, which are those of a level, in its working division.
pub(super) fn working<T: Scalar>(level: &Level<T>, rows: &Matrix<Complex64>) -> Divided<Complex64> {
    level.with_rows_working(divided(&level.view(), rows.clone()))
}
