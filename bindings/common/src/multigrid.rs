//! A cycle that takes vectors of either scalar type, from any thread.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, TryLockError};

use krylov_mg::settings::Textbook;
use krylov_mg::{Complex64, Error, Options, Preconditioner, Result};

use crate::any::needs_complex_vectors;
use crate::{
    Any, AnyHierarchy, AnyMatrix, Communicator, Number, Settings, Vectors, apply_by_parts, either,
    map_either,
};

type Cycle = Any<Textbook<f64>, Textbook<Complex64>>;

/// A multilevel preconditioner. A reference to it is a [`Preconditioner`] of both scalar types.
///
/// It is locked for one application at a time, during which none of the caller's code runs. So
/// threads can share it and callbacks can use it, with no way to deadlock.
#[derive(Debug)]
pub struct AnyMultigrid {
    cycle: Mutex<Cycle>,
    /// The last that has found it unlocked.
    process: AtomicU32,
    options: Options,
    /// The ranks of its settings.
    pub communicator: Communicator,
}

impl AnyMultigrid {
    /// The cycle that the settings describe, by default V(1,1) in double precision.
    pub fn new(hierarchy: &AnyHierarchy, settings: &Settings) -> Result<Self> {
        let options = settings.without_aggregation().options().clone();
        let cycle = Mutex::new(build(hierarchy, &options)?);
        Ok(Self {
            cycle,
            process: std::process::id().into(),
            options,
            communicator: settings.communicator.clone(),
        })
    }

    fn lock(&self) -> Result<MutexGuard<'_, Cycle>> {
        let process = std::process::id();
        let is_inherited = || self.process.load(Ordering::Relaxed) != process;
        if is_inherited() {
            match self.cycle.try_lock() {
                // The thread that has locked it is not in this process.
                Err(TryLockError::WouldBlock) if is_inherited() => {
                    return Err(Error::custom(
                        "this preconditioner was in use by another thread when the process forked; make a new one in the child",
                    ));
                }
                _ => self.process.store(process, Ordering::Relaxed),
            }
        }
        self.cycle
            .lock()
            .map_err(|_| Error::custom("an internal error has left this preconditioner unusable"))
    }

    /// The levels in use.
    pub fn hierarchy(&self) -> Result<AnyHierarchy> {
        Ok(hierarchy_of(&*self.lock()?))
    }

    /// Takes a new matrix of the same size. A complex one makes a real cycle complex.
    pub fn refresh(&self, a: &AnyMatrix) -> Result<()> {
        let (mut cycle, a) = (self.lock()?, &self.communicator.common(a));
        match (&mut *cycle, a) {
            (Any::Real(cycle), Any::Real(a)) => cycle.refresh(a)?,
            (Any::Complex(cycle), _) => cycle.refresh(&a.to_complex())?,
            _ => *cycle = build(&hierarchy_of(&cycle).refreshed(a)?, &self.options)?,
        }
        Ok(())
    }

    /// The preconditioner Bᴴ, to be applied but not refreshed.
    pub fn adjoint(&self) -> Result<Self> {
        Ok(Self {
            cycle: Mutex::new(map_either!(&*self.lock()?, |cycle| cycle.adjoint()?)),
            process: std::process::id().into(),
            options: self.options.clone(),
            communicator: self.communicator.clone(),
        })
    }

    /// z ← Br.
    pub fn apply(&self, vectors: Vectors) -> Result<()> {
        match (&mut *self.lock()?, vectors) {
            (Any::Real(cycle), Any::Real((r, z))) => cycle.preconditioner().apply(r, z),
            (Any::Complex(cycle), Any::Complex((r, z))) => cycle.preconditioner().apply(r, z),
            (Any::Real(cycle), Any::Complex((r, z))) => {
                apply_by_parts(&mut |r, z| cycle.preconditioner().apply(r, z), r, z)
            }
            (Any::Complex(_), Any::Real(_)) => Err(needs_complex_vectors("preconditioner")),
        }
    }
}

fn build(hierarchy: &AnyHierarchy, options: &Options) -> Result<Cycle> {
    Ok(map_either!(hierarchy, |levels| Textbook::new(
        levels, options
    )?))
}

fn hierarchy_of(cycle: &Cycle) -> AnyHierarchy {
    map_either!(cycle, |cycle| cycle.levels().clone())
}

impl<T: Number> Preconditioner<T> for &AnyMultigrid {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        AnyMultigrid::apply(self, T::vectors(r, z))
    }

    fn is_linear(&self) -> bool {
        self.lock()
            .is_ok_and(|mut cycle| either!(&mut *cycle, |cycle| cycle.preconditioner().is_linear()))
    }

    fn raise_precision(&mut self) -> Result<bool> {
        either!(&mut *self.lock()?, |cycle| cycle
            .preconditioner()
            .raise_precision())
    }
}
