//! What is settled from the pattern alone: the order, the tree, and what a factorisation will cost.

use super::Kind;
use super::tree::{Counts, Tree};
use crate::error::Result;
use crate::factor::ordering::{Graph, Matching, Ordering, Outline, Quotient, inverse};
use crate::kernel::CsrMatrix;
use crate::kernel::dense::Updater;
use crate::scalar::{Field, Scalar, mix};

/// Nested dissection is tried if the factorisation would otherwise cost this many times as much as it.
const DISSECTION_PAYS_FROM: f64 = 2.5;

pub(crate) struct Analysis {
    pub(super) tree: Tree,
    /// The column of A that is eliminated with each row of `tree.order`, unless pivoting chooses another.
    pub(super) columns: Vec<u32>,
    pub(super) counts: Counts,
    entries: usize,
    /// Of the pattern.
    hash: u64,
    is_permuted: bool,
}

/// What a factorisation will cost, if no pivot is delayed. Work is as `solver/cost.rs` counts it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Forecast {
    /// The most memory that it holds at a time, on one thread.
    pub bytes: usize,
    /// Real floating-point operations.
    pub flops: f64,
    /// The work of the analysis, if that is still to do.
    pub analysis: f64,
    pub factoring: f64,
    /// The work of one solve.
    pub solving: f64,
}

impl Analysis {
    /// A matrix without symmetry comes with its `matching`.
    pub(in crate::factor) fn new<T: Scalar>(
        a: &CsrMatrix<T>,
        kind: Kind,
        matching: Option<&Matching>,
    ) -> Result<Self> {
        let mut graph = Graph::of(a.offsets(), a.columns())?;
        let mut column_of = matching
            .map(|matching| &matching.column_of)
            .filter(|columns| !columns.is_sorted());
        if let Some(columns) = column_of {
            // Where the pattern is nearly symmetric as it is, delaying pivots costs less than spoiling that.
            let (place_of, mut moved) = (inverse(columns), a.columns().to_vec());
            moved
                .iter_mut()
                .for_each(|column| *column = place_of[*column as usize]);
            (0..a.rows()).for_each(|row| moved[a.span(row)].sort_unstable());
            match Graph::of(a.offsets(), &moved)? {
                permuted if permuted.edges() < graph.edges() => graph = permuted,
                _ => column_of = None,
            }
        }
        let (tree, counts) = best_tree::<T>(&graph, kind)?;
        let column = |&row: &u32| column_of.map_or(row, |columns| columns[row as usize]);
        Ok(Self {
            columns: tree.order.iter().map(column).collect(),
            tree,
            counts,
            entries: a.entries(),
            hash: pattern_hash(a),
            is_permuted: column_of.is_some(),
        })
    }

    /// Whether it serves for this matrix too.
    pub fn fits<T: Scalar>(&self, a: &CsrMatrix<T>, kind: Kind) -> bool {
        (kind == Kind::General || !self.is_permuted)
            && self.columns.len() == a.rows()
            && self.hash == pattern_hash(a)
    }

    /// The rows of A and its columns, by their turns.
    pub fn orders(&self) -> [&[u32]; 2] {
        [&self.tree.order, &self.columns]
    }

    /// For factors whose entries are of type `V`.
    pub fn forecast<V: Field>(&self, kind: Kind) -> Forecast {
        Forecast::of::<V>(self.counts, (self.columns.len(), self.entries), kind)
    }
}

/// The tree of the ordering that costs least, with the factorisation that follows it.
fn best_tree<T: Scalar>(graph: &Graph, kind: Kind) -> Result<(Tree, Counts)> {
    let sparse = Quotient::of(graph);
    let by = |ordering: Ordering| {
        let tree = Tree::new(graph, &sparse.ordered(ordering)?);
        let counts = tree.counts(0..tree.nodes.len());
        Ok((tree, counts))
    };
    let dissection = sparse.work(Ordering::NestedDissection);
    let pays = |counts: Counts, margin: f64| {
        Forecast::of::<T>(counts, (0, 0), kind).factoring > margin * dissection
    };
    // Minimum degree is spared where the outline leaves no doubt.
    if pays(Counts::guessed(graph.outline()), 2.0 * DISSECTION_PAYS_FROM) {
        return by(Ordering::NestedDissection);
    }
    let quick = by(Ordering::MinimumDegree)?;
    if !pays(quick.1, DISSECTION_PAYS_FROM) {
        return Ok(quick);
    }
    let dissected = by(Ordering::NestedDissection)?;
    Ok(if dissected.1.multiplications < quick.1.multiplications {
        dissected
    } else {
        quick
    })
}

