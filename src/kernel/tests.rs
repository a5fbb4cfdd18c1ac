//! The packed kernels against plain reference ones, for each scalar type.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use num_complex::{Complex32, Complex64};

use super::storage::Lines;
use super::vector::{self, Form};
use super::*;
use crate::scalar::{Field, mix, noise};

/// A matrix as plain lists of (column, value).
type Lists<T> = Vec<Vec<(usize, T)>>;

/// The number of sweeps, whether they go backward, and whether they start from zero.
type Run = (usize, bool, bool);

fn row_times<T: Field>(row: &[(usize, T)], x: &[T]) -> T {
    row.iter().fold(T::zero(), |sum, &(j, a)| sum + a * x[j])
}

fn reference_product<T: Field>(a: &Lists<T>, x: &[T]) -> Vec<T> {
    a.iter().map(|row| row_times(row, x)).collect()
}

/// xᵢ += wᵢ(b − Ax)ᵢ for each group of rows in turn, and within a group for all at once.
fn reference_sweep<T: Field>(a: &Lists<T>, w: &[T], groups: &[Vec<usize>], b: &[T], x: &mut [T]) {
    for group in groups {
        let residuals = Vec::from_iter(group.iter().map(|&i| b[i] - row_times(&a[i], x)));
        for (&i, r) in group.iter().zip(residuals) {
            x[i] += w[i] * r;
        }
    }
}

fn sweeps((count, backward, from_zero): Run, residual: bool) -> Sweeps {
    Sweeps {
        count,
        backward,
        from_zero,
        residual,
    }
}

fn on_threads<R: Send>(count: usize, work: impl FnOnce() -> R + Send) -> R {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count).build();
    pool.unwrap().install(work)
}

/// The layout of a coloured relaxation in single precision.
fn layout_of(a: Square<Complex64>) -> Arc<Layout> {
    let relaxation = Relaxation::<Complex32>::new(a, true, (1.0, false), None);
    relaxation.layout().clone()
}

fn packed<T: Field>(lists: &Lists<T>, cols: usize) -> CsrMatrix<T> {
    let mut rows = CsrMatrix::with_capacity(0, cols, 0);
    lists
        .iter()
        .for_each(|row| rows.push_unsorted_row(&mut row.clone()));
    rows
}

/// A diagonally dominant matrix with the columns that `neighbours` gives each row. The diagonal comes last.
fn matrix<T: Field>(
    n: usize,
    symmetric: bool,
    neighbours: impl Fn(usize) -> Vec<usize>,
) -> Lists<T> {
    let row = |i: usize| {
        let mut others = neighbours(i);
        let scale = 1.0 / (1 + others.len()) as f64;
        others.retain(|&j| j < n && j != i);
        let value = |j: usize| match symmetric {
            true => noise::<T>(i.min(j) * n + i.max(j)),
            false => noise::<T>(i * n + j),
        };
        let diagonal = (i, value(i) + T::from_real(2.0 + 2.0 * others.len() as f64));
        let entries = others.iter().map(|&j| (j, value(j))).chain([diagonal]);
        entries.map(|(j, v)| (j, v.scaled(scale))).collect()
    };
    (0..n).map(row).collect()
}

fn stencil<T: Field>(n: usize, symmetric: bool, offsets: &[isize]) -> Lists<T> {
    let neighbours = |i: usize| offsets.iter().map(|&d| i.wrapping_add_signed(d)).collect();
    matrix(n, symmetric, neighbours)
}

fn noisy<T: Field>(n: usize, seed: usize) -> Vec<T> {
    (0..n).map(|k| noise(k + seed * n)).collect()
}

#[track_caller]
fn assert_close<T: Field, V: Field>(computed: &[T], expected: &[T]) {
    let is_single = size_of::<V::Real>() == 4;
    let tolerance = if is_single { 1e-5 } else { 1e-13 } * vector::largest(expected);
    assert_eq!(computed.len(), expected.len());
    let is_close = |k: usize| (computed[k] - expected[k]).size() <= tolerance;
    let wrong = (0..expected.len()).find(|&k| !is_close(k));
    assert_eq!(wrong, None, "of {}", expected.len());
}

