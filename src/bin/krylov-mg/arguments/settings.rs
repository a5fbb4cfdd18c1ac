//! Flags from the library's table of settings.

use clap::builder::{PossibleValuesParser, ValueParser};
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use krylov_mg::settings::{SETTINGS, Scope, Setting, Value};
use krylov_mg::{Error, Options, Result};

/// The settings that were given, each with its text: those of the coarsening, or all others.
#[derive(Default)]
pub struct Flags<const OF_COARSENING: bool>(Vec<(&'static Setting, String)>);

impl<const OF_COARSENING: bool> Flags<OF_COARSENING> {
    fn settings() -> impl Iterator<Item = &'static Setting> {
        let fits = |setting: &&Setting| (setting.scope == Scope::Coarsening) == OF_COARSENING;
        SETTINGS.iter().filter(fits)
    }

    pub fn apply(&self, options: Options) -> Result<Options> {
        let apply = |options, (setting, text): &(&Setting, String)| setting.apply(options, text);
        self.0.iter().try_fold(options, apply)
    }

    /// The flags that were given.
    pub fn given(&self) -> Vec<&'static str> {
        self.0.iter().map(|(setting, _)| setting.flag).collect()
    }

    /// Those of `flags` that were given.
    pub fn given_of(&self, flags: &[&'static str]) -> Vec<&'static str> {
        let is_given = |flag: &&str| self.given().contains(flag);
        flags.iter().copied().filter(is_given).collect()
    }

    /// The value of a flag that takes a name.
    pub fn get<V: std::str::FromStr<Err = Error>>(&self, flag: &str) -> Option<V> {
        let (_, text) = self.0.iter().find(|(setting, _)| setting.flag == flag)?;
        text.parse().ok()
    }
}

fn argument(setting: &'static Setting) -> Arg {
    let checked = |text: &str| setting.apply(Options::new(), text).map(|_| text.to_owned());
    let (placeholder, parser): (_, ValueParser) = match setting.value {
        Value::Name(names) => ("NAME", PossibleValuesParser::new(names).into()),
        Value::NameOrCount(_) => ("N|all|auto", checked.into()),
        Value::Count => ("N", checked.into()),
        Value::Real => ("X", checked.into()),
        Value::Size => ("SIZE", checked.into()),
    };
    Arg::new(setting.name)
        .long(setting.flag)
        .visible_aliases((setting.name == "method").then_some(setting.name))
        .help(setting.help)
        .value_name(placeholder)
        .value_parser(parser)
        .allow_negative_numbers(true)
        .allow_hyphen_values(matches!(setting.value, Value::Real | Value::Size))
}

impl<const OF_COARSENING: bool> Args for Flags<OF_COARSENING> {
    fn augment_args(command: Command) -> Command {
        command.args(Self::settings().map(argument))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const OF_COARSENING: bool> FromArgMatches for Flags<OF_COARSENING> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |setting: &'static Setting| {
            Some((setting, matches.get_one::<String>(setting.name)?.clone()))
        };
        Ok(Self(Self::settings().filter_map(given).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}