fn pattern_hash<T: Scalar>(a: &CsrMatrix<T>) -> u64 {
    let of_row = |row: usize| {
        let entries = a.row_columns(row).iter();
        entries.fold(0u64, |sum, &column| {
            sum.wrapping_add(mix((row as u64 + 1) << 32 | u64::from(column)))
        })
    };
    (0..a.rows()).map(of_row).fold(0, u64::wrapping_add)
}

impl Counts {
    /// Those that a finite element mesh of this outline has. The powers are fitted to meshes in 2D and 3D
    /// of 10³ to 10⁶ unknowns, on which the multiplications come within a factor of four.
    fn guessed(outline: Outline) -> Self {
        let Outline {
            vertices: n,
            edges,
            width: s,
            ..
        } = outline;
        // No ordering is much worse than the band that the layers give.
        let factor_entries = (7.8 * n.powf(0.7) * s.powf(0.96))
            .min(2.0 * n * s)
            .min(n * n / 2.0)
            .max(edges / 2.0);
        Self {
            factor_entries: factor_entries as usize,
            most_entries: factor_entries as usize,
            most_stacked: (s * s) as usize,
            contributed_entries: (2.0 * factor_entries) as usize,
            indices: (4.0 * n) as usize,
            largest_front: (2.0 * s) as usize,
            multiplications: (8.0 * n.powf(0.6) * s.powf(1.95))
                .min(4.0 * n * s * s)
                .min(n.powi(3) / 6.0),
        }
    }
}

impl Forecast {
    /// A first idea, from the outline of the pattern, without an ordering.
    pub fn guessed<V: Field>(outline: Outline, kind: Kind) -> Self {
        let (vertices, edges) = (outline.vertices as usize, outline.edges as usize);
        let forecast = Self::of::<V>(Counts::guessed(outline), (vertices, edges), kind);
        let [quick, dissection] = [Ordering::MinimumDegree, Ordering::NestedDissection]
            .map(|ordering| ordering.work(vertices, edges));
        let ordering = if forecast.factoring > dissection {
            dissection
        } else {
            quick
        };
        Self {
            analysis: ordering + 150.0 * outline.vertices + 25.0 * outline.edges,
            ..forecast
        }
    }

    fn of<V: Field>(counts: Counts, (unknowns, entries): (usize, usize), kind: Kind) -> Self {
        let (triangles, size) = (kind.triangles(), size_of::<V>());
        let values = triangles * (counts.most_entries + counts.most_stacked)
            + 2 * Updater::<V>::tile_entries(counts.largest_front);
        let arrowheads = triangles * (entries + unknowns) / 2 * (size + 4);
        let flops =
            triangles as f64 * counts.multiplications * if V::IS_COMPLEX { 8.0 } else { 2.0 };
        let bytes_of = |entries: usize| (triangles * entries * size) as f64;
        let (stored, moved) = (
            bytes_of(counts.factor_entries),
            bytes_of(counts.contributed_entries),
        );
        Self {
            // For each unknown: scales, orders, pivots, marks and the vectors of a solve.
            bytes: values.saturating_mul(size).saturating_add(
                arrowheads + 4 * triangles * counts.indices + (64 + 6 * size) * unknowns,
            ),
            flops,
            analysis: 0.0,
            factoring: flops * size_of::<V::Real>() as f64 / 320.0
                + 0.5 * stored
                + 0.3 * moved
                + 300.0 * unknowns as f64
                + 20.0 * entries as f64,
            solving: 0.2 * stored / triangles as f64 + 60.0 * unknowns as f64,
        }
    }

    pub fn work(self) -> f64 {
        self.analysis + self.factoring + self.solving
    }
}
