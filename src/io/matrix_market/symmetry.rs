//! What a banner's symmetry means.

use crate::{Complex64, Scalar};

/// Up to this relative difference, the two triangles differ only by the rounding of their assembly.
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

    /// The first row that an array lists in `column`.
    pub(super) fn first_listed(self, column: usize) -> usize {
        match self {
            Self::General => 0,
            Self::Symmetric | Self::Hermitian => column,
            Self::Skew => column + 1,
        }
    }

    /// The whole of an array of order `n`, from the values that its file lists.
    pub(super) fn unfold<T: Scalar>(self, listed: Vec<T>, n: usize) -> Vec<T> {
        if self == Self::General {
            return listed;
        }
        let rows = |column| (self.first_listed(column)..n).map(move |row| (row, column));
        let mut whole = vec![T::zero(); n * n];
        for ((row, column), value) in (0..n).flat_map(rows).zip(listed) {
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
}

/// Whether `a` and `b` are equal but for rounding.
pub(super) fn agree<T: Scalar>(a: T, b: T) -> bool {
    let (a, b) = (a.to_complex(), b.to_complex());
    // Unlike the modulus, the larger part cannot overflow.
    let size = |z: Complex64| z.re.abs().max(z.im.abs());
    size(a - b) <= AGREEMENT * size(a).min(size(b))
}
