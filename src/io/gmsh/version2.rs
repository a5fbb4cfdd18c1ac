//! The nodes and elements of MSH 2.2.

use super::contents::{Contents, Node, read_group};
use super::cursor::Cursor;
use super::kinds::Kind;
use crate::Result;

pub fn read_nodes(cursor: &mut Cursor, contents: &mut Contents, parametric: bool) -> Result<()> {
    for _ in 0..cursor.text_record(|cursor| cursor.size("the number of nodes"))? {
        cursor.record(|cursor| {
            contents.nodes.push(Node {
                tag: cursor.size("a node tag")?,
                offset: cursor.offset(),
                position: cursor.position()?,
            });
            if parametric {
                let dimension = cursor.dimension()?;
                cursor.int("an entity tag")?;
                cursor.skip_reals([0, 1, 2, 0][dimension], "a parametric coordinate")?;
            }
            Ok(())
        })?;
    }
    Ok(())
}

pub fn read_elements(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    let mut remaining = cursor.text_record(|cursor| cursor.size("the number of elements"))?;
    if cursor.binary.is_none() {
        return (0..remaining).try_for_each(|_| {
            cursor.record(|cursor| {
                cursor.size("an element tag")?;
                let kind = Kind::read(cursor)?;
                let tag_count = cursor.natural("the number of tags")?;
                read_element(cursor, contents, kind, tag_count)
            })
        });
    }
    // In binary, elements come in runs that share their type and their number of tags.
    while remaining > 0 {
        let kind = Kind::read(cursor)?;
        let run = cursor.natural("the number of elements in a run")?;
        remaining = (remaining.checked_sub(run))
            .ok_or_else(|| cursor.error("there are more elements than the section declares"))?;
        let tag_count = cursor.natural("the number of tags")?;
        for _ in 0..run {
            cursor.size("an element tag")?;
            read_element(cursor, contents, kind, tag_count)?;
        }
    }
    Ok(())
}

/// Reads so many `tags`, and the nodes. The first tag is the physical group, and the others
/// give the entity and the partitions.
fn read_element(cursor: &mut Cursor, contents: &mut Contents, kind: Kind, tags: u64) -> Result<()> {
    let group = match tags {
        0 => 0,
        _ => read_group(cursor)?,
    };
    for place in 1..tags {
        let tag = cursor.int("a tag")?;
        // After the entity comes the number of partitions, and then the element's own.
        if let (3, 1.., Some(dimension)) = (place, tag, kind.simplex_dimension) {
            contents.model.partitions[dimension].insert(tag);
        }
    }
    contents.read_element(cursor, kind, &[group])
}
