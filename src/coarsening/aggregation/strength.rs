//! Which nodes are strongly coupled. A complex multiple of A gives the same.

use crate::coarsening::Points;
use crate::kernel::{Buffer, CsrMatrix, Patched};
use crate::scalar::Scalar;
use crate::sparse::{Divided, dense_from};

/// A row whose other entries sum to less than this share of its diagonal needs no coarse level:
/// one sweep takes its error down by as much.
const DOMINATED_BELOW: f64 = 0.02;

/// Couplings with the diagonal's own sign, as stretched cells and high order give, do not make errors
/// smooth. They are ignored if the row has one of another sign that is at least this share of its largest.
const OPPOSED_FROM: f32 = 0.2;

/// A mesh is stretched if the neighbours of over a fifth of the nodes differ in distance by more than this factor.
const STRETCHED_FROM: f64 = 4.0;

/// The pattern of the couplings between nodes, with a size for the strong ones and zero for the others.
pub(super) struct Strength {
    pub couplings: CsrMatrix<f32>,
    /// The nodes with a dense row or column, in ascending order. They are strongly coupled to none, since
    /// each of their neighbours would be coupled to all others on the next level.
    pub hubs: Vec<u32>,
}

/// What the size of a coupling is. The basis of most is |aᵢⱼ|/√|aᵢᵢaⱼⱼ|.
#[derive(Clone, Copy)]
pub(super) enum Measure<'a> {
    /// That alone, where smooth errors are not of one sign.
    Modulus,
    /// Without the couplings that have the diagonal's sign.
    Signed,
    /// The larger of those for aᵢⱼ and aⱼᵢ, so that a flow couples both ways.
    SignedBothWays,
    /// 1/distance².
    Distance(&'a Points),
}

impl Strength {
    /// A coupling is strong from `threshold` times the largest of its row. The first so many rows of `a` are this rank's `own`.
    pub fn of<T: Scalar>(
        a: &Patched<T>,
        own: usize,
        diagonal: &[T],
        measure: Measure,
        threshold: f64,
    ) -> Self {
        let inverse_root = |row: usize| {
            let diagonal = diagonal[row].modulus();
            let size = if diagonal > 0.0 {
                diagonal
            } else {
                a.row(row).map(|(_, v)| v.modulus()).fold(0.0, f64::max)
            };
            if size > 0.0 { 1.0 / size.sqrt() } else { 0.0 }
        };
        let scales = &*Buffer::from_fn(a.rows(), inverse_root);
        // Those within 45° of the diagonal's direction are marked by a negative sign.
        let mut couplings = a.map_rows(|row, couplings: &mut [f32]| {
            let turn = diagonal[row].scaled(scales[row]).scaled(scales[row]).conj();
            let turn = if turn.is_zero() { T::one() } else { turn };
            for (coupling, (column, value)) in couplings.iter_mut().zip(a.row(row)) {
                let scale = if column == row { 0.0 } else { scales[column] };
                let turned = (value.scaled(scales[row]).scaled(scale) * turn).to_complex();
                let size = (turned.norm_sqr() as f32).sqrt();
                *coupling = size.copysign((turned.im.abs() - turned.re) as f32);
            }
        });
        // An identity row is dominated though its column need not be, and is nobody's neighbour.
        let is_dominated = |row: usize| {
            let couplings = &couplings.values()[couplings.span(row)];
            f64::from(couplings.iter().map(|c| c.abs()).sum::<f32>()) < DOMINATED_BELOW
        };
        let mut dominated: Vec<bool> = (0..a.rows()).map(is_dominated).collect();
        let hubs = hubs(&couplings, own);
        hubs.iter().for_each(|&hub| dominated[hub as usize] = true);
        let has_dominated = dominated.contains(&true);
        let transposed = matches!(measure, Measure::SignedBothWays).then(|| couplings.transpose());
        couplings.change_rows(|row, columns, couplings| {
            if let Some(transposed) = &transposed {
                for (coupling, &column) in couplings.iter_mut().zip(columns) {
                    *coupling = coupling.max(transposed.get(row, column as usize));
                }
            }
            if let Measure::Distance(points) = measure {
                // 1/distance², less across a jump of the diagonal.
                for (coupling, &column) in couplings.iter_mut().zip(columns) {
                    let column = column as usize;
                    let jump = scales[row].min(scales[column]) / scales[row].max(scales[column]);
                    let size = jump / points.squared_distance(row, column).max(1e-30);
                    *coupling = if *coupling == 0.0 { 0.0 } else { size as f32 };
                }
            }
            for (coupling, &column) in couplings.iter_mut().zip(columns).filter(|_| has_dominated) {
                if dominated[row] || dominated[column as usize] {
                    *coupling = 0.0;
                }
            }
            // Numbers that are not negative are ordered as their bits are, which needs no branch.
            let most = |size: fn(f32) -> f32| {
                let bits = couplings.iter().map(|&c| size(c).to_bits() as i32);
                f32::from_bits(bits.fold(0, i32::max) as u32)
            };
            let (largest, opposed) = (most(f32::abs), most(|coupling| coupling));
            let heeds_signs =
                !matches!(measure, Measure::Modulus) && opposed >= OPPOSED_FROM * largest;
            let least = threshold as f32 * if heeds_signs { opposed } else { largest };
            for c in couplings {
                let size = if heeds_signs { *c } else { c.abs() };
                let is_strong = size > 0.0 && size >= least;
                *c = if is_strong { size } else { 0.0 };
            }
        });
        Self { couplings, hubs }
    }

    /// A node's strong neighbours, and their couplings.
    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = (usize, f32)> + Clone {
        let couplings = self.couplings.row(node);
        couplings.filter(|&(_, coupling)| coupling > 0.0)
    }
}

/// Whether the mesh on which `a` couples these points has stretched cells.
pub(super) fn is_stretched<T: Scalar>(a: &Divided<T>, points: &Points) -> bool {
    let points = points.extended(&a.columns());
    let is_uneven = |row: usize| {
        let entries = a.row(row);
        let distance = |&(column, _): &(usize, T)| points.squared_distance(row, column);
        let distances = entries.iter().map(distance).filter(|&d| d > 0.0);
        // Rows that are longer than the 27 entries of trilinear elements reach farther on any mesh.
        let reach = (entries.len() as f64 / 27.0).max(1.0);
        distances.clone().fold(0.0, f64::max)
            > reach * STRETCHED_FROM.powi(2) * distances.fold(f64::INFINITY, f64::min)
    };
    let (uneven, all) = a.team().tally(a.sample(256).map(is_uneven));
    5 * uneven > all
}

fn hubs(a: &CsrMatrix<f32>, own: usize) -> Vec<u32> {
    let limit = dense_from(own, a.offsets()[own]);
    let mut in_column = Buffer::<u32>::zeroed(a.rows());
    for &column in a.columns() {
        in_column[column as usize] += 1;
    }
    let is_hub = |node: usize| a.span(node).len().max(in_column[node] as usize) >= limit;
    let hubs = (0..a.rows()).filter(|&node| is_hub(node));
    hubs.map(|node| node as u32).collect()
}
