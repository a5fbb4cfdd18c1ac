//! Runs a sequence of passes over a banded matrix as one wavefront, so that it streams from memory once.
//!
//! Pass s may work on a block as soon as pass s − 1 is done with all blocks within `lag` of it.
//! So the passes follow each other `lag` blocks apart, and the later ones find their data in cache.
//! Each thread takes a trapezoid of (pass, block) pairs, and the triangles between them come
//! after. Any such schedule gives the same numbers as running the passes one after another.

use std::ops::Range;

use crate::kernel::machine::threads;

#[derive(Clone, Copy)]
pub(crate) struct Wavefront {
    pub rows: usize,
    pub blocks: usize,
    /// The farthest apart that two coupled blocks are.
    pub lag: usize,
    /// Blocks by which the wavefront moves at a time.
    pub stride: usize,
}

impl Wavefront {
    /// A wavefront that moves one block at a time.
    pub fn by_blocks(rows: usize, blocks: usize, lag: usize) -> Self {
        Self {
            rows,
            blocks,
            lag,
            stride: 1,
        }
    }

    /// Calls `work(pass, blocks)` to cover each pair once. Calls that may run at the same time are
    /// of one pass, or more than `lag` blocks apart.
    pub fn run(self, passes: usize, work: &(dyn Fn(usize, Range<usize>) + Sync)) {
        let parts = threads::count(self.rows);
        // The triangles must not meet, which limits the passes that go together.
        let depth = match parts {
            1 => passes.max(1),
            _ => (self.blocks / parts / (2 * self.lag).max(1)).max(1),
        };
        for first in (0..passes).step_by(depth) {
            let passes = first..passes.min(first + depth);
            threads::for_each(self.rows, parts, &|part| {
                let own = threads::part(self.blocks, parts, part);
                let (left, right) = (usize::from(part > 0), usize::from(part + 1 < parts));
                let limits = |behind| own.start + left * behind..own.end - right * behind;
                self.advance(passes.clone(), own.start, limits, work);
            });
            if passes.len() > 1 {
                threads::for_each(self.rows, parts - 1, &|part| {
                    let cut = threads::part(self.blocks, parts, part).end;
                    let limits = |behind| cut - behind..cut + behind;
                    self.advance(passes.clone(), cut, limits, work);
                });
            }
        }
    }

    /// Moves the wavefront from `start` until each pass has covered `limits` of its distance behind.
    fn advance(
        self,
        passes: Range<usize>,
        start: usize,
        limits: impl Fn(usize) -> Range<usize>,
        work: &dyn Fn(usize, Range<usize>),
    ) {
        let last_behind = (passes.len() - 1) * self.lag;
        for head in (start..limits(last_behind).end + last_behind).step_by(self.stride) {
            for (k, pass) in passes.clone().enumerate() {
                let behind = k * self.lag;
                let limits = limits(behind);
                let first = head.saturating_sub(behind).max(limits.start);
                let end = (head + self.stride).saturating_sub(behind).min(limits.end);
                if first < end {
                    work(pass, first..end);
                }
            }
        }
    }
}
