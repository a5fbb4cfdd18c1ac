//! Whole systems, which every rank solves alone for reference, and ways to divide them.

use std::ops::Range;

use krylov_mg::distributed::{LocalRows, Ranks};
use krylov_mg::fem::{Mesh, Point, Problem};
use krylov_mg::{Complex64, Csr, Hierarchy, Result, Scalar};

pub struct Case<T, W> {
    pub name: String,
    pub matrix: Csr<T>,
    pub prolongations: Vec<Csr<W>>,
    pub rhs: Vec<T>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Division {
    Even,
    Uneven,
    /// Every other rank has no rows, and which ones changes from level to level.
    Hollow,
}

impl Division {
    /// Those that differ on these ranks.
    pub fn all(ranks: &Ranks) -> &'static [Self] {
        match ranks.size() {
            1 => &[Self::Even],
            _ => &[Self::Even, Self::Uneven, Self::Hollow],
        }
    }

    pub fn rows(self, ranks: &Ranks, level: usize, rows: usize) -> Range<usize> {
        let weight = |rank: usize| match self {
            Self::Even => 1,
            Self::Uneven => (rank + 1).pow(2),
            Self::Hollow => (rank + level) % 2,
        };
        let before = |rank: usize| (0..rank).map(weight).sum::<usize>();
        let cut = |rank: usize| rows * before(rank) / before(ranks.size());
        cut(ranks.rank())..cut(ranks.rank() + 1)
    }
}

/// One case on one machine and over the ranks.
pub struct Pair<T: Scalar> {
    pub name: String,
    pub division: Division,
    pub whole: Hierarchy<T>,
    pub whole_rhs: Vec<T>,
    pub divided: Hierarchy<T>,
    pub own: Range<usize>,
}

impl<T: Scalar> Pair<T> {
    pub fn own_rhs(&self) -> &[T] {
        &self.whole_rhs[self.own.clone()]
    }
}

impl<T: Scalar, W: Scalar + Into<T>> Case<T, W> {
    /// This rank's rows.
    pub fn part(&self, ranks: &Ranks, division: Division) -> Self {
        let rows = |level, count| division.rows(ranks, level, count);
        let own = rows(0, self.rhs.len());
        Self {
            name: format!("{}, {division:?} on {}", self.name, ranks.size()),
            matrix: self.matrix.slice_outer(own.clone()).to_owned(),
            prolongations: (self.prolongations.iter().enumerate())
                .map(|(level, p)| p.slice_outer(rows(level, p.rows())).to_owned())
                .collect(),
            rhs: self.rhs[own].to_vec(),
        }
    }

    /// The hierarchy of which this is one rank's part.
    pub fn distribute(&self, ranks: &Ranks) -> Result<Hierarchy<T>> {
        let prolongations: Vec<_> = self.prolongations.iter().map(LocalRows::from).collect();
        ranks.hierarchy(LocalRows::from(&self.matrix), &prolongations)
    }

    pub fn pair(&self, ranks: &Ranks, division: Division) -> Pair<T> {
        let part = self.part(ranks, division);
        Pair {
            divided: part.distribute(ranks).unwrap(),
            name: part.name,
            division,
            whole: Hierarchy::galerkin(&self.matrix, &self.prolongations).unwrap(),
            whole_rhs: self.rhs.clone(),
            own: division.rows(ranks, 0, self.rhs.len()),
        }
    }

    pub fn pairs(&self, ranks: &Ranks) -> Vec<Pair<T>> {
        let divisions = Division::all(ranks).iter();
        divisions
            .map(|&division| self.pair(ranks, division))
            .collect()
    }
}

pub fn assembled<T: Scalar>(name: &str, problem: Problem) -> Case<T, f64> {
    let system = problem.source(1.0).assemble().unwrap();
    Case {
        name: name.into(),
        matrix: system.matrix.map(|&value| T::from_complex(value)),
        prolongations: system.prolongations,
        rhs: system.rhs.into_iter().map(T::from_complex).collect(),
    }
}

pub fn square() -> Problem<'static> {
    Problem::new(&Mesh::square(32).unwrap())
}

/// Refinement numbers new nodes after the old, so that most couplings cross ranks.
pub fn disc() -> Problem<'static> {
    Problem::new(&Mesh::disc().refine(2).unwrap())
}

pub fn lossy(problem: Problem) -> Problem {
    problem.alpha(|p: Point| Complex64::new(1.0, 0.5 + 0.5 * p.y()))
}

pub fn windy(problem: Problem) -> Problem {
    problem.convection([4.0, 2.0])
}

pub fn real(ranks: &Ranks) -> Vec<Pair<f64>> {
    let cases = [
        assembled("square", square()),
        assembled("windy square", windy(square())),
        assembled("cube", Problem::new(&Mesh::cube(16).unwrap())),
        assembled("disc", disc()),
        assembled("windy disc", windy(disc())),
    ];
    cases.iter().flat_map(|case| case.pairs(ranks)).collect()
}

pub fn complex(ranks: &Ranks) -> Vec<Pair<Complex64>> {
    let plain = [
        assembled("lossy square", lossy(square())),
        assembled("lossy windy disc", lossy(windy(disc()))),
    ];
    let turned = [
        turned(assembled("Hermitian square, complex P", square()), -1.0),
        turned(assembled("symmetric disc, complex P", lossy(disc())), 1.0),
        turned(assembled("windy disc, complex P", windy(disc())), -1.0),
    ];
    let plain = plain.iter().flat_map(|case| case.pairs(ranks));
    plain
        .chain(turned.iter().flat_map(|case| case.pairs(ranks)))
        .collect()
}

/// The case with each unknown turned by a phase, and each equation by its `power`: 1 keeps A = Aᵀ,
/// and −1 keeps A = Aᴴ.
fn turned(case: Case<Complex64, f64>, power: f64) -> Case<Complex64, Complex64> {
    let angle = |index: usize| 0.2 * (index as f64).sin();
    let turn = |mut matrix: Csr<Complex64>, row_power: f64| {
        for (row, mut entries) in matrix.outer_iterator_mut().enumerate() {
            for (column, value) in entries.iter_mut() {
                *value *= Complex64::cis(row_power * angle(row) + angle(column));
            }
        }
        matrix
    };
    let prolongations = case.prolongations.iter();
    Case {
        name: case.name,
        matrix: turn(case.matrix, power),
        prolongations: prolongations
            .map(|p| turn(p.map(|&weight| weight.into()), -1.0))
            .collect(),
        rhs: case.rhs,
    }
}
