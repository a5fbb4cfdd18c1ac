//! The unknowns of a system, divided into parts.

use crate::division::Halo;
use crate::scalar::Scalar;
use crate::sparse::Divided;

#[derive(Clone)]
pub(crate) struct Split {
    /// The part of each row, and its global index in that.
    places: Vec<[usize; 2]>,
    pub parts: Vec<Part>,
}

#[derive(Clone)]
pub(crate) struct Part {
    /// This rank's rows, which ascend.
    pub rows: Vec<u32>,
    pub view: Halo,
}

impl Split {
    /// So many parts of the unknowns of a `view`.
    pub fn new(view: &Halo, count: usize, part_of: &dyn Fn(usize) -> usize) -> Self {
        let (mut members, mut places) = (vec![Vec::new(); count], vec![[0; 2]; view.own]);
        (0..view.own).for_each(|row| members[part_of(row)].push(row as u32));
        let part = |(number, rows): (usize, Vec<u32>)| {
            let view = view.alike(rows.len());
            (rows.iter().enumerate())
                .for_each(|(k, &row)| places[row as usize] = [number, view.global(k)]);
            Part { rows, view }
        };
        let parts = members.into_iter().enumerate().map(part).collect();
        Self { places, parts }
    }

    pub fn unknowns(&self) -> usize {
        self.places.len()
    }

    /// The block of A between two parts.
    pub fn block<T: Scalar>(&self, a: &Divided<T>, parts: [usize; 2]) -> Divided<T> {
        self.mapped_block(a, parts, |_, _, value| value)
    }

    /// The same with `map(row, column, value)` for each entry of A, whose columns are places in its view.
    pub fn mapped_block<T: Scalar>(
        &self,
        a: &Divided<T>,
        [i, j]: [usize; 2],
        map: impl Fn(usize, usize, T) -> T,
    ) -> Divided<T> {
        let (places, rows) = (a.columns().extended(&self.places), &self.parts[i].rows);
        let room = rows.len() * a.stored_entries().div_ceil(self.unknowns().max(1));
        let views = [i, j].map(|part| &self.parts[part].view);
        Divided::from_rows(
            views,
            if i == j { room } else { room / 4 },
            &mut |k, entries| {
                let row = rows[k] as usize;
                a.visit_row(row, |column, value| {
                    if places[column][0] == j {
                        entries.push((places[column][1], map(row, column, value)));
                    }
                })
            },
        )
    }

    /// The rows of a matrix that belong to a part, as a vector has them.
    pub fn picked<V: Copy>(&self, part: usize, all: &[V]) -> Vec<V> {
        self.parts[part]
            .rows
            .iter()
            .map(|&row| all[row as usize])
            .collect()
    }

    /// The rows of all parts, one part after another.
    pub fn order(&self) -> impl Iterator<Item = usize> {
        self.parts
            .iter()
            .flat_map(|part| &part.rows)
            .map(|&row| row as usize)
    }

    /// Puts a vector or a batch into that order.
    pub fn gather<T: Scalar>(&self, given: &[T], sorted: &mut [T]) {
        let width = given.len() / self.unknowns().max(1);
        match width {
            0 | 1 => sorted
                .iter_mut()
                .zip(self.order())
                .for_each(|(to, row)| *to = given[row]),
            _ => (sorted.chunks_exact_mut(width).zip(self.order()))
                .for_each(|(to, row)| to.copy_from_slice(&given[row * width..][..width])),
        }
    }

    /// The way back.
    pub fn scatter<T: Scalar>(&self, sorted: &[T], given: &mut [T]) {
        let width = given.len() / self.unknowns().max(1);
        match width {
            0 | 1 => sorted
                .iter()
                .zip(self.order())
                .for_each(|(&from, row)| given[row] = from),
            _ => (sorted.chunks_exact(width).zip(self.order()))
                .for_each(|(from, row)| given[row * width..][..width].copy_from_slice(from)),
        }
    }
}