fn imported<T: Field, V: Field>(layout: &Layout, values: &[T]) -> Vec<V> {
    let mut permuted = vec![V::zero(); layout.len()];
    layout.import(values, &mut permuted, 1.0);
    permuted
}

fn exported<T: Field, V: Field>(layout: &Layout, permuted: &[V]) -> Vec<T> {
    let mut values = vec![T::zero(); layout.rows()];
    layout.export(permuted, &mut values, 1.0);
    values
}

fn check_relaxation<T: Field, V: Field>(lists: &Lists<T>, a: Square<T>, runs: &[Run]) {
    let n = lists.len();
    let (b, start) = (noisy::<T>(n, 1), noisy::<T>(n, 2));
    let kinds = [
        (true, 1.0, false),
        (true, 0.9, false),
        (false, 0.9, false),
        (true, 1.0, true),
    ];
    for (coloured, damping, rounds) in kinds {
        let assert_close = match rounds {
            true if size_of::<V>() < size_of::<T>() => continue,
            true => assert_close::<T, T::Single>,
            false => assert_close::<T, V>,
        };
        let weight = |row: &Vec<(usize, T)>| row[row.len() - 1].1.inverse().scaled(damping);
        let weights = Vec::from_iter(lists.iter().map(weight));
        let mut relaxation = Relaxation::<V>::new(a, coloured, (1.0, rounds), None);
        if coloured {
            assert!(relaxation.invert_diagonal(damping));
        } else {
            relaxation.set_weights(&weights);
        }
        let layout = relaxation.layout().clone();
        let colour_of = |i: usize| match &*layout {
            Layout::Interleaved(l) => i % l.colours,
            Layout::Permuted(l) => {
                (l.groups.partition_point(|&start| start <= layout.place(i)) - 1) % l.colours
            }
        };
        let turn_of_block = |i: usize| {
            let thickness = relaxation.slab_thickness()?;
            let block = layout.permuted().block_at(layout.place(i));
            Some((Reverse(block / thickness % 2), block))
        };
        let mut turns = BTreeMap::<_, Vec<usize>>::new();
        for (i, row) in lists.iter().enumerate() {
            let is_apart = |&(j, _): &(usize, T)| i == j || colour_of(i) != colour_of(j);
            assert!(!coloured || row.iter().all(is_apart));
            let turn = (turn_of_block(i), Reverse(colour_of(i)));
            turns.entry(turn).or_default().push(i);
        }
        for &run @ (count, backward, from_zero) in runs {
            let mut groups = Vec::from_iter(turns.values().cloned());
            if backward {
                groups.reverse();
            }
            let mut expected = start.clone();
            if from_zero {
                expected.fill(T::zero());
            }
            (0..count).for_each(|_| reference_sweep(lists, &weights, &groups, &b, &mut expected));
            let (mut x, mut r) = (imported::<T, V>(&layout, &start), imported(&layout, &start));
            relaxation.run(sweeps(run, true), &imported(&layout, &b), &mut x, &mut r);
            assert_close(&exported(&layout, &x), &expected);
            let r = exported::<T, V>(&layout, &r);
            let sum = Vec::from_iter((0..n).map(|i| row_times(&lists[i], &expected) + r[i]));
            assert_close(&sum, &b);
        }
    }
}

fn check_square<T: Field, V: Field>(lists: &Lists<T>, is_stencil: bool, runs: &[Run]) {
    let (rows, x) = (packed(lists, lists.len()), noisy(lists.len(), 3));
    let (expected, mut y) = (reference_product(lists, &x), x.clone());
    rows.apply(&x, &mut y);
    assert_close::<T, T>(&y, &expected);
    check_relaxation::<T, V>(lists, Square::Csr(&rows), runs);
    let diagonals = DiaMatrix::pack(rows.view());
    assert_eq!(diagonals.is_some(), is_stencil);
    if let Some((diagonals, _)) = diagonals {
        diagonals.apply(&x, &mut y);
        assert_close::<T, T>(&y, &expected);
        assert_eq!(diagonals.to_csr().values(), rows.values());
        check_relaxation::<T, V>(lists, Square::Dia(&diagonals), runs);
    }
}

