//! Systems that come without prolongations, with what else a user may know of them.

use std::ops::Range;

use krylov_mg::distributed::mpi::topology::SimpleCommunicator;
use krylov_mg::distributed::mpi::{collective::SystemOperation, traits::CommunicatorCollectives};
use krylov_mg::distributed::{LocalRows, Ranks};
use krylov_mg::{
    Aggregation, Complex64, Csr, Hierarchy, Options, PreconditionerKind, Result, Solver, ToMatrix,
};

use crate::cases::Division;
use crate::elements::{Basis, Tetrahedra, restricted};
use crate::helmholtz::{Walls, grid, point_source};
use crate::hosts::Host;
use crate::support::{I, ONE, ZERO, entries, residual, rough, sparse, times};
use crate::whitney::Whitney;

#[derive(Clone)]
pub struct System {
    pub name: String,
    pub a: Csr<Complex64>,
    pub b: Vec<Complex64>,
    pub options: Options,
    /// The consecutive unknowns that have one point.
    pub block: usize,
    pub points: Option<Vec<f64>>,
    pub near_null: Vec<Vec<Complex64>>,
    pub gradient: Option<Csr<Complex64>>,
    pub curl: Option<Csr<Complex64>>,
    pub mass: Option<Csr<Complex64>>,
}

fn rows<T: Copy + Default>(matrix: &Csr<T>, own: &Range<usize>) -> Csr<T> {
    matrix.slice_outer(own.clone()).to_owned()
}

impl System {
    pub fn new(name: &str, a: Csr<Complex64>, kind: PreconditionerKind) -> Self {
        let options = Options::new()
            .preconditioner(kind)
            .sweeps((kind == PreconditionerKind::V).then_some(2));
        let (points, near_null, gradient, curl, mass) = Default::default();
        Self {
            name: name.into(),
            b: rough(a.rows(), 1),
            a,
            options,
            block: 1,
            points,
            near_null,
            gradient,
            curl,
            mass,
        }
    }

    /// Diffusion or elasticity in a box that is fixed at x = 0.
    pub fn elliptic(cubes: [usize; 3], basis: Basis, block: usize) -> Self {
        let (terms, points) = Tetrahedra::new(cubes).stiffness(basis, block);
        let mut free = Vec::from_iter(
            (0..block * points.len()).filter(|unknown| points[unknown / block][0] > 0.0),
        );
        free.sort_by(|a, b| {
            points[a / block][0]
                .round()
                .total_cmp(&points[b / block][0].round())
        });
        let a = restricted(&terms, &free, Complex64::new(3e7, 2e6));
        let points = (block > 1).then(|| {
            free.iter()
                .step_by(block)
                .flat_map(|unknown| points[unknown / block])
                .collect()
        });
        Self {
            block,
            points,
            ..Self::new(
                &format!("{basis:?} with {block} components"),
                a,
                PreconditionerKind::V,
            )
        }
    }

    /// The same with the rigid body modes in place of the points.
    pub fn with_modes(mut self) -> Self {
        let points = self.points.take().unwrap();
        let mode = |k: usize| {
            let value = |row: usize| match (k, (row + 6 - k) % 3) {
                (..3, turn) => f64::from(turn == 0),
                (_, 0) => 0.0,
                (_, turn) => (3.0 - 2.0 * turn as f64) * points[row / 3 * 3 + (k + 3 - turn) % 3],
            };
            Vec::from_iter((0..points.len()).map(|row| value(row) * ONE))
        };
        Self {
            near_null: (0..6).map(mode).collect(),
            ..self
        }
    }

    pub fn eddy(air: f64) -> Self {
        let whitney = Whitney::new(11, 100.0);
        let a = whitney.matrix(I, air * I);
        Self {
            b: times(&whitney.matrix(ZERO, ZERO), &rough(a.rows(), 2)),
            gradient: Some(whitney.gradient().to_complex().to_csr()),
            points: Some(whitney.points),
            ..Self::new(
                &format!("eddy currents, {air:e} in the air"),
                a,
                PreconditionerKind::AuxiliarySpace,
            )
        }
    }

    pub fn maxwell(squared_wavenumber: f64) -> Self {
        let (whitney, k2) = (Whitney::new(11, 1.0), squared_wavenumber * (ONE + 0.05 * I));
        let mass = whitney
            .masses
            .iter()
            .flat_map(entries)
            .map(|(i, j, value)| (i, j, k2 * value));
        Self {
            name: "Maxwell".into(),
            a: whitney.matrix(-k2, -k2),
            mass: Some(sparse(whitney.curls.shape(), mass)),
            ..Self::eddy(1.0)
        }
    }

    pub fn of_host(name: &str, host: Host) -> Self {
        Self {
            gradient: Some(host.gradient),
            curl: host.curl,
            mass: host.mass,
            points: Some(host.points),
            ..Self::new(name, host.a, PreconditionerKind::AuxiliarySpace)
        }
    }

    pub fn wave(points: f64, walls: Walls) -> Self {
        let a = grid(22, points, walls);
        Self {
            b: point_source(a.rows()),
            ..Self::new("a wave", a, PreconditionerKind::Wave)
        }
    }

