//! A matrix with all that is known of it: the caller's levels and hints, and the facts that it shows. Each fact is
//! found once, when it is first needed.

mod blocks;
mod character;
mod definite;
mod fixed;
mod form;
mod hints;
mod normal;
mod pairing;
mod units;

pub(crate) use blocks::FEW_ROWS;
pub(crate) use character::Character;
pub(crate) use form::Form;
pub(crate) use hints::Hints;
pub(crate) use pairing::Pairing;

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use crate::block::Split;
use crate::error::Result;
use crate::krylov::SymmetricForm;
use crate::level::Level;
use crate::maxwell::Elements;
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::sparse::{Fields, Matrix, Symmetry, cached};
use crate::wave::{Medium, adjoint_mass, followed_mass};

/// A system of this many unknowns is factored in a moment, so caution costs nothing on it.
pub(crate) const SMALL: usize = 5_000;

#[derive(Clone)]
pub(crate) struct System<T: Scalar> {
    /// The matrix, and any coarser levels that came with it.
    pub levels: Hierarchy<T>,
    pub hints: Hints,
    facts: Arc<Facts<T>>,
    /// Present if this is a normal form.
    origin: Option<Arc<Origin<T>>>,
}

/// What a normal form has come from.
struct Origin<T: Scalar> {
    system: System<T>,
    form: Arc<Form<T>>,
    symmetric_form: Option<SymmetricForm>,
}

impl<T: Scalar> Origin<T> {
    fn new(system: System<T>, form: Form<T>, symmetry: Option<Symmetry>) -> Arc<Self> {
        let team = system.finest().team();
        Arc::new(Self {
            symmetric_form: symmetry.map(|symmetry| form.symmetric(symmetry, team)),
            form: Arc::new(form),
            system,
        })
    }
}

#[derive(Default)]
struct Facts<T: Scalar> {
    character: OnceLock<Character>,
    medium: OnceLock<Option<Medium<T>>>,
    fields: OnceLock<Arc<Fields>>,
    is_definite: OnceLock<bool>,
    elements: OnceLock<Elements>,
    blocks: OnceLock<Option<Arc<Split>>>,
}

impl<T: Scalar> System<T> {
    pub fn new(levels: Hierarchy<T>, hints: Hints) -> Self {
        Self {
            levels,
            hints,
            facts: Arc::default(),
            origin: None,
        }
    }

    pub fn finest(&self) -> &Level<T> {
        self.levels.finest()
    }

    /// The system as the caller gave it.
    pub fn callers(&self) -> &Self {
        self.origin.as_ref().map_or(self, |origin| &origin.system)
    }

    /// The map from the caller's system to this one, if this is a normal form.
    pub fn form(&self) -> Option<&Arc<Form<T>>> {
        self.origin.as_ref().map(|origin| &origin.form)
    }

    /// The symmetry that the caller's matrix has through that map.
    pub fn symmetric_form(&self) -> Option<SymmetricForm> {
        self.origin.as_ref()?.symmetric_form.clone()
    }

    pub fn symmetry(&self) -> Option<Symmetry> {
        self.finest().operator().symmetry()
    }

    pub fn is_small(&self) -> bool {
        self.finest().total_unknowns() <= SMALL
    }

    /// The character of this rank's diagonal block, unless the system is an operator.
    pub fn character(&self) -> Option<Character> {
        let a = self.finest().local_matrix()?;
        Some(*cached(&self.facts.character, || Character::of(a)))
    }

    /// The wave that the matrix shows, if any.
    pub fn medium(&self) -> Result<Option<&Medium<T>>> {
        if let Some(known) = self.facts.medium.get() {
            return Ok(known.as_ref());
        }
        let mut medium = self
            .hints
            .wave
            .medium(self.finest(), &self.hints.guidance())?;
        // Units that were found by relaxation leave noise in the row sums, which a wave has to stand out from.
        if self.form().is_some_and(|form| form.is_rescaled) {
            medium.take_if(|medium| !medium.a.mostly(&|a| Character::of(a).is_mostly_negative));
        }
        Ok(self.facts.medium.get_or_init(|| medium).as_ref())
    }

    /// The edge or face elements of the hints, fitted to the matrix.
    pub fn elements(&self) -> Result<&Elements> {
        if let Some(known) = self.facts.elements.get() {
            return Ok(known);
        }
        let fitted =
            (self.hints.elements()?).fitted(self.finest(), self.hints.fields.as_deref())?;
        Ok(self.facts.elements.get_or_init(|| fitted))
    }