fn check_patterns<T: Field, V: Field>() {
    let runs = [
        (0, false, true),
        (1, false, true),
        (1, true, true),
        (2, true, false),
        (3, false, true),
    ];
    for (n, symmetric, offsets) in [
        (961, true, &[-31, -1, 1, 31][..]),
        (4200, true, &[-33, -32, -1, 1, 32, 33]),
        (333, false, &[-70, -2, 1, 6]),
    ] {
        check_square::<T, V>(&stencil(n, symmetric, offsets), true, &runs);
    }
    for n in [1, 37, 3000] {
        let column = |i: usize, k: usize| mix((7 * i + k) as u64) as usize % n;
        let scattered = matrix(n, false, |i| (0..i % 6).map(|k| column(i, k)).collect());
        check_square::<T, V>(&scattered, false, &runs);
    }
    check_square::<T, V>(&matrix(150, false, |_| (0..150).collect()), false, &runs);
}

#[test]
fn products_and_sweeps_match_the_reference() {
    check_patterns::<f64, f64>();
    check_patterns::<f64, f32>();
    check_patterns::<Complex64, Complex64>();
    check_patterns::<Complex64, Complex32>();
}

#[test]
fn threaded_fronts_match_the_reference() {
    // The wider stencil leaves room for only a few passes in each wavefront.
    for offsets in [[-255, -1, 1, 255], [-5001, -1, 1, 5001]] {
        let (lists, runs) = (stencil(66_000, true, &offsets), [(3, false, true)]);
        on_threads(3, || check_square::<f64, f32>(&lists, true, &runs));
    }
}

#[test]
fn sweeps_by_slabs_match_the_reference() {
    let n = 37_000;
    // Each row reaches a few before it, which takes many colours, and one that is more than a block away.
    let lists = stencil::<f64>(n, false, &[-1, -2, -3, -4, -5, -4100]);
    let rows = packed(&lists, n);
    let relaxation = Relaxation::<f64>::new(Square::Csr(&rows), true, (1.0, true), None);
    assert_eq!(relaxation.slab_thickness(), Some(2));
    let (a, runs) = (Square::Csr(&rows), [(2, false, true), (1, true, false)]);
    on_threads(2, || check_relaxation::<f64, f64>(&lists, a, &runs));
}

fn check_blocks<T: Field, V: Field>(size: usize, rounds: bool) {
    let n = 11 * size;
    let is_coupled = |i: usize, j: usize| (j / size).abs_diff(i / size) % 4 < 2;
    let lists = matrix::<T>(n, false, |i| (0..n).filter(|&j| is_coupled(i, j)).collect());
    let (rows, nodes) = (packed(&lists, n), Nodes::consecutive(n, size));
    let blocks =
        BlockRelaxation::<V>::new((&rows, None), &nodes, (1.0, rounds, 1.0), None).unwrap();
    let (layout, solution) = (blocks.layout(), noisy::<T>(n, 1));
    let b = imported::<T, V>(layout, &reference_product(&lists, &solution));
    let (mut x, mut r) = (b.clone(), b.clone());
    blocks.run(sweeps((25, false, true), false), &b, &mut x, &mut r);
    match rounds {
        true => assert_close::<T, T::Single>(&exported(layout, &x), &solution),
        false => assert_close::<T, V>(&exported(layout, &x), &solution),
    }
}

