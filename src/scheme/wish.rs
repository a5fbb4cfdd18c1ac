//! The caller's wish for a method, and the host's resources.

use std::fmt;
use std::str::FromStr;

use super::PreconditionerKind;
use crate::block::Factorisation;
use crate::error::{Error, Result};
use crate::kernel::memory;
use crate::krylov::Method;
use crate::multilevel::Precision;
use crate::named::named_enum;
use crate::smoother::SmootherKind;

named_enum! {
    /// What stands for the Schur complement S = D − CA⁻¹B of [A B; C D]. P is C·diag(A)⁻¹·B, and the factors are fitted.
    pub enum Schur: "Schur complement" {
        /// D alone, for fields that are coupled weakly.
        Block = "block",
        /// D − θ·diag(P), where S is like D plus a mass matrix.
        Diagonal = "diagonal",
        /// D − θP, where A is like a mass matrix.
        Assembled = "assembled",
        /// The inverse α·diag(P)⁻¹ + βP⁻¹, for viscosity with inertia.
        CahouetChabard = "cahouet-chabard",
        /// The same with the least-squares commutator in place of P⁻¹, for a flow.
        Commutator = "commutator",
        /// A diagonal, after the constraints have been added to A as springs.
        Augmented = "augmented",
        /// S itself, by one cycle on A for each of its columns.
        Columns = "columns",
    }
}

/// The options that name a method, or a part of one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Wish {
    pub method: Option<Method>,
    pub preconditioner: Option<PreconditionerKind>,
    pub smoother: Option<SmootherKind>,
    pub damping: Option<f64>,
    pub sweeps: Option<usize>,
    pub levels: Option<Levels>,
    pub precision: Option<Precision>,
    pub restart: Option<usize>,
    pub factorisation: Option<Factorisation>,
    pub schur: Option<Schur>,
    pub names_coarsening: bool,
    /// Whether CG gives way on a matrix without symmetry. SciPy's `cg` takes one whose boundary rows have spoilt that.
    pub is_lenient: bool,
    /// Whether a factorisation counts only an exact zero as a null pivot, as SciPy's does.
    pub keeps_tiny_pivots: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Host {
    pub memory_budget: Option<usize>,
    /// Whether the preconditioner is for another library's Krylov method, which sees no more than the first plan.
    pub is_embedded: bool,
    /// Whether its cycle smooths with entries in single precision, and is otherwise in double.
    pub rounds_entries: bool,
    /// Whether the preconditioner is for a block of a larger system, and so is only applied.
    pub is_part: bool,
}

impl Host {
    /// The memory budget on one machine.
    pub fn local_budget(self) -> usize {
        self.memory_budget.unwrap_or_else(|| memory::limit() / 2)
    }
}

/// How many levels of a hierarchy to use. It parses from `auto`, `all` or a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Levels {
    /// As many as measurements show the cycle to contract with. A coarsest level that is too large
    /// to factor is first coarsened algebraically.
    Auto,
    /// All that there are.
    All,
    /// The finest so many.
    Count(usize),
}

impl FromStr for Levels {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.parse()) {
            ("auto", _) => Ok(Self::Auto),
            ("all", _) => Ok(Self::All),
            (_, Ok(count @ 1..)) => Ok(Self::Count(count)),
            _ => Err(Error::Invalid(format!(
                "the levels must be auto, all or a number from 1, not `{text}`"
            ))),
        }
    }
}

impl fmt::Display for Levels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.pad("auto"),
            Self::All => f.pad("all"),
            Self::Count(count) => count.fmt(f),
        }
    }
}
