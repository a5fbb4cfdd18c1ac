//! What a file shows of the model that it was saved from, and whether it holds less than that.

use std::collections::{BTreeMap, BTreeSet};

const ENTITIES: [&str; 4] = ["point", "curve", "surface", "volume"];
pub const GROUPS_ONLY: &str = "if the model has physical groups, Gmsh saves only their elements";

#[derive(Default)]
pub struct Model {
    /// The names of the groups, by dimension and physical tag.
    pub names: BTreeMap<(usize, i32), String>,
    /// By dimension: the tag of each entity, and whether it has elements. Only version 4 lists them.
    pub entities: [BTreeMap<i32, bool>; 4],
    /// The number of partitions, which only version 4 gives.
    pub partition_count: Option<u64>,
    /// By dimension, the partitions that have elements, and 0 for elements in none.
    pub partitions: [BTreeSet<i32>; 4],
}

impl Model {
    /// Why the cells of this dimension cannot be the domain: they only bound it, or lack some partitions.
    pub fn missing_part(&self, dimension: usize) -> Option<String> {
        if dimension == 2 && !self.entities[3].is_empty() {
            return Some(format!(
                "the model has a volume, but the file has only its faces; {GROUPS_ONLY}, so the \
                 volume needs a physical group, and has to be meshed with `gmsh -3`"
            ));
        }
        let (present, count) = (&self.partitions[dimension], self.partition_count?);
        let is_short = (1..count).contains(&(present.len() as u64)) && !present.contains(&0);
        is_short.then(|| part_of_the_domain(present, &count.to_string()))
    }

    /// A warning for each sign that a part of the model is missing. `used` are the groups that have elements.
    pub fn shortfalls(&self, dimension: usize, used: &BTreeSet<(usize, i32)>) -> Vec<String> {
        // Version 2 does not say how many partitions there are.
        let present = &self.partitions[dimension];
        if self.partition_count.is_none() && present.len() == 1 && !present.contains(&0) {
            return vec![part_of_the_domain(present, "what are likely several")];
        }
        let mut warnings = Vec::new();
        let unmeshed = self.entities[dimension].iter().filter(|entity| !entity.1);
        let tags = listed(unmeshed.map(|entity| entity.0.to_string()));
        if !tags.is_empty() {
            warnings.push(format!(
                "the model's {} {tags} has no cells in the file; {GROUPS_ONLY}, so give it one if \
                 it is part of the domain",
                ENTITIES[dimension]
            ));
        }
        let empty = self.names.iter().filter(|(key, _)| !used.contains(key));
        let names = listed(empty.map(|((_, number), name)| format!("{number} {name:?}")));
        if !names.is_empty() {
            let cause = if used.iter().all(|&(_, group)| group == 0) {
                "Gmsh drops the groups of all elements when it saves version 2.2 with \
                 Mesh.SaveAll = 1, so save without that, or as version 4.1"
            } else {
                "its entities may have been replaced by a Boolean operation, or not meshed"
            };
            let warning = format!("no element is in the physical group {names}; {cause}");
            warnings.push(warning);
        }
        warnings
    }
}

fn part_of_the_domain(present: &BTreeSet<i32>, whole: &str) -> String {
    let noun = match present.len() {
        1 => "one partition",
        _ => "some partitions",
    };
    format!(
        "the file holds {noun} (number {}) of {whole}, and so only a part of the domain; \
         save the mesh with Mesh.PartitionSplitMeshFiles = 0",
        listed(present.iter().map(i32::to_string))
    )
}

fn listed(mut items: impl Iterator<Item = String>) -> String {
    let first = Vec::from_iter(items.by_ref().take(8)).join(", ");
    first + items.next().map_or("", |_| ", …")
}