#[test]
fn sweeps_by_blocks_of_each_size_reach_the_solution() {
    for size in 2..=8 {
        check_blocks::<f64, f32>(size, false);
        check_blocks::<Complex64, Complex32>(size, false);
        for rounds in [false, true] {
            check_blocks::<f64, f64>(size, rounds);
            check_blocks::<Complex64, Complex64>(size, rounds);
        }
    }
}

#[test]
fn one_unsymmetric_entry_is_found_wherever_threads_divide_the_rows() {
    let is_symmetric = |lists: &Lists<f64>| {
        let diagonals = on_threads(2, || DiaMatrix::pack(packed(lists, 40_000).view()));
        diagonals.unwrap().0.is_symmetric()
    };
    for (row, entry) in [(1, 0), (20_000, 0), (20_099, 0), (19_999, 3), (39_999, 1)] {
        let mut lists = stencil::<f64>(40_000, true, &[-100, -1, 1, 100]);
        assert!(is_symmetric(&lists));
        lists[row].remove(entry);
        assert!(!is_symmetric(&lists), "row {row}");
    }
}

/// Checks y ← Mx, and then y ← y + Mx.
fn check_transfer(transfer: &Transfer<Complex32>, m: &CsrMatrix<f64>, from: &Layout, to: &Layout) {
    let (x, mut expected) = (noisy(m.cols(), 1), vec![Complex64::ZERO; m.rows()]);
    let mut y = imported(to, &noisy::<Complex64>(m.rows(), 5));
    for add in [false, true] {
        transfer.apply(&imported(from, &x), &mut y, add);
        m.add_product(1.0, &x, &mut expected);
        assert_close::<_, f32>(&exported(to, &y), &expected);
    }
}

/// Bilinear interpolation onto a grid of (2m + 1)² nodes.
fn bilinear(m: usize) -> Lists<f64> {
    let line = |i: usize| {
        (0..m)
            .map(move |c| (c, 1.0 - i.abs_diff(2 * c + 1) as f64 / 2.0))
            .filter(|p| p.1 > 0.0)
    };
    let row = |k: usize| {
        line(k / (2 * m + 1))
            .flat_map(|(y, v)| line(k % (2 * m + 1)).map(move |(x, w)| (y * m + x, v * w)))
            .collect()
    };
    (0..(2 * m + 1).pow(2)).map(row).collect()
}

#[test]
fn lines_transfer_and_multiply_as_rows_do() {
    let (m, w) = (70, 141);
    let p = packed(&bilinear(m), m * m);
    let (lines, r) = (Lines::pack(p.view()).unwrap(), p.transpose());
    let rule = Interpolation::pack(p.view()).unwrap();
    assert!(lines.to_csr::<f64>().same_pattern(&p) && lines.to_csr::<f64>().values() == p.values());
    for (symmetric, offsets) in [
        (true, vec![-w, -1, 1, w]),
        (false, vec![-w - 1, -w, -1, 1, w]),
    ] {
        let lists = stencil::<Complex64>(p.rows(), symmetric, &offsets);
        let a = packed(&lists, p.rows());
        let fine = DiaMatrix::pack(a.view()).unwrap().0;
        let coarse = lines.galerkin(&fine).unwrap();
        let (x, mut y) = (noisy::<Complex64>(m * m, 1), vec![Complex64::ZERO; m * m]);
        let (mut px, mut apx, mut expected) = (noisy(p.rows(), 0), noisy(p.rows(), 0), y.clone());
        p.map(Complex64::from).apply(&x, &mut px);
        a.apply(&px, &mut apx);
        r.map(Complex64::from).apply(&apx, &mut expected);
        coarse.apply(&x, &mut y);
        assert_close::<_, f64>(&y, &expected);
        triple(&r, &a, &p).apply(&x, &mut y);
        assert_close::<_, f64>(&y, &expected);

        let fine = layout_of(Square::Dia(&fine));
        for coarse in [
            layout_of(Square::Dia(&coarse)),
            Layout::natural(m * m).into(),
        ] {
            for (matrix, transposed, input, output) in
                [(&p, false, &coarse, &fine), (&r, true, &fine, &coarse)]
            {
                let by_rule = Transfer::from_rule(&rule, transposed, input, output).unwrap();
                for transfer in [by_rule, Transfer::from_csr(matrix, input, output)] {
                    check_transfer(&transfer, matrix, input, output);
                }
            }
        }
    }
}

