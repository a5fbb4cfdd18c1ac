//! Gmsh's element types.

use super::cursor::Cursor;
use crate::Result;

/// A shape's name, its dimension if it is a simplex, and its (type number, nodes) for each order.
type Family = (&'static str, Option<usize>, &'static [(i32, usize)]);

#[rustfmt::skip]
const FAMILIES: [Family; 8] = [
    ("points", Some(0), &[(15, 1)]),
    ("lines", Some(1), &[
        (1, 2), (8, 3), (26, 4), (27, 5), (28, 6), (62, 7), (63, 8), (64, 9), (65, 10), (66, 11),
    ]),
    ("triangles", Some(2), &[
        (2, 3), (9, 6), (20, 9), (21, 10), (22, 12), (23, 15), (24, 15), (25, 21), (42, 28),
        (43, 36), (44, 45), (45, 55), (46, 66), (52, 18), (53, 21), (54, 24), (55, 27), (56, 30),
    ]),
    ("tetrahedra", Some(3), &[
        (4, 4), (11, 10), (29, 20), (30, 35), (31, 56), (32, 22), (33, 28), (71, 84), (72, 120),
        (73, 165), (74, 220), (75, 286), (79, 34), (80, 40), (81, 46), (82, 52), (83, 58), (137, 16),
    ]),
    ("quadrilaterals", None, &[
        (3, 4), (10, 9), (16, 8), (36, 16), (37, 25), (38, 36), (39, 12), (40, 16), (41, 20), (47, 49),
        (48, 64), (49, 81), (50, 100), (51, 121), (57, 24), (58, 28), (59, 32), (60, 36), (61, 40),
    ]),
    ("hexahedra", None, &[
        (5, 8), (12, 27), (17, 20), (92, 64), (93, 125), (94, 216), (95, 343), (96, 512), (97, 729),
        (98, 1000), (99, 32), (100, 44), (101, 56), (102, 68), (103, 80), (104, 92), (105, 104),
    ]),
    ("prisms", None, &[(6, 6), (13, 18), (18, 15), (90, 40), (91, 75)]),
    ("pyramids", None, &[
        (7, 5), (14, 14), (19, 13), (118, 30), (119, 55), (120, 91), (121, 140), (122, 204), (123, 285),
        (124, 385), (125, 21), (126, 29), (127, 37), (128, 45), (129, 53), (130, 61), (131, 69),
    ]),
];

#[derive(Clone, Copy)]
pub struct Kind {
    /// The shape, in the plural.
    pub name: &'static str,
    /// `None` for a shape that is not a simplex.
    pub simplex_dimension: Option<usize>,
    /// Corners come first.
    pub node_count: usize,
}

impl Kind {
    pub fn read(cursor: &mut Cursor) -> Result<Self> {
        let number = cursor.int("an element type")?;
        for (name, simplex_dimension, types) in FAMILIES {
            if let Some(&(_, node_count)) = types.iter().find(|entry| entry.0 == number) {
                return Ok(Self {
                    name,
                    simplex_dimension,
                    node_count,
                });
            }
        }
        Err(cursor.error(format_args!("element type {number} is not supported")))
    }
}
