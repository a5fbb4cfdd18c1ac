//! What the Schwarz smoother is told of a level, and what it keeps there.

use num_complex::Complex64;

use crate::kernel::CsrMatrix;
use crate::sparse::Divided;
use crate::tree::PlanTree;

/// Where a level gets patches, and of what size.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Patching {
    /// Small ones everywhere.
    #[default]
    Small,
    /// Small ones where point sweeps are measured to do badly.
    Measured,
    /// Large ones everywhere.
    Large,
}

impl Patching {
    pub const COUNT: usize = 3;
}

pub(crate) struct Patches {
    /// The rows of each patch, in the order of a sweep. Rows that need none are patches of one node.
    pub members: CsrMatrix<f32>,
    /// The number of patches that are more than one node, and the rows in those.
    pub count: usize,
    pub rows: Vec<u32>,
    /// Whether they are made of the stars of vertices.
    pub are_stars: bool,
}

impl Patches {
    pub fn tree(&self) -> PlanTree {
        let (count, rows) = (self.count, self.rows.len());
        PlanTree::new("schwarz", format!("{count} patches on {rows} rows"))
    }
}

/// How the medium of a wave absorbs. Patches absorb in the same way, or their walls would reflect the wave.
#[derive(Clone)]
pub(crate) struct Absorption {
    /// The sign of the imaginary part that it gives A over its phase.
    pub sign: f64,
    /// k²M, if it is known on this level.
    pub mass: Option<Divided<Complex64>>,
    /// Whether the level is the adjoint of the one that those are for.
    pub is_conjugate: bool,
}
