//! Fetches what a wavefront needs next, a little at a time.
//!
//! Only the leading pass of a wavefront reads from memory, and the others work in cache. If each pass
//! fetches its share of the leader's next blocks while it computes, the two overlap.

use std::ops::Range;

use super::simd::prefetch_far;

const LINE: usize = 64;
/// The most arrays that are prefetched. Further ones are left to the processor's own prefetcher.
const STREAMS: usize = 24;

pub(crate) struct Lookahead {
    /// This is pass number `pass` of `passes`, each of which fetches an equal share.
    pass: usize,
    passes: usize,
    /// The address of the next line of each stream, and of its end.
    streams: [(usize, usize); STREAMS],
    count: usize,
    lines: usize,
}

impl Lookahead {
    #[inline(always)]
    pub fn new(pass: usize, passes: usize) -> Self {
        Self {
            pass,
            passes,
            streams: [(0, 0); STREAMS],
            count: 0,
            lines: 0,
        }
    }

    /// Adds this pass's share of the elements `range` of the array at `start`.
    #[inline(always)]
    pub fn add<T>(&mut self, start: *const T, range: Range<usize>) {
        if self.count < STREAMS {
            let lines = (range.len() * size_of::<T>()).div_ceil(LINE * self.passes);
            let first = start.wrapping_add(range.start).addr() + self.pass * lines * LINE;
            self.streams[self.count] = (first, first + lines * LINE);
            (self.count, self.lines) = (self.count + 1, self.lines + lines);
        }
    }

    /// A cursor that fetches everything in `steps` steps.
    #[inline(always)]
    pub fn over(&self, steps: usize) -> Cursor<'_> {
        Cursor {
            next: 0,
            end: 0,
            rest: &self.streams[..self.count],
            per_step: self.lines.div_ceil(steps.max(1)),
        }
    }
}

pub(crate) struct Cursor<'a> {
    next: usize,
    end: usize,
    rest: &'a [(usize, usize)],
    per_step: usize,
}

impl Cursor<'_> {
    #[inline(always)]
    pub fn step(&mut self) {
        for _ in 0..self.per_step {
            if self.next >= self.end {
                let Some((&stream, rest)) = self.rest.split_first() else {
                    return;
                };
                ((self.next, self.end), self.rest) = (stream, rest);
            }
            prefetch_far(std::ptr::without_provenance::<u8>(self.next));
            self.next += LINE;
        }
    }
}
