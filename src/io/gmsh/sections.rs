//! The sequence of sections in a file, and those that both versions share.

use super::contents::{Contents, read_group};
use super::cursor::{Binary, Cursor, quote};
use super::source::Source;
use super::{version2, version4};
use crate::Result;

use Version::{Four, Two};

#[derive(Clone, Copy, PartialEq)]
enum Version {
    Two,
    Four,
}

pub fn read(source: &Source) -> Result<Contents> {
    let cursor = &mut Cursor::new(source);
    let mut all = Contents::default();
    let contents = &mut all;
    let mut entities = version4::Entities::default();
    let mut version = None;
    while let Some(line) = cursor.line() {
        // Gmsh itself passes over text between sections.
        let Some(name) = line.strip_prefix(b"$") else {
            continue;
        };
        let end = [b"$End", name].concat();
        match (version, &name.to_ascii_lowercase()[..]) {
            (None, b"meshformat") => version = Some(read_format(cursor)?),
            (Some(_), b"meshformat") => {
                return Err(cursor.error("a second $MeshFormat: the file holds several meshes"));
            }
            (None, b"nod") => return Err(unsupported_version(source, b"1")),
            (None, b"nodes" | b"parametricnodes" | b"elements" | b"entities") => {
                return Err(cursor.unexpected("$MeshFormat", line));
            }
            (_, b"physicalnames") => read_names(cursor, contents)?,
            (Some(Two), b"nodes") => version2::read_nodes(cursor, contents, false)?,
            (Some(Two), b"parametricnodes") => version2::read_nodes(cursor, contents, true)?,
            (Some(Two), b"elements") => version2::read_elements(cursor, contents)?,
            (Some(Four), kind @ (b"entities" | b"partitionedentities")) => {
                entities.read(cursor, &mut contents.model, kind != b"entities")?;
            }
            (Some(Four), b"nodes") => version4::read_nodes(cursor, contents)?,
            (Some(Four), b"elements") => entities.read_elements(cursor, contents)?,
            (Some(version), b"periodic") => {
                contents.links.read(cursor, version == Two)?;
                skip_to(cursor, &end)?;
                continue;
            }
            (_, [b'e', b'n', b'd', ..]) => return Err(cursor.unexpected("a new section", line)),
            _ => {
                skip_to(cursor, &end)?;
                continue;
            }
        }
        let line = cursor.line().unwrap_or_default();
        if !line.eq_ignore_ascii_case(&end) {
            let what = format!("{} after the items that the section declares", quote(&end));
            return Err(cursor.unexpected(&what, line));
        }
    }
    let cause = "this is not a Gmsh mesh: it has no $MeshFormat section, or is text that has to be \
                 saved as UTF-8";
    version.map(|_| all).ok_or_else(|| source.malformed(cause))
}

fn skip_to(cursor: &mut Cursor, end: &[u8]) -> Result<()> {
    let start = cursor.offset();
    // Some writers put no line end between binary data and the marker.
    let is_end =
        |line: &[u8]| line[line.len().saturating_sub(end.len())..].eq_ignore_ascii_case(end);
    while let Some(line) = cursor.line() {
        if is_end(line) {
            return Ok(());
        }
    }
    let message = format!("the file ends before this section's {}", quote(end));
    Err(cursor.source.malformed_at(start, message))
}

fn read_format(cursor: &mut Cursor) -> Result<Version> {
    let (number, file_type, data_size) = cursor.record(|cursor| {
        let number = cursor.word("the version")?;
        let file_type = cursor.int("the file type")?;
        Ok((number, file_type, cursor.int("the data size")?))
    })?;
    let version = match str::from_utf8(number).map(str::parse::<f64>) {
        Ok(Ok(2.0..3.0)) => Two,
        Ok(Ok(4.1)) => Four,
        Ok(Ok(_)) => return Err(unsupported_version(cursor.source, number)),
        _ => return Err(cursor.unexpected("the version", number)),
    };
    let (size_bytes, real_bytes) = match (file_type, data_size, version) {
        (0, ..) => return Ok(version),
        (1, 4 | 8, Two) => (4, data_size as usize),
        (1, 4 | 8, Four) => (data_size as usize, 8),
        (1, ..) => return Err(cursor.error(format!("the data size is {data_size}, not 4 or 8"))),
        _ => return Err(cursor.error(format_args!("the file type is {file_type}, not 0 or 1"))),
    };
    cursor.source.is_binary.set(true);
    cursor.binary = Some(Binary {
        size_bytes,
        real_bytes,
    });
    match cursor.int("the binary integer 1")? {
        1 => {}
        0x0100_0000 => cursor.is_big_endian = true,
        _ => return Err(cursor.error("the binary integer 1 that shows the byte order is missing")),
    }
    Ok(version)
}

fn unsupported_version(source: &Source, number: &[u8]) -> crate::Error {
    source.unsupported(format_args!(
        "MSH version {} is not supported; save the mesh as version 4.1 or 2.2",
        quote(number)
    ))
}

fn read_names(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    for _ in 0..cursor.text_record(|cursor| cursor.size("the number of names"))? {
        cursor.text_record(|cursor| {
            let key = (cursor.dimension()?, read_group(cursor)?);
            let name = match cursor.rest_of_line() {
                [b'"', name @ .., b'"'] => name,
                name @ ([] | [b'"', ..]) => return Err(cursor.unexpected("a name in quotes", name)),
                name => name,
            };
            let name = String::from_utf8_lossy(name).into_owned();
            if !name.is_empty() {
                contents.model.names.insert(key, name);
            }
            Ok(())
        })?;
    }
    Ok(())
}