    /// The fields that the hints name, or else those that the matrix shows.
    pub fn fields(&self) -> &Arc<Fields> {
        let level = self.finest();
        cached(&self.facts.fields, || {
            if let Some(names) = &self.hints.fields {
                return Fields::named(level.team(), names).into();
            }
            let found = self.found_fields();
            let Some(elements) = (found.count() > 1).then(|| self.elements().ok()).flatten() else {
                return found;
            };
            // Edges are one field, also deep in a conductor, where they are hardly coupled and x is next to nothing.
            let (rows, mut has_edges) = (0..level.unknowns(), vec![0.0; found.count()]);
            (rows.clone().filter(|&row| elements.covers(row)))
                .for_each(|row| has_edges[found.of(row)] = 1.0);
            level.team().sum(&mut has_edges);
            let name = |row: usize| {
                if has_edges[found.of(row)] > 0.0 {
                    -1
                } else {
                    found.of(row) as i64
                }
            };
            Fields::named(level.team(), &Vec::from_iter(rows.map(name))).into()
        })
    }

    /// Its two blocks, if it has coupled fields.
    pub fn blocks(&self) -> Option<&Arc<Split>> {
        let find = || {
            let (level, team) = (self.finest(), self.finest().team());
            level.local_matrix()?;
            let named = self.hints.fields.as_ref().map(|_| self.fields());
            let Some(named) = named.filter(|named| named.count() > 1) else {
                return blocks::found(level);
            };
            // The components of a displacement may have been named apart, but the matrix shows them as one.
            let found = OnceLock::new();
            let piece = |field: usize| {
                let found = found.get_or_init(|| self.found_fields());
                let mut counts = vec![0.0; found.count()];
                (0..level.unknowns())
                    .filter(|&row| named.of(row) == field)
                    .for_each(|row| counts[found.of(row)] += 1.0);
                team.sum(&mut counts);
                counts
                    .iter()
                    .position(|&count| 2.0 * count > named.unknowns[field])
            };
            blocks::of_fields(level, named, &|a, b| {
                piece(a).is_some_and(|own| Some(own) == piece(b))
            })
        };
        cached(&self.facts.blocks, || find().map(Arc::new)).as_ref()
    }

    fn found_fields(&self) -> Arc<Fields> {
        let level = self.finest();
        if let Some(a) = level.matrix() {
            return a.fields().clone();
        }
        let Some(a) = level.working().stored() else {
            return Fields::one(level.total_unknowns()).into();
        };
        let mut fields = Fields::found(&a, self.symmetry() != Some(Symmetry::General));
        if fields.count() > 1 {
            fields.labels = level.returned(fields.labels);
        }
        fields.into()
    }

    /// Whether the row sums rule out a resonance, in the matrix or on the next of its `levels`.
    pub fn is_definite(&self, levels: &Hierarchy<T>) -> bool {
        let find = || definite::is_definite(levels, self.fields());
        *cached(&self.facts.is_definite, find)
    }

    /// The system of a new matrix, with the same transfers. Unless its `mass` is known, the old one follows the
    /// change of frequency.
    pub fn successor(&self, a: Result<Matrix<T>>, mass: Option<Matrix<Complex64>>) -> Result<Self> {
        let levels = self.levels.refreshed_for(self.finest().successor(a)?)?;
        let mut hints = self.hints.clone();
        hints.wave.mass = match (mass, hints.wave.mass) {
            (None, Some(old)) if self.finest().local_matrix().is_some() => {
                Some(followed_mass(&old, self.finest(), levels.finest())?)
            }
            (new, old) => new.or(old),
        };
        Ok(Self::new(levels, hints))
    }

    /// The system of Aᴴ, on the adjoints of A's `levels`.
    pub fn adjoint(&self, levels: &Hierarchy<T>) -> Result<Self> {
        let mut hints = self.hints.clone();
        if let Some(mass) = &mut hints.wave.mass {
            *mass = adjoint_mass(self.finest(), mass)?;
        }
        let mut adjoint = Self::new(levels.adjoint(), hints);
        if let Ok(elements) = self.elements() {
            _ = adjoint.facts.elements.set(elements.adjoint(self.finest())?);
        }
        if let Some(Origin { system, form, .. }) = self.origin.as_deref() {
            let callers = system.adjoint(&system.levels.section(0, 0))?;
            adjoint.origin = Some(Origin::new(callers, form.adjoint(), self.symmetry()));
        }
        Ok(adjoint)
    }
}
