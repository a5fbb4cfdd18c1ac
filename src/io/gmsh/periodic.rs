//! Periodic links. They are not applied, so it only matters which sides they join.

use super::cursor::Cursor;
use crate::Result;

#[derive(Default)]
pub struct Links {
    pub are_present: bool,
    /// The dimension and the node tags of each linked side.
    sides: Vec<(usize, Vec<u64>)>,
    are_unreadable: bool,
}

impl Links {
    /// Leaves the cursor inside the section. Version 2 has it as text, even in a binary file.
    pub fn read(&mut self, cursor: &mut Cursor, is_version_2: bool) -> Result<()> {
        let read_count = |cursor: &mut Cursor| cursor.size("the number of periodic links");
        let count = match is_version_2 {
            true => cursor.text_record(read_count)?,
            false => read_count(cursor)?,
        };
        let cursor = &mut cursor.clone();
        cursor.binary = cursor.binary.filter(|_| !is_version_2);
        self.are_present |= count > 0;
        let links = (0..count).try_for_each(|_| self.read_link(cursor, is_version_2));
        self.are_unreadable |= links.is_err();
        Ok(())
    }

    fn read_link(&mut self, cursor: &mut Cursor, is_version_2: bool) -> Result<()> {
        let dimension = cursor.dimension()?;
        cursor.skip_ints(2, "an entity tag")?;
        let is_affine = |word: &[u8]| word.eq_ignore_ascii_case(b"Affine");
        if !is_version_2 {
            let count = cursor.size("the size of a transformation")?;
            cursor.skip_reals(count, "an entry of a transformation")?;
        } else if is_affine(cursor.clone().word("a count")?) {
            cursor.line();
        }
        let mut sides = [Vec::new(), Vec::new()];
        for _ in 0..cursor.size("the number of linked nodes")? {
            for side in &mut sides {
                side.push(cursor.size("a node tag")?);
            }
        }
        self.sides.extend(sides.map(|side| (dimension, side)));
        Ok(())
    }

    /// The nodes of each linked side of this dimension, or `None` if the file does not say where they are.
    pub fn sides(&self, dimension: usize) -> Option<Vec<&[u64]>> {
        let sides = self.sides.iter().filter(|side| side.0 == dimension);
        let sides = Vec::from_iter(sides.map(|side| &side.1[..]));
        let are_located = !self.are_unreadable
            && !sides.is_empty()
            && sides.iter().all(|side| side.len() > dimension);
        (are_located || !self.are_present).then_some(sides)
    }
}
