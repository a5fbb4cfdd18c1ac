//! The boundary options, kept in the order in which they were typed.

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use krylov_mg::io::Expression;
use krylov_mg::{Error, Result};

/// Each option's name, the form of its value, and its help.
const OPTIONS: [(&str, &str, &str); 3] = [
    ("dirichlet", "GROUP=G", DIRICHLET_HELP),
    ("neumann", "GROUP=G", "(α∇u)·n = G on a group"),
    ("robin", "GROUP=BETA,G", "(α∇u)·n + BETA u = G on a group"),
];
const DIRICHLET_HELP: &str = "u = G on a group of facets, given by name, by number or as `all`";
const HEADING: &str = "Boundary (repeatable, and the later holds; with none, u = 0 everywhere on \
                       it; with any, the rest has no flux)";

#[derive(Clone)]
pub struct Condition {
    pub option: &'static str,
    pub group: String,
    /// β, which only a Robin condition has.
    pub beta: Option<Expression>,
    pub data: Expression,
}

/// A derived parser would keep a list for each option, and lose the order between them.
#[derive(Default)]
pub struct Conditions(pub Vec<Condition>);

fn parse(option: &'static str, form: &str, text: &str) -> Result<Condition> {
    let misfit = || Error::Invalid(format!("the value must have the form {form}"));
    // The name of a group may have `=` in it too.
    let split = |(k, _)| (&text[..k], &text[k + 1..]);
    let mut splits = text.match_indices('=').map(split);
    let found = splits.find(|(_, values)| Expression::parse_list(values).is_ok());
    let (group, values) = found
        .filter(|(group, _)| !group.ends_with(['=', '<', '>', '!']))
        .or(text.split_once('='))
        .ok_or_else(misfit)?;
    let group = group.trim().to_owned();
    if group.is_empty() {
        return Err(misfit());
    }
    let (beta, data) = match (option, &Expression::parse_list(values)?[..]) {
        ("dirichlet" | "neumann", [data]) => (None, data.clone()),
        ("robin", [beta, data]) => (Some(beta.clone()), data.clone()),
        _ => return Err(misfit()),
    };
    Ok(Condition {
        option,
        group,
        beta,
        data,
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
