//! The options that state the equation on a grid or a mesh.

use std::fmt;
use std::str::FromStr;

use clap::Args;
use krylov_mg::fem::{Group, Mesh};
use krylov_mg::io::Expression;
use krylov_mg::{Error, Result};

use super::boundary::Conditions;
use super::given;

#[derive(Args, Default)]
#[command(next_help_heading = "Equation −∇·(α∇u) + b·∇u + cu = f, in x, y, z, r, theta and group")]
pub struct EquationArguments {
    /// α: an expression such as 1+20i*y, `layered:K` or `winding`; or a tensor, as a list of its
    /// diagonal or of its rows [default: 1]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    pub alpha: Option<Alpha>,

    /// The vector b [default: 0]
    #[arg(long, value_name = "EXPR,EXPR[,EXPR]", allow_hyphen_values = true)]
    pub convection: Option<List>,

    /// c [default: 0]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    pub reaction: Option<Expression>,

    /// f [default: 1, and the published source for --exterior]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    pub source: Option<Expression>,

    #[command(flatten)]
    pub conditions: Conditions,
}

impl EquationArguments {
    /// The options given that shape the operator, which is all but the source.
    pub(super) fn operator_options(&self) -> Vec<&'static str> {
        let mut options = given([
            ("alpha", self.alpha.is_some()),
            ("convection", self.convection.is_some()),
            ("reaction", self.reaction.is_some()),
        ]);
        options.extend(self.conditions.0.iter().map(|condition| condition.option));
        options
    }

    /// Fails if an expression speaks of a group that has no elements, since it would silently never apply.
    pub fn check_groups(&self, mesh: &Mesh) -> Result<()> {
        let mut in_cells = Vec::new();
        if let Some(Alpha::Written(list)) = &self.alpha {
            in_cells.extend(&list.0);
        }
        in_cells.extend(self.convection.iter().flat_map(|list| &list.0));
        in_cells.extend(self.reaction.iter().chain(&self.source));
        for expression in in_cells {
            check_groups(expression, "cell", mesh.cell_groups())?;
        }
        for condition in &self.conditions.0 {
            for expression in condition.beta.iter().chain([&condition.data]) {
                check_groups(expression, "facet", mesh.facet_groups())?;
            }
        }
        Ok(())
    }

    /// The coefficients that were given, each as `, name = value`.
    pub fn describe(&self) -> String {
        fn part(name: &str, value: &Option<impl fmt::Display>) -> String {
            (value.as_ref()).map_or_else(String::new, |value| format!(", {name} = {value}"))
        }
        part("alpha", &self.alpha)
            + &part("convection", &self.convection)
            + &part("reaction", &self.reaction)
            + &part("source", &self.source)
    }
}

fn check_groups(expression: &Expression, kind: &str, groups: &[Group]) -> Result<()> {
    let Some(named) = expression.named_groups() else {
        return Ok(());
    };
    let is_empty =
        |&&number: &&i32| number != 0 && groups.iter().all(|group| group.number != number);
    let known = Vec::from_iter(groups.iter().map(ToString::to_string)).join(", ");
    let but = format!("but no {kind} of the mesh is in any group");
    let cause = match named.iter().find(is_empty) {
        Some(number) if groups.is_empty() => format!("names group {number}, {but}"),
        Some(number) => {
            format!("names group {number}, which has no {kind}s; the {kind} groups are {known}")
        }
        None if groups.is_empty() && named.is_empty() => format!("depends on `group`, {but}"),
        None => return Ok(()),
    };
    Err(Error::Invalid(format!("`{expression}` {cause}")))
}

/// Expressions separated by commas.
#[derive(Clone)]
pub struct List(pub Vec<Expression>);

impl FromStr for List {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Expression::parse_list(text).map(Self)
    }
}

impl fmt::Display for List {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<_> = self.0.iter().map(ToString::to_string).collect();
        match &parts[..] {
            [only] => f.write_str(only),
            _ => write!(f, "({})", parts.join(", ")),
        }
    }
}

#[derive(Clone)]
pub enum Alpha {
    Layered(f64),
    Winding,
    /// A scalar, or the entries of a tensor.
    Written(List),
}

impl FromStr for Alpha {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim() == "winding" {
            return Ok(Self::Winding);
        }
        let Some(rest) = text.trim().strip_prefix("layered") else {
            return text.parse().map(Self::Written);
        };
        let contrast = rest.strip_prefix(':').and_then(|k| k.trim().parse().ok());
        let contrast = contrast.filter(|k: &f64| k.is_finite());
        contrast.map(Self::Layered).ok_or_else(|| {
            Error::Invalid("`layered` needs a finite real number, as in layered:20".into())
        })
    }
}

impl fmt::Display for Alpha {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Layered(contrast) => write!(f, "layered:{contrast}"),
            Self::Winding => f.write_str("winding"),
            Self::Written(list) => list.fmt(f),
        }
    }
}
