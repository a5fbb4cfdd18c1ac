//! The Python options and the list in the C header come from the library's table of settings. With
//! `KRYLOV_MG_REGENERATE=1`, these tests write them anew; otherwise they compare.

use std::fmt::Write;
use std::path::Path;

use krylov_mg::PreconditionerKind;
use krylov_mg::settings::{SETTINGS, Scope, Setting, Value};

const BEGIN: &str = "BEGIN generated from the table of settings";
const END: &str = "END generated";

/// Compares the lines between the two marks of a file with `expected`.
fn check(file: &str, expected: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(file);
    let text = std::fs::read_to_string(&path).unwrap();
    let start = text.find(BEGIN).unwrap() + BEGIN.len() + 1;
    let end = text[..text.find(END).unwrap()].rfind('\n').unwrap() + 1;
    if std::env::var_os("KRYLOV_MG_REGENERATE").is_some() {
        std::fs::write(path, [&text[..start], expected, &text[end..]].concat()).unwrap();
    } else {
        assert_eq!(&text[start..end], expected, "set KRYLOV_MG_REGENERATE=1");
    }
}

/// `text` in lines of at most `width` characters, of which all but the first begin with `indent`.
fn wrapped(first: &str, text: &str, indent: &str, width: usize) -> String {
    let mut lines = vec![first.to_owned()];
    for (k, word) in text.split(' ').enumerate() {
        let line = lines.last_mut().unwrap();
        if k == 0 {
            *line += word;
        } else if line.len() + 1 + word.len() <= width {
            write!(line, " {word}").unwrap();
        } else {
            lines.push(format!("{indent}{word}"));
        }
    }
    lines.join("\n") + "\n"
}

#[test]
fn the_c_header_lists_the_settings() {
    let entry = |setting: &Setting| {
        let values = match setting.value {
            Value::Name(names) => format!(": {}", names.join(", ")),
            Value::NameOrCount(names) => format!(": {}, or a number", names.join(", ")),
            Value::Count | Value::Real | Value::Size => String::new(),
        };
        let head = |name| format!(" *   {name:19}");
        wrapped(
            &head(setting.name),
            &format!("{}{values}", setting.help),
            &head(""),
            100,
        )
    };
    check(
        "c/include/krylov_mg.h",
        &SETTINGS.iter().map(entry).collect::<String>(),
    );
}

#[test]
fn the_python_options_are_the_settings() {
    let literal = |names: &[&str]| {
        if let [only] = names {
            return format!("Literal[\"{only}\"]");
        }
        let lines: String = names
            .iter()
            .map(|name| format!("    \"{name}\",\n"))
            .collect();
        format!("Literal[\n{lines}]")
    };
    let alias = |setting: &Setting| {
        format!(
            "{}{}Name",
            setting.name[..1].to_uppercase(),
            &setting.name[1..]
        )
    };

    let cycles = PreconditionerKind::ALL
        .iter()
        .filter(|kind| kind.is_multilevel());
    let cycles: Vec<_> = cycles.map(|kind| kind.name()).collect();
    let mut text = format!("CycleName: TypeAlias = {}\n", literal(&cycles));
    for setting in SETTINGS {
        if let Value::Name(names) | Value::NameOrCount(names) = setting.value {
            writeln!(text, "{}: TypeAlias = {}", alias(setting), literal(names)).unwrap();
        }
    }
    text += "\nLIBRARY_NAMES = {\n";
    for setting in SETTINGS.iter().filter(|s| s.keyword != s.name) {
        writeln!(text, "    \"{}\": \"{}\",", setting.keyword, setting.name).unwrap();
    }
    text += "}\n";
    for scope in [Scope::Coarsening, Scope::Cycle, Scope::Solve] {
        write!(
            text,
            "\n\nclass {scope:?}Settings(TypedDict, total=False):\n"
        )
        .unwrap();
        for setting in SETTINGS.iter().filter(|setting| setting.scope == scope) {
            let kind = match setting.value {
                Value::Name(_) => alias(setting),
                Value::NameOrCount(_) => format!("int | {}", alias(setting)),
                Value::Count => "int".into(),
                Value::Real => "float".into(),
                Value::Size => "float | str".into(),
            };
            writeln!(text, "    {}: {kind} | None", setting.keyword).unwrap();
            text += &wrapped(
                "    \"\"\"",
                &format!("{}.\"\"\"", setting.help),
                "    ",
                88,
            );
        }
    }
    check("python/python/krylov_mg/_settings.py", &(text + "\n\n"));
}

#[test]
fn the_fortran_module_has_all_of_the_header() {
    let read = |name| {
        std::fs::read_to_string(
            Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("../c/include")
                .join(name),
        )
        .unwrap()
    };
    let (header, module) = (read("krylov_mg.h").to_lowercase(), read("krylov_mg.f90"));
    for (start, _) in header.match_indices("kmg_") {
        let name = header[start..]
            .split(|c: char| !(c.is_alphanumeric() || c == '_'))
            .next()
            .unwrap();
        let rest = &header[start + name.len()..];
        if let Some(value) = rest.strip_prefix(" = ") {
            let digits = value.split(|c: char| !c.is_ascii_digit()).next().unwrap();
            assert!(module.contains(&format!("{name} = {digits}\n")), "{name}");
        } else if rest.starts_with('(') {
            assert!(module.contains(&format!(" {name}(")), "{name}");
        }
    }
}
