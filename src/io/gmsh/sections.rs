//! The sequence of sections in a file, and those that both versions share.

use std::collections::BTreeMap;

use super::cursor::{Binary, Cursor, quote};
use super::kinds::Kind;
use super::model::Model;
use super::periodic::Links;
use super::source::Source;
use super::{version2, version4};
use crate::Result;

pub struct Node {
    pub tag: u64,
    pub position: [f64; 3],
    /// Its place in the file.
    pub offset: usize,
}

/// A simplex as a member of one physical group, or of none if `group` is 0.
pub struct Element {
    /// Node tags. Those beyond the simplex's corners are 0.
    pub corners: [u64; 4],
    pub group: i32,
    pub offset: usize,
}

/// What a file says, before its parts are checked against each other.
#[derive(Default)]
pub struct Contents {
    pub nodes: Vec<Node>,
    /// By dimension.
    pub simplices: [Vec<Element>; 4],
    /// How many elements there are of each other shape.
    pub other_shapes: BTreeMap<&'static str, usize>,
    /// The nodes of higher-order elements that are not their corners.
    pub higher_order_nodes: Vec<u64>,
    /// By (dimension, physical tag).
    pub names: BTreeMap<(usize, i32), String>,
    pub links: Links,
    pub model: Model,
}

impl Contents {
    /// Reads an element's node tags, and records it once for each of its `groups`.
    pub fn read_element(&mut self, cursor: &mut Cursor, kind: Kind, groups: &[i32]) -> Result<()> {
        let offset = cursor.offset();
        let corner_count = kind.simplex_dimension.map_or(0, |dimension| dimension + 1);
        let mut corners = [0; 4];
        for corner in &mut corners[..corner_count] {
            *corner = cursor.size("a node tag")?;
        }
        for _ in corner_count..kind.node_count {
            self.higher_order_nodes.push(cursor.size("a node tag")?);
        }
        let Some(dimension) = kind.simplex_dimension else {
            *self.other_shapes.entry(kind.name).or_default() += 1;
            return Ok(());
        };
        let groups = if groups.is_empty() { &[0] } else { groups };
        self.simplices[dimension].extend(groups.iter().map(|&group| Element {
            corners,
            group,
            offset,
        }));
        Ok(())
    }
}

/// A physical tag. Its sign gives only an orientation.
pub fn read_group(cursor: &mut Cursor) -> Result<i32> {
    let tag = cursor.int("a physical tag")?;
    (tag.checked_abs()).ok_or_else(|| cursor.error(format_args!("physical tag {tag} is too large")))
}

#[derive(Clone, Copy)]
enum Version {
    Two,
    Four,
}

pub fn read(source: &Source) -> Result<Contents> {
    let cursor = &mut Cursor::new(source);
    let mut contents = Contents::default();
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
            (_, b"physicalnames") => read_names(cursor, &mut contents)?,
            (Some(Version::Two), b"nodes") => version2::read_nodes(cursor, &mut contents, false)?,
            (Some(Version::Two), b"parametricnodes") => {
                version2::read_nodes(cursor, &mut contents, true)?;
            }
            (Some(Version::Two), b"elements") => version2::read_elements(cursor, &mut contents)?,
            (Some(Version::Four), b"entities") => {
                entities.read(cursor, &mut contents.model, false)?
            }
            (Some(Version::Four), b"partitionedentities") => {
                entities.read(cursor, &mut contents.model, true)?
            }
            (Some(Version::Four), b"nodes") => version4::read_nodes(cursor, &mut contents)?,
            (Some(Version::Four), b"elements") => entities.read_elements(cursor, &mut contents)?,
            (Some(version), b"periodic") => {
                contents
                    .links
                    .read(cursor, matches!(version, Version::Two))?;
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
    match version {
        Some(_) => Ok(contents),
        None => Err(source.malformed("this is not a Gmsh mesh: it has no $MeshFormat section, or is text that has to be saved as UTF-8")),
    }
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
        Ok((
            number,
            cursor.int("the file type")?,
            cursor.int("the data size")?,
        ))
    })?;
    let version = match str::from_utf8(number).map(str::parse::<f64>) {
        Ok(Ok(2.0..3.0)) => Version::Two,
        Ok(Ok(4.1)) => Version::Four,
        Ok(Ok(_)) => return Err(unsupported_version(cursor.source, number)),
        _ => return Err(cursor.unexpected("the version", number)),
    };
    let (size_bytes, real_bytes) = match (file_type, data_size, version) {
        (0, ..) => return Ok(version),
        (1, 4 | 8, Version::Two) => (4, data_size as usize),
        (1, 4 | 8, Version::Four) => (data_size as usize, 8),
        (1, ..) => {
            return Err(cursor.error(format_args!("the data size is {data_size}, not 4 or 8")));
        }
        _ => return Err(cursor.error(format_args!("the file type is {file_type}, not 0 or 1"))),
    };
    let binary = |big_endian| Binary {
        big_endian,
        size_bytes,
        real_bytes,
    };
    cursor.source.is_binary.set(true);
    cursor.binary = Some(binary(false));
    match cursor.int("the binary integer 1")? {
        1 => {}
        0x0100_0000 => cursor.binary = Some(binary(true)),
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
                contents.names.insert(key, name);
            }
            Ok(())
        })?;
    }
    Ok(())
}
