//! The auxiliary space of vector fields, which is solved roughly, one component after another.

use std::sync::Arc;

use super::axes::Axes;
use crate::block::{Blocks, Passes, Sweep};
use crate::division::{Halo, Team};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, Nodes};
use crate::level::{Level, grounded, term_sizes};
use crate::multilevel::{Coarsest, Cycle, Hierarchy, Link, Multigrid, Precision};
use crate::operator::{LinearOperator, Preconditioner};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Multiplier, TransferMatrix};
use crate::tree::PlanTree;

/// The shift of the components' matrices, which may be singular. It bounds what their cycles can make of the
/// rounding of single precision.
const SHIFT: f64 = 1e-7;

/// Makes the levels for the matrix of a component.
pub(super) type Coarsen<'a, T> = &'a mut dyn FnMut(Divided<T>) -> Result<Hierarchy<T>>;

/// The matrix of the vector fields, as a block for each two components.
pub(super) struct Components<T: Scalar> {
    names: Vec<&'static str>,
    view: Halo,
    matrix: Arc<Blocks<T>>,
    levels: Vec<Hierarchy<T>>,
    precision: Precision,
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
        Self::new(
            axes.names.clone(),
            (&|i, j| axes.block(a, [i, j]), &ground),
            how,
            coarsen,
        )
    }

    fn new(
        names: Vec<&'static str>,
        (block, ground): Makers<T>,
        (precision, passes): (Precision, Passes),
        coarsen: Coarsen<T>,
    ) -> Result<Self> {
        let (mut sizes, mut blocks, mut levels) = (Vec::new(), Vec::new(), Vec::new());
        let mut view = Halo::alone(0);
        for (i, j) in (0..names.len()).flat_map(|i| (0..names.len()).map(move |j| (i, j))) {
            let is_needed = passes.read(i, j) || (passes == Passes::Both && i + 1 < names.len());
            let block = (is_needed || i == j).then(|| block(i, j));
            if let Some(own) = block.as_ref().filter(|_| i == j) {
                view = own.rows();
                sizes.push(view.own);
                levels.push(coarsen(ground(i, own)?)?);
            }
            blocks.push(block.filter(|_| is_needed).map(|block| match precision {
                Precision::Mixed => Multiplier::in_single_precision(block),
                Precision::Double => Multiplier::new(block),
            }));
        }
        let matrix = Arc::new(Blocks {
            sizes,
            blocks,
            passes,
        });
        Ok(Self {
            names,
            view,
            matrix,
            levels,
            precision,
        })
    }

    /// The two levels `finest` and this one, with a sweep over the components for the second.
    pub fn below(self, finest: &Divided<T>, link: &Link<T>) -> Result<Hierarchy<T>> {
        let matrix = Arc::new(self);
        let level = Level::from_operator(1, matrix.clone());
        let coarsest = Coarsest::custom(move |_| ComponentSweep::new(&matrix));
        let finest = Hierarchy::of_level(Level::from_rows(0, finest.clone()));
        Ok(finest.with(link.clone(), level)?.with_coarsest(coarsest))
    }
}

/// The block between two components, and a component's own block as it is coarsened.
type Makers<'a, T> = (
    &'a dyn Fn(usize, usize) -> Divided<T>,
    &'a dyn Fn(usize, &Divided<T>) -> Result<Divided<T>>,
);

/// A cycle only asks its coarsest level for its size.
impl<T: Scalar> LinearOperator<T> for Components<T> {
    fn unknowns(&self) -> usize {
        self.matrix.sizes.iter().sum()
    }

    fn apply(&self, _: &[T], _: &mut [T]) -> Result<()> {
        Err(Error::Unsupported(
            "the vector fields are only solved for".into(),
        ))
    }

    fn team(&self) -> &dyn Team {
        self.view.team()
    }
}

/// Gauss–Seidel over the components, with a cycle for each.
struct ComponentSweep<T: Scalar> {
    names: Vec<&'static str>,
    precision: Precision,
    sweep: Sweep<T, Multigrid<T>>,
}

impl<T: Scalar> ComponentSweep<T> {
    fn new(components: &Components<T>) -> Result<Self> {
        let (names, precision) = (components.names.clone(), components.precision);
        let cycle = |levels| Cycle::v(1, 1).precision(precision).build(levels);
        let cycles = components.levels.iter().map(cycle).collect::<Result<_>>()?;
        let sweep = Sweep::new(components.matrix.clone(), cycles);
        Ok(Self {
            names,
            precision,
            sweep,
        })
    }
}

impl<T: Scalar> Preconditioner<T> for ComponentSweep<T> {
    fn tree(&self) -> PlanTree {
        let kind = if self.sweep.matrix.passes == Passes::Both {
            "symmetric "
        } else {
            ""
        };
        let sweep = PlanTree::new("block", format!("{kind}Gauss–Seidel over the components"));
        let parts = self.sweep.parts.iter().zip(&self.names);
        parts.fold(sweep, |sweep, (cycle, &axis)| {
            sweep.with(axis, cycle.tree())
        })
    }

    fn apply(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.sweep.run(b, x)
    }

    fn apply_batch(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.sweep.run(b, x)
    }

    fn is_linear(&self) -> bool {
        self.precision == Precision::Double && self.sweep.is_linear()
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
            sweep: ComponentSweep::new(&components)?,
            transfers: axes.transfers().map(TransferMatrix::into_multiplier),
            sorted: Default::default(),
        })
    }

    pub fn precision(&self) -> Precision {
        self.sweep.precision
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
        self.sweep.is_linear()
    }
}
