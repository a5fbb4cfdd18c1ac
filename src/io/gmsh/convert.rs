//! From a file's contents to a mesh, with a warning for everything that is left out.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::contents::{Contents, Element, Node};
use super::model::GROUPS_ONLY;
use super::source::Source;
use crate::Result;
use crate::fem::{Mesh, MeshBuilder};

/// Triangles lie in a plane if a coordinate varies by at most this share of their extent.
const PLANE_TOLERANCE: f64 = 1e-9;

pub fn to_mesh(source: &Source, contents: Contents) -> Result<(Mesh, Vec<String>)> {
    let dimension = cell_dimension(source, &contents)?;
    let mut used = BTreeSet::new();
    for (dimension, elements) in contents.simplices.iter().enumerate() {
        let runs = elements.chunk_by(|a, b| a.group == b.group);
        used.extend(runs.map(|run| (dimension, run[0].group)));
    }
    let mut warnings = contents.model.shortfalls(dimension, &used);
    let cells = distinct_cells(&contents.simplices[dimension], &mut warnings);

    let places = places_of_tags(source, &contents.nodes)?;
    let corners_of = |element: &Element, count: usize| -> Result<Vec<usize>> {
        let undefined = |tag| {
            let message = format!("an element has node {tag}, which the file does not define");
            source.malformed_at(element.offset, message)
        };
        let place = |&tag| places.get(&tag).copied().ok_or_else(|| undefined(tag));
        element.corners[..count].iter().map(place).collect()
    };
    let mut corners = Vec::with_capacity(cells.len() * (dimension + 1));
    for cell in &cells {
        corners.extend(corners_of(cell, dimension + 1)?);
    }
    let mut is_used = vec![false; contents.nodes.len()];
    for &place in &corners {
        is_used[place] = true;
    }
    // A node that is left out gets a number that no facet of a cell has.
    let mut numbers = vec![usize::MAX; contents.nodes.len()];
    let mut positions = Vec::new();
    for place in (0..is_used.len()).filter(|&place| is_used[place]) {
        numbers[place] = positions.len();
        positions.push(contents.nodes[place].position);
    }
    if dimension == 2 {
        flatten(source, &mut positions, &mut warnings)?;
    }
    let renumber = |places: Vec<usize>| Vec::from_iter(places.into_iter().map(|i| numbers[i]));

    let number = |tag: &u64| places.get(tag).map(|&place| numbers[place]);
    let side = |nodes: &[u64]| nodes.iter().filter_map(number).collect();
    let links = contents.links.sides(dimension - 1);
    let mut builder = MeshBuilder::new(dimension, positions, renumber(corners))
        .cell_groups(cells.iter().map(|cell| cell.group))
        .periodic_links(links.map(|sides| sides.into_iter().map(side).collect()));
    for facet in &contents.simplices[dimension - 1] {
        builder = builder.facet_group(facet.group, [renumber(corners_of(facet, dimension)?)]);
    }
    for (&(of_dimension, group), name) in &contents.model.names {
        if of_dimension == dimension {
            builder = builder.name_cell_group(group, name);
        } else if of_dimension == dimension - 1 {
            builder = builder.name_facet_group(group, name);
        }
    }
    let (mesh, strays) = builder.build_leniently().map_err(|fault| match fault {
        (error, Some(cell)) => source.malformed_at(cells[cell].offset, error),
        (error, None) => source.malformed(error),
    })?;

    warnings.extend(omissions(&contents, dimension, &is_used, strays.len()));
    if mesh.piece_count() > 1 {
        let pieces = mesh.piece_count();
        warnings.push(format!("the mesh has {pieces} pieces that share no node"));
    }
    Ok((mesh, warnings))
}

fn cell_dimension(source: &Source, contents: &Contents) -> Result<usize> {
    if !contents.other_shapes.is_empty() {
        let describe = |(name, count)| format!("{name} ({count})");
        let shapes = Vec::from_iter(contents.other_shapes.iter().map(describe));
        return Err(source.unsupported(format_args!(
            "the mesh has {}; only triangles and tetrahedra are supported",
            shapes.join(" and ")
        )));
    }
    match contents.simplices.iter().rposition(|list| !list.is_empty()) {
        Some(dimension @ 2..) => match contents.model.missing_part(dimension) {
            Some(cause) => Err(source.unsupported(cause)),
            None => Ok(dimension),
        },
        Some(_) => Err(source.unsupported(format_args!(
            "the mesh has only lines or points, and no triangles or tetrahedra; {GROUPS_ONLY}, so \
             give the domain one too"
        ))),
        None => Err(source.malformed("the file has no elements")),
    }
}

