//! The auxiliary space of nodal vector fields, as a level below that of the edges.

use std::sync::Arc;

use crate::coarsening::Points;
use crate::error::Result;
use crate::kernel::batch::EitherMatrix;
use crate::kernel::{BsrMatrix, Buffer, CsrMatrix, Nodes, vector};
use crate::level::{Level, grounded, term_sizes};
use crate::multilevel::{Coarsest, Cycle, Hierarchy, Link, Multigrid, Precision};
use crate::operator::{LinearOperator, Preconditioner, apply_to_either};
use crate::scalar::{Field, Scalar, power_of_two_near};
use crate::sparse::{Matrix, TransferMatrix};

/// The shift of the nodal matrices, which may be singular. It bounds what their cycles can make of the
/// rounding of single precision.
const SHIFT: f64 = 1e-7;

/// Π: the edge elements' interpolation of a nodal field, whose components are numbered one after another.
/// An edge whose other vertex is left out has no known tangent, and is left to the smoother.
pub(super) fn interpolation(gradient: &CsrMatrix<f64>, points: &Points) -> CsrMatrix<f64> {
    let (vertices, dimension) = (gradient.cols(), points.dimension);
    let mut pi = CsrMatrix::with_capacity(
        gradient.rows(),
        dimension * vertices,
        dimension * gradient.entries(),
    );
    for edge in 0..gradient.rows() {
        for axis in (0..dimension).filter(|_| gradient.span(edge).len() == 2) {
            let tangent: f64 = gradient
                .row(edge)
                .map(|(vertex, sign)| sign * points.get(vertex)[axis])
                .sum();
            for (vertex, _) in gradient.row(edge).filter(|_| tangent != 0.0) {
                pi.push(axis * vertices + vertex, tangent / 2.0);
            }
        }
        pi.end_row();
    }
    // One scale for all keeps ΠᵀAΠ in the range of A.
    let largest = vector::largest(pi.values()).max(f64::MIN_POSITIVE);
    pi.map(|weight| weight / largest)
}

/// A above ΠᵀAΠ, which is solved roughly by a cycle on the hierarchy that `coarsen` makes for each component.
pub(super) fn hierarchy<T: Scalar>(
    a: &Matrix<T>,
    (pi, link, dimension): (&Matrix<f64>, &Link<T>, usize),
    coarsen: &mut dyn FnMut(Matrix<T>) -> Result<Hierarchy<T>>,
    precision: Precision,
) -> Result<Hierarchy<T>> {
    let (edges, nodes) = (
        Nodes::consecutive(a.shape().0, 1),
        Nodes::by_field(pi.shape().1, dimension),
    );
    let by_blocks = BsrMatrix::from_csr(a.as_csr(), [&edges; 2], 1.0);
    let product = TransferMatrix::galerkin_by_blocks(
        &link.restriction,
        &by_blocks,
        &link.prolongation,
        [&edges, &nodes],
    );
    drop(by_blocks);

    let (sizes, mut blocks, mut hierarchies) = (term_sizes(a, pi.as_csr()), Vec::new(), Vec::new());
    for (i, j) in (0..dimension).flat_map(|i| (0..dimension).map(move |j| (i, j))) {
        let block = product.condensed(&|block| block[j * dimension + i]);
        if i == j {
            hierarchies.push(coarsen(grounded(
                &block,
                a.symmetry(),
                &sizes[i * nodes.count()..][..nodes.count()],
                SHIFT,
            )?)?);
        }
        blocks.push(if precision == Precision::Mixed {
            in_precision::<T, T::Single>(&block)
        } else {
            in_precision::<T, T>(&block)
        });
    }
    let matrix = Arc::new(Components {
        dimension,
        vertices: nodes.count(),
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
    Ok(Hierarchy::of_matrix(a.clone())
        .with(link.clone(), level)?
        .with_coarsest(coarsest))
}

/// ΠᵀAΠ, as a block for each two components.
struct Components<T: Scalar> {
    dimension: usize,
    vertices: usize,
    blocks: Vec<Block<T>>,
}

/// Does y += sign·Nx.
type Block<T> = Box<dyn Fn(f64, &[T], &mut [T]) + Send + Sync>;

/// A block whose entries are kept as `V`.
fn in_precision<T: Scalar, V: Field>(block: &CsrMatrix<T>) -> Block<T> {
    let unit = power_of_two_near(vector::largest(block.values()));
    let block = EitherMatrix::from(block.map(|value| value.scaled(1.0 / unit).cast::<V>()));
    Box::new(move |sign, x, y| block.add_product(sign * unit, x, y))
}

impl<T: Scalar> Components<T> {
    /// y += `sign`·Nᵢⱼx.
    fn add_product(&self, (i, j): (usize, usize), sign: f64, x: &[T], y: &mut [T]) {
        self.blocks[i * self.dimension + j](sign, x, y);
    }
}

impl<T: Scalar> LinearOperator<T> for Components<T> {
    fn unknowns(&self) -> usize {
        self.dimension * self.vertices
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        y.fill(T::zero());
        for (i, y) in y.chunks_mut(self.vertices).enumerate() {
            x.chunks(self.vertices)
                .enumerate()
                .for_each(|(j, x)| self.add_product((i, j), 1.0, x, y));
        }
        Ok(())
    }
}

/// Symmetric Gauss–Seidel over the components, in the order x, y, z, y, x, with a cycle for each.
struct ComponentSweep<T: Scalar> {
    matrix: Arc<Components<T>>,
    cycles: Vec<Multigrid<T>>,
    work: [Buffer<T>; 2],
}

impl<T: Scalar> Preconditioner<T> for ComponentSweep<T> {
    fn apply(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        let (vertices, n, last) = (
            self.matrix.vertices,
            b.len() / self.cycles.len(),
            self.cycles.len() - 1,
        );
        let own = |component: usize| component * n..(component + 1) * n;
        let (residuals, change) = {
            let [r, e] = &mut self.work;
            (r.fit(b.len()), e.fit(n))
        };
        residuals.copy_from_slice(b);
        // Each residual keeps what the forward pass took from it, so the backward pass adds only what is new.
        for i in 0..=last {
            (0..i).for_each(|j| {
                self.matrix
                    .add_product((i, j), -1.0, &x[own(j)], &mut residuals[own(i)])
            });
            apply_to_either(
                &mut self.cycles[i],
                vertices,
                &residuals[own(i)],
                &mut x[own(i)],
            )?;
        }
        for i in (0..last).rev() {
            (i..=last).for_each(|j| {
                self.matrix
                    .add_product((i, j), -1.0, &x[own(j)], &mut residuals[own(i)])
            });
            apply_to_either(&mut self.cycles[i], vertices, &residuals[own(i)], change)?;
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
