//! Files that must be read.

use std::collections::BTreeMap;
use std::fmt::Write;

use krylov_mg::{Complex64, Csr};

use crate::support::{c, file, parse};

const CLEAN: &str = "%%MatrixMarket matrix coordinate complex general\n% note\n2 3 3\n\
                     1 1 1500 -2\n1 3 0.25 0\n2 2 -3 1e-120\n";

#[track_caller]
fn assert_reads_as_clean(bytes: impl AsRef<[u8]>) {
    let values = vec![c(1500.0, -2.0), c(0.25, 0.0), c(-3.0, 1e-120)];
    let expected = Csr::new((2, 3), vec![0, 2, 3], vec![0, 2, 1], values);
    let read = parse(bytes).unwrap();
    assert_eq!(read.warnings(), [""; 0]);
    assert_eq!(read.into_csr::<Complex64>().unwrap(), expected);
}

fn rows_of(text: &str) -> Vec<Vec<Complex64>> {
    let matrix = parse(text).unwrap().into_csr::<Complex64>().unwrap();
    let dense = matrix.to_dense();
    dense.rows().into_iter().map(|row| row.to_vec()).collect()
}

fn real<const N: usize>(rows: [[i32; N]; N]) -> Vec<Vec<Complex64>> {
    rows.map(|row| row.map(|x| c(x.into(), 0.0)).to_vec())
        .to_vec()
}

#[track_caller]
fn assert_warns(text: &str, expected: &str) {
    let warnings = parse(text).unwrap().warnings().to_vec();
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert!(
        warnings[0].starts_with("A.mtx: ") && warnings[0].contains(expected),
        "{warnings:?}"
    );
}

#[test]
fn layout_and_letter_case_do_not_matter() {
    assert_reads_as_clean(CLEAN);
    assert_reads_as_clean(CLEAN.to_uppercase());
    assert_reads_as_clean(CLEAN.to_lowercase());
    assert_reads_as_clean(&CLEAN[1..]);
    assert_reads_as_clean(format!("\n% preamble\n  {CLEAN}\x1a"));
    assert_reads_as_clean(CLEAN.replace(' ', "\t"));
    for line_end in ["\r", "\r\n", " \n\n\t ", "\n% remark\n", " % remark\n"] {
        assert_reads_as_clean(CLEAN.replace('\n', line_end));
    }
}

#[test]
fn every_spelling_of_a_number_is_read() {
    for spelling in [
        "1.5D+03",
        "1.5d3",
        "+1500.",
        ".15E4",
        "001500.000000000000000000000000",
    ] {
        assert_reads_as_clean(CLEAN.replace("1500", spelling));
    }
    assert_reads_as_clean(CLEAN.replace("1e-120", "0.1-119"));
    assert_reads_as_clean(CLEAN.replace("\n1 3", "\n+1 0000000000000000000000003"));
}

#[test]
fn every_encoding_is_read() {
    let accented = CLEAN.replace("note", "Müller, Ċ 𝔸");
    let marked = format!("\u{feff}{accented}");
    assert_reads_as_clean(&marked);
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_reads_as_clean(Vec::from_iter(marked.encode_utf16().flat_map(unit)));
    }
    let latin1 = CLEAN.replace("note", "Müller");
    assert_reads_as_clean(Vec::from_iter(latin1.chars().map(|c| c as u8)));
}

#[cfg(feature = "gzip")]
#[test]
fn gzip_is_read_in_one_member_or_several() {
    use crate::support::gzip;

    assert_reads_as_clean(gzip(CLEAN));
    assert_reads_as_clean([gzip(&CLEAN[..60]), gzip(&CLEAN[60..])].concat());
}

