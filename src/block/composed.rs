//! A block preconditioner from one for each part, in the numbering of the whole.

use std::sync::Arc;

use super::split::Split;
use super::sweep::{Blocks, Passes, Sweep};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, batch};
use crate::named::named_enum;
use crate::operator::{BoxedPreconditioner, Preconditioner, check_lengths};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Divided, Matrix, Multiplier, ToMatrix};
use crate::tree::PlanTree;

named_enum! {
    /// How much of the block factorisation A = LDU a block preconditioner has.
    pub enum Factorisation: "factorisation" {
        /// D alone, so the couplings are left out.
        Diagonal = "diagonal",
        /// DU: the last field is solved first, and each acts on those before it.
        Triangular = "triangular",
        /// All of it. That solves twice for all fields but the last, and is as symmetric as the parts are.
        Full = "full",
    }
}

pub(crate) struct Composed<T: Scalar, P> {
    pub split: Arc<Split>,
    pub sweep: Sweep<T, P>,
    /// The blocks that the sweep reads, row by row.
    couplings: Vec<Option<Divided<T>>>,
    sorted: [Buffer<T>; 2],
}

impl<T: Scalar, P: Preconditioner<T>> Composed<T, P> {
    /// `block` gives the one between two different parts.
    pub fn new(
        split: Arc<Split>,
        form: Factorisation,
        block: &dyn Fn([usize; 2]) -> Divided<T>,
        parts: Vec<P>,
    ) -> Self {
        let passes = if form == Factorisation::Full {
            Passes::Both
        } else {
            Passes::Backward
        };
        let count = parts.len();
        let is_read = |&[i, j]: &[usize; 2]| form != Factorisation::Diagonal && passes.read(i, j);
        let couplings =
            (0..count * count).map(|k| Some([k / count, k % count]).filter(is_read).map(block));
        Self::of(split, passes, couplings.collect(), parts)
    }

    fn of(
        split: Arc<Split>,
        passes: Passes,
        couplings: Vec<Option<Divided<T>>>,
        parts: Vec<P>,
    ) -> Self {
        let matrix = Blocks {
            sizes: split.parts.iter().map(|part| part.rows.len()).collect(),
            blocks: couplings
                .iter()
                .map(|block| block.clone().map(Multiplier::new))
                .collect(),
            passes,
        };
        Self {
            sweep: Sweep::new(Arc::new(matrix), parts),
            split,
            couplings,
            sorted: Default::default(),
        }
    }

    /// The adjoint, given those of its `parts`.
    pub fn adjoint(&self, parts: Vec<P>) -> Self {
        let count = parts.len();
        let mirror = |k: usize| {
            self.couplings[k % count * count + k / count]
                .as_ref()
                .map(Divided::adjoint)
        };
        Self::of(
            self.split.clone(),
            self.sweep.matrix.passes.reversed(),
            (0..count * count).map(mirror).collect(),
            parts,
        )
    }

    /// z ← Br, for one vector or the `width` of a batch.
    pub fn run(&mut self, r: &[T], z: &mut [T], width: usize) -> Result<()> {
        let (n, team) = (
            width * self.split.unknowns(),
            self.split.parts[0].view.team(),
        );
        team.agree(check_lengths("the block preconditioner", (n, n), r, z))?;
        let [b, x] = self.sorted.each_mut().map(|vector| vector.fit(n));
        self.split.gather(r, b);
        self.sweep.run(b, x)?;
        self.split.scatter(x, z);
        Ok(())
    }
}

/// A block preconditioner from the caller's own for each field. To have those chosen, give a [`Solver`](crate::Solver)
/// the [fields](crate::Options::fields).
///
/// ```
/// use krylov_mg::{Block, Direct, Factorisation, Gmres, Matrix};
///
/// // Two unknowns with the constraint x₀ = x₁. Its Schur complement is −3/4.
/// let a = Matrix::from_csr((3, 3), &[0, 2, 4, 6], &[0, 2, 1, 2, 0, 1], &[2.0, 1.0, 4.0, -1.0, 1.0, -1.0])?;
/// let fields = [0, 0, 1];
/// let schur = Matrix::from_csr((1, 1), &[0, 1], &[0], &[-0.75])?;
///
/// let mut block = Block::new(&a, &fields, Factorisation::Full, vec![
///     (0, Box::new(Direct::new(&Block::of(&a, &fields, [0, 0])?)?)),
///     (1, Box::new(Direct::new(&schur)?)),
/// ])?;
/// let report = Gmres::new().solve(&a, &mut block, &[1.0, 0.0, 0.0], &mut [0.0; 3])?;
/// assert_eq!(report.iterations, 1);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Block<T: Scalar> {
    composed: Composed<T, BoxedPreconditioner<T>>,
    names: Vec<i64>,
}

