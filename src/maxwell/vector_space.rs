//! The auxiliary space of nodal vector fields, as a level below that of the edges.

use std::sync::Arc;

use crate::coarsening::Points;
use crate::division::{Halo, Team};
use crate::error::Result;
use crate::kernel::{Buffer, Nodes, vector};
use crate::level::{Level, grounded, term_sizes};
use crate::multilevel::{Coarsest, Cycle, Hierarchy, Link, Multigrid, Precision};
use crate::operator::{LinearOperator, Preconditioner, apply_to_either};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Multiplier, TransferMatrix};
use crate::tree::PlanTree;

/// The shift of the nodal matrices, which may be singular. It bounds what their cycles can make of the
/// rounding of single precision.
const SHIFT: f64 = 1e-7;

/// Π: the edge elements' interpolation of a nodal field, whose components each rank numbers one after another.
/// An edge whose other vertex is left out has no known tangent, and is left to the smoother.
pub(super) fn interpolation(gradient: &Divided<f64>, points: &Points) -> Divided<f64> {
    let (vertices, dimension) = (gradient.columns(), points.dimension);
    let points = points.extended(&vertices);
    let fields = vertices.alike(dimension * vertices.own);
    // The column of a vertex's first component, and the step to the next.
    let own = Vec::from_iter((0..vertices.own).map(|vertex| [fields.global(vertex), vertices.own]));
    let (columns, g) = (vertices.extended(&own), gradient.joined());
    let tangent = |edge: usize, axis: usize| -> f64 {
        let terms = g.row(edge).map(|(end, sign)| sign * points.get(end)[axis]);
        if terms.len() == 2 { terms.sum() } else { 0.0 }
    };
    // One scale for all keeps ΠᵀAΠ in the range of A.
    let sizes =
        (0..g.rows()).flat_map(|edge| (0..dimension).map(move |axis| tangent(edge, axis).abs()));
    let largest = gradient.team().max(sizes.fold(f64::MIN_POSITIVE, f64::max));
    let mut row = |edge, entries: &mut Vec<_>| {
        for axis in 0..dimension {
            let tangent = tangent(edge, axis);
            if tangent != 0.0 {
                let ends = g.row(edge).map(|(vertex, _)| columns[vertex]);
                entries.extend(ends.map(|[first, step]| (first + axis * step, tangent / largest)));
            }
        }
    };
    let entries = dimension * g.entries();
    Divided::from_rows([&gradient.rows(), &fields], entries, &mut row)
}

/// The two levels `finest` and ΠᵀAΠ. The second is solved roughly, by a cycle for each component on the hierarchy
/// that `coarsen` makes.
pub(super) fn hierarchy<T: Scalar>(
    [finest, a]: [&Divided<T>; 2],
    link: &Link<T>,
    dimension: usize,
    coarsen: &mut dyn FnMut(Divided<T>) -> Result<Hierarchy<T>>,
    precision: Precision,
) -> Result<Hierarchy<T>> {
    let (edges, fields) = link.prolongation.shape();
    let edges = Arc::new(Nodes::consecutive(edges, 1));
    let fields = Arc::new(Nodes::by_field(fields, dimension));
    let (r, p) = (&link.restriction, &link.prolongation);
    let product = TransferMatrix::galerkin_by_blocks(r, (a, None), p, [&edges, &fields]);

    let sizes = term_sizes(a, &r.cast());
    let (symmetry, vertices) = (a.symmetry(), &product.by_nodes);
    let (mut blocks, mut hierarchies) = (Vec::new(), Vec::new());
    for (i, j) in (0..dimension).flat_map(|i| (0..dimension).map(move |j| (i, j))) {
        let block = Matrix::of_rows(product.blocks.condensed(&|block| block[j * dimension + i]));
        let block = Divided::split(block, [vertices; 2]);
        if i == j {
            let sizes = &sizes[i * vertices.own..][..vertices.own];
            hierarchies.push(coarsen(grounded(&block, symmetry, sizes, SHIFT)?)?);
        }
        blocks.push(match precision {
            Precision::Mixed => Multiplier::in_single_precision(block),
            _ => Multiplier::new(block),
        });
    }
    let matrix = Arc::new(Components {
        dimension,
        vertices: product.by_nodes,
        blocks,
    });
    let level = Level::from_operator(1, matrix.clone());
    let coarsest = Coarsest::custom(move |_| {
        let cycle = |hierarchy| Cycle::v(1, 1).precision(precision).build(hierarchy);
        let cycles = hierarchies.iter().map(cycle).collect::<Result<_>>()?;
        Ok(ComponentSweep {
            matrix: matrix.clone(),
            cycles,
            work: Default::default(),
        })
    });
    let finest = Hierarchy::of_level(Level::from_rows(0, finest.clone()));
    Ok(finest.with(link.clone(), level)?.with_coarsest(coarsest))
}

