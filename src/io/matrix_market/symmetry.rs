//! What a banner's symmetry means, and files that stray from it.

use super::body::Entries;
use super::compress;
use crate::{Complex64, Csr, Scalar};

/// Assembly rounds the two triangles differently.
const AGREEMENT: f64 = 1e-12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Hermitian,
    Skew,
}

impl Symmetry {
    pub(super) const ALL: [Self; 4] = [Self::General, Self::Symmetric, Self::Hermitian, Self::Skew];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::General => "general",
            Self::Symmetric => "symmetric",
            Self::Hermitian => "hermitian",
            Self::Skew => "skew-symmetric",
        }
    }

    /// Entry (j, i), given entry (i, j).
    #[inline]
    pub(super) fn mirror<T: Scalar>(self, value: T) -> T {
        match self {
            Self::General | Self::Symmetric => value,
            Self::Hermitian => T::from_complex(value.to_complex().conj()),
            Self::Skew => T::from_complex(-value.to_complex()),
        }
    }

    /// How many values an array of this shape lists.
    pub(super) fn array_entries(self, (rows, columns): (usize, usize)) -> usize {
        match self {
            Self::General => rows.saturating_mul(columns),
            Self::Symmetric | Self::Hermitian => rows.saturating_mul(rows.saturating_add(1)) / 2,
            Self::Skew => rows.saturating_mul(rows.saturating_sub(1)) / 2,
        }
    }

    /// The whole of an array of order `n`, from the values that its file lists.
    pub(super) fn unfold<T: Scalar>(self, listed: Vec<T>, n: usize) -> Vec<T> {
        if self == Self::General {
            return listed;
        }
        let gap = usize::from(self == Self::Skew);
        let lower = (0..n).flat_map(|column| (column + gap..n).map(move |row| (row, column)));
        let mut whole = vec![T::zero(); n * n];
        for ((row, column), value) in lower.zip(listed) {
            whole[row * n + column] = self.mirror(value);
            whole[column * n + row] = value;
        }
        whole
    }

    /// A warning if the diagonal, which is given from `first_row` on, is not its own mirror image.
    pub(super) fn check_diagonal<T: Scalar>(
        self,
        first_row: usize,
        mut diagonal: impl Iterator<Item = T>,
    ) -> Option<String> {
        let defect = match self {
            Self::General | Self::Symmetric => return None,
            Self::Hermitian => "real",
            Self::Skew => "zero",
        };
        let k = first_row + 1 + diagonal.position(|value| !agree(value, self.mirror(value)))?;
        Some(format!(
            "the banner says {}, but diagonal entry ({k}, {k}) is not {defect}; it was kept",
            self.name()
        ))
    }

    /// Leaves entries that can be mirrored without doubling any.
    pub(super) fn keep_one_triangle<T: Scalar>(
        self,
        entries: &mut Entries<T>,
        shape: (usize, usize),
        warnings: &mut Vec<String>,
    ) -> Result<(), String> {
        if self == Self::General
            || entries.positions().all(|(row, column)| row >= column)
            || entries.positions().all(|(row, column)| row <= column)
        {
            return Ok(());
        }
        let name = self.name();
        let (listed, _) = compress::into_csr(entries.clone(), shape, Self::General);
        if pairs(&listed).all(|(_, _, opposite)| opposite.is_none()) {
            warnings.push(format!(
                "the banner says {name}, but entries lie on both sides of the diagonal; none faces \
                 another, so each was mirrored"
            ));
            return Ok(());
        }
        for ((row, column), value, opposite) in pairs(&listed) {
            if !agree(self.mirror(value), opposite.unwrap_or(T::zero())) {
                return Err(format!(
                    "the banner says {name}, but both triangles are listed and they disagree: \
                     ({row}, {column}) is {} and ({column}, {row}) is {}; if every entry is meant \
                     as written, change the banner to `general`",
                    describe(value),
                    opposite.map_or("absent".to_owned(), describe)
                ));
            }
        }
        warnings.push(format!(
            "the banner says {name}, but both triangles are listed; they agree, and were read once"
        ));
        *entries = Entries::new();
        for (&value, (row, column)) in listed.iter().filter(|(_, (row, column))| row >= column) {
            entries.push(row, column, value);
        }
        Ok(())
    }
}

/// Each entry off the diagonal: its position counted from 1, its value, and the one facing it.
fn pairs<T: Scalar>(matrix: &Csr<T>) -> impl Iterator<Item = ((u32, u32), T, Option<T>)> {
    let off_diagonal = matrix.iter().filter(|(_, (row, column))| row != column);
    off_diagonal.map(|(&value, (row, column))| {
        let opposite = matrix.get(column as usize, row as usize).copied();
        ((row + 1, column + 1), value, opposite)
    })
}

fn agree<T: Scalar>(a: T, b: T) -> bool {
    let (a, b) = (a.to_complex(), b.to_complex());
    // Unlike the modulus, the larger part cannot overflow.
    let size = |z: Complex64| z.re.abs().max(z.im.abs());
    size(a - b) <= AGREEMENT * size(a).min(size(b))
}

fn describe<T: Scalar>(value: T) -> String {
    let z = value.to_complex();
    if z.im == 0.0 {
        format!("{:?}", z.re)
    } else {
        format!("{:?}{:+?}i", z.re, z.im)
    }
}