#[test]
fn real_symmetries_are_mirrored() {
    let symmetric = real([[1, 2, 3], [2, 4, 5], [3, 5, 6]]);
    let skew = real([[0, -2, -3], [2, 0, -5], [3, 5, 0]]);
    let lower = "3 3 6; 1 1 1; 2 1 2; 3 1 3; 2 2 4; 3 2 5; 3 3 6";
    let upper = "3 3 6; 1 1 1; 1 2 2; 1 3 3; 2 2 4; 2 3 5; 3 3 6";
    for (kind, body, expected) in [
        ("coordinate real symmetric", lower, &symmetric),
        ("coordinate integer symmetric", upper, &symmetric),
        ("coordinate real hermitian", lower, &symmetric),
        ("array real symmetric", "3 3; 1; 2; 3; 4; 5; 6", &symmetric),
        (
            "coordinate real skew-symmetric",
            "3 3 3; 2 1 2; 3 1 3; 3 2 5",
            &skew,
        ),
        ("array integer skew-symmetric", "3 3; 2; 3; 5", &skew),
        (
            "array real general",
            "3 3; 0; 2; 3; -2; 0; 5; -3; -5; 0",
            &skew,
        ),
        (
            "coordinate pattern symmetric",
            "2 2 2; 1 1; 2 1",
            &real([[1, 1], [1, 0]]),
        ),
        (
            "coordinate pattern general",
            "2 2 1; 2 1",
            &real([[0, 0], [1, 0]]),
        ),
    ] {
        let text = file(kind, body);
        assert_eq!(&rows_of(&text), expected, "{kind}");
        assert_eq!(parse(&text).unwrap().warnings(), [""; 0], "{kind}");
    }
}

#[test]
fn complex_symmetries_are_mirrored_and_never_doubled() {
    let zero = Complex64::ZERO;
    for (symmetry, upper, array) in [
        ("symmetric", c(2.0, 3.0), "2 2; 0 0; 2 3; 0 0"),
        ("hermitian", c(2.0, -3.0), "2 2; 0 0; 2 3; 0 0"),
        ("skew-symmetric", c(-2.0, -3.0), "2 2; 2 3"),
    ] {
        let expected = [[zero, upper], [c(2.0, 3.0), zero]];
        let kind = format!("coordinate complex {symmetry}");
        let both = file(
            &kind,
            &format!("2 2 2; 1 2 {} {}; 2 1 2 3", upper.re, upper.im),
        );
        assert_eq!(rows_of(&file(&kind, "2 2 1; 2 1 2 3")), expected);
        assert_eq!(
            rows_of(&file(&format!("array complex {symmetry}"), array)),
            expected
        );
        assert_eq!(rows_of(&both), expected);
        assert_warns(&both, "both triangles are listed; they agree");
    }
}

#[test]
fn triangles_are_compared_after_summing_and_up_to_rounding() {
    let body = "2 2 4; 1 1 7; 2 1 1; 1 2 3.0000000000000004; 2 1 2";
    let text = file("coordinate real symmetric", body);
    assert_eq!(rows_of(&text), real([[7, 3], [3, 0]]));
}

#[test]
fn entries_listed_once_on_either_side_are_mirrored() {
    let text = file("coordinate real symmetric", "3 3 2; 2 1 5; 1 3 4");
    assert_eq!(rows_of(&text), real([[0, 5, 4], [5, 0, 0], [4, 0, 0]]));
    assert_warns(&text, "each was mirrored");
}

#[test]
fn a_diagonal_that_breaks_the_symmetry_is_kept_with_a_warning() {
    for text in [
        file("coordinate complex hermitian", "1 1 1; 1 1 1 2"),
        file("array complex hermitian", "1 1; 1 2"),
        file("coordinate complex skew-symmetric", "1 1 1; 1 1 1 2"),
    ] {
        assert_eq!(rows_of(&text), [[c(1.0, 2.0)]]);
        assert_warns(&text, "diagonal entry (1, 1)");
    }
}

#[test]
fn a_last_number_without_a_line_end_is_read_with_a_warning() {
    assert_eq!(rows_of(CLEAN.trim_end()), rows_of(CLEAN));
    assert_warns(CLEAN.trim_end(), "may have been cut short");
}

