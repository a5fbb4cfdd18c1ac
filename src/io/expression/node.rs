//! The tree of an expression, and its evaluation.
//!
//! A run of operators at one level is a list and not a subtree, so the depth of recursion follows
//! the nesting of brackets, which the parser limits.

use num_complex::Complex64;

use super::arithmetic::{UNDEFINED, truth};

pub(super) type Unary = fn(Complex64) -> Complex64;
pub(super) type Binary = fn(Complex64, Complex64) -> Complex64;

pub(super) struct Place {
    pub(super) point: [f64; 3],
    pub(super) group: i32,
}

#[derive(Clone)]
pub(super) enum Node {
    Constant(Complex64),
    Variable(fn(&Place) -> f64),
    Group,
    Call(Unary, Box<Node>),
    /// Operations applied from left to right.
    Fold(Box<Node>, Vec<(Binary, Node)>),
    /// Comparisons of neighbours, all of which must hold.
    Comparisons(Box<Node>, Vec<(Binary, Node)>),
    /// Conditions with their values, and the value if none holds.
    Cases(Vec<(Node, Node)>, Box<Node>),
}

/// The constructors evaluate constant parts at once, in the same order as `eval`, so they round alike.
impl Node {
    pub(super) fn call(function: Unary, argument: Self) -> Self {
        match argument.constant() {
            Some(value) => Self::Constant(function(value)),
            None => Self::Call(function, Box::new(argument)),
        }
    }

    pub(super) fn combine(self, operation: Binary, right: Self) -> Self {
        match (self, right) {
            (Self::Constant(a), Self::Constant(b)) => Self::Constant(operation(a, b)),
            (Self::Fold(first, mut steps), right) => {
                steps.push((operation, right));
                Self::Fold(first, steps)
            }
            (left, right) => Self::Fold(Box::new(left), vec![(operation, right)]),
        }
    }

    pub(super) fn comparisons(first: Self, steps: Vec<(Binary, Self)>) -> Self {
        let is_constant = |node: &Self| node.constant().is_some();
        let all_constant = is_constant(&first) && steps.iter().all(|step| is_constant(&step.1));
        let node = Self::Comparisons(Box::new(first), steps);
        if !all_constant {
            return node;
        }
        Self::Constant(node.eval(&Place {
            point: [0.0; 3],
            group: 0,
        }))
    }

    pub(super) fn cases(cases: Vec<(Self, Self)>, mut otherwise: Self) -> Self {
        let mut open = Vec::new();
        for (condition, value) in cases {
            match condition.constant().map(truth) {
                None => open.push((condition, value)),
                Some(Some(false)) => {}
                Some(decided) => {
                    otherwise = decided.map_or(Self::Constant(UNDEFINED), |_| value);
                    break;
                }
            }
        }
        if open.is_empty() {
            return otherwise;
        }
        Self::Cases(open, Box::new(otherwise))
    }

    pub(super) fn constant(&self) -> Option<Complex64> {
        match self {
            Self::Constant(value) => Some(*value),
            _ => None,
        }
    }

    /// Inlined, so that the leaves cost no recursive call.
    #[inline]
    pub(super) fn eval(&self, place: &Place) -> Complex64 {
        match self {
            Self::Constant(value) => *value,
            Self::Variable(read) => read(place).into(),
            Self::Group => f64::from(place.group).into(),
            _ => self.eval_branch(place),
        }
    }

    fn eval_branch(&self, place: &Place) -> Complex64 {
        match self {
            Self::Constant(_) | Self::Variable(_) | Self::Group => self.eval(place),
            Self::Call(function, argument) => function(argument.eval(place)),
            Self::Fold(first, steps) => {
                let mut value = first.eval(place);
                for (operation, right) in steps {
                    value = operation(value, right.eval(place));
                }
                value
            }
            Self::Comparisons(first, steps) => {
                let mut left = first.eval(place);
                for (compare, right) in steps {
                    let right = right.eval(place);
                    let outcome = compare(left, right);
                    if truth(outcome) != Some(true) {
                        return outcome;
                    }
                    left = right;
                }
                Complex64::ONE
            }
            Self::Cases(cases, otherwise) => {
                for (condition, value) in cases {
                    match truth(condition.eval(place)) {
                        Some(true) => return value.eval(place),
                        Some(false) => {}
                        None => return UNDEFINED,
                    }
                }
                otherwise.eval(place)
            }
        }
    }
}
