//! The boundary options, kept in the order in which they were typed.

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use krylov_mg::io::Expression;
use krylov_mg::{Error, Result};

/// Each option's name, the form of its value, and its help.
const OPTIONS: [(&str, &str, &str); 3] = [
    (
        "dirichlet",
        "GROUP=G",
        "u = G on a group of facets, given by name, by number or as `all`",
    ),
    ("neumann", "GROUP=G", "(α∇u)·n = G on a group"),
    ("robin", "GROUP=BETA,G", "(α∇u)·n + BETA u = G on a group"),
];
const HEADING: &str = "Boundary (repeatable, and the later holds; with none, u = 0 everywhere on \
                       it; with any, the rest has no flux)";

#[derive(Clone)]
pub struct Condition {
    pub option: &'static str,
    pub group: String,
    pub rule: Rule,
}

#[derive(Clone)]
pub enum Rule {
    Dirichlet(Expression),
    Neumann(Expression),
    Robin { beta: Expression, data: Expression },
}

impl Rule {
    pub fn expressions(&self) -> Vec<&Expression> {
        match self {
            Self::Dirichlet(data) | Self::Neumann(data) => vec![data],
            Self::Robin { beta, data } => vec![beta, data],
        }
    }
}

/// A derived parser would keep a list for each option, and lose the order between them.
#[derive(Default)]
pub struct Conditions(pub Vec<Condition>);

fn parse(option: &'static str, form: &str, text: &str) -> Result<Condition> {
    let misfit = || Error::Invalid(format!("the value must have the form {form}"));
    // The name of a group may have `=` in it too.
    let mut splits = text
        .match_indices('=')
        .map(|(k, _)| (&text[..k], &text[k + 1..]));
    let found = splits.find(|(_, values)| Expression::parse_list(values).is_ok());
    let (group, values) = found
        .filter(|(group, _)| !group.ends_with(['=', '<', '>', '!']))
        .or(text.split_once('='))
        .ok_or_else(misfit)?;
    let group = group.trim().to_owned();
    if group.is_empty() {
        return Err(misfit());
    }
    let rule = match (option, &Expression::parse_list(values)?[..]) {
        ("dirichlet", [data]) => Rule::Dirichlet(data.clone()),
        ("neumann", [data]) => Rule::Neumann(data.clone()),
        ("robin", [beta, data]) => Rule::Robin {
            beta: beta.clone(),
            data: data.clone(),
        },
        _ => return Err(misfit()),
    };
    Ok(Condition {
        option,
        group,
        rule,
    })
}

impl Args for Conditions {
    fn augment_args(command: Command) -> Command {
        command.args(OPTIONS.map(|(option, form, help)| {
            Arg::new(option)
                .long(option)
                .value_name(form)
                .help(help)
                .help_heading(HEADING)
                .action(ArgAction::Append)
                .allow_hyphen_values(true)
                .value_parser(move |text: &str| parse(option, form, text))
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Conditions {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut placed = Vec::new();
        for (option, ..) in OPTIONS {
            let places = matches.indices_of(option).into_iter().flatten();
            placed.extend(places.zip(matches.get_many::<Condition>(option).into_iter().flatten()));
        }
        placed.sort_by_key(|&(place, _)| place);
        let conditions = placed.into_iter().map(|(_, condition)| condition.clone());
        Ok(Self(conditions.collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|conditions| *self = conditions)
    }
}
