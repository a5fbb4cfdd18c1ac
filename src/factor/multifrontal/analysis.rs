//! What is settled from the pattern alone: the order, the tree, and what a factorisation will cost.

use std::borrow::Cow;
use std::sync::{Arc, Weak};

use super::Kind;
use super::tree::{Counts, Tree};
use crate::error::Result;
use crate::factor::ordering::{Graph, Matching, Ordering, Outline, Quotient, inverse};
use crate::kernel::dense::Updater;
use crate::kernel::{CsrMatrix, memory};
use crate::scalar::{Field, Scalar, mix};
use crate::sparse::Matrix;

/// The most bytes that an ordering takes for each row and for each entry.
const ORDERING_BYTES: (usize, usize) = (200, 32);
/// Nested dissection is tried if the factorisation would otherwise cost this many times as much as it.
const DISSECTION_PAYS_FROM: f64 = 2.5;

pub(crate) struct Analysis {
    pub(super) tree: Tree,
    /// The column of A that is eliminated with each row of `tree.order`, unless pivoting chooses another.
    pub(super) columns: Vec<u32>,
    pub(super) counts: Counts,
    entries: usize,
    pattern_hash: u64,
    is_permuted: bool,
    /// The matching of a matrix without symmetry, with the identity of that matrix.
    matching: Option<(Weak<dyn Send + Sync>, Matching)>,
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
    /// The analysis of a matrix. An `earlier` one of the same pattern is used again.
    pub fn of<T: Scalar>(matrix: &Matrix<T>, earlier: Option<&Arc<Self>>) -> Result<Arc<Self>> {
        let (kind, a) = (Kind::of(matrix.symmetry()), matrix.as_csr());
        if let Some(earlier) = earlier.filter(|earlier| earlier.fits(a, kind)) {
            return Ok(earlier.clone());
        }
        let task = format!("ordering a matrix of {} unknowns", a.rows());
        let bytes = ORDERING_BYTES.0 * a.rows() + ORDERING_BYTES.1 * a.entries();
        memory::check(&task, bytes)?;
        let matching = (kind == Kind::General).then(|| Matching::of(matrix));
        let mut graph = Graph::of(a.offsets(), a.columns())?;
        let matched = matching.as_ref().map(|matching| &matching.column_of);
        let mut column_of = matched.filter(|columns| !columns.is_sorted());
        if let Some(columns) = column_of {
            // Where the pattern is nearly symmetric as it is, delaying pivots costs less than spoiling that.
            let place_of = inverse(columns);
            let mut moved = Vec::from_iter(a.columns().iter().map(|&j| place_of[j as usize]));
            (0..a.rows()).for_each(|row| moved[a.span(row)].sort_unstable());
            match Graph::of(a.offsets(), &moved)? {
                permuted if permuted.edges() < graph.edges() => graph = permuted,
                _ => column_of = None,
            }
        }
        let (tree, counts) = best_tree::<T>(&graph, kind)?;
        let column = |&row: &u32| column_of.map_or(row, |columns| columns[row as usize]);
        Ok(Arc::new(Self {
            columns: tree.order.iter().map(column).collect(),
            tree,
            counts,
            entries: a.entries(),
            pattern_hash: pattern_hash(a),
            is_permuted: column_of.is_some(),
            matching: matching.map(|matching| (matrix.identity(), matching)),
        }))
    }

    /// The matching of `a`. It depends on the values, so it is found anew unless `a` is the matrix that was analysed.
    pub(in crate::factor) fn matching_of<T: Scalar>(&self, a: &Matrix<T>) -> Cow<'_, Matching> {
        match &self.matching {
            Some((analysed, matching)) if analysed.ptr_eq(&a.identity()) => Cow::Borrowed(matching),
            _ => Cow::Owned(Matching::of(a)),
        }
    }

    /// Whether it serves for this matrix too.
    fn fits<T: Scalar>(&self, a: &CsrMatrix<T>, kind: Kind) -> bool {
        (kind == Kind::General || !self.is_permuted)
            && self.columns.len() == a.rows()
            && self.pattern_hash == pattern_hash(a)
    }

    /// The rows of A and its columns, by their turns.
    pub fn orders(&self) -> [&[u32]; 2] {
        [&self.tree.order, &self.columns]
    }

    /// The cost of factors whose entries are of type `V`.
    pub fn forecast<V: Field>(&self, kind: Kind) -> Forecast {
        Forecast::of::<V>(self.counts, (self.columns.len(), self.entries), kind)
    }

    /// The cost of factoring `a`, in single precision or in double.
    pub fn forecast_for<T: Scalar>(&self, a: &Matrix<T>, single: bool) -> Forecast {
        match single {
            true => self.forecast::<T::Single>(Kind::of(a.symmetry())),
            false => self.forecast::<T>(Kind::of(a.symmetry())),
        }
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
    // Minimum degree is not tried where the outline leaves no doubt.
    let guessed = Counts::guessed(Outline::of_graph(graph));
    if pays(guessed, 2.0 * DISSECTION_PAYS_FROM) {
        return by(Ordering::NestedDissection);
    }
    let quick = by(Ordering::MinimumDegree)?;
    if !pays(quick.1, DISSECTION_PAYS_FROM) {
        return Ok(quick);
    }
    let dissected = by(Ordering::NestedDissection)?;
    let is_better = dissected.1.multiplications < quick.1.multiplications;
    Ok(if is_better { dissected } else { quick })
}

fn pattern_hash<T: Scalar>(a: &CsrMatrix<T>) -> u64 {
    let of_row = |row: usize| {
        let key = |&column: &u32| mix((row as u64 + 1) << 32 | u64::from(column));
        let keys = a.row_columns(row).iter().map(key);
        keys.fold(0, u64::wrapping_add)
    };
    (0..a.rows()).map(of_row).fold(0, u64::wrapping_add)
}

impl Counts {
    /// The counts for a finite element mesh of this outline. The powers are fitted to meshes in 2D and 3D
    /// of 10³ to 10⁶ unknowns, on which the multiplications come within a factor of four.
    fn guessed(outline: Outline) -> Self {
        let (n, s) = (outline.vertices, outline.width);
        // No ordering is much worse than the band that the layers give.
        let factor_entries = (7.8 * n.powf(0.7) * s.powf(0.96))
            .min(2.0 * n * s)
            .min(n * n / 2.0)
            .max(outline.edges / 2.0);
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
        let dissects = forecast.factoring > dissection;
        let ordering = if dissects { dissection } else { quick };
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
        let stored = bytes_of(counts.factor_entries);
        let moved = bytes_of(counts.contributed_entries);
        // Each unknown has scales, orders, a pivot, marks and its entries in the vectors of a solve.
        let others = arrowheads + 4 * triangles * counts.indices + (64 + 6 * size) * unknowns;
        Self {
            bytes: values.saturating_mul(size).saturating_add(others),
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
