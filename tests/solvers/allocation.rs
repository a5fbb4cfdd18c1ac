//! Once a workspace is warm, iterations allocate nothing.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use krylov_mg::fem::Mesh;
use krylov_mg::{BiCgStab, Cg, Cycle, Gmres, Precision, SmootherKind, Stationary, ToMatrix};

use crate::support::*;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it only counts, and passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_warm_solve_allocates_only_the_history_in_its_report() {
    for mesh in [Mesh::square(32).unwrap(), Mesh::disc().refine(1).unwrap()] {
        let system = layered_on(&mesh, 1.0).assemble().unwrap();
        let (a, hierarchy, mut x) = (
            system.matrix.to_matrix().unwrap(),
            hierarchy_of(&system),
            system.rhs.clone(),
        );
        for (kind, precision) in [
            (SmootherKind::Multicolor, Precision::Mixed),
            (SmootherKind::Jacobi, Precision::Double),
            (SmootherKind::GaussSeidel, Precision::Double),
        ] {
            let mut cycle = Cycle::v(2, 2)
                .smoothing(kind.into())
                .precision(precision)
                .build(&hierarchy)
                .unwrap();
            macro_rules! check {
                ($($solver:expr),*) => {$(
                    let mut solver = $solver;
                    let counts = [(); 2].map(|()| {
                        x.fill(ZERO);
                        let before = ALLOCATIONS.get();
                        assert!(solver.solve(&a, &mut cycle, &system.rhs, &mut x).unwrap().iterations > 2);
                        ALLOCATIONS.get() - before
                    });
                    assert!(counts[0] > 1 && counts[1] == 1, "{solver:?} with {kind}: {counts:?}");
                )*};
            }
            check!(
                Stationary::new(),
                Gmres::new().restart(4),
                Gmres::new().left(),
                BiCgStab::new(),
                Cg::new()
            );
        }
    }
}