    /// The same in a numbering without any locality.
    pub fn scrambled(&self) -> Self {
        let (n, block) = (self.a.rows(), self.block);
        let (keys, mut nodes) = (rough::<f64>(n / block, 7), Vec::from_iter(0..n / block));
        nodes.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
        let (old, mut new) = (
            Vec::from_iter((0..n).map(|row| nodes[row / block] * block + row % block)),
            vec![0; n],
        );
        old.iter()
            .enumerate()
            .for_each(|(row, &old)| new[old] = row);
        let square = |a: &Csr<Complex64>| {
            sparse(
                (n, n),
                entries(a).map(|(i, j, value)| (new[i], new[j], value)),
            )
        };
        let by_rows = |g: &Csr<Complex64>| {
            sparse(
                g.shape(),
                entries(g).map(|(i, j, value)| (new[i], j, value)),
            )
        };
        let vector = |x: &Vec<Complex64>| Vec::from_iter(old.iter().map(|&row| x[row]));
        let moved = |points: &Vec<f64>| {
            nodes
                .iter()
                .flat_map(|node| &points[3 * node..][..3])
                .copied()
                .collect()
        };
        Self {
            name: format!("{}, scrambled", self.name),
            a: square(&self.a),
            b: vector(&self.b),
            points: if self.gradient.is_some() {
                self.points.clone()
            } else {
                self.points.as_ref().map(moved)
            },
            near_null: self.near_null.iter().map(vector).collect(),
            gradient: self.gradient.as_ref().map(|g| {
                if self.curl.is_some() {
                    g.clone()
                } else {
                    by_rows(g)
                }
            }),
            curl: self.curl.as_ref().map(by_rows),
            mass: self.mass.as_ref().map(square),
            ..self.clone()
        }
    }

    /// This rank's part. A cut may go through a node, and the points are divided evenly whatever the rows are.
    pub fn part(&self, ranks: &Ranks, division: Division) -> Self {
        let own = division.rows(ranks, 0, self.a.rows());
        Self {
            name: format!("{}, {division:?} on {}", self.name, ranks.size()),
            a: rows(&self.a, &own),
            b: self.b[own.clone()].to_vec(),
            points: self
                .points
                .as_ref()
                .map(|all| all.as_chunks::<3>().0[ranks.share(all.len() / 3)].concat()),
            near_null: self
                .near_null
                .iter()
                .map(|vector| vector[own.clone()].to_vec())
                .collect(),
            gradient: self
                .gradient
                .as_ref()
                .map(|g| rows(g, &division.rows(ranks, 0, g.rows()))),
            curl: self.curl.as_ref().map(|curl| rows(curl, &own)),
            mass: self.mass.as_ref().map(|mass| rows(mass, &own)),
            ..self.clone()
        }
    }

    pub fn all_options(&self) -> Options {
        let aggregation = self
            .near_null
            .iter()
            .fold(Aggregation::new(), |all, vector| all.near_null(vector));
        let options = self.options.clone().aggregation(aggregation);
        let options = self
            .points
            .iter()
            .fold(options, |options, points| options.coordinates(points, 3));
        let options = self.gradient.iter().fold(options, |options, g| {
            options.gradient(&g.to_matrix().unwrap())
        });
        let options = self.curl.iter().fold(options, |options, curl| {
            options.curl(&curl.to_matrix().unwrap())
        });
        self.mass.iter().fold(options, |options, mass| {
            options.mass(&mass.to_matrix().unwrap())
        })
    }

    /// For a part.
    pub fn hierarchy(&self, ranks: &Ranks) -> Hierarchy<Complex64> {
        ranks
            .hierarchy::<_, f64, _, _>(LocalRows::from(&self.a), &[])
            .unwrap()
    }

    pub fn solver(&self, ranks: &Ranks) -> Result<Solver<Complex64>> {
        Solver::with_hierarchy(&self.hierarchy(ranks), &self.all_options())
    }

    /// The iterations on one machine.
    pub fn serial_count(&self) -> usize {
        let mut solver = Solver::new(&self.a, &self.all_options()).unwrap();
        solver
            .solve(&self.b, &mut vec![ZERO; self.b.len()])
            .unwrap()
            .iterations
    }

    /// The iterations of a solver that has this rank's part, whose x is checked against the whole.
    pub fn count(&self, solver: &mut Solver<Complex64>, own: Range<usize>) -> usize {
        let mut x = vec![ZERO; own.len()];
        let report = solver
            .solve(&self.b[own.clone()], &mut x)
            .unwrap_or_else(|error| panic!("{}: {error}", self.name));
        assert!(
            residual(&self.a, &self.b, &whole(&x, own, self.b.len())) <= 1.01e-8,
            "{}",
            self.name
        );
        report.iterations
    }
}

/// The vector of which this rank has the rows `own`.
pub fn whole(part: &[Complex64], own: Range<usize>, len: usize) -> Vec<Complex64> {
    let (mut padded, mut sum) = (vec![ZERO; len], vec![ZERO; len]);
    padded[own].copy_from_slice(part);
    SimpleCommunicator::world().all_reduce_into(
        bytemuck::cast_slice::<_, f64>(&padded),
        bytemuck::cast_slice_mut::<_, f64>(&mut sum),
        SystemOperation::sum(),
    );
    sum
}
