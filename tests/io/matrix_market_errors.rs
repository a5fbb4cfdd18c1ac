//! Files that must be refused, and the messages.

use krylov_mg::Error;
use krylov_mg::io::MatrixMarket;

use crate::support::{assert_fails, file, parse};

const REAL: &str = "coordinate real general";

#[test]
fn a_bad_entry_is_located_and_explained() {
    for (entry, cause) in [
        ("0 1 1", "the row index is 0"),
        ("1 3 1", "the column index 3 is out of range 1 to 2"),
        ("-1 1 1", "the row index `-1` is negative"),
        ("1.5 1 1", "the row index `1.5` is not a whole number"),
        (
            "18446744073709551617 1 1",
            "the row index `18446744073709551617` is too large",
        ),
        (
            "1,1,1",
            "the row index `1,1,1` is not a whole number; separate numbers by spaces",
        ),
        ("1 1", "the value is missing"),
        ("1 1 1,5", "the value `1,5` has a comma"),
        ("1 1 NaN", "the value `NaN` is not finite"),
        ("1 1 -inf", "the value `-inf` is not finite"),
        ("1 1 1e999", "the value `1e999` overflows"),
        ("1 1 1D999", "the value `1D999` overflows"),
        ("1 1 1.5-2", "the value `1.5-2` is not a number"),
        ("1 1 0x10", "the value `0x10` is not a number"),
        ("1 1 −1", "the value `\\u{2212}1` is not a number"),
        ("1 1 1\0", "unexpected `\\u{0}` after a whole entry"),
        ("1 1 1 2", "unexpected `2` after a whole entry"),
    ] {
        let text = file(REAL, &format!("2 2 2; 2 2 1; % note; {entry}"));
        for line_end in ["\n", "\r\n", "\r"] {
            assert_fails(
                parse(text.replace('\n', line_end)),
                &format!("A.mtx, line 5: {cause}"),
            );
        }
    }
    let text = file("array complex general", "1 1; 1");
    assert_fails(parse(text), "line 3: the imaginary part is missing");
}

#[test]
fn a_bad_header_is_explained() {
    assert_fails(parse(""), "the file is empty");
    assert_fails(parse("2 2 1\n1 1 1\n"), "line 1: expected a banner");
    for (kind, body, cause) in [
        (
            "coordinate real",
            "1 1 0",
            "line 1: the banner lacks its symmetry",
        ),
        (
            "coordinate quaternion general",
            "1 1 0",
            "line 1: unknown field `quaternion`",
        ),
        (
            "coordinate real general symmetric",
            "1 1 0",
            "line 1: unexpected `symmetric`",
        ),
        (
            "array pattern general",
            "1 1",
            "line 1: an `array` cannot have the field `pattern`",
        ),
        (REAL, "% only this", "ends before its size line"),
        (REAL, "2 2", "line 2: the number of entries is missing"),
        (
            "array real general",
            "1 1 1; 1",
            "line 2: the size line has more",
        ),
        (
            "array real symmetric",
            "2 3",
            "line 2: a symmetric matrix must be square, not 2 × 3",
        ),
    ] {
        assert_fails(parse(file(kind, body)), cause);
    }
}

#[test]
fn the_number_of_entries_must_be_as_announced() {
    assert_fails(
        parse(file(REAL, "2 2 1; 1 1 1; 2 2 1")),
        "line 4: too many entries",
    );
    assert_fails(
        parse(file(REAL, "2 2 2; 1 1 1")),
        "line 2: too few entries: the size line calls for 2, but the file ends after 1",
    );
    assert_fails(
        parse(file("array real symmetric", "2 2; 1; 2; 2; 1")),
        "line 6: too many",
    );
}

#[test]
fn lines_are_counted_across_blocks() {
    // One of the seven shifts puts a block's end between CR and LF.
    for shift in 0..7 {
        let text = |announced: usize, last: &str| {
            let header = file(REAL, &format!("1 1 {announced}{}", " ".repeat(shift)));
            format!("{header}{}{last}", "1 1 1\r\n".repeat(100_000))
        };
        assert_fails(
            parse(text(100_001, "1 2 1\r\n")),
            "line 100003: the column index",
        );
        assert_fails(
            parse(text(90_000, "1 2 1\r\n")),
            "line 90003: too many entries",
        );
    }
}