impl<T: Scalar> Block<T> {
    /// `fields` has a number for each unknown, and `parts` a preconditioner for each of those numbers, in the order of
    /// elimination. The first stands for the inverse of its field's own block, and each later one for that of its Schur
    /// complement. Their unknowns are in the order of the whole.
    ///
    /// # Errors
    /// A field without a preconditioner, or the other way round.
    pub fn new(
        a: &impl ToMatrix<Scalar = T>,
        fields: &[i64],
        factorisation: Factorisation,
        parts: Vec<(i64, Box<dyn Preconditioner<T> + Send>)>,
    ) -> Result<Self> {
        precompiled!(|a: Matrix<T>,
                      fields: &[i64],
                      form: Factorisation,
                      parts: Vec<(i64, BoxedPreconditioner<T>)>|
         -> Result<Block<T>> {
            let (names, parts): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
            if let Some(lacking) = fields.iter().find(|field| !names.contains(field)) {
                return Err(Error::Invalid(format!(
                    "field {lacking} has no preconditioner"
                )));
            } else if let Some(k) = (1..names.len()).find(|&k| names[..k].contains(&names[k])) {
                return Err(Error::Invalid(format!(
                    "field {} has two preconditioners",
                    names[k]
                )));
            }
            let a = a.into();
            let split = Arc::new(by_names(&a, fields, &names)?);
            let composed =
                Composed::new(split.clone(), form, &|parts| split.block(&a, parts), parts);
            Ok(Block { composed, names })
        })(a.to_matrix()?.square()?, fields, factorisation, parts)
    }

    /// The block of `a` in the rows of one field and the columns of another, or of the same.
    ///
    /// # Errors
    /// A field that no unknown has.
    pub fn of(
        a: &impl ToMatrix<Scalar = T>,
        fields: &[i64],
        rows_and_columns: [i64; 2],
    ) -> Result<Matrix<T>> {
        precompiled!(
            |a: Matrix<T>, fields: &[i64], names: [i64; 2]| -> Result<Matrix<T>> {
                let (a, other) = (a.into(), usize::from(names[0] != names[1]));
                Ok(by_names(&a, fields, &names[..=other])?
                    .block(&a, [0, other])
                    .local)
            }
        )(a.to_matrix()?.square()?, fields, rows_and_columns)
    }
}

/// The split with a part for each of the `names`, and one for any other fields.
fn by_names<T: Scalar>(a: &Divided<T>, fields: &[i64], names: &[i64]) -> Result<Split> {
    check_fields(fields, a.local.shape().0)?;
    if fields.is_empty() {
        return Err(Error::Shape("the matrix has no unknowns".into()));
    } else if let Some(name) = names.iter().find(|name| !fields.contains(name)) {
        return Err(Error::Invalid(format!("no unknown is of field {name}")));
    }
    let part_of = |row: usize| {
        names
            .iter()
            .position(|&name| name == fields[row])
            .unwrap_or(names.len())
    };
    let count = (0..fields.len())
        .map(part_of)
        .max()
        .map_or(0, |last| last + 1);
    Ok(Split::new(&a.rows(), count, &part_of))
}

pub(crate) fn check_fields(fields: &[i64], unknowns: usize) -> Result<()> {
    match fields.len() {
        count if count == unknowns => Ok(()),
        count => Err(Error::Shape(format!(
            "the fields have {count} numbers, but need one for each of the {unknowns} unknowns"
        ))),
    }
}

impl<T: Scalar> Preconditioner<T> for Block<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(|this: &mut Block<T>, r: &[T], z: &mut [T]| -> Result<()> {
            this.composed.run(r, z, 1)
        })(self, r, z)
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(|this: &mut Block<T>, r: &[T], z: &mut [T]| -> Result<()> {
            this.composed.run(r, z, batch::width::<T>())
        })(self, r, z)
    }

    fn is_linear(&self) -> bool {
        self.composed.sweep.is_linear()
    }

    fn raise_precision(&mut self) -> Result<bool> {
        self.composed.sweep.raise_precision()
    }

    fn tree(&self) -> PlanTree {
        let parts = self.names.iter().zip(&self.composed.sweep.parts);
        parts.fold(
            PlanTree::new("block", "the caller's blocks"),
            |tree, (name, part)| tree.with(format!("field {name}"), part.tree()),
        )
    }
}

impl<T: Scalar> std::fmt::Debug for Block<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Block")
            .field("fields", &self.names)
            .finish_non_exhaustive()
    }
}
