//! The auxiliary space of vector fields, which is solved roughly, one component after another.

use std::sync::Arc;

use super::axes::Axes;
use crate::division::{Halo, Team};
use crate::error::Result;
use crate::kernel::{Buffer, Nodes, vector};
use crate::level::{Level, grounded, term_sizes};
use crate::multilevel::{Coarsest, Cycle, Hierarchy, Link, Multigrid, Precision};
use crate::operator::{LinearOperator, Preconditioner, apply_to_either};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Multiplier, TransferMatrix};
use crate::tree::PlanTree;

/// The shift of the components' matrices, which may be singular. It bounds what their cycles can make of the
/// rounding of single precision.
const SHIFT: f64 = 1e-7;

/// The passes that a multiplicative method makes over its parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Passes {
    Forward,
    Backward,
    /// The one and then the other, which is symmetric.
    Both,
}

/// Makes the levels for the matrix of a component.
pub(super) type Coarsen<'a, T> = &'a mut dyn FnMut(Divided<T>) -> Result<Hierarchy<T>>;

/// The matrix of the vector fields, as a block for each two components.
pub(super) struct Components<T: Scalar> {
    names: Vec<&'static str>,
    /// Where each component begins on this rank, and where the last one ends.
    starts: Vec<usize>,
    view: Halo,
    /// Row by row, and only those that the passes need.
    blocks: Vec<Option<Multiplier<T>>>,
    levels: Vec<Hierarchy<T>>,
    precision: Precision,
    passes: Passes,
}

impl<T: Scalar> Components<T> {
    /// ΠᵀAΠ.
    pub fn interpolated(
        a: &Divided<T>,
        (link, dimension): (&Link<T>, usize),
        how: (Precision, Passes),
        coarsen: Coarsen<T>,
    ) -> Result<Self> {
        let (edges, fields) = link.prolongation.shape();
        let edges = Arc::new(Nodes::consecutive(edges, 1));
        let fields = Arc::new(Nodes::by_field(fields, dimension));
        let (r, p) = (&link.restriction, &link.prolongation);
        let product = TransferMatrix::galerkin_by_blocks(r, (a, None), p, [&edges, &fields]);
        let (sizes, vertices) = (term_sizes(a, r), &product.by_nodes);
        let block = |i: usize, j: usize| {
            let block =
                Matrix::of_rows(product.blocks.condensed(&|block| block[j * dimension + i]));
            Divided::split(block, [vertices; 2])
        };
        let ground = |i: usize, block: &Divided<T>| {
            grounded(
                block,
                a.symmetry(),
                &sizes[i * vertices.own..][..vertices.own],
                SHIFT,
            )
        };
        Self::new(
            ["x", "y", "z"][..dimension].into(),
            (&block, &ground),
            how,
            coarsen,
        )
    }

    /// A itself, sorted by the `axes` of its edges.
    pub fn along(
        a: &Divided<T>,
        axes: &Axes,
        how: (Precision, Passes),
        coarsen: Coarsen<T>,
    ) -> Result<Self> {
        let ground = |_, block: &Divided<T>| {
            let sizes = Vec::from_iter(
                block
                    .local
                    .main_diagonal()
                    .iter()
                    .map(|entry| entry.modulus()),
            );
            grounded(block, a.symmetry(), &sizes, SHIFT)
        };
        Self::new(axes.names(), (&axes.blocks(a), &ground), how, coarsen)
    }

    fn new(
        names: Vec<&'static str>,
        (block, ground): Blocks<T>,
        (precision, passes): (Precision, Passes),
        coarsen: Coarsen<T>,
    ) -> Result<Self> {
        let (mut starts, mut blocks, mut levels) = (vec![0], Vec::new(), Vec::new());
        let mut view = Halo::alone(0);
        for (i, j) in (0..names.len()).flat_map(|i| (0..names.len()).map(move |j| (i, j))) {
            let is_needed = match passes {
                Passes::Forward => j < i,
                Passes::Backward => j > i,
                Passes::Both => i + 1 < names.len() || j < i,
            };
            let block = (is_needed || i == j).then(|| block(i, j));
            if let Some(own) = block.as_ref().filter(|_| i == j) {
                view = own.rows();
                starts.push(starts[i] + view.own);
                levels.push(coarsen(ground(i, own)?)?);
            }
            blocks.push(block.filter(|_| is_needed).map(|block| match precision {
                Precision::Mixed => Multiplier::in_single_precision(block),
                Precision::Double => Multiplier::new(block),
            }));
        }
        Ok(Self {
            names,
            starts,
            view,
            blocks,
            levels,
            precision,
            passes,
        })
    }

    /// The two levels `finest` and this one, with a sweep over the components for the second.
    pub fn below(self, finest: &Divided<T>, link: &Link<T>) -> Result<Hierarchy<T>> {
        let matrix = Arc::new(self);
        let level = Level::from_operator(1, matrix.clone());
        let coarsest = Coarsest::custom(move |_| ComponentSweep::new(matrix.clone()));
        let finest = Hierarchy::of_level(Level::from_rows(0, finest.clone()));
        Ok(finest.with(link.clone(), level)?.with_coarsest(coarsest))
    }
}

