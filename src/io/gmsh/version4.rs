//! The entities, nodes and elements of MSH 4.1.

use std::collections::BTreeMap;

use super::contents::{Contents, Node, read_group};
use super::cursor::Cursor;
use super::kinds::Kind;
use super::model::Model;
use crate::Result;

/// Each element is recorded once for each group, so this bounds the memory for a byte of file.
const MAX_GROUPS: u64 = 64;

/// The model's points, curves, surfaces and volumes, through which elements belong to groups.
#[derive(Default)]
pub struct Entities {
    /// By (dimension, entity tag).
    groups: BTreeMap<(usize, i32), Vec<i32>>,
    /// For a piece of an entity in a partitioned mesh: the tag of the whole, and its partition.
    pieces: BTreeMap<(usize, i32), (i32, Option<i32>)>,
    have_been_used: bool,
}

impl Entities {
    /// `split` says that these are the entities of a partitioned mesh.
    pub fn read(&mut self, cursor: &mut Cursor, model: &mut Model, split: bool) -> Result<()> {
        if self.have_been_used {
            return Err(cursor.error("the entities must come before the elements"));
        }
        if split {
            model.partition_count = Some(cursor.size("the number of partitions")?);
            let ghosts = cursor.size("the number of ghost entities")?;
            cursor.skip_ints(ghosts.saturating_mul(2), "a ghost entity or its partition")?;
        }
        let counts = read_four(cursor, "a number of entities")?;
        for (dimension, count) in counts.into_iter().enumerate() {
            for _ in 0..count {
                let tag = cursor.record(|cursor| self.read_entity(cursor, dimension, split))?;
                model.entities[dimension].extend((!split).then_some((tag, false)));
            }
        }
        Ok(())
    }

    fn read_entity(&mut self, cursor: &mut Cursor, dimension: usize, split: bool) -> Result<i32> {
        let tag = cursor.int("an entity tag")?;
        let mut parent_dimension = dimension;
        if split {
            parent_dimension = cursor.dimension()?;
            let parent = cursor.int("a parent entity's tag")?;
            let count = cursor.size("a number of partitions")?;
            let first = (count > 0).then(|| cursor.int("a partition tag"));
            let first = first.transpose()?;
            cursor.skip_ints(count.saturating_sub(1), "a partition tag")?;
            self.pieces.insert((dimension, tag), (parent, first));
        }
        cursor.skip_reals(if dimension == 0 { 3 } else { 6 }, "a coordinate")?;
        let count = cursor.size("the number of physical tags")?;
        if count > MAX_GROUPS {
            let cause =
                format!("an entity has {count} physical tags, and the limit is {MAX_GROUPS}");
            return Err(cursor.error(cause));
        }
        let groups = (0..count).map(|_| read_group(cursor));
        let groups = groups.collect::<Result<_>>()?;
        // A cut between partitions carries the tags of what it cuts, which has another dimension.
        if parent_dimension == dimension {
            self.groups.insert((dimension, tag), groups);
        }
        if dimension > 0 {
            let count = cursor.size("the number of bounding entities")?;
            cursor.skip_ints(count, "a bounding entity's tag")?;
        }
        Ok(tag)
    }

    pub fn read_elements(&mut self, cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
        self.have_been_used = true;
        read_blocks(cursor, "elements", |cursor| {
            let (entity @ (dimension, tag), kind, count) = cursor.record(|cursor| {
                let entity = (cursor.dimension()?, cursor.int("an entity tag")?);
                let kind = Kind::read(cursor)?;
                Ok((entity, kind, cursor.size("the size of a block")?))
            })?;
            if kind.simplex_dimension.is_some_and(|own| own != dimension) {
                let shapes = kind.name;
                let cause = format!("an entity of dimension {dimension} cannot hold {shapes}");
                return Err(cursor.error(cause));
            }
            if count > 0 {
                let (whole, partition) = *self.pieces.get(&entity).unwrap_or(&(tag, None));
                contents.model.entities[dimension].insert(whole, true);
                contents.model.partitions[dimension].insert(partition.unwrap_or(0));
            }
            let groups = self.groups.get(&entity).map_or(&[][..], Vec::as_slice);
            for _ in 0..count {
                cursor.record(|cursor| {
                    cursor.size("an element tag")?;
                    contents.read_element(cursor, kind, groups)
                })?;
            }
            Ok(count)
        })
    }
}

pub fn read_nodes(cursor: &mut Cursor, contents: &mut Contents) -> Result<()> {
    read_blocks(cursor, "nodes", |cursor| {
        let (parameters, count) = cursor.record(|cursor| {
            let dimension = cursor.dimension()?;
            cursor.int("an entity tag")?;
            let parameters = match cursor.int("the parametric flag")? {
                0 => 0,
                1 => dimension as u64,
                flag => return Err(cursor.error(format_args!("the parametric flag is {flag}"))),
            };
            Ok((parameters, cursor.size("the size of a block")?))
        })?;
        let first = contents.nodes.len();
        for _ in 0..count {
            contents.nodes.push(Node {
                tag: cursor.size("a node tag")?,
                offset: cursor.offset(),
                position: [0.0; 3],
            });
        }
        for node in &mut contents.nodes[first..] {
            cursor.record(|cursor| {
                node.position = cursor.position()?;
                cursor.skip_reals(parameters, "a parametric coordinate")
            })?;
        }
        Ok(count)
    })
}

/// Reads a section of blocks, whose sizes `read_block` returns, and checks its declared total.
fn read_blocks(
    cursor: &mut Cursor,
    items: &str,
    mut read_block: impl FnMut(&mut Cursor) -> Result<u64>,
) -> Result<()> {
    let [blocks, declared, ..] = read_four(cursor, "a count or a tag in the section's header")?;
    let header = cursor.offset();
    let found: u64 = (0..blocks).map(|_| read_block(cursor)).sum::<Result<_>>()?;
    if found != declared {
        let message =
            format!("the section declares {declared} {items}, but its blocks hold {found}");
        return Err(cursor.source.malformed_at(header, message));
    }
    Ok(())
}

fn read_four(cursor: &mut Cursor, what: &str) -> Result<[u64; 4]> {
    cursor.record(|c| Ok([c.size(what)?, c.size(what)?, c.size(what)?, c.size(what)?]))
}
