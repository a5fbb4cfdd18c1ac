//! Matrix Market files, in and out.

mod body;
mod compress;
mod cursor;
mod entries;
mod header;
mod import;
mod selection;
mod source;
mod symmetry;
mod triangles;
mod values;
mod write;

use std::ops::Range;
use std::path::Path;

use num_complex::Complex64;

pub(super) use self::cursor::{quoted, unusual_number};
pub(super) use self::entries::Entries;
use self::header::Header;
pub(super) use self::import::Import;
pub(super) use self::source::Source;
use self::values::Values;
pub(super) use self::write::{check_finite, write_array};
pub use self::write::{write_matrix, write_vector};
use super::decode;
use crate::kernel::memory;
use crate::scalar::precompiled;
use crate::{Csr, Error, Result, Scalar};

/// The numbers of rows and columns.
pub(super) type Shape = (usize, usize);
type Select<'a> = Box<dyn FnOnce(Shape) -> Range<usize> + 'a>;

/// The checked contents of a Matrix Market file, ready to become a matrix or vectors.
///
/// Every format, field and symmetry is read, plain or gzipped. A symmetric, Hermitian or
/// skew-symmetric matrix is mirrored, and repeated entries are summed. The file is streamed and
/// parsed on the current rayon pool, with the same result for any number of threads.
///
/// ```
/// use krylov_mg::io::MatrixMarket;
///
/// let text = "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 4\n2 1 -1\n";
/// let file = MatrixMarket::parse(text, "example")?;
/// assert_eq!(file.shape(), (2, 2));
/// let a = file.into_csr::<f64>()?;
/// assert_eq!(a.get(0, 1), Some(&-1.0));
/// # Ok::<(), krylov_mg::Error>(())
/// ```
///
/// # Limits
///
/// So that a small file cannot claim a great deal of memory, each dimension is at most 2²⁵ plus 16
/// for each entry in the file, and below 2³². A line is at most 1 MiB long. Gzip data may expand to
/// 128 MiB plus 100 times its size.
#[derive(Debug, Clone)]
pub struct MatrixMarket {
    origin: String,
    header: Header,
    /// The rows that `contents` holds.
    rows: Range<usize>,
    contents: Contents,
    warnings: Vec<String>,
}

#[derive(Debug, Clone)]
enum Contents {
    Real(Values<f64>),
    Complex(Values<Complex64>),
}