#[test]
fn entries_are_sorted_and_summed_and_zeros_stay() {
    let text = file(
        "coordinate real general",
        "2 3 5; 2 3 1; 1 2 0; 2 1 4; 2 3 2; 1 1 5",
    );
    let expected = Csr::new(
        (2, 3),
        vec![0, 2, 4],
        vec![0, 1, 0, 2],
        vec![5.0, 0.0, 4.0, 3.0],
    );
    assert_eq!(parse(text).unwrap().into_csr::<f64>().unwrap(), expected);
}

#[test]
fn every_small_pattern_is_read_from_the_order_by_columns() {
    for pattern in 0..512_u32 {
        let mut expected = [[0; 3]; 3];
        let mut body = format!("3 3 {}", pattern.count_ones());
        for k in (0..9).filter(|k| pattern >> k & 1 == 1) {
            expected[k % 3][k / 3] = k as i32 + 1;
            write!(body, "; {} {} {}", k % 3 + 1, k / 3 + 1, k + 1).unwrap();
        }
        assert_eq!(
            rows_of(&file("coordinate real general", &body)),
            real(expected)
        );
    }
}

#[test]
fn every_form_of_vector_is_read() {
    for text in [
        file("array real general", "3 1; 1; 0; 3"),
        file("array complex general", "1 3; 1 0; 0 0; 3 -0"),
        file("coordinate real general", "3 1 2; 3 1 3; 1 1 1"),
        file("coordinate real general", "1 3 2; 1 3 3; 1 1 1"),
        file("array real general", "3; 1; 0; 3").replace("matrix", "vector"),
        file("coordinate real general", "3 3; 3 1; 1 1; 3 2").replace("matrix", "vector"),
    ] {
        let read = parse(&text).unwrap();
        assert_eq!(read.is_complex(), text.contains("complex"));
        assert_eq!(
            read.into_vector::<f64>().unwrap(),
            [1.0, 0.0, 3.0],
            "{text}"
        );
    }
}

#[test]
fn columns_are_dense_from_either_format() {
    for text in [
        file("array real general", "3 2; 1; 0; 2; 0; 3; 0"),
        file("coordinate real general", "3 2 3; 1 1 1; 2 2 3; 3 1 2"),
    ] {
        let read = parse(text).unwrap();
        assert_eq!(read.shape(), (3, 2));
        assert_eq!(read.clone().into_csr::<f64>().unwrap().nnz(), 3);
        assert_eq!(
            read.into_columns::<f64>().unwrap(),
            [[1.0, 0.0, 2.0], [0.0, 3.0, 0.0]]
        );
    }
}

#[test]
fn empty_and_nearly_empty_matrices_are_read() {
    for (kind, body, shape, stored) in [
        ("coordinate pattern general", "0 0 0", (0, 0), 0),
        ("array real general", "3 0", (3, 0), 0),
        ("array real general", "0 3", (0, 3), 0),
        ("array real skew-symmetric", "1 1", (1, 1), 0),
        (
            "coordinate real general",
            "1000000 1000000 1; 5 5 1",
            (1_000_000, 1_000_000),
            1,
        ),
    ] {
        let matrix = parse(file(kind, body)).unwrap().into_csr::<f64>().unwrap();
        assert_eq!((matrix.shape(), matrix.nnz()), (shape, stored));
    }
}

#[test]
fn a_large_file_is_summed_in_its_own_order_on_any_number_of_threads() {
    let (n, count) = (700_u32, 200_000);
    let mut text = file("coordinate real symmetric", &format!("{n} {n} {count}"));
    let mut expected = BTreeMap::new();
    for k in 0..count {
        let (a, b) = (k * 7919 % n, k * 1031 % 97);
        let (row, column, value) = (a.max(b), a.min(b), f64::from(k).sin());
        writeln!(text, "{} {} {value:e}", row + 1, column + 1).unwrap();
        *expected.entry((row, column)).or_insert(0.0) += value;
        if row != column {
            *expected.entry((column, row)).or_insert(0.0) += value;
        }
    }
    for threads in [1, 2, 3, 5] {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        let matrix = pool.install(|| parse(&text)?.into_csr::<f64>()).unwrap();
        let found = matrix.iter().map(|(&value, position)| (position, value));
        assert!(found.eq(expected.clone()), "{threads} threads");
    }
}
