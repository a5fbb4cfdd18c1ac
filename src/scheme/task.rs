//! What follows from a task: its normal form, its budget, and what its wish leaves open.

use std::sync::Arc;

use super::{Levels, Task};
use crate::coarsening::Aggregation;
use crate::error::Result;
use crate::kernel::memory;
use crate::level::Level;
use crate::scalar::Scalar;
use crate::system::System;

/// Ranks share their machines, and all have to choose alike, so their budget does not depend on the machine.
const RANK_BUDGET: usize = 4_000_000_000;

impl<T: Scalar> Task<T> {
    /// The same wish for another system.
    pub fn on(&self, system: System<T>) -> Self {
        Self { system, ..*self }
    }

    /// The same wish for the system as the caller gave it.
    pub fn on_callers(&self) -> Arc<Self> {
        Arc::new(self.on(self.system.callers().clone()))
    }

    /// Whether the wish leaves room for a normal form. A named preconditioner without levels takes A as it is.
    pub fn takes_normal_form(&self) -> bool {
        (self.wish.preconditioner)
            .is_none_or(|kind| kind.is_multilevel() || kind.properties().coarsens)
    }

    /// The task for the normal form of a `system`, if it takes one.
    pub fn normalised(&self, system: System<T>, earlier: Option<&System<T>>) -> Result<Arc<Self>> {
        Ok(Arc::new(self.on(match self.takes_normal_form() {
            true => system.normalised(earlier)?,
            false => system,
        })))
    }

    /// The same for its own system, which is divided among the ranks anew if that is better.
    pub fn prepared(&self) -> Result<Arc<Self>> {
        let mut system = self.system.clone();
        if self.takes_normal_form() && system.levels.links.is_empty() {
            system = System::new(system.levels.rebalanced(), system.hints);
        }
        self.normalised(system, None)
    }

    pub fn finest(&self) -> &Level<T> {
        self.system.finest()
    }

    pub fn levels(&self) -> Levels {
        self.wish.levels.unwrap_or(Levels::Auto)
    }

    /// The memory for what is chosen, not asked for.
    pub fn budget(&self) -> usize {
        match self.finest().is_distributed() {
            true => self.host.memory_budget.unwrap_or(RANK_BUDGET),
            false => self.host.local_budget(),
        }
    }

    /// Whether so many bytes are within that. Asking for the machine's limit takes longer than a small solve.
    pub fn allows(&self, bytes: usize) -> bool {
        (self.host.memory_budget.is_none() && bytes < memory::NEGLIGIBLE) || bytes <= self.budget()
    }

    /// Whether any option speaks of a cycle, so that only a multilevel preconditioner obeys it.
    pub fn describes_cycle(&self) -> bool {
        let (wish, aggregation) = (self.wish, &self.system.hints.aggregation);
        wish.smoother.is_some()
            || wish.sweeps.is_some()
            || wish.damping.is_some()
            || wish.names_coarsening
            || aggregation.as_ref().is_some_and(Aggregation::is_tuned)
            || self.levels() != Levels::Auto
    }

    /// Whether any family may be chosen.
    pub fn is_open(&self) -> bool {
        self.wish.preconditioner.is_none() && !self.describes_cycle()
    }
}
