//! The constants, variables and functions, by name.

use std::f64::consts::{E, LN_10, PI};

use num_complex::Complex64;

use self::Function::{If, Many, One, Two};
use super::arithmetic::{self, UNDEFINED, abs, extend, on_reals, unsigned_zeros};
use super::node::{Binary, Node, Unary};

pub(super) type Variables = &'static [(&'static str, Node)];

pub(super) static OF_PLACE: [(&str, Node); 6] = [
    ("x", Node::Variable(|at| at.point[0])),
    ("y", Node::Variable(|at| at.point[1])),
    ("z", Node::Variable(|at| at.point[2])),
    ("r", Node::Variable(|at| distance(at.point))),
    ("theta", Node::Variable(|at| azimuth(at.point))),
    ("group", Node::Group),
];

pub(super) static OF_SWEEP: [(&str, Node); 2] = [
    ("w", Node::Variable(|at| at.point[0])),
    ("omega", Node::Variable(|at| at.point[0])),
];

static CONSTANTS: [(&str, Node); 4] = [
    ("pi", Node::Constant(Complex64::new(PI, 0.0))),
    ("e", Node::Constant(Complex64::new(E, 0.0))),
    ("i", Node::Constant(Complex64::I)),
    ("j", Node::Constant(Complex64::I)),
];

#[derive(Clone, Copy)]
pub(super) enum Function {
    One(Unary),
    Two(Binary),
    /// Two or more arguments, combined from the left.
    Many(Binary),
    If,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Domain {
    Complex,
    Real,
}

const COMPLEX_FUNCTIONS: [(&str, Function); 28] = [
    ("sin", One(|z| extend(z, f64::sin, Complex64::sin))),
    ("cos", One(|z| extend(z, f64::cos, Complex64::cos))),
    ("tan", One(|z| extend(z, f64::tan, arithmetic::tan))),
    ("asin", One(|z| extend(z, f64::asin, arithmetic::asin))),
    ("acos", One(|z| extend(z, f64::acos, arithmetic::acos))),
    ("atan", One(|z| extend(z, f64::atan, arithmetic::atan))),
    ("sinh", One(|z| extend(z, f64::sinh, Complex64::sinh))),
    ("cosh", One(|z| extend(z, f64::cosh, Complex64::cosh))),
    ("tanh", One(|z| extend(z, f64::tanh, arithmetic::tanh))),
    ("asinh", One(|z| extend(z, f64::asinh, arithmetic::asinh))),
    ("acosh", One(|z| extend(z, f64::acosh, arithmetic::acosh))),
    ("atanh", One(|z| extend(z, f64::atanh, arithmetic::atanh))),
    ("exp", One(|z| extend(z, f64::exp, Complex64::exp))),
    ("log", One(logarithm)),
    ("ln", One(logarithm)),
    ("log10", One(|z| extend(z, f64::log10, |z| z.ln() / LN_10))),
    ("sqrt", One(arithmetic::sqrt)),
    ("pow", Two(arithmetic::power)),
    ("abs", One(|z| abs(z).into())),
    ("arg", One(|z| angle(z).into())),
    ("re", One(real_part)),
    ("real", One(real_part)),
    ("im", One(imaginary_part)),
    ("imag", One(imaginary_part)),
    ("conj", One(|z| z.conj())),
    ("sign", One(arithmetic::sign)),
    ("hypot", Many(|a, b| abs(a).hypot(abs(b)).into())),
    ("if", If),
];

const REAL_FUNCTIONS: [(&str, Function); 7] = [
    ("atan2", Two(|y, x| on_reals(y, x, f64::atan2))),
    ("min", Many(|a, b| on_reals(a, b, f64::min))),
    ("max", Many(|a, b| on_reals(a, b, f64::max))),
    ("mod", Two(|a, b| on_reals(a, b, arithmetic::modulo))),
    ("floor", One(|z| extend(z, f64::floor, |_| UNDEFINED))),
    ("ceil", One(|z| extend(z, f64::ceil, |_| UNDEFINED))),
    ("round", One(|z| extend(z, f64::round, |_| UNDEFINED))),
];

pub(super) fn value(variables: Variables, name: &str) -> Option<Node> {
    let mut values = variables.iter().chain(&CONSTANTS);
    Some(values.find(|value| value.0 == name)?.1.clone())
}

pub(super) fn function(name: &str) -> Option<(Function, Domain)> {
    let find = |table: &[(&str, Function)], domain| {
        let found = table.iter().find(|function| function.0 == name)?;
        Some((found.1, domain))
    };
    find(&COMPLEX_FUNCTIONS, Domain::Complex).or_else(|| find(&REAL_FUNCTIONS, Domain::Real))
}

pub(super) fn list_values(variables: Variables) -> String {
    Vec::from_iter(variables.iter().chain(&CONSTANTS).map(|value| value.0)).join(", ")
}

pub(super) fn list_functions() -> String {
    let functions = COMPLEX_FUNCTIONS.iter().chain(&REAL_FUNCTIONS);
    Vec::from_iter(functions.map(|function| function.0)).join(", ")
}

fn distance([x, y, z]: [f64; 3]) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

fn azimuth([x, y, _]: [f64; 3]) -> f64 {
    angle(Complex64::new(x, y))
}

fn angle(z: Complex64) -> f64 {
    unsigned_zeros(z).arg()
}

fn logarithm(z: Complex64) -> Complex64 {
    extend(z, f64::ln, Complex64::ln)
}

fn real_part(z: Complex64) -> Complex64 {
    if z.is_nan() { UNDEFINED } else { z.re.into() }
}

fn imaginary_part(z: Complex64) -> Complex64 {
    real_part(Complex64::new(z.im, z.re))
}
