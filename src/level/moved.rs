//! A distributed level that is worked on in another division than it came in.
//!
//! Its vectors come and go in the old one. Its entries, its smoother and the transfers to the next level are
//! in the new one alone.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};

use super::{Level, Part, Structure};
use crate::division::{Relocation, if_divided};
use crate::error::Result;
use crate::kernel::Buffer;
use crate::operator::{LinearOperator, Team, check_lengths};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Symmetry};

#[derive(Clone)]
pub(crate) struct Moved<T: Scalar> {
    pub relocation: Arc<Relocation>,
    pub level: Level<T>,
}

impl<T: Scalar> Level<T> {
    #[inline(always)]
    pub(crate) fn moved(&self) -> Option<&Arc<Moved<T>>> {
        if_divided(&self.moved)
    }

    /// The level in the division that it is worked on in.
    pub(crate) fn working(&self) -> &Self {
        self.moved().map_or(self, |moved| &moved.level)
    }

    /// The structure of the level in that division.
    pub(crate) fn working_structure(&mut self) -> &mut Structure {
        match &mut self.moved {
            Some(moved) => &mut Arc::make_mut(moved).level.structure,
            None => &mut self.structure,
        }
    }

    /// Another matrix on its unknowns, in the working division.
    pub(crate) fn to_working<U: Scalar>(&self, matrix: Divided<U>) -> Divided<U> {
        match self.moved() {
            Some(moved) => matrix.moved(&moved.relocation),
            None => matrix,
        }
    }

    /// A matrix with a row for each of its unknowns, with those rows in the working division.
    pub(crate) fn with_rows_working<U: Scalar>(&self, matrix: Divided<U>) -> Divided<U> {
        match self.moved() {
            Some(moved) => matrix.with_rows_moved(&moved.relocation),
            None => matrix,
        }
    }

    /// A vector of the working division, in the level's own.
    pub(crate) fn returned<V: bytemuck::Pod>(&self, working: Vec<V>) -> Vec<V> {
        match self.moved() {
            Some(moved) => moved.relocation.returned(&|row| working[row]),
            None => working,
        }
    }

    /// The same for a `Buffer`.
    pub(crate) fn returned_buffer<V: bytemuck::Pod>(&self, working: Buffer<V>) -> Buffer<V> {
        match self.moved() {
            Some(moved) => Buffer::from_slice(&moved.relocation.returned(&|row| working[row])),
            None => working,
        }
    }

