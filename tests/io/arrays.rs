//! Files that NumPy, SciPy and PETSc wrote, and vectors as text.

use krylov_mg::io::arrays::{self, Role, TwoColumns};
use krylov_mg::{Complex64, Result};

use crate::support::{assert_fails, c, samples};

const VECTORS: Role = Role::Vectors(None);

fn values(bytes: impl AsRef<[u8]>, role: Role) -> Result<Vec<Complex64>> {
    arrays::parse(bytes.as_ref(), "b", role)?.into_array()
}

#[test]
fn each_sample_holds_what_was_written() {
    let o = c(0.0, 0.0);
    let a = [
        c(4.0, 1.0),
        o,
        c(1.0, 0.5),
        c(-1.0, 0.0),
        c(3.0, 0.0),
        o,
        o,
        o,
        c(5.0, 0.0),
    ];
    let (b, mut count) = ([c(1.5, 2.0), c(-2.0, 0.0), c(3e-5, -1.0)], 0);
    for (name, bytes) in
        samples().filter(|(name, _)| cfg!(feature = "gzip") || !name.ends_with("complex.npz"))
    {
        for (letter, role, written) in [('A', Role::Matrix, &a[..]), ('b', VECTORS, &b)] {
            if name
                .split_once('-')
                .is_some_and(|(objects, _)| objects.len() < 3 && objects.contains(letter))
            {
                let expected = written.iter().map(|&value| {
                    if name.contains("real") {
                        c(value.re, 0.0)
                    } else {
                        value
                    }
                });
                assert_eq!(
                    values(&bytes, role).expect(&name),
                    Vec::from_iter(expected),
                    "{name}"
                );
                count += 1;
            }
        }
    }
    assert!(count >= 30, "{count}");
}

#[test]
fn a_binary_file_that_is_cut_short_is_refused() {
    let is_binary = |name: &str| name.starts_with("A-") && !name.ends_with(".mtx");
    for (name, bytes) in samples().filter(|(name, _)| is_binary(name)) {
        // PETSc does not record the type of its values, so half of the complex ones look like all real ones.
        let is_ambiguous = |length: usize| {
            name.ends_with("complex.petsc") && [5 * 8, 9 * 8].contains(&(bytes.len() - length))
        };
        for length in (0..bytes.len()).filter(|&length| !is_ambiguous(length)) {
            assert!(
                values(&bytes[..length], Role::Matrix).is_err(),
                "{name} cut to {length}"
            );
        }
    }
}

#[test]
fn a_changed_value_in_an_archive_is_noticed() {
    let (_, mut bytes) = samples().find(|(name, _)| name == "b-complex.npz").unwrap();
    let value = bytes
        .windows(8)
        .position(|word| word == 1.5f64.to_le_bytes());
    bytes[value.unwrap()] = 1;
    assert_fails(values(bytes, VECTORS), "its array `b` is damaged");
}

#[test]
fn a_complex_number_has_many_spellings() {
    for text in [
        "1.5+2i\n-3i\n4",
        "(1.5+2j)\r\n(-0-3j)\r\n(4+0j)\r\n",
        "1.5 + 2 i\n0 - 3 i\n4.",
        "(1.5,2)\n(0,-3)\n(4,0)",
        "1.5 + 2.0im\n0.0 - 3.0im\n4.0 + 0.0im",
        "\u{feff}Load at 50 Hz\n\nReal;Imag\n1,5;2\n0;-3\n4;0",
        ",re,im\n0,1.5,2\n1,0,-3\n2,4,0",
        "im\tre\n2\t1.5\n-3\t0\n0\t4",
        "re,im\nPa,Pa\n1.5,2 # first\n0,-3 #second\n#####\n4,0",
        "re im\n1.5 2\n0 -3\n4 0",
        "\"1.5+2i\",\"-3i\",\"4\"",
    ] {
        assert_eq!(
            values(text, VECTORS).expect(text),
            [c(1.5, 2.0), c(0.0, -3.0), c(4.0, 0.0)],
            "{text}"
        );
    }
}