#[test]
fn vector_passes_match_plain_loops() {
    for n in [1, 7, 4096, 9001] {
        // Groups of each length and precision.
        let value = |k: usize, i: usize| match k {
            3..=8 => noise::<Complex32>(i + k * n).cast(),
            _ => noise::<Complex64>(i + k * n) / 3.0,
        };
        let values = Vec::from_iter((0..10).map(|k| Vec::from_iter((0..n).map(|i| value(k, i)))));
        let mut stored: [basis::Stored<Complex64>; 10] = Default::default();
        for (k, (stored, values)) in stored.iter_mut().zip(&values).enumerate() {
            stored.copy_from(values);
            assert_eq!(stored.is_single(), (3..=8).contains(&k));
        }
        let (c, mut w) = (noisy::<Complex64>(10, 9), noisy::<Complex64>(n, 17));
        let expected: Vec<Complex64> = (0..n)
            .map(|i| 0.7 * w[i] + (0..10).map(|k| c[k] * values[k][i]).sum::<Complex64>())
            .collect();
        let dot = |u: &Vec<Complex64>| (0..n).map(|i| u[i].conj() * expected[i]).sum();
        let dots = Vec::from_iter(values.iter().chain([&expected]).map(dot));
        let (mut sums, mut table) = ([Complex64::ZERO; 11], Buffer::default());
        let update = Some((0.7, &c[..]));
        basis::project(&mut w, update, None, &stored, &mut table, &mut sums);
        assert_close::<_, f64>(&w, &expected);
        assert_close::<_, f64>(&sums, &dots);

        let [bilinear] = vector::products(Form::Bilinear, [(&w, &w)]);
        let value: Complex64 = w.iter().map(|w| w * w).sum();
        let magnitude: f64 = w.iter().map(|w| (w * w).l1_norm()).sum();
        assert!((bilinear.value - value).norm() < 1e-13 * bilinear.magnitude);
        assert_close::<_, f64>(&[bilinear.magnitude], &[magnitude]);
        w.fill(Complex64::new(f64::NAN, 0.0));
        let squares = vector::combine(&mut w, Complex64::ZERO, [(Complex64::I, &expected)]);
        assert_close::<_, f64>(&[squares, vector::sum_of_squares(&w)], &[sums[10].re; 2]);
    }
}

/// A stencil with holes, so that some slices are straight and others are not.
fn with_holes<T: Field>(n: usize) -> Lists<T> {
    let mut lists = stencil(n, false, &[-41, -1, 1, 41]);
    for row in (3 * n / 4..n).step_by(53) {
        // Up to all entries, and first the diagonal one.
        let kept = lists[row].len().saturating_sub(1 + row % 7);
        lists[row].truncate(kept);
    }
    lists
}

fn check_placed<T: Field>() {
    let lists = with_holes::<T>(9000);
    let (rows, x) = (packed(&lists, 9000), noisy::<T>(9000, 1));
    let doubled = rows.map(|value| value + value);
    let first = PermutedMatrix::new(&doubled);
    let pattern = &first.rows.pattern;
    assert!(pattern.height == 1 || 2 * pattern.columns.len() < rows.entries());

    let permuted = first.with_values_of(&rows);
    let (layout, expected) = (permuted.layout(), reference_product(&lists, &x));
    let mut y = vec![T::one(); layout.len()];
    permuted.apply_leaf(0..layout.len(), &imported(layout, &x), &mut y);
    assert_close::<T, T>(&exported(layout, &y), &expected);
    assert!((0..y.len()).all(|place| layout.row_at(place).is_some() || y[place].is_zero()));

    let mut relaxation = Relaxation::<T::Single>::sharing(&permuted, -1.0, None);
    assert!(!relaxation.invert_diagonal(1.0));
    let residual = sweeps((0, false, false), true);
    let [b, mut r] = [(); 2].map(|()| vec![Default::default(); layout.len()]);
    relaxation.run(residual, &b, &mut imported(layout, &x), &mut r);
    assert_close::<T, f32>(&exported(layout, &r), &expected);
}