    /// A vector of the level's own division, in the working one.
    pub(crate) fn arrived<'a, V: bytemuck::Pod>(&self, own: &'a [V]) -> Cow<'a, [V]> {
        self.moved()
            .map_or(own.into(), |moved| moved.relocation.moved(own).into())
    }

    /// The level, to be worked on in its own division.
    pub(crate) fn unmoved(&self) -> Self {
        match self.moved().and_then(|_| self.stored()) {
            Some(matrix) => self.replaced_by(Self::from_rows(self.index, matrix)),
            None => self.clone(),
        }
    }

    /// Divides the level anew, if many couplings cross ranks or those have few rows.
    pub(crate) fn rebalance(&mut self) {
        let better = |part: &Arc<Part<T>>| {
            part.bisection()
                .or_else(|| Relocation::merging(&part.border.rows, self.unknowns))
        };
        if let Some(relocation) = self.part().and_then(better) {
            self.move_by(Arc::new(relocation));
        }
    }

    /// Gathers the level onto fewer ranks, if they have few nodes.
    pub(crate) fn concentrate(&mut self) {
        let nodes = self.structure.nodes.as_ref();
        let count = nodes.map_or(self.unknowns, |nodes| nodes.count());
        if let Some(part) = self.part()
            && let Some(relocation) = Relocation::merging(&part.border.rows, count)
        {
            self.move_by(Arc::new(relocation));
        }
    }

    /// Takes the structure and the working division of the level that it succeeds.
    pub(crate) fn follow(&mut self, old: &Self) {
        self.structure = old.structure.clone();
        let Some(moved) = old.moved() else {
            return *self = self.unmoved();
        };
        let is_same = |own: &Arc<Moved<T>>| Arc::ptr_eq(&own.relocation, &moved.relocation);
        if !self.moved().is_some_and(is_same) {
            self.move_by(moved.relocation.clone());
        }
        *self.working_structure() = moved.level.structure.clone();
    }

    /// The finest level for a caller's rows, which are not kept if a partitioner finds a better division.
    #[cfg(feature = "mpi")]
    pub(crate) fn partitioned(matrix: Divided<T>) -> Self {
        match matrix.bisection() {
            Some(relocation) => Self::of_moved(0, matrix, None, Arc::new(relocation)),
            None => Self::of_rows(0, matrix, None, &|part| part.is_partitioned = ().into()),
        }
    }

    fn move_by(&mut self, relocation: Arc<Relocation>) {
        let (Some(same), Some(matrix)) = (self.working().part(), self.stored()) else {
            return;
        };
        let moved = Self::of_moved(self.index, matrix, Some(same), relocation.clone());
        *self = self.replaced_by(moved);
        self.working_structure().nodes =
            (self.structure.nodes.as_ref()).map(|nodes| Arc::new(relocation.nodes(nodes)));
    }

    fn of_moved(
        index: usize,
        matrix: Divided<T>,
        same: Option<&Part<T>>,
        relocation: Arc<Relocation>,
    ) -> Self {
        let moved = matrix.moved(&relocation);
        drop(matrix);
        let origin = |part: &mut Part<T>| part.origin = Some(relocation.clone());
        Self::around(Self::of_rows(index, moved, same, &origin), relocation)
    }

    /// The level that is worked on as `level`.
    fn around(level: Self, relocation: Arc<Relocation>) -> Self {
        let part = level.part().expect("only ranks move levels").clone();
        let diagonal = part.matrix.local.main_diagonal();
        let operator = Relocated {
            diagonal: relocation.returned(&|row| diagonal[row]),
            relocation: relocation.clone(),
            part,
            image: Mutex::default(),
        };
        let mut outer = Self::from_operator(level.index, Arc::new(operator));
        outer.moved = Some(Arc::new(Moved { relocation, level }));
        outer
    }

    /// What `derive` makes of the level where it is worked on.
    pub(super) fn derived<U: Scalar>(&self, derive: &dyn Fn(&Self) -> Level<U>) -> Level<U> {
        self.replaced_by(match self.moved() {
            Some(moved) => Level::around(moved.level.derived(derive), moved.relocation.clone()),
            None => derive(self),
        })
    }

    /// Another level in the place of this one.
    fn replaced_by<U: Scalar>(&self, other: Level<U>) -> Level<U> {
        Level {
            structure: self.structure.clone(),
            fine_unknowns: self.fine_unknowns,
            ..other
        }
    }
}

/// A moved matrix, for vectors in the old division.
struct Relocated<T: Scalar> {
    relocation: Arc<Relocation>,
    part: Arc<Part<T>>,
    diagonal: Vec<T>,
    image: Mutex<Buffer<T>>,
}

impl<T: Scalar> LinearOperator<T> for Relocated<T> {
    fn unknowns(&self) -> usize {
        self.diagonal.len()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        let n = self.unknowns();
        if let Err(error) = check_lengths("this rank's part of the matrix", (n, n), x, y) {
            // The other ranks are waiting for values.
            self.apply(&vec![T::from(f64::NAN); n], &mut vec![T::zero(); n])?;
            return Err(error);
        }
        let mut image = self.image.lock().unwrap_or_else(PoisonError::into_inner);
        (self.relocation).around((x, y), &mut image, |x, y| self.part.apply(x, y))
    }

    fn diagonal(&self) -> Option<Vec<T>> {
        Some(self.diagonal.clone())
    }

    fn symmetry(&self) -> Option<Symmetry> {
        self.part.symmetry()
    }

    fn assemble(&self) -> Result<Matrix<T>> {
        self.part.assemble()
    }

    fn row_size_ratio(&self) -> Option<f64> {
        self.part.row_size_ratio()
    }

    fn team(&self) -> &dyn Team {
        self.part.team()
    }
}
