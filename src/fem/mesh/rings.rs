//! The disc and the annulus, triangulated between concentric rings of nodes.

use std::f64::consts::TAU;
use std::ops::Range;

use super::{Mesh, MeshBuilder};
use crate::fem::limits::{check_count, check_memory};
use crate::{Error, Result};

impl Mesh {
    /// An irregular mesh of the unit disc, of about 500 triangles and always the same. Its boundary
    /// is facet group 1, `outer`.
    pub fn disc() -> Self {
        const RING_SIZES: [usize; 9] = [7, 12, 20, 25, 32, 37, 45, 50, 56];
        // The fractional parts of k² times the golden ratio, centred, stand in for random numbers.
        let noise = |k: usize| ((k * k) as f64 * 0.618_033_988_749_895).fract() - 0.5;
        let mut rings = Rings::default();
        rings.add([[0.0, 0.0]]);
        for (size, ring) in RING_SIZES.into_iter().zip(1..) {
            let (first, is_inside) = (rings.nodes.len(), ring < RING_SIZES.len());
            rings.add((0..size).map(|i| {
                let k = 2 * (first + i);
                let inward = if is_inside { noise(k) } else { 0.0 };
                let radius = (ring as f64 - 0.4 * inward) / RING_SIZES.len() as f64;
                polar(radius, (i as f64 + 0.4 * noise(k + 1)) / size as f64)
            }));
        }
        rings.builder().build().expect("the disc is a valid mesh")
    }

    /// The annulus `inner` < r < `outer` about the origin, with edges of about `spacing`, or of its
    /// width if that is less. Its boundaries are the facet groups 1, `outer`, and 2, `inner`. Each
    /// has at least 12 edges.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless 0 < `inner` < `outer` and 0 < `spacing`, all finite, and
    /// [`Error::TooLarge`] if the mesh would exceed the limits.
    pub fn annulus(inner: f64, outer: f64, spacing: f64) -> Result<Self> {
        if !(0.0 < inner && inner < outer && 0.0 < spacing && (outer + spacing).is_finite()) {
            return Err(Error::Invalid(format!(
                "an annulus needs finite 0 < inner < outer and 0 < spacing, \
                 not inner = {inner}, outer = {outer} and spacing = {spacing}"
            )));
        }
        let spacing = spacing.min(outer - inner);
        // Rings are the height of an equilateral triangle apart.
        let layers = ((outer - inner) / (0.75f64.sqrt() * spacing)).round();
        let cells = layers * TAU * (inner + outer) / spacing;
        check_count("the annulus", cells, "cells")?;
        check_memory("the annulus", 250.0 * cells)?;

        let mut rings = Rings::default();
        let mut hole = 0..0;
        for ring in 0..=layers as usize {
            let radius = inner + (outer - inner) * ring as f64 / layers;
            let size = (TAU * radius / spacing).round().max(12.0);
            let stagger = (ring % 2) as f64 / 2.0;
            rings.add((0..size as usize).map(|i| polar(radius, (i as f64 + stagger) / size)));
            if ring == 0 {
                hole = rings.outermost.clone();
            }
        }
        let builder = rings.builder().facet_group(2, polygon(hole));
        builder.name_facet_group(2, "inner").build()
    }
}

#[derive(Default)]
struct Rings {
    nodes: Vec<[f64; 2]>,
    cells: Vec<[usize; 3]>,
    outermost: Range<usize>,
}

impl Rings {
    /// Adds a ring, anticlockwise from about the x axis, and fills the gap to the last one.
    fn add(&mut self, ring: impl IntoIterator<Item = [f64; 2]>) {
        let first = self.nodes.len();
        self.nodes.extend(ring);
        let outer = first..self.nodes.len();
        let inner = std::mem::replace(&mut self.outermost, outer.clone());
        if inner.is_empty() {
            return;
        }
        let node = |ring: &Range<usize>, step: usize| ring.start + step % ring.len();
        let distance = |a: usize, b: usize| {
            let ([ax, ay], [bx, by]) = (self.nodes[a], self.nodes[b]);
            (ax - bx).hypot(ay - by)
        };
        // Walk round both rings, stepping on the one that makes the shorter new edge.
        let inner_edges = if inner.len() == 1 { 0 } else { inner.len() };
        let (mut i, mut j) = (0, 0);
        while i < inner_edges || j < outer.len() {
            let (a, next_a) = (node(&inner, i), node(&inner, i + 1));
            let (b, next_b) = (node(&outer, j), node(&outer, j + 1));
            if j == outer.len() || (i < inner_edges && distance(next_a, b) < distance(a, next_b)) {
                self.cells.push([a, b, next_a]);
                i += 1;
            } else {
                self.cells.push([a, b, next_b]);
                j += 1;
            }
        }
    }

    fn builder(self) -> MeshBuilder {
        MeshBuilder::triangles(&self.nodes, &self.cells)
            .facet_group(1, polygon(self.outermost))
            .name_facet_group(1, "outer")
    }
}

fn polar(radius: f64, turns: f64) -> [f64; 2] {
    let (sin, cos) = (TAU * turns).sin_cos();
    [radius * cos, radius * sin]
}

fn polygon(ring: Range<usize>) -> impl Iterator<Item = [usize; 2]> {
    (ring.clone()).map(move |i| [i, if i + 1 == ring.end { ring.start } else { i + 1 }])
}
