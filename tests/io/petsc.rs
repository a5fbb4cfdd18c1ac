//! What PETSc's binary files leave unsaid: the type of their values, and a missing triangle.

use krylov_mg::io::arrays::{self, Role};
use krylov_mg::{Complex64, Result};

use crate::support::{assert_fails, c};

const N: usize = 6;
type Encode = fn(Complex64) -> Vec<u8>;
const REAL: Encode = |z| z.re.to_be_bytes().into();
const COMPLEX: Encode = |z| [z.re, z.im].map(f64::to_be_bytes).concat();
const REAL_SINGLE: Encode = |z| (z.re as f32).to_be_bytes().into();
const COMPLEX_SINGLE: Encode = |z| [z.re, z.im].map(|x| (x as f32).to_be_bytes()).concat();
const REAL_QUADRUPLE: Encode = |z| {
    let size = (u128::from(z.re.abs().to_bits()) << 60) + ((16383 - 1023) << 112);
    (size | u128::from(z.re < 0.0) << 127).to_be_bytes().into()
};

fn indices(width: usize, values: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let bytes = |value| (value as u64).to_be_bytes()[8 - width..].to_vec();
    values.into_iter().flat_map(bytes).collect()
}

fn matrix(
    width: usize,
    encode: Encode,
    entry: impl Fn(usize, usize) -> Option<Complex64>,
) -> Vec<u8> {
    let row = |i| Vec::from_iter((0..N).filter_map(|j| Some((j, entry(i, j)?))));
    let rows = Vec::from_iter((0..N).map(row));
    let (columns, values): (Vec<_>, Vec<_>) = rows.concat().into_iter().unzip();
    let head = [1_211_216, N, N, values.len()].into_iter();
    let mut bytes = indices(width, head.chain(rows.iter().map(Vec::len)).chain(columns));
    bytes.extend(values.into_iter().flat_map(encode));
    bytes
}

fn tridiagonal(width: usize, encode: Encode, beside: f64, diagonal: Complex64) -> Vec<u8> {
    matrix(width, encode, |i, j| {
        [diagonal, beside.into()].get(i.abs_diff(j)).copied()
    })
}

fn vector(width: usize, encode: Encode, length: usize, value: Complex64) -> Vec<u8> {
    [
        indices(width, [1_211_214, length]),
        encode(value).repeat(length),
    ]
    .concat()
}

fn read(bytes: &[u8], role: Role) -> Result<Vec<Complex64>> {
    arrays::parse(bytes, "A", role)?.into_array()
}

#[test]
fn another_precision_is_refused() {
    for width in [4, 8] {
        for (beside, diagonal) in [
            (-1.0, c(4.0, 1.0)),
            (-1.0, c(4.0, 0.0)),
            (-1.0, c(3.987654, 0.01234567)),
            (-0.3, c(0.7, 0.2)),
            (-31.41592, c(123.4567, 9.876543)),
            (-0.3, c(0.0, 2.0)),
            (-1e4, c(2e4, 0.0)),
        ] {
            let file = |encode| tridiagonal(width, encode, beside, diagonal);
            assert_fails(
                read(&file(COMPLEX_SINGLE), Role::Matrix),
                "complex, in single precision",
            );
            assert_fails(
                read(&file(REAL_SINGLE), Role::Matrix),
                "not in double precision",
            );
        }
        let file = tridiagonal(width, REAL_QUADRUPLE, -1.0, c(4.0, 0.0));
        assert_fails(read(&file, Role::Matrix), "real, in quadruple precision");
    }
}

#[test]
fn doubles_are_not_taken_for_another_precision() {
    for scale in [
        1.0,
        0.015625,
        4096.0,
        1e4,
        1.0 / 3.0,
        2.1e11,
        1e18,
        8.854e-12,
    ] {
        let shifts = (0..200).map(|k| 1e-9 * 1.15f64.powi(k));
        for shift in shifts.chain([0.0, 1e-6, 0.1, 0.5, 996.0]) {
            let diagonal = c(scale * (4.0 + shift), 0.0);
            for encode in [REAL, COMPLEX] {
                let values = read(&tridiagonal(4, encode, -scale, diagonal), Role::Matrix);
                assert_eq!(values.unwrap()[..2], [diagonal, c(-scale, 0.0)]);
            }
        }
    }
}

#[test]
fn other_objects_may_follow_a_complex_system() {
    let (diagonal, b) = (c(4.0, 1.0), c(2.0, -3.0));
    for width in [4, 8] {
        let a = tridiagonal(width, COMPLEX, -1.0, diagonal);
        let real = |length| vector(width, REAL, length, b);
        let bag = indices(width, [1_211_219, 7]);
        for leftover in [real(0), real(7), [real(N), real(1)].concat(), bag] {
            let file = [a.clone(), vector(width, COMPLEX, N, b), leftover].concat();
            assert_eq!(read(&file, Role::Matrix).unwrap()[0], diagonal);
            assert_eq!(read(&file, Role::Vectors(None)).unwrap(), [b; N]);
        }
        assert_fails(
            read(&[a, real(N)].concat(), Role::Vectors(None)),
            "real or cut short",
        );
    }
}

#[test]
fn the_triangle_of_a_symmetric_matrix_is_refused() {
    for block in [1, 2, 3] {
        let with = |keeps: fn(usize, usize) -> bool| {
            let entry = |i, j| keeps(i / block, j / block).then_some(c(1.0, 0.0));
            read(&matrix(4, REAL, entry), Role::Matrix)
        };
        assert_fails(with(|i, j| j == i || j == i + 1), "SBAIJ");
        assert_eq!(with(|i, j| j == i).unwrap()[N - 1], c(0.0, 0.0));
        assert_eq!(with(|i, j| j <= i).unwrap()[N - 1], c(1.0, 0.0));
    }
}