#[test]
fn text_that_could_mean_two_things_is_refused() {
    let pairs = "5 6\n7 8\n";
    assert_fails(values(pairs, VECTORS), "--two-columns complex");
    assert_eq!(
        values(pairs, Role::Vectors(Some(TwoColumns::Complex))).unwrap(),
        [c(5.0, 6.0), c(7.0, 8.0)]
    );
    assert_eq!(
        values(pairs, Role::Vectors(Some(TwoColumns::Real))).unwrap(),
        [5.0, 7.0, 6.0, 8.0].map(Complex64::from)
    );
    for (text, cause) in [
        ("1;2;1,234\n", "thousands"),
        ("1\n2 3\n", "has 2 values"),
        ("1\nnan\n", "nan"),
        ("1,,3\n", "missing"),
        ("1\n(2.5)\n", "negative"),
        ("re,im\nn/a,2\n3,4\n", "`n/a,2` is taken for a title"),
        ("title\n", "no numbers"),
        ("index,b\n1,5\n0,6\n", "sort the rows"),
        ("3 -9i\n", "line 1: `3` and `-9i` may be one number or two"),
        ("3\t+9 j\n", "one number or two"),
        ("3\t-9i;\n", "has a tab in it"),
        (
            "re,im\n3,5,9,25\n",
            "line 1: `re,im` has 2 titles, but the rows have 4",
        ),
        ("z\n3,5,9,25\n4,5,8,75\n", "if the commas are decimal"),
        ("# a,b\n3,5,9,25\n4,5,8,75\n", "if the commas are decimal"),
        ("a;b;c;d\n3;9;6;\n", "has 4 titles, but the rows have 3"),
        (
            "# real and imaginary parts of two loads\n3 9 2 6\n",
            "not pairs",
        ),
        (
            "f,re,im\nHz,Pa,Pa\n50,9,2\n",
            "line 1: `f,re,im` names an imaginary",
        ),
        ("re,im\n3,9i\n", "not pairs"),
        (
            "mag,phase,mag,phase\n3,90,2,45\n",
            "a magnitude and a phase",
        ),
    ] {
        assert_fails(values(text, VECTORS), cause);
    }
}

#[test]
fn a_value_that_another_program_failed_to_compute_is_no_comment() {
    let of_c = ["-1.#IND00", "1.#INF00e+000", "1.#QNAN", "1.#J", "1.#inf"];
    for word in of_c.into_iter().chain(["#DIV/0!", "#N/A", "#NAME?", "#NV"]) {
        for before in ["", "3,", "3;", "3\t", "3 ", "3, "] {
            let text = format!("# load\n{before}{word}\n{before}{word}\n");
            assert_fails(values(text, VECTORS), &format!("line 2: `{word}` stands"));
        }
    }
    assert_fails(values("3,9,6,####\n", VECTORS), "`####` stands");
}

#[test]
fn pairs_are_found_in_any_row_of_titles() {
    for titles in [
        "re,im,re,im\nPa,Pa,Pa,Pa",
        "port 1,,port 2,\nRe p,Im p,Re p,Im p",
        "re,im,re,im\n,Pa,,Pa",
        "re,im,re,im\n# measured",
    ] {
        let read = values(format!("{titles}\n3,9,2,6\n"), VECTORS);
        assert_eq!(read.expect(titles), [c(3.0, 9.0), c(2.0, 6.0)]);
    }
}

#[test]
fn a_column_that_counts_the_rows_is_never_taken_for_values() {
    let rows = "1 3.5 9.5\n2 3.5 9.5\n3 3.5 9.5\n4 3.5 9.5\n";
    let complex = Role::Vectors(Some(TwoColumns::Complex));
    for role in [VECTORS, complex, Role::Table] {
        assert_fails(values(rows, role), "`index`");
    }
    assert_fails(values("5 3 9 2\n", complex), "has 4 real columns");
    let titled = values(format!("index a b\n{rows}"), complex);
    assert_eq!(titled.unwrap(), [c(3.5, 9.5); 4]);
}

#[test]
fn other_programs_write_matrix_market_in_their_own_ways() {
    for text in [
        "%%MatrixMarket vector coordinate real general\n2\n1 5.0\n2 6.0\n",
        "%%MatrixMarket matrix coordinate real general\n2 1 2\n1.000000000000000000e+00 1.0 5\n2.0e0 1 6\n",
    ] {
        assert_eq!(values(text, VECTORS).unwrap(), [c(5.0, 0.0), c(6.0, 0.0)]);
    }
    assert_fails(
        values(
            "%%MatrixMarket matrix coordinate real general\n2 1 1\n1.5 1 5\n",
            VECTORS,
        ),
        "whole number",
    );
}

#[test]
fn a_foreign_format_is_named_with_a_way_to_convert_it() {
    for (file, advice) in [
        ("foreign.mat", "scipy.io.loadmat"),
        ("foreign.rb", "scipy.io.hb_read"),
        ("upright.msh", "--mesh"),
    ] {
        let (_, bytes) = samples().find(|(name, _)| name == file).unwrap();
        assert_fails(values(&bytes, Role::Matrix), advice);
        assert_fails(values(&bytes, VECTORS), advice);
    }
}

#[test]
fn a_vector_is_written_as_numpy_writes_it() {
    let folder = tempfile::tempdir().unwrap();
    let (path, b) = (
        folder.path().join("x.npy"),
        [c(1.5, 2.0), c(-2.0, 0.0), c(3e-5, -1.0)],
    );
    arrays::write(&path, (3, 1), &b).unwrap();
    let (_, numpy) = samples().find(|(name, _)| name == "b-complex.npy").unwrap();
    let written = std::fs::read(&path).unwrap();
    assert_eq!(written[written.len() - 48..], numpy[128..]);
    assert_eq!(values(written, VECTORS).unwrap(), b);
}