/// The block between two components, and a component's own block as it is coarsened.
type Blocks<'a, T> = (
    &'a dyn Fn(usize, usize) -> Divided<T>,
    &'a dyn Fn(usize, &Divided<T>) -> Result<Divided<T>>,
);

/// A cycle only asks its coarsest level for its size.
impl<T: Scalar> LinearOperator<T> for Components<T> {
    fn unknowns(&self) -> usize {
        self.starts[self.names.len()]
    }

    fn apply(&self, _: &[T], _: &mut [T]) -> Result<()> {
        unreachable!("a V-cycle forms no residual on its coarsest level")
    }

    fn team(&self) -> &dyn Team {
        self.view.team()
    }
}

/// Gauss–Seidel over the components, with a cycle for each.
struct ComponentSweep<T: Scalar> {
    matrix: Arc<Components<T>>,
    cycles: Vec<Multigrid<T>>,
    work: [Buffer<T>; 2],
}

impl<T: Scalar> ComponentSweep<T> {
    fn new(matrix: Arc<Components<T>>) -> Result<Self> {
        let cycle = |levels| Cycle::v(1, 1).precision(matrix.precision).build(levels);
        let cycles = matrix.levels.iter().map(cycle).collect::<Result<_>>()?;
        Ok(Self {
            matrix,
            cycles,
            work: Default::default(),
        })
    }
}

impl<T: Scalar> Preconditioner<T> for ComponentSweep<T> {
    fn tree(&self) -> PlanTree {
        let kind = if self.matrix.passes == Passes::Both {
            "symmetric "
        } else {
            ""
        };
        let sweep = PlanTree::new("block", format!("{kind}Gauss–Seidel over the components"));
        let parts = self.cycles.iter().zip(&self.matrix.names);
        parts.fold(sweep, |sweep, (cycle, &axis)| {
            sweep.with(axis, cycle.tree())
        })
    }

    fn apply(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        let Self {
            matrix,
            cycles,
            work: [residuals, change],
        } = self;
        let (count, width) = (cycles.len(), (b.len() / matrix.unknowns().max(1)).max(1));
        let own = |i: usize| width * matrix.starts[i]..width * matrix.starts[i + 1];
        let residuals = residuals.fit(b.len());
        residuals.copy_from_slice(b);
        let mut solve = |i: usize, known: std::ops::Range<usize>, x: &mut [T], is_first: bool| {
            let (r, n) = (&mut residuals[own(i)], own(i).len() / width);
            for j in known {
                let block = matrix.blocks[i * count + j]
                    .as_ref()
                    .expect("the passes need it");
                block.add_product(-1.0, &x[own(j)], r);
            }
            if is_first {
                return apply_to_either(&mut cycles[i], n, r, &mut x[own(i)]);
            }
            let change = change.fit(r.len());
            apply_to_either(&mut cycles[i], n, r, change)?;
            vector::combine(&mut x[own(i)], T::one(), [(T::one(), change)]);
            Ok(())
        };
        if matrix.passes == Passes::Backward {
            return (0..count)
                .rev()
                .try_for_each(|i| solve(i, i + 1..count, x, true));
        }
        (0..count).try_for_each(|i| solve(i, 0..i, x, true))?;
        // Each residual keeps what the forward pass took from it, so the backward pass adds only what is new.
        let again = if matrix.passes == Passes::Both {
            count - 1
        } else {
            0
        };
        (0..again)
            .rev()
            .try_for_each(|i| solve(i, i..count, x, false))
    }

    fn apply_batch(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.apply(b, x)
    }

    fn is_linear(&self) -> bool {
        self.cycles.iter().all(Preconditioner::is_linear)
    }
}

/// That sweep for edges along the axes, in the numbering of the edges.
pub(super) struct AxisSweep<T: Scalar> {
    sweep: ComponentSweep<T>,
    /// The prolongation and the restriction.
    transfers: [Multiplier<T>; 2],
    sorted: [Buffer<T>; 2],
}

impl<T: Scalar> AxisSweep<T> {
    pub fn new(components: Components<T>, axes: &Axes) -> Result<Self> {
        Ok(Self {
            sweep: ComponentSweep::new(Arc::new(components))?,
            transfers: axes.transfers().map(TransferMatrix::into_multiplier),
            sorted: Default::default(),
        })
    }

    pub fn precision(&self) -> Precision {
        self.sweep.matrix.precision
    }
}

impl<T: Scalar> Preconditioner<T> for AxisSweep<T> {
    fn tree(&self) -> PlanTree {
        self.sweep.tree()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let [b, x] = self.sorted.each_mut().map(|vector| vector.fit(r.len()));
        b.fill(T::zero());
        self.transfers[1].add_product(1.0, r, b);
        self.sweep.apply(b, x)?;
        z.fill(T::zero());
        self.transfers[0].add_product(1.0, x, z);
        Ok(())
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.apply(r, z)
    }

    fn is_linear(&self) -> bool {
        self.precision() == Precision::Double && self.sweep.is_linear()
    }
}
