//! Complex coefficients written as formulas.

mod arithmetic;
mod lexer;
mod names;
mod node;
mod parser;

use std::fmt;
use std::str::FromStr;

use num_complex::Complex64;

use self::node::Node;
use crate::{Error, Result};

const MAX_BYTES: usize = 1 << 20;
/// How much of a long expression an error repeats.
const QUOTED_CHARACTERS: usize = 80;

/// A complex function of position and material group, parsed from text.
///
/// ```
/// use krylov_mg::Complex64;
/// use krylov_mg::io::Expression;
///
/// let alpha = Expression::parse("group == 2 ? 1 + 20i*x^2 : 1")?;
/// assert_eq!(alpha.eval([0.5, 0.0, 0.0], 2), Complex64::new(1.0, 5.0));
/// assert_eq!(alpha.eval([0.5, 0.0, 0.0], 1), Complex64::new(1.0, 0.0));
/// # Ok::<(), krylov_mg::Error>(())
/// ```
///
/// | | |
/// |---|---|
/// | Numbers | `2`, `.5`, `1e-3`, `20i`, `2.5e-3j`, `i`, `j`, `pi`, `e` |
/// | Variables | `x`, `y`, `z`, `r` (distance from the origin), `theta` (angle in the x–y plane), `group` |
/// | Operators, loosest first | `c ? a : b`; `\|\|`; `&&`; `<` `<=` `>` `>=` `==` `!=`; `+` `-`; `*` `/`; signs and `!`; `^` or `**` |
/// | Functions | `sin` `cos` `tan` `asin` `acos` `atan` `sinh` `cosh` `tanh` `asinh` `acosh` `atanh` `exp` `log` `ln` `log10` `sqrt` `pow` `abs` `arg` `re` `real` `im` `imag` `conj` `sign` `hypot` `if` |
/// | Functions of real numbers | `atan2` `min` `max` `mod` `floor` `ceil` `round` |
///
/// Real arguments give exactly the real result where there is one. On a branch cut the sign of a
/// zero is ignored, so `sqrt(-1)` is `i`. Ordering a value that has an imaginary part is an error
/// if that value is constant, and gives NaN otherwise. An expression is at most 1 MiB long and 100
/// levels deep.
#[derive(Clone)]
pub struct Expression {
    text: Box<str>,
    root: Node,
    groups: Option<Vec<i32>>,
}

impl Expression {
    /// Parses one expression. An error gives the column, counted from 1, and the cause. A constant
    /// that is not finite, such as `1/0`, is an error.
    pub fn parse(text: &str) -> Result<Self> {
        parse_with(text, |text| parser::parse_one(text, &names::OF_PLACE))
    }

    /// Parses a coefficient of a sweep, whose only variable is `w` or `omega`. It is the first coordinate in
    /// [`eval`](Self::eval).
    #[doc(hidden)]
    pub fn parse_for_sweep(text: &str) -> Result<Self> {
        parse_with(text, |text| parser::parse_one(text, &names::OF_SWEEP))
    }

    /// If it depends on `group`, the numbers that it compares that with by `==` or `!=`.
    #[doc(hidden)]
    pub fn named_groups(&self) -> Option<&[i32]> {
        self.groups.as_deref()
    }

    /// Parses one or more expressions separated by commas, such as `-y, max(x, 0)`.
    pub fn parse_list(text: &str) -> Result<Vec<Self>> {
        parse_with(text, |text| parser::parse_list(text, &names::OF_PLACE))
    }

    /// The value at `point`, in a cell or on a facet of `group`. It is NaN or infinite where the
    /// formula is undefined. Allocates nothing.
    pub fn eval(&self, point: [f64; 3], group: i32) -> Complex64 {
        self.root.eval(&node::Place { point, group })
    }

    /// The value, if it depends on no variable.
    pub fn constant(&self) -> Option<Complex64> {
        self.root.constant()
    }

    /// Whether the value depends on no variable.
    pub fn is_constant(&self) -> bool {
        self.constant().is_some()
    }
}

impl FromStr for Expression {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

/// The text that was parsed.
impl fmt::Display for Expression {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.text)
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Expression({:?})", self.text)
    }
}

/// What is wrong, and at which byte of the text.
struct Fault {
    offset: usize,
    cause: String,
}

impl Fault {
    fn at(offset: usize, cause: impl Into<String>) -> Self {
        let cause = cause.into();
        Self { offset, cause }
    }
}

fn parse_with<T>(text: &str, parse: fn(&str) -> Result<T, Fault>) -> Result<T> {
    if text.len() > MAX_BYTES {
        let message = format!("the expression {} is longer than 1 MiB", quoted(text));
        return Err(Error::TooLarge(message));
    }
    parse(text).map_err(|Fault { offset, cause }| Error::Parse {
        origin: quoted(text),
        line: None,
        message: format!("column {}: {cause}", text[..offset].chars().count() + 1),
    })
}

/// The start of `text` on one line, with its columns unchanged.
fn quoted(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = characters.by_ref().take(QUOTED_CHARACTERS).collect();
    let ellipsis = characters.next().map_or("", |_| "…");
    format!("`{start}{ellipsis}`")
}
