//! The elimination in one frontal matrix, with threshold pivoting (Duff and Reid, 1983).
//!
//! F = L·D·Uᵀ + the contribution block, with unit triangular L and U. The part of F below the diagonal
//! is one packed triangle, and becomes L. Unless F has a symmetry, the transpose of the part above is
//! another, and becomes U. Only the first `summed` rows and columns are complete, and may give pivots.
//! Those that give none are delayed: they stay in the contribution block, for the parent to try.

use super::Kind;
use crate::kernel::dense::{self, Pivot, RightFactor, Triangle, Updater};
use crate::scalar::Field;

/// Pivots that are chosen before the other summed columns are brought up to date.
const PANEL: usize = 40;
/// An unsymmetric pivot that is smaller may be rounding, and then has to dominate its row too.
const SUSPECT: f64 = 1e-6;

/// L and U, or a column and a row.
const LOWER: usize = 0;
const UPPER: usize = 1;

pub(super) struct Front<'a, V> {
    pub kind: Kind,
    pub shape: Triangle,
    pub summed: usize,
    /// The second of each is empty if F has a symmetry.
    pub triangles: [&'a mut [V]; 2],
    /// The rows and the columns of A that F has.
    pub indices: [&'a mut [u32]; 2],
    /// A row and column with no larger entry are zero but for rounding.
    pub negligible: f64,
    /// No multiplier is larger than the inverse of this.
    pub threshold: f64,
}

/// What the elimination keeps from front to front.
pub(super) struct Eliminator<V> {
    /// D, for the pivots so far. A null pivot is zero.
    pub pivots: Vec<Pivot<V>>,
    /// The first pivot that the summed columns have not seen.
    panel: usize,
    /// Up-to-date columns or rows, from the next pivot's place on.
    lines: [Vec<V>; 2],
    coefficients: Vec<V>,
    updater: Updater<V>,
}

impl<V: Field> Eliminator<V> {
    pub fn new(largest_front: usize) -> Self {
        Self {
            pivots: Vec::new(),
            panel: 0,
            lines: Default::default(),
            coefficients: Vec::new(),
            updater: Updater::new(largest_front),
        }
    }

    /// Takes as many pivots as are stable, and moves them to the front. It gives up, with `false`, if
    /// `may_go_on` says so after a panel.
    pub fn eliminate(&mut self, front: &mut Front<V>, may_go_on: &dyn Fn() -> bool) -> bool {
        self.pivots.clear();
        self.panel = 0;
        // Columns that have failed lie from `untried` on. They get another try if any pivot followed.
        let (mut untried, mut done_at_failure) = (front.summed, None);
        loop {
            let done = self.pivots.len();
            if done >= untried {
                let may_retry = done_at_failure.take().is_some_and(|earlier| earlier < done);
                if !may_retry || done == front.summed {
                    break;
                }
                untried = front.summed;
            }
            let has_pivoted = match front.kind {
                Kind::General => self.pivot_in_column(front),
                Kind::Symmetric | Kind::Hermitian => self.pivot_on_diagonal(front),
            };
            if !has_pivoted {
                untried -= 1;
                front.exchange(done, untried);
                done_at_failure.get_or_insert(done);
            } else if self.pivots.len() >= self.panel + PANEL {
                self.update(front, self.panel, self.pivots.len()..front.summed);
                self.panel = self.pivots.len();
                if !may_go_on() {
                    return false;
                }
            }
        }
        self.update(front, self.panel, self.pivots.len()..front.summed);
        self.update(front, 0, front.summed..front.shape.order);
        true
    }

    /// Subtracts from some `columns`, and as many rows, what the pivots from `first` on contribute.
    fn update(&mut self, front: &mut Front<V>, first: usize, columns: std::ops::Range<usize>) {
        let [lower, upper] = &mut front.triangles;
        let mut subtract = |values: &mut [V], right: RightFactor<V>| {
            let (target, factors) = ((values, front.shape), (&self.pivots[..], right));
            let pivots = first..self.pivots.len();
            self.updater
                .subtract(target, factors, pivots, columns.clone());
        };
        match front.kind {
            Kind::Symmetric => subtract(lower, RightFactor::Same),
            Kind::Hermitian => subtract(lower, RightFactor::Conjugate),
            Kind::General => {
                subtract(lower, RightFactor::Other(upper));
                subtract(upper, RightFactor::Other(lower));
            }
        }
    }

    /// Brings a column (`LOWER`) or a row (`UPPER`) up to date, in `lines[slot]`.
    fn fetch(&mut self, front: &Front<V>, side: usize, index: usize, slot: usize) {
        let (done, shape) = (self.pivots.len(), front.shape);
        let own = &*front.triangles[side];
        let is_general = front.kind == Kind::General;
        let other = &*front.triangles[if is_general { 1 - side } else { side }];
        let across = |column: usize| front.kind.mirrored(other[shape.at(index, column)]);
        let line = &mut self.lines[slot];
        line.clear();
        line.extend((done..index).map(across));
        line.extend_from_slice(&own[shape.column(index, index)]);
        line[index - done] = front.triangles[LOWER][shape.at(index, index)];
        self.coefficients.clear();
        self.coefficients
            .extend((self.panel..done).map(|k| self.pivots[k].times(k, across)));
        dense::subtract_columns(line, (own, shape), self.panel, &self.coefficients);
        if front.kind == Kind::Hermitian {
            line[index - done] = V::from_real(line[index - done].to_complex().re);
        }
    }

    /// Finds a pivot in a front with a symmetry: the next diagonal entry, that of the row with the largest entry
    /// beside it, or their 2 × 2 block.
    fn pivot_on_diagonal(&mut self, front: &mut Front<V>) -> bool {
        let done = self.pivots.len();
        self.fetch(front, LOWER, done, 0);
        let (diagonal, largest) = (self.lines[0][0].size(), dense::largest_part(&self.lines[0]));
        if largest <= front.negligible {
            return self.take_null(front);
        } else if diagonal >= front.threshold * largest {
            return self.take_single(front);
        }
        let partner = position_of_largest(&self.lines[0][..front.summed - done]);
        if partner == 0 || self.lines[0][partner].size() <= front.negligible {
            return false;
        }
        self.fetch(front, LOWER, done + partner, 1);
        if self.lines[1][partner].size() >= front.threshold * dense::largest_part(&self.lines[1]) {
            front.exchange(done, done + partner);
            self.lines.swap(0, 1);
            self.lines[0].swap(0, partner);
            return self.take_single(front);
        }
        self.lines.iter_mut().for_each(|line| line.swap(1, partner));
        let [u, v] = &self.lines;
        let block = pivot_block([u[0], v[1]], [front.kind.mirrored(u[1]), u[1]]);
        let [first, second] = inverse_of_block(block);
        let (below_u, below_v) = (dense::largest_part(&u[2..]), dense::largest_part(&v[2..]));
        let largest_multiplier = f64::max(
            below_u * first.diagonal.size() + below_v * second.coupling.size(),
            below_u * first.coupling.size() + below_v * second.diagonal.size(),
        );
        // The determinant must not be what is left of a cancellation.
        let is_stable = front.threshold * largest_multiplier <= 1.0
            && front.threshold * first.coupling.size() * u[1].size() <= 1.0;
        if is_stable {
            front.exchange(done + 1, done + partner);
            let (lower, shape) = (&mut *front.triangles[LOWER], front.shape);
            lower[shape.at(done + 1, done)] = V::zero();
            let inverse_columns = [
                (first.diagonal, second.coupling),
                (first.coupling, second.diagonal),
            ];
            for (column, (of_u, of_v)) in (done..).zip(inverse_columns) {
                let multipliers = &mut lower[shape.column(column, done + 2)];
                dense::divide(multipliers, (&u[2..], of_u), (&v[2..], of_v));
            }
            self.pivots.extend(block);
        }
        is_stable
    }

    /// Finds a pivot in a front without symmetry: the next diagonal entry, or the largest in the summed rows of its column.
    fn pivot_in_column(&mut self, front: &mut Front<V>) -> bool {
        let done = self.pivots.len();
        self.fetch(front, LOWER, done, LOWER);
        let largest = dense::largest_part(&self.lines[LOWER]);
        for is_diagonal in [true, false] {
            let row = match is_diagonal {
                true => 0,
                false => position_of_largest(&self.lines[LOWER][..front.summed - done]),
            };
            let size = self.lines[LOWER][row].size();
            if size >= front.threshold * largest || largest <= front.negligible {
                self.fetch(front, UPPER, done + row, UPPER);
                let in_row = || dense::largest_part(&self.lines[UPPER]);
                if largest <= front.negligible {
                    // Where no other row is to come, any that is left over will do for a null column.
                    return in_row() <= front.negligible && self.take_null(front);
                } else if size > SUSPECT || size >= front.threshold * in_row() {
                    front.exchange_rows(done, done + row);
                    self.lines[LOWER].swap(0, row);
                    return self.take_single(front);
                }
            }
        }
        false
    }

    /// Takes the 1 × 1 pivot at the head of the lines.
    fn take_single(&mut self, front: &mut Front<V>) -> bool {
        self.take(front, self.lines[LOWER][0], self.lines[LOWER][0].inverse())
    }

    fn take_null(&mut self, front: &mut Front<V>) -> bool {
        self.take(front, V::zero(), V::zero())
    }

    fn take(&mut self, front: &mut Front<V>, diagonal: V, inverse: V) -> bool {
        let done = self.pivots.len();
        for side in 0..front.kind.triangles() {
            let multipliers = &mut front.triangles[side][front.shape.column(done, done + 1)];
            let line = &self.lines[side][1..];
            dense::divide(multipliers, (line, inverse), (line, V::zero()));
        }
        self.pivots.push(Pivot {
            diagonal,
            ..Pivot::default()
        });
        true
    }
}

fn position_of_largest<V: Field>(values: &[V]) -> usize {
    let largest = dense::largest_part(values);
    values.iter().position(|v| v.size() == largest).unwrap_or(0)
}

/// The two rows of a 2 × 2 pivot, from their entries on the diagonal and off it.
fn pivot_block<V: Field>(diagonals: [V; 2], couplings: [V; 2]) -> [Pivot<V>; 2] {
    [(0, 1), (1, -1)].map(|(row, partner)| Pivot {
        diagonal: diagonals[row],
        coupling: couplings[row],
        partner,
    })
}

/// Whether this is a 1 × 1 pivot that is zero.
pub(super) fn is_null<V: Field>(pivot: &Pivot<V>) -> bool {
    pivot.partner == 0 && pivot.diagonal.is_zero()
}

/// The two rows of the inverse of a 2 × 2 pivot.
pub(super) fn inverse_of_block<V: Field>([first, second]: [Pivot<V>; 2]) -> [Pivot<V>; 2] {
    let scale = (first.diagonal * second.diagonal - first.coupling * second.coupling).inverse();
    let diagonals = [scale * second.diagonal, scale * first.diagonal];
    let couplings = [-scale * first.coupling, -scale * second.coupling];
    pivot_block(diagonals, couplings)
}

impl<V: Field> Front<'_, V> {
    /// Exchanges the rows a ≤ b, and the columns too.
    fn exchange(&mut self, a: usize, b: usize) {
        if a == b {
            return;
        }
        let (shape, kind) = (self.shape, self.kind);
        for side in 0..kind.triangles() {
            let triangle = &mut *self.triangles[side];
            self.indices[side].swap(a, b);
            (0..a).for_each(|k| triangle.swap(shape.at(a, k), shape.at(b, k)));
            (b + 1..shape.order).for_each(|k| triangle.swap(shape.at(k, a), shape.at(k, b)));
            triangle.swap(shape.at(a, a), shape.at(b, b));
        }
        // Between a and b, entries cross the diagonal.
        let [lower, upper] = &mut self.triangles;
        for k in a + 1..=b {
            let (in_column, in_row) = (shape.at(k, a), shape.at(b, if k < b { k } else { a }));
            if kind == Kind::General {
                std::mem::swap(&mut lower[in_column], &mut upper[in_row]);
                if k < b {
                    std::mem::swap(&mut upper[in_column], &mut lower[in_row]);
                }
            } else {
                let mirrored = [in_row, in_column].map(|place| kind.mirrored(lower[place]));
                [lower[in_column], lower[in_row]] = mirrored;
            }
        }
    }

    /// Exchanges the rows a ≤ b alone. The diagonal counts as part of the lower triangle.
    fn exchange_rows(&mut self, a: usize, b: usize) {
        if a == b {
            return;
        }
        let (shape, [lower, upper]) = (self.shape, &mut self.triangles);
        self.indices[LOWER].swap(a, b);
        (0..=a).for_each(|k| lower.swap(shape.at(a, k), shape.at(b, k)));
        (a + 1..=b)
            .for_each(|k| std::mem::swap(&mut upper[shape.at(k, a)], &mut lower[shape.at(b, k)]));
        (b + 1..shape.order).for_each(|k| upper.swap(shape.at(k, a), shape.at(k, b)));
    }
}
