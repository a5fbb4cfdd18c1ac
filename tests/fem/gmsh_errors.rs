//! Gmsh files that are refused.

use krylov_mg::Error;

use crate::gmsh_fixtures::{VERSION_2, VERSION_4, binary, edit, listing, parse};
use crate::support::failure;

#[track_caller]
fn assert_faults(text: &str, cases: &[(&str, &str, usize, &str)]) {
    for &(old, new, line, cause) in cases {
        let damaged = edit(text, old, new);
        for line_end in ["\n", "\r\n", "\r"] {
            let place = format!("m.msh, line {line}: ");
            failure(parse(damaged.replace('\n', line_end)), &[&place, cause]);
        }
    }
}

#[test]
#[rustfmt::skip]
fn faults_in_version_2_have_a_line_and_a_cause() {
    assert_faults(VERSION_2, &[
        ("2.2 0 8", "2.2 7 8", 2, "file type is 7"),
        ("2.2 0 8", "2,2 0 8", 2, r#"expected the version, found "2,2""#),
        ("\"copper\"", "\"copper", 8, "a name in quotes"),
        ("$Nodes\n4", "$Nodes\n1000000000000", 16, r#"expected a node tag, found "$EndNodes""#),
        ("$Nodes\n4", "$Nodes\n3", 15, r#"expected "$EndNodes""#),
        ("$Nodes\n4", "$Nodes\n-4", 11, "the number of nodes"),
        ("$Nodes\n4", "Nodes\n4", 16, "expected a new section"),
        ("40 1 0 0", "40 1,5 0 0", 13, r#"expected a coordinate, found "1,5""#),
        ("40 1 0 0", "40 1 0", 13, "found the end of the line"),
        ("40 1 0 0", "40 1 0 0 0", 13, "expected the end of the line"),
        ("40 1 0 0", "40 nan 0 0", 13, "a coordinate is NaN"),
        ("40 1 0 0", "40 1e999 0 0", 13, "a coordinate is inf"),
        ("40 1 0 0", "10 1 0 0", 13, "node 10 is defined twice"),
        ("40 1 0 0", "40 2 2 0", 22, "is degenerate"),
        ("40 1 0 0", "40 -1 0 0", 23, "overlaps"),
        ("10 7 20", "10 8 20", 23, "node 8, which the file does not define"),
        ("2 40 20", "2 40 0", 21, "node 0, which the file does not define"),
        ("5 2 0", "5 999 0", 23, "element type 999"),
        ("5 2 0", "5 2 2000000000", 23, "expected a tag"),
        ("4 2 2 5", "4 2 2 -2147483648", 22, "too large"),
        ("$EndElements", "$EndElements\n$Notes", 25, r#"before this section's "$EndNotes""#),
        ("$EndElements", "$EndElements\n$MeshFormat", 25, "several meshes"),
    ]);
}

#[test]
#[rustfmt::skip]
fn faults_in_version_4_have_a_line_and_a_cause() {
    assert_faults(VERSION_4, &[
        ("4.1 0 8", "4.1 1 2", 2, "data size is 2"),
        ("3 4 7 40", "3 1000000000000 7 40", 19, "declares 1000000000000 nodes, but its blocks hold 4"),
        ("3 4 7 40", "1000000000000 4 7 40", 31, "expected a dimension"),
        ("2 2 1 1\n", "2 2 1 1000000000000\n", 30, "expected a node tag"),
        ("2 2 1 1\n", "2 2 0 1\n", 30, "expected the end of the line"),
        ("2 2 1 1\n", "4 2 1 1\n", 28, "dimension of 0 to 3"),
        ("2 5 -6", "65 5 -6", 13, "the limit is 64"),
        ("2 2 2 1", "1 2 2 1", 40, "dimension 1 cannot hold triangles"),
        ("$EndElements", "$EndElements\n$Entities", 43, "before the elements"),
    ]);
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let nodes = [
        "1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0", "5 0 0 1", "6 1 0 1",
    ];
    let with = |elements: &[&str]| listing(&nodes, elements).into_bytes();
    for (bytes, name) in [
        (
            with(&["1 2 0 1 2 3", "2 3 0 1 2 3 4"]),
            "quadrilaterals (1)",
        ),
        (
            with(&["1 6 0 1 2 3 4 5 6", "2 7 0 1 2 3 4 5"]),
            "prisms (1) and pyramids (1)",
        ),
        (with(&["1 5 0 1 2 3 4 5 6 7 8"]), "hexahedra"),
        (with(&["1 2 0 1 2 3", "2 2 0 1 2 5"]), "surface in space"),
        (with(&["1 1 0 1 2"]), "only lines or points"),
        (edit(VERSION_4, "4.1", "4").into(), r#"version "4""#),
        ("$NOD\n0\n$ENDNOD\n".into(), r#"version "1""#),
        (b"\x1f\x8b\x08".into(), "gzip"),
    ] {
        let error = failure(parse(bytes), &["m.msh: ", name]);
        assert!(matches!(error, Error::Unsupported(_)));
    }
    failure(parse(""), &["not a Gmsh mesh"]);
    failure(parse("Point(1) = {0, 0, 0};"), &["not a Gmsh mesh"]);
    failure(parse(listing(&nodes, &[])), &["no elements"]);
}

#[test]
fn a_file_cut_short_is_an_error() {
    for bytes in [
        VERSION_2.into(),
        VERSION_4.into(),
        binary(2, false, 8),
        binary(4, true, 4),
    ] {
        let end = bytes.windows(12).position(|word| word == b"$EndElements");
        for length in 0..end.unwrap() + 12 {
            failure(parse(&bytes[..length]), &["m.msh"]);
        }
    }
    let bytes = binary(2, false, 8);
    failure(
        parse(&bytes[..bytes.len() - 20]),
        &["at byte", "the end of the file"],
    );
}

#[test]
fn any_one_damaged_byte_gives_a_mesh_or_names_the_file() {
    for original in [VERSION_4.into(), binary(2, true, 4), binary(4, false, 8)] {
        for place in 0..original.len() {
            for byte in [0, 0x7f, 0xff, b'\n', b'9', b'$'] {
                let mut bytes = original.clone();
                bytes[place] = byte;
                match parse(bytes) {
                    Ok(file) => assert!(file.into_mesh().cell_count() > 0),
                    Err(error) => assert!(error.to_string().starts_with("m.msh"), "{error}"),
                }
            }
        }
    }
}