#[test]
fn placed_matrices_multiply_as_rows_do() {
    check_placed::<f64>();
    check_placed::<Complex64>();
}

/// Linear interpolation onto triangles, on a grid of (2m + 1)² nodes inside a Dirichlet boundary.
fn by_midpoints(m: usize) -> Lists<f64> {
    let row = |k: usize| {
        let (x, y) = (k % (2 * m + 1) + 1, k / (2 * m + 1) + 1);
        let parents = [(x / 2, y / 2), (x.div_ceil(2), y.div_ceil(2))].into_iter();
        let inside = parents.filter(|(x, y)| (1..=m).contains(x) && (1..=m).contains(y));
        inside.map(|(x, y)| ((y - 1) * m + x - 1, 0.5)).collect()
    };
    (0..(2 * m + 1).pow(2)).map(row).collect()
}

#[test]
fn the_product_by_midpoints_is_the_general_one() {
    let (m, w) = (12, 25);
    let p = packed(&by_midpoints(m), m * m);
    let r = p.transpose();
    let midpoints = Midpoints::pack(p.view()).unwrap();
    assert_eq!(midpoints.to_csr::<f64>().values(), p.values());
    assert!(Midpoints::pack(p.map(|weight| 0.9 * weight).view()).is_none());
    // Patterns for which the guess holds, and ones that reach further.
    for offsets in [
        vec![-w - 1, -w, -1, 1, w, w + 1],
        vec![-w, -1, 1, w],
        [1, 2, w - 1, w, w + 1, 2 * w].map(|d| [-d, d]).concat(),
        (1..12).flat_map(|k| [-5 * k, 7 * k]).collect(),
    ] {
        let a = packed(&stencil::<Complex64>(p.rows(), false, &offsets), p.rows());
        let (fast, general) = (midpoints.galerkin(&a), triple(&r, &a, &p));
        assert!(fast.same_pattern(&general));
        assert_close::<_, f64>(fast.values(), general.values());

        let (coarse, fine) = (layout_of(Square::Csr(&fast)), layout_of(Square::Csr(&a)));
        let rule = Interpolation::Midpoints(Midpoints::pack(p.view()).unwrap());
        for (matrix, transposed, input, output) in
            [(&p, false, &coarse, &fine), (&r, true, &fine, &coarse)]
        {
            let transfer = Transfer::from_rule(&rule, transposed, input, output).unwrap();
            check_transfer(&transfer, matrix, input, output);
        }
    }
}

#[test]
fn fingerprints_see_each_entry_whatever_the_lengths_of_the_rows() {
    let n = 3000;
    let is_coupled =
        |i: usize, j: usize| !(i * j).is_multiple_of(5) && (i == 7 || j == 7 || i.abs_diff(j) == 3);
    let entry = |i: usize, j: usize| (j, noise::<Complex64>(i.min(j) * n + i.max(j)));
    let columns = |i: usize| (0..n).filter(move |&j| is_coupled(i, j));
    let row = |i: usize| columns(i).map(|j| entry(i, j)).collect();
    let lists: Lists<_> = (0..n).map(row).collect();
    let verdicts = |lists: &Lists<_>| {
        let rows = packed(lists, n);
        let is_exact = fingerprint::is_exactly_symmetric(&rows);
        [is_exact, fingerprint::is_nearly_symmetric(&rows, 1e-12)]
    };
    assert_eq!(verdicts(&lists), [true, true]);
    for (row, entry) in [(1, 0), (7, 1023), (7, 1024), (7, 2300), (2999, 1)] {
        for (factor, expected) in [(1.0 + 1e-15, [false, true]), (-1.0, [false, false])] {
            let mut changed = lists.clone();
            changed[row][entry].1 *= factor;
            assert_eq!(verdicts(&changed), expected, "row {row}, entry {entry}");
        }
    }
}