#[test]
fn nothing_is_allocated_on_the_word_of_the_header() {
    for (kind, body, cause) in [
        (REAL, "9 9 1000000000000; 1 1 1", "too few entries"),
        (
            REAL,
            "2000000000 2000000000 1000000000000; 1 1 1",
            "too few entries",
        ),
        (
            "array real symmetric",
            "4000000000 4000000000; 1",
            "too few entries",
        ),
        (
            REAL,
            "2000000000 1 1; 1 1 1",
            "line 2: 2000000000 × 1 is too large",
        ),
        (REAL, "1 2000000000 1; 1 1 1", "is too large"),
        (
            REAL,
            "4294967296 1 1000000000000; 1 1 1",
            "at most 4294967295",
        ),
        ("array real general", "2000000000 0", "is too large"),
        (
            "array real general",
            "18446744073709551615 18446744073709551615",
            "is too large",
        ),
    ] {
        assert_fails(parse(file(kind, body)), cause);
    }
    for sizes in ["100000 100000 0", "0 30000000 0"] {
        let read = parse(file(REAL, sizes)).unwrap();
        assert!(matches!(
            read.into_columns::<f64>(),
            Err(Error::TooLarge(_))
        ));
    }
    assert_fails(parse(vec![0; 2 << 20]), "a line is longer than 1 MiB");
}

#[test]
fn triangles_that_disagree_are_refused() {
    for (symmetry, body, cause) in [
        (
            "symmetric",
            "2 2 2; 2 1 1 0; 1 2 2 0",
            "(1, 2) is 2.0 and (2, 1) is 1.0",
        ),
        ("hermitian", "2 2 2; 2 1 1 1; 1 2 1 1", "(1, 2) is 1.0+1.0i"),
        ("skew-symmetric", "2 2 2; 2 1 1 0; 1 2 1 0", "they disagree"),
        (
            "symmetric",
            "3 3 3; 2 1 1 0; 1 2 1 0; 3 1 1 0",
            "(1, 3) is absent",
        ),
    ] {
        assert_fails(
            parse(file(&format!("coordinate complex {symmetry}"), body)),
            cause,
        );
    }
}

#[test]
fn a_sum_that_overflows_is_refused() {
    let text = file(REAL, "2 2 2; 2 1 1e308; 2 1 1e308");
    assert_fails(parse(text), "repeated entries (2, 1) overflows");
}

#[test]
fn conversions_lose_nothing_silently() {
    for text in [
        file("coordinate complex general", "2 2 2; 1 1 1 0; 2 1 0 1e-300"),
        file("array complex general", "2 2; 1 0; 0 1e-300; 0 0; 0 0"),
    ] {
        let read = parse(text).unwrap();
        assert_fails(
            read.clone().into_csr::<f64>(),
            "A.mtx: entry (2, 1) has an imaginary part",
        );
        assert_fails(
            read.into_vector::<f64>(),
            "expected a vector, found a 2 × 2 matrix",
        );
    }
}

#[test]
fn other_containers_are_named() {
    assert_fails(parse(b"BZh91AY"), "bzip2");
    assert_fails(parse(b"PK\x03\x04"), "zip archive");
    assert_fails(
        parse([&[b'a'; 257][..], b"ustar\0"].concat()),
        "tar archive",
    );
    for wide in [&b"%\0%\0M\0"[..], b"\xff\xfe\0\0%\0\0\0"] {
        assert_fails(parse(wide), "save text as UTF-8");
    }
    assert_fails(MatrixMarket::read("no-such-file.mtx"), "no-such-file.mtx: ");
}

#[cfg(not(feature = "gzip"))]
#[test]
fn gzip_is_refused_by_name_without_its_feature() {
    assert_fails(parse(b"\x1f\x8b\x08"), "the feature `gzip`");
}

#[cfg(feature = "gzip")]
#[test]
fn gzip_that_is_cut_short_or_damaged_is_refused() {
    let mut bytes = crate::support::gzip(file(REAL, "1 1 1; 1 1 1.25"));
    for length in 2..bytes.len() {
        assert_fails(
            parse(&bytes[..length]),
            "the gzip data is damaged or cut short",
        );
    }
    let checksum = bytes.len() - 8;
    bytes[checksum] ^= 1;
    assert_fails(parse(bytes), "the gzip data is damaged");
}

#[cfg(feature = "gzip")]
#[test]
fn gzip_expansion_is_bounded() {
    use crate::support::gzip;

    let mebibyte = gzip(format!("{:<1023}\n", '%').repeat(1024));
    let bomb = [gzip(file(REAL, "1 1 0")), mebibyte.repeat(1000)].concat();
    assert_fails(parse(bomb), "expands beyond 128 MiB");
}
