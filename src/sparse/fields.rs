//! The fields of a system: sets of unknowns whose sizes may be compared, such as all pressures.

use crate::division::Team;
use crate::scalar::Scalar;

#[derive(Clone)]
pub(crate) struct Fields {
    /// The field of each of this rank's unknowns. It is empty if there is only one.
    pub labels: Vec<u32>,
    /// The unknowns of each field, on all ranks.
    pub unknowns: Vec<f64>,
}

impl Fields {
    pub fn one(total_unknowns: usize) -> Self {
        Self {
            labels: Vec::new(),
            unknowns: vec![total_unknowns as f64],
        }
    }

    /// Unknowns with the same name are a field.
    pub fn named(team: &dyn Team, names: &[i64]) -> Self {
        let distinct = |names: &[i64]| {
            let mut names = Vec::from_iter(names.chunk_by(i64::eq).map(|run| run[0]));
            names.sort_unstable();
            names.dedup();
            names
        };
        // Ranks can only exchange numbers that a double holds exactly.
        let halves = |name: i64| [(name >> 32) as f64, f64::from(name as u32)];
        let all = team.concat(Vec::from_iter(distinct(names).into_iter().map(halves)));
        let whole = |[high, low]: [f64; 2]| (high as i64) << 32 | low as i64;
        let all = distinct(&Vec::from_iter(all.into_iter().map(whole)));
        if all.len() < 2 {
            return Self::one(team.count(names.len()));
        }
        let label = |name: &i64| all.partition_point(|other| other < name) as u32;
        let labels = Vec::from_iter(names.iter().map(label));
        let mut unknowns = vec![0.0; all.len()];
        labels.iter().for_each(|&k| unknowns[k as usize] += 1.0);
        team.sum(&mut unknowns);
        Self { labels, unknowns }
    }

    pub fn count(&self) -> usize {
        self.unknowns.len()
    }

    #[inline(always)]
    pub fn of(&self, row: usize) -> usize {
        self.labels.get(row).map_or(0, |&label| label as usize)
    }

    /// The root mean square in each field, of values that come with their rows.
    pub fn means<T: Scalar>(
        &self,
        team: &dyn Team,
        values: impl Iterator<Item = (usize, T)>,
    ) -> Vec<f64> {
        // Tiny and huge values have sums of their own, so that no square leaves the range (Blue, 1978).
        const UNITS: [f64; 3] = [1e180, 1.0, 1e-180];
        let mut sums = vec![[0.0; 3]; self.count()];
        // Most values follow one of the same field, and are summed in a register.
        let (mut field, mut run) = (0, 0.0);
        for (row, value) in values {
            let square = value.to_complex().norm_sqr();
            if self.of(row) == field && (1e-280..1e280).contains(&square) {
                run += square;
                continue;
            }
            sums[field][1] += std::mem::take(&mut run);
            field = self.of(row);
            let range = usize::from(value.size() < 1e-140) + usize::from(value.size() < 1e140);
            sums[field][range] += (value.to_complex() * UNITS[2 - range]).norm_sqr();
        }
        sums[field][1] += run;
        team.sum(sums.as_flattened_mut());
        let mean = |(sums, unknowns): (&[f64; 3], &f64)| {
            let part = |range: usize| (sums[range] / unknowns.max(1.0)).sqrt() * UNITS[range];
            part(0).hypot(part(1)).hypot(part(2))
        };
        sums.iter().zip(&self.unknowns).map(mean).collect()
    }

    /// The root mean square of a vector in each field.
    pub fn sizes<T: Scalar>(&self, team: &dyn Team, x: &[T]) -> Vec<f64> {
        self.means(team, x.iter().copied().enumerate())
    }
}

/// The largest of the `parts` over their `wholes`, where 0/0 is 0. It is infinite if any is not a number.
pub(crate) fn worst_share(parts: &[f64], wholes: &[f64]) -> f64 {
    let share = |(&part, &whole): (&f64, &f64)| match part / whole {
        _ if part == 0.0 => 0.0,
        share if share.is_nan() => f64::INFINITY,
        share => share,
    };
    parts.iter().zip(wholes).map(share).fold(0.0, f64::max)
}