impl MatrixMarket {
    /// Reads the file at `path`, which may be a pipe.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_rows(path, |(rows, _)| 0..rows)
    }

    /// Reads the file at `path`, but keeps only the rows that `select` names, given the file's
    /// shape. Memory is taken for those rows alone.
    ///
    /// The conversions give these rows, with the file's column indices. Every line is checked. The
    /// checks that compare entries, such as that two triangles agree, cover the rows kept.
    pub fn read_rows(
        path: impl AsRef<Path>,
        select: impl FnOnce((usize, usize)) -> Range<usize>,
    ) -> Result<Self> {
        let file = Box::new(decode::open(path.as_ref())?);
        Self::from_reader(file, &path.as_ref().display().to_string(), Box::new(select))
    }

    /// Reads the bytes of a file from memory. Errors and warnings call it `origin`.
    pub fn parse(bytes: impl AsRef<[u8]>, origin: &str) -> Result<Self> {
        let all_rows = Box::new(|(rows, _)| 0..rows);
        Self::from_reader(Box::new(bytes.as_ref()), origin, all_rows)
    }

    fn from_reader(reader: decode::Stream, origin: &str, select: Select) -> Result<Self> {
        let (_, unpacked) =
            decode::unpacked(reader).map_err(|error| decode::unreadable(origin, error))?;
        Self::from_source(Source::new(unpacked, origin)?, select)
    }

    pub(super) fn from_source(mut source: Source, select: Select) -> Result<Self> {
        let origin = source.origin;
        let header = Header::read(&mut source)?;
        let rows = select(header.shape);
        if rows.start > rows.end || rows.end > header.shape.0 {
            return Err(Error::Shape(format!(
                "{origin}: the rows {rows:?} were asked for, but there are {}",
                header.shape.0
            )));
        }
        let mut warnings = Vec::new();
        if header.is_complex() {
            let entries = body::read::<Complex64>(&mut source, &header, &rows, &mut warnings)?;
            Self::new(origin, header, rows, entries, warnings)
        } else {
            let entries = body::read::<f64>(&mut source, &header, &rows, &mut warnings)?;
            Self::new(origin, header, rows, entries, warnings)
        }
    }

    fn new<T: Scalar>(
        origin: &str,
        header: Header,
        rows: Range<usize>,
        entries: Entries<T>,
        mut warnings: Vec<String>,
    ) -> Result<Self> {
        let values = Values::new(origin, &header, &rows, entries, &mut warnings)?;
        let contents = match T::IS_COMPLEX {
            true => Contents::Complex(values.cast()),
            false => Contents::Real(values.cast()),
        };
        let file = Self {
            origin: origin.to_owned(),
            header,
            rows,
            contents,
            warnings: Vec::new(),
        };
        Ok(file.with_warnings(warnings))
    }

    pub(super) fn with_warnings(mut self, warnings: impl IntoIterator<Item = String>) -> Self {
        let name_file = |warning| format!("{}: {warning}", self.origin);
        self.warnings.extend(warnings.into_iter().map(name_file));
        self
    }

    /// The numbers of rows and columns in the file. A `vector` object is one column.
    pub fn shape(&self) -> (usize, usize) {
        self.header.shape
    }

    /// Whether the file's field is `complex`, even if every imaginary part is zero.
    pub fn is_complex(&self) -> bool {
        self.header.is_complex()
    }

    /// What was irregular in the file and how it was read. Each message names the file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The matrix, with sorted rows. Zeros are kept from a coordinate file and dropped from an
    /// array. Fails if `T` is real and an entry is not.
    pub fn into_csr<T: Scalar>(self) -> Result<Csr<T>> {
        precompiled!(|this: MatrixMarket| -> Result<Csr<T>> {
            let shape = this.kept_shape();
            Ok(this.into_values()?.into_csr(shape))
        })(self)
    }

    /// The one column or one row. Fails on any other shape, or if `T` is real and an entry is not.
    pub fn into_vector<T: Scalar>(self) -> Result<Vec<T>> {
        let (rows, columns) = self.shape();
        if rows != 1 && columns != 1 {
            return Err(Error::Shape(format!(
                "{}: expected a vector, found a {rows} × {columns} matrix",
                self.origin
            )));
        }
        self.into_dense()
    }

    /// Each column as a dense vector. Fails if `T` is real and an entry is not, or if rows times
    /// columns exceeds the limit on a dimension.
    pub fn into_columns<T: Scalar>(self) -> Result<Vec<Vec<T>>> {
        let (rows, columns) = self.kept_shape();
        let dense = self.into_array()?;
        let column = |j: usize| dense[j * rows..][..rows].to_vec();
        Ok((0..columns).map(column).collect())
    }

    /// The same with the columns one after another, as [`Solver::solve_many`](crate::Solver::solve_many) takes them.
    pub fn into_array<T: Scalar>(self) -> Result<Vec<T>> {
        let (rows, columns) = self.kept_shape();
        // A column costs memory even if it has no rows.
        let column_cost = rows.max(size_of::<Vec<T>>() / size_of::<f64>());
        if column_cost.saturating_mul(columns) > self.header.allowance() {
            return Err(Error::TooLarge(format!(
                "{}: a {rows} × {columns} matrix with {} entries is too sparse to be read as dense \
                 columns",
                self.origin, self.header.entries
            )));
        }
        self.into_dense()
    }

    fn into_dense<T: Scalar>(self) -> Result<Vec<T>> {
        let shape @ (rows, columns) = self.kept_shape();
        let is_ready = matches!(
            (&self.contents, T::IS_COMPLEX),
            (Contents::Real(Values::Dense(_)), false) | (Contents::Complex(Values::Dense(_)), true)
        );
        if !is_ready {
            let subject = format!("{}: an array of {rows} × {columns}", self.origin);
            let count = rows.saturating_mul(columns);
            memory::check(&subject, count.saturating_mul(size_of::<T>()))?;
        }
        Ok(self.into_values()?.into_dense(shape))
    }

    fn kept_shape(&self) -> (usize, usize) {
        (self.rows.len(), self.header.shape.1)
    }

    fn into_values<T: Scalar>(self) -> Result<Values<T>> {
        match self.contents {
            Contents::Real(values) => Ok(values.cast()),
            Contents::Complex(values) if T::IS_COMPLEX => Ok(values.cast()),
            Contents::Complex(values) => match values.find(&self.rows, |z| z.im != 0.0) {
                None => Ok(values.cast()),
                Some((row, column)) => Err(Error::Invalid(format!(
                    "{}: entry ({row}, {column}) has an imaginary part, but real values are needed",
                    self.origin
                ))),
            },
        }
    }
}