#[test]
fn recycled_memory_goes_only_where_it_is_overwritten() {
    const LEN: usize = 1 << 18;
    let mut recycler = Recycler::default();
    // Beyond the length, not even a debug build overwrites what was there.
    let is_used = |mut buffer: Buffer<u64>| buffer.fit(LEN)[LEN / 2] == 7;
    recycler.recycling(|| drop(Buffer::from_fn(LEN, |_| 7u64)));
    assert!(!is_used(Buffer::with_capacity(LEN)));
    recycler.recycling(|| {
        let (zeroed, other) = (Buffer::zeroed(LEN), Buffer::with_capacity(LEN));
        assert!(!is_used(zeroed) && is_used(other));
    });
    recycler.recycling(|| ());
    recycler.recycling(|| assert!(!is_used(Buffer::with_capacity(LEN))));
}

#[test]
#[cfg(debug_assertions)]
fn memory_that_is_not_initialised_reads_as_nan() {
    let (mut fitted, mut grown) = (Buffer::<f64>::default(), Buffer::with_capacity(9));
    for values in [&Buffer::to_overwrite(9)[..], fitted.fit(9), grown.grow(9)] {
        assert!(values.iter().all(|value| value.is_nan()));
    }
}

fn triple<T: Field, W: Field>(
    r: &CsrMatrix<W>,
    a: &CsrMatrix<T>,
    p: &CsrMatrix<W>,
) -> CsrMatrix<T> {
    gustavson::triple(&r.into(), &a.into(), &p.into())
}

#[test]
fn a_matrix_that_is_cut_and_patched_is_whole_again() {
    let (shape, block_shape) = ((60, 50), (40, 30));
    let whole = CsrMatrix::<Complex64>::of_unsorted(shape, 0, &|row, entries| {
        let reach = if row % 3 == 0 { shape.1 } else { block_shape.1 };
        let column = |k: usize| mix((7 * row + k) as u64) as usize % reach;
        entries.extend((0..row % 7).map(|k| (column(k), noise(row + k))));
    });
    let (mut block, mut replaced) = (whole.clone(), Vec::new());
    block.cut_to(block_shape, &mut |row, column, value| {
        assert!(column >= block_shape.1 && value == whole.get(row, column));
        replaced.push(row as u32);
    });
    let beyond = whole.offsets()[block_shape.0] - block.entries();
    assert!(beyond > 0 && beyond == replaced.len());
    replaced.dedup();
    let mut listed = replaced.clone();
    listed.extend(block_shape.0 as u32..shape.0 as u32);
    let patched = Patched::new(&block, &replaced, Patched::from(&whole).in_order(&listed));

    let mapped = patched.map_rows(|row, values| values.copy_from_slice(patched.row_values(row)));
    for copy in [patched.to_csr(), mapped] {
        assert!(copy.same_pattern(&whole) && copy.values() == whole.values());
    }
    let (x, mut y) = (noisy(shape.1, 0), vec![Complex64::ZERO; shape.0]);
    patched.apply(&x, &mut y);
    assert!((0..shape.0).all(|row| (y[row] - whole.row_times(row, &x)).norm() < 1e-13));
}

#[test]
fn the_shared_sort_is_the_stable_one() {
    let mut values = Vec::from_iter((0..500).map(|k| (mix(k) % 40, k)));
    let mut sorted = values.clone();
    sorted.sort_by_key(|value| value.0);
    sort_cold(&mut values, |value| value.0 as f64);
    assert_eq!(values, sorted);
}