/// ΠᵀAΠ, as a block for each two components.
struct Components<T: Scalar> {
    dimension: usize,
    vertices: Halo,
    blocks: Vec<Multiplier<T>>,
}

impl<T: Scalar> Components<T> {
    /// y += `sign`·Nᵢⱼx.
    fn add_product(&self, (i, j): (usize, usize), sign: f64, x: &[T], y: &mut [T]) {
        self.blocks[i * self.dimension + j].add_product(sign, x, y);
    }
}

impl<T: Scalar> LinearOperator<T> for Components<T> {
    fn unknowns(&self) -> usize {
        self.dimension * self.vertices.own
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        y.fill(T::zero());
        let n = self.vertices.own;
        for (i, j) in (0..self.dimension).flat_map(|i| (0..self.dimension).map(move |j| (i, j))) {
            self.add_product((i, j), 1.0, &x[j * n..][..n], &mut y[i * n..][..n]);
        }
        Ok(())
    }

    fn team(&self) -> &dyn Team {
        self.vertices.team()
    }
}

/// Symmetric Gauss–Seidel over the components, in the order x, y, z, y, x, with a cycle for each.
struct ComponentSweep<T: Scalar> {
    matrix: Arc<Components<T>>,
    cycles: Vec<Multigrid<T>>,
    work: [Buffer<T>; 2],
}

impl<T: Scalar> Preconditioner<T> for ComponentSweep<T> {
    fn tree(&self) -> PlanTree {
        let description = "symmetric Gauss–Seidel over the components of the nodal fields";
        let sweep = PlanTree::new("block", description);
        let parts = self.cycles.iter().zip(["x", "y", "z"]);
        parts.fold(sweep, |sweep, (cycle, axis)| sweep.with(axis, cycle.tree()))
    }

    fn apply(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        let Self { matrix, cycles, .. } = self;
        let (n, last) = (b.len() / cycles.len(), cycles.len() - 1);
        let vertices = matrix.vertices.own;
        let own = |component: usize| component * n..(component + 1) * n;
        let [residuals, change] = &mut self.work;
        let (residuals, change) = (residuals.fit(b.len()), change.fit(n));
        residuals.copy_from_slice(b);
        // Each residual keeps what the forward pass took from it, so the backward pass adds only what is new.
        for i in 0..=last {
            let r = &mut residuals[own(i)];
            (0..i).for_each(|j| matrix.add_product((i, j), -1.0, &x[own(j)], r));
            apply_to_either(&mut cycles[i], vertices, r, &mut x[own(i)])?;
        }
        for i in (0..last).rev() {
            let r = &mut residuals[own(i)];
            (i..=last).for_each(|j| matrix.add_product((i, j), -1.0, &x[own(j)], r));
            apply_to_either(&mut cycles[i], vertices, r, change)?;
            vector::combine(&mut x[own(i)], T::one(), [(T::one(), change)]);
        }
        Ok(())
    }

    fn apply_batch(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.apply(b, x)
    }

    fn is_linear(&self) -> bool {
        self.cycles.iter().all(Preconditioner::is_linear)
    }
}
