//! The geometry of a segment, a triangle or a tetrahedron. `N` counts its corners.

use std::array::from_fn;

/// A position or a direction. In 2D its last component is 0.
pub type Vector = [f64; 3];

/// A cell is degenerate when |det J| is at most this share of (longest edge)ᵈ.
const FLATNESS_LIMIT: f64 = 1e-12;

/// Where a coefficient is evaluated.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// (x, y, z), with z = 0 in 2D.
    pub position: [f64; 3],
    /// The group of the cell or, for boundary data, of the facet; 0 if it is in none.
    pub group: i32,
}

impl Point {
    /// The point at `position` in a cell or facet of `group`.
    #[inline]
    pub fn new(position: [f64; 3], group: i32) -> Self {
        Self { position, group }
    }

    /// The first coordinate.
    #[inline]
    pub fn x(self) -> f64 {
        self.position[0]
    }

    /// The second coordinate.
    #[inline]
    pub fn y(self) -> f64 {
        self.position[1]
    }

    /// The third coordinate.
    #[inline]
    pub fn z(self) -> f64 {
        self.position[2]
    }
}

/// A cell or a facet of a mesh.
#[derive(Clone, Copy)]
pub struct Simplex<const N: usize> {
    pub nodes: [usize; N],
    pub corners: [Vector; N],
    pub group: i32,
}

impl<const N: usize> Simplex<N> {
    /// The point with barycentric coordinates `lambda`.
    #[inline]
    pub fn point(&self, lambda: [f64; N]) -> Point {
        let position = from_fn(|axis| (0..N).map(|i| lambda[i] * self.corners[i][axis]).sum());
        Point::new(position, self.group)
    }

    #[inline]
    pub fn centroid(&self) -> Point {
        self.point([1.0 / N as f64; N])
    }

    /// The length of a segment, or the area of a triangle in space.
    pub fn facet_measure(&self) -> f64 {
        let edge = |i: usize| difference(self.corners[i], self.corners[0]);
        match N {
            2 => length(edge(1)),
            _ => length(cross(edge(1), edge(2))) / 2.0,
        }
    }
}

/// What the element integrals need of a cell. It is the same for any translate of the cell.
pub struct Shape<const N: usize> {
    /// The area or volume |T|.
    pub measure: f64,
    /// ∇λᵢ.
    pub gradients: [Vector; N],
    /// ∫ ∇λᵢ·∇λⱼ.
    pub laplacian: [[f64; N]; N],
}

impl<const N: usize> Shape<N> {
    #[inline]
    pub fn new(corners: &[Vector; N]) -> Self {
        // The rows of adj J are det J ∇λᵢ. Dividing last keeps a grid's stencil exact.
        let [e1, e2, e3] = jacobian(corners);
        let adjugate = [cross(e2, e3), cross(e3, e1), cross(e1, e2)];
        let determinant = dot(e1, adjugate[0]);
        let normals: [Vector; N] = from_fn(|i| match i {
            0 => from_fn(|axis| -(1..N).map(|j| adjugate[j - 1][axis]).sum::<f64>()),
            _ => adjugate[i - 1],
        });
        let reciprocal = determinant.recip();
        let factorial = if N == 3 { 2.0 } else { 6.0 };
        let divisor = factorial * determinant.abs();
        Self {
            measure: determinant.abs() / factorial,
            gradients: from_fn(|i| from_fn(|axis| normals[i][axis] * reciprocal)),
            laplacian: from_fn(|i| from_fn(|j| dot(normals[i], normals[j]) / divisor)),
        }
    }
}

/// The columns of J: the edges from corner 0, completed for a triangle by the z axis.
#[inline]
fn jacobian(corners: &[Vector]) -> [Vector; 3] {
    from_fn(|i| match corners.get(i + 1) {
        Some(&corner) => difference(corner, corners[0]),
        None => [0.0, 0.0, 1.0],
    })
}

/// det J of a cell: positive for an anticlockwise triangle or a right-handed tetrahedron.
pub fn determinant(corners: &[Vector]) -> f64 {
    let [e1, e2, e3] = jacobian(corners);
    dot(e1, cross(e2, e3))
}

/// Whether a cell has no area or volume to speak of.
pub fn is_degenerate(corners: &[Vector]) -> bool {
    let longest = (0..corners.len())
        .flat_map(|i| (0..i).map(move |j| length(difference(corners[i], corners[j]))))
        .fold(0.0, f64::max);
    let size = determinant(corners).abs();
    !size.is_normal() || size <= FLATNESS_LIMIT * longest.powi(corners.len() as i32 - 1)
}

/// A position as messages print it.
pub fn describe(position: Vector, dimension: usize) -> String {
    let rounded = |&x: &f64| format!("{:?}", format!("{x:.6e}").parse().unwrap_or(x));
    let coordinates = Vec::from_iter(position[..dimension].iter().map(rounded));
    format!("({})", coordinates.join(", "))
}

#[inline]
pub fn difference(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline]
pub fn length(a: Vector) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
fn cross(a: Vector, b: Vector) -> Vector {
    [
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    ]
}
