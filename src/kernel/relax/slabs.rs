//! Gauss–Seidel slab by slab, for a matrix whose wavefront of colours would not fit the cache.
//!
//! A slab is as thick as the farthest coupling, so the odd slabs and the even ones are two colours, however many
//! the rows have. The next sweep then follows two slabs behind, and not one for each colour.

use std::ops::Range;

use super::wavefront::Wavefront;
use crate::kernel::sweeps::{Pass, Scheme, Step, Sweeps, nth_of};

/// If the colours of one sweep span at least so many blocks, their data leaves the cache before the next sweep.
const LEAST_TRAIL: usize = 10;
/// A matrix with fewer slabs is swept by colours.
const FEWEST_SLABS: usize = 4;

/// The blocks in a slab, if slabs are worthwhile. It depends on nothing in which A and Aᴴ differ, so their sweeps stay
/// adjoint.
pub(super) fn thickness(wavefront: Wavefront, colours: usize) -> Option<usize> {
    Some(wavefront.lag)
        .filter(|lag| colours * lag >= LEAST_TRAIL && wavefront.blocks >= FEWEST_SLABS * lag)
}

/// Calls `work(pass, blocks)` to make the sweeps on the blocks of a `wavefront`, each with so many `colours`. Calls that
/// may run at the same time write nothing that the other reads.
pub(super) fn run(
    sweeps: Sweeps,
    (wavefront, colours): (Wavefront, usize),
    thickness: usize,
    work: &(dyn Fn(&Pass, Range<usize>) + Sync),
) {
    let scheme = Scheme {
        colours: 2,
        coloured: true,
        is_sliced: true,
    };
    let by_slabs = Wavefront {
        blocks: wavefront.blocks.div_ceil(thickness),
        lag: 1,
        ..wavefront
    };
    let pass = |step, writing| Pass::new(step, writing, 0..colours);
    let relax = |blocks: Range<usize>| {
        let turns = blocks.len() * colours;
        for turn in 0..turns {
            let turn = nth_of(0..turns, turn, sweeps.backward);
            let (block, colour) = (blocks.start + turn / colours, colours - 1 - turn % colours);
            work(&pass(Step::Relax, colour..colour + 1), block..block + 1);
        }
    };
    by_slabs.run(sweeps.passes(scheme), &|index, slabs| {
        let Some(Pass { step, writing, .. }) = sweeps.pass(scheme, index) else {
            return;
        };
        for slab in slabs.filter(|slab| writing.contains(&(slab % 2))) {
            let blocks = slab * thickness..wavefront.blocks.min((slab + 1) * thickness);
            match step {
                Step::Begin | Step::Relax => relax(blocks),
                Step::Settle => {
                    relax(blocks.clone());
                    work(&pass(Step::Residual, 0..colours), blocks);
                }
                _ => work(&pass(step, 0..colours), blocks),
            }
        }
    });
}
