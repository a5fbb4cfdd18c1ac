//! What a file holds, in either version.

use std::collections::BTreeMap;

use super::cursor::Cursor;
use super::kinds::Kind;
use super::model::Model;
use super::periodic::Links;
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