/// Overlapping patches whose "inverse" is any dense matrix, or halves the residual.
fn check_patches<T: Field, V: Field>() {
    let n = 157;
    // The rows of a node have the same columns, and nodes have up to five rows.
    let node = |row: usize| (2 * row).isqrt() * 3 + row % 3;
    let coupled = |i: usize| Vec::from_iter((0..n).filter(|&j| node(i).abs_diff(node(j)) < 4));
    let lists = matrix::<T>(n, false, coupled);
    let members = |first: usize| {
        Vec::from_iter((first..n.min(first + 11 + first % 37)).map(|row| (row, 1f32)))
    };
    let patches: Lists<f32> = (0..n).step_by(11).map(members).collect();
    let entry = |rows: usize, i: u32, j: u32| match rows % 3 {
        0 => V::from_real(0.5 * f64::from(i == j)),
        _ => noise::<V>(i as usize * n + j as usize).scaled(0.02),
    };
    let invert = |patches: &[&[u32]], inverses: &mut Inverses<V>| {
        for rows in patches {
            let len = rows.len();
            if len % 3 == 0 {
                inverses.push_solver(Box::new(|r| r.iter_mut().for_each(|r| *r = r.scaled(0.5))));
                continue;
            }
            for (k, to) in inverses.push_dense(len).iter_mut().enumerate() {
                *to = entry(len, rows[k % len], rows[k / len]);
            }
        }
        Ok(())
    };
    let relaxation =
        PatchRelaxation::new((&packed(&lists, n), 1.0), &packed(&patches, n), &invert).unwrap();
    let (layout, b) = (relaxation.layout(), noisy::<T>(n, 1));
    for run @ (count, backward, from_zero) in
        [(1, false, true), (2, true, false), (0, false, false)]
    {
        let mut expected = noisy::<T>(n, 2);
        let (mut x, mut r) = (imported::<T, V>(layout, &expected), vec![V::zero(); n]);
        relaxation.run(sweeps(run, true), &imported(layout, &b), &mut x, &mut r);
        expected
            .iter_mut()
            .filter(|_| from_zero)
            .for_each(|x| *x = T::zero());
        for turn in (0..count).flat_map(|_| 0..patches.len()) {
            let rows = &patches[if backward {
                patches.len() - 1 - turn
            } else {
                turn
            }];
            let residuals = Vec::from_iter(
                rows.iter()
                    .map(|&(j, _)| (j, b[j] - row_times(&lists[j], &expected))),
            );
            for (&(i, _), &(j, residual)) in rows
                .iter()
                .flat_map(|i| residuals.iter().map(move |j| (i, j)))
            {
                expected[i] += entry(rows.len(), i as u32, j as u32).cast::<T>() * residual;
            }
        }
        assert_close::<T, V>(&exported(layout, &x), &expected);
        let residual = Vec::from_iter((0..n).map(|i| b[i] - row_times(&lists[i], &expected)));
        assert_close::<T, V>(&exported(layout, &r), &residual);
    }
}

#[test]
fn sweeps_over_patches_equal_plain_ones() {
    check_patches::<f64, f32>();
    check_patches::<f64, f64>();
    check_patches::<Complex64, Complex32>();
    check_patches::<Complex64, Complex64>();
}

#[test]
fn a_dense_inverse_pivots() {
    for (n, stride) in [(1, 1), (2, 4), (13, 13), (45, 48)] {
        let is_zero = |k: usize| n > 1 && k / stride == k % stride;
        let entry = |k: usize| {
            if is_zero(k) {
                Complex64::ZERO
            } else {
                noise(k)
            }
        };
        let mut inverse = Vec::from_iter((0..n * stride).map(entry));
        assert!(dense::invert(&mut inverse, n, 1e-12));
        for (i, j) in (0..n * n).map(|k| (k / n, k % n)) {
            let product: Complex64 = (0..n)
                .map(|k| entry(i * stride + k) * inverse[k * stride + j])
                .sum();
            assert!((product - f64::from(i == j)).norm() < 1e-11);
        }
    }
    assert!(!dense::invert(&mut [1.0, 2.0, 2.0, 4.0], 2, 1e-12));
}
