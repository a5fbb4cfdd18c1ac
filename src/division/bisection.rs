//! Recursive bisection by level sets (George and Liu, 1978): each half is nearer than the other to a far-out row.

use std::ops::Range;

use crate::kernel::prefetch_rows;

pub(super) struct Graph<'a> {
    pub offsets: &'a [usize],
    pub columns: &'a [u32],
    /// A row of this length or more is left out of the searches, since it would make neighbours of all.
    pub dense: usize,
}

impl Graph<'_> {
    /// Each row's part. The parts have about the same number of entries.
    pub fn parts(&self, count: usize) -> Vec<u32> {
        let n = self.offsets.len() - 1;
        let (mut part_of, mut rows) = (vec![0; n], Vec::from_iter(0..n as u32));
        self.bisect(&mut rows, 0..count, &mut part_of, &mut vec![false; n]);
        // Rows with the same pattern may be those of one node, and stay together.
        for row in 0..n as u32 {
            let (columns, part) = (self.row(row), part_of[row as usize]);
            let is_parted_twin = |&&other: &&u32| {
                other < row && part_of[other as usize] != part && self.row(other) == columns
            };
            if let Some(&twin) = columns.iter().find(is_parted_twin) {
                part_of[row as usize] = part_of[twin as usize];
            }
        }
        part_of
    }

    /// The number of entries that couple two parts.
    pub fn cut(&self, part_of: &[u32]) -> usize {
        let crossing = |(row, &part): (u32, &u32)| {
            let crosses = |&&other: &&u32| part_of[other as usize] != part;
            self.row(row).iter().filter(crosses).count()
        };
        (0..).zip(part_of).map(crossing).sum()
    }

    fn row(&self, row: u32) -> &[u32] {
        &self.columns[self.offsets[row as usize]..self.offsets[row as usize + 1]]
    }

    fn bisect(
        &self,
        rows: &mut [u32],
        parts: Range<usize>,
        part_of: &mut [u32],
        is_open: &mut [bool],
    ) {
        if parts.len() < 2 || rows.is_empty() {
            for &row in &*rows {
                part_of[row as usize] = parts.start as u32;
            }
            return;
        }
        let far = self.search(rows, is_open);
        rows.swap(0, far);
        self.search(rows, is_open);

        let middle = parts.start + parts.len() / 2;
        let weight = |&row: &u32| 1 + self.row(row).len();
        let share = rows.iter().map(weight).sum::<usize>() * (parts.len() / 2) / parts.len();
        let mut taken = 0;
        let fits = |row: &&u32| {
            taken += weight(row);
            taken <= share
        };
        let (first, second) = rows.split_at_mut(rows.iter().take_while(fits).count());
        self.bisect(first, parts.start..middle, part_of, is_open);
        self.bisect(second, middle..parts.end, part_of, is_open);
    }

    /// Puts the rows in breadth-first order, from the first. Returns the last place of the largest connected piece.
    fn search(&self, rows: &mut [u32], is_open: &mut [bool]) -> usize {
        rows.iter().for_each(|&row| is_open[row as usize] = true);
        let (mut queue, mut end, mut largest) = (vec![0; rows.len() + 1], 0, 0..0);
        for &seed in &*rows {
            if !std::mem::take(&mut is_open[seed as usize]) {
                continue;
            }
            let (first, mut head) = (end, end);
            (queue[end], end) = (seed, end + 1);
            while head < end {
                prefetch_rows((self.offsets, self.columns), &queue[head..end], 12);
                let row = self.row(queue[head]);
                // Without a branch on what is open, the loads of several rows overlap.
                for &other in if row.len() < self.dense { row } else { &[] } {
                    queue[end] = other;
                    end += usize::from(std::mem::take(&mut is_open[other as usize]));
                }
                head += 1;
            }
            largest = std::cmp::max_by_key(largest, first..end, Range::len);
        }
        rows.copy_from_slice(&queue[..end]);
        largest.end - 1
    }
}
