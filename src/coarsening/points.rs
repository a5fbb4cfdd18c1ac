//! The coordinates of nodes.

use std::sync::Arc;

use crate::division::{Fetch, Halo, Team};
use crate::error::{Error, Result};
use crate::operator::check_finite;

/// An extent below this share of the largest is rounding, so that the points lie in a plane.
const FLAT: f64 = 1e-12;

#[derive(Clone, Debug)]
pub(crate) struct Points {
    pub dimension: usize,
    /// Point by point.
    values: Arc<[f64]>,
}

impl Points {
    pub fn new(values: impl Into<Arc<[f64]>>, dimension: usize) -> Self {
        let values = values.into();
        Self { dimension, values }
    }

    pub fn check(&self) -> Result<()> {
        let (count, dimension) = (self.values.len(), self.dimension);
        if !(2..=3).contains(&dimension) {
            return Err(Error::Shape(format!(
                "the coordinates need a row for each node, and 2 or 3 columns, not {dimension}"
            )));
        } else if !count.is_multiple_of(dimension) {
            return Err(Error::Shape(format!(
                "{count} coordinates are no whole number of points in {dimension} dimensions"
            )));
        }
        check_finite("the coordinates have", &self.values)
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.dimension
    }

    pub fn get(&self, point: usize) -> &[f64] {
        &self.values[point * self.dimension..][..self.dimension]
    }

    pub fn squared_distance(&self, first: usize, second: usize) -> f64 {
        (self.get(first).iter().zip(self.get(second)))
            .map(|(a, b)| (a - b) * (a - b))
            .sum()
    }

    pub fn select(&self, points: &mut dyn Iterator<Item = usize>) -> Self {
        let values = points.flat_map(|point| self.get(point)).copied();
        Self::new(Vec::from_iter(values), self.dimension)
    }

    /// The points that `fetch` brings of those that the ranks have.
    pub fn fetched(&self, fetch: &Fetch) -> Self {
        let padded = |point: usize| {
            std::array::from_fn::<f64, 3, _>(|axis| *self.get(point).get(axis).unwrap_or(&0.0))
        };
        let points = fetch.values(&padded);
        let values = points.iter().flat_map(|point| &point[..self.dimension]);
        Self::new(Vec::from_iter(values.copied()), self.dimension)
    }

    /// The own points, with those of the ghosts after them.
    pub fn extended(&self, view: &Halo) -> Self {
        let Some(fetch) = view.fetch() else {
            return self.clone();
        };
        let values = [&self.values[..], &self.fetched(fetch).values].concat();
        Self::new(values, self.dimension)
    }

    /// The points with these `indices`, where those of the ranks of `view` follow one another.
    pub fn picked(&self, indices: &[usize], view: &Halo) -> Self {
        let (view, places) = view.alike(self.count()).reaching(indices);
        self.extended(&view)
            .select(&mut places.iter().map(|&place| place as usize))
    }

    /// The centre of each of `count` groups.
    pub fn centres(&self, count: usize, group_of: &dyn Fn(usize) -> Option<usize>) -> Self {
        let (mut means, mut members) = (vec![0.0; count * self.dimension], vec![0.0; count]);
        for (point, group) in (0..self.count()).filter_map(|point| Some((point, group_of(point)?)))
        {
            members[group] += 1.0;
            let means = &mut means[group * self.dimension..];
            for (mean, value) in means.iter_mut().zip(self.get(point)) {
                *mean += (value - *mean) / members[group];
            }
        }
        Self::new(means, self.dimension)
    }

    /// The same about their centre, with 1 as the largest coordinate, and without an axis along which
    /// all are alike. Also the length that became 1.
    pub fn normalised(&self, team: &dyn Team) -> (Self, f64) {
        let own = self.centres(1, &|_| Some(0)).values;
        let centre = Vec::from_iter(own.iter().map(|&own| team.mean(own, self.count())));
        let offset = |point: usize, axis: usize| self.get(point)[axis] - centre[axis];
        let extent = |axis: usize| {
            let distances = (0..self.count()).map(|point| offset(point, axis).abs());
            team.max(distances.fold(0.0, f64::max))
        };
        let extents = Vec::from_iter((0..self.dimension).map(extent));
        let unit = extents.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let flat = extents.iter().rposition(|&extent| extent <= FLAT * unit);
        let flat = flat.filter(|_| self.dimension == 3);
        let axes = (0..self.dimension).filter(|&axis| Some(axis) != flat);
        let values = (0..self.count())
            .flat_map(|point| axes.clone().map(move |axis| offset(point, axis) / unit));
        (Self::new(Vec::from_iter(values), axes.count()), unit)
    }
}