/// Each cell once, in the file's order. A cell in several groups stays in the smallest, which tells
/// the most about it.
fn distinct_cells<'a>(listed: &'a [Element], warnings: &mut Vec<String>) -> Vec<&'a Element> {
    let mut sizes = BTreeMap::<i32, usize>::new();
    for cell in listed {
        *sizes.entry(cell.group).or_default() += 1;
    }
    let rank = |cell: &Element| (cell.group == 0, sizes[&cell.group], cell.group);
    let mut cells: Vec<&Element> = Vec::new();
    let mut places = HashMap::with_capacity(listed.len());
    let mut repeated = HashSet::new();
    for cell in listed {
        let mut key = cell.corners;
        key.sort_unstable();
        let place = *places.entry(key).or_insert(cells.len());
        match cells.get_mut(place) {
            None => cells.push(cell),
            Some(kept) => {
                *kept = std::cmp::min_by_key(*kept, cell, |cell| rank(cell));
                repeated.insert(place);
            }
        }
    }
    if !repeated.is_empty() {
        warnings.push(format!(
            "found {} listed twice or in several groups; each is kept once, in its smallest group",
            counted(repeated.len(), "cell")
        ));
    }
    cells
}

/// The place of each node tag in the file's list of nodes.
fn places_of_tags(source: &Source, nodes: &[Node]) -> Result<HashMap<u64, usize>> {
    let mut places = HashMap::with_capacity(nodes.len());
    for (place, node) in nodes.iter().enumerate() {
        if places.insert(node.tag, place).is_some() {
            let message = format!("node {} is defined twice", node.tag);
            return Err(source.malformed_at(node.offset, message));
        }
    }
    Ok(places)
}

/// Moves a plane mesh to z = 0.
fn flatten(source: &Source, positions: &mut [[f64; 3]], warnings: &mut Vec<String>) -> Result<()> {
    let first = positions[0];
    let extent = |axis: usize| {
        let distances = positions.iter().map(|p| (p[axis] - first[axis]).abs());
        distances.fold(0.0, f64::max)
    };
    let tolerance = PLANE_TOLERANCE * extent(0).max(extent(1)).max(extent(2));
    let Some(normal) = (0..3).rev().find(|&axis| extent(axis) <= tolerance) else {
        return Err(source.unsupported(format_args!(
            "the triangles form a surface in space, which is not supported; mesh its volume, \
             which needs a physical group too ({GROUPS_ONLY}), or put a 2D mesh in a plane of \
             constant x, y or z"
        )));
    };
    let kept = [[1, 2], [0, 2], [0, 1]][normal];
    if normal < 2 {
        let [fixed, x, y] = [normal, kept[0], kept[1]].map(|axis| ["x", "y", "z"][axis]);
        let plane = format!("the plane {fixed} = {:?}", first[normal]);
        warnings.push(format!(
            "the mesh lies in {plane}, so its {x} and {y} are x and y here"
        ));
    } else if first[2].abs() > tolerance {
        warnings.push(format!("moved the mesh from z = {:?} to z = 0", first[2]));
    }
    for position in positions {
        *position = [position[kept[0]], position[kept[1]], 0.0];
    }
    Ok(())
}

/// A warning for each part of the file that is not in the mesh.
fn omissions(contents: &Contents, dimension: usize, used: &[bool], strays: usize) -> Vec<String> {
    let mut warnings = Vec::new();
    if !contents.higher_order_nodes.is_empty() {
        let warning =
            "the elements are of second order or higher; only their corner nodes are used";
        warnings.push(warning.into());
    }
    let higher_order: HashSet<_> = contents.higher_order_nodes.iter().collect();
    let unused = (contents.nodes.iter().zip(used))
        .filter(|&(node, used)| !used && !higher_order.contains(&node.tag))
        .count();
    if unused > 0 {
        warnings.push(format!("left out {} in no cell", counted(unused, "node")));
    }
    let nouns = ["point", "line", "triangle"];
    if strays > 0 {
        let strays = counted(strays, nouns[dimension - 1]);
        warnings.push(format!("left out {strays} that no cell has as a side"));
    }
    for (elements, noun) in contents.simplices[..dimension - 1].iter().zip(nouns) {
        if elements.iter().any(|element| element.group != 0) {
            warnings.push(format!(
                "left out the physical groups of {noun}s; only cells and their sides have groups"
            ));
        }
    }
    if contents.links.are_present {
        let warning =
            "periodic links are not applied, so each linked side needs a boundary condition";
        warnings.push(warning.into());
    }
    warnings
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
