//! A preconditioner with its parts, in words.

use std::fmt;

/// What inverts a system or a part of it, from [`Solver::plan_tree`](crate::Solver::plan_tree). It displays with a
/// line for each part.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlanTree {
    /// What it does for the part above it, such as `coarsest level`. It is empty at the root.
    pub role: String,
    /// What it is, in a word such as `direct`. A solver's is its [`PreconditionerKind`](crate::PreconditionerKind).
    pub name: &'static str,
    /// The same in a line.
    pub description: String,
    /// What it is made of.
    pub parts: Vec<PlanTree>,
}

impl PlanTree {
    pub(crate) fn new(name: &'static str, description: impl Into<String>) -> Self {
        Self {
            role: String::new(),
            name,
            description: description.into(),
            parts: Vec::new(),
        }
    }

    /// The same with one more part.
    pub(crate) fn with(mut self, role: impl Into<String>, part: Self) -> Self {
        let role = role.into();
        self.parts.push(Self { role, ..part });
        self
    }
}

impl fmt::Display for PlanTree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)?;
        self.parts.iter().try_for_each(|part| {
            let indented = part.to_string().replace('\n', "\n  ");
            write!(f, "\n- {}: {indented}", part.role)
        })
    }
}
