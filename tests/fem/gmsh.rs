//! Gmsh files that are read.

use krylov_mg::Error;
use krylov_mg::fem::{Boundary, Group, Mesh, Problem};
use krylov_mg::io::Gmsh;

use crate::gmsh_fixtures::{VERSION_2, VERSION_4, binary, edit, listing, parse};
use crate::support::{facet_measure, failure, measure, solve};

fn names(groups: &[Group]) -> Vec<String> {
    groups.iter().map(ToString::to_string).collect()
}

#[track_caller]
fn assert_is_the_square(bytes: impl AsRef<[u8]>) {
    let file = parse(bytes).unwrap();
    assert_eq!(file.warnings(), [""; 0]);
    let mesh = file.into_mesh();
    let nodes: Vec<_> = mesh.nodes().collect();
    assert_eq!(
        nodes,
        [[0., 0., 0.], [1., 0., 0.], [1., 1., 0.], [0., 1., 0.]]
    );
    let cells: Vec<_> = mesh
        .cells()
        .map(|c| (c.nodes().to_vec(), c.group()))
        .collect();
    assert_eq!(cells, [(vec![0, 1, 2], 5), (vec![0, 2, 3], 0)]);
    assert_eq!(names(mesh.cell_groups()), [r#"5 "copper""#]);
    assert_eq!(
        names(mesh.facet_groups()),
        [r#"5 "left side""#, r#"6 "wände""#]
    );
    assert_eq!(
        [5, 6].map(|group| facet_measure(&mesh, group).round()),
        [1.0, 2.0]
    );
}

/// The mesh of a file that is read with exactly one warning.
#[track_caller]
fn with_warning(text: &str, warning: &str) -> Mesh {
    let file = parse(text).unwrap();
    assert!(
        matches!(file.warnings(), [only] if only.contains(warning)),
        "{file:?}"
    );
    file.into_mesh()
}

#[test]
fn every_version_byte_order_and_width() {
    assert_is_the_square(VERSION_2);
    assert_is_the_square(VERSION_4);
    for version in [2, 4] {
        for (big_endian, width) in [(false, 4), (false, 8), (true, 4), (true, 8)] {
            assert_is_the_square(binary(version, big_endian, width));
        }
    }
}

#[test]
fn text_as_editors_and_other_programs_save_it() {
    for text in [VERSION_2, VERSION_4] {
        for line_end in ["\r\n", "\r", " \t\n\n  "] {
            assert_is_the_square(text.replace('\n', line_end));
        }
        assert_is_the_square(text.trim_end());
        assert_is_the_square(text.replace(" 0", "\t 0").replace("Nodes", "NODES"));
        assert_is_the_square(text.replace("0 1 0\n", "-0.0 0.1D+01 +0e0\n"));
        let marked = format!("\u{feff}{text}");
        assert_is_the_square(&marked);
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_is_the_square(Vec::from_iter(marked.encode_utf16().flat_map(unit)));
        }
    }
}

#[test]
fn unknown_sections_are_skipped() {
    let comments = "$Comments\n$Nodes\nanything\n$EndComments\n";
    for text in [VERSION_2, VERSION_4] {
        let inside = edit(text, "$Elements", &format!("{comments}$Elements"));
        assert_is_the_square(format!("{comments}{inside}{comments}"));
    }
}

#[test]
fn parametric_nodes_of_version_2() {
    let text = edit(
        &VERSION_2.replace("Nodes", "ParametricNodes"),
        "10 0 0 0\n40 1 0 0\n20 1 1 0\n7 0 1 0",
        "10 0 0 0 0 1\n40 1 0 0 1 1 0.5\n20 1 1 0 2 1 0.5 0.5\n7 0 1 0 3 1",
    );
    assert_is_the_square(text);
}

#[test]
fn a_partitioned_mesh_has_the_groups_of_the_whole() {
    // Curve 8 is the cut along the diagonal, and carries the surface's tag.
    let partitions = "$PartitionedEntities\n2\n0\n0 1 1 0
        8 2 1 2 1 2 0 0 0 1 1 0 1 5 0
        9 2 1 1 1 0 0 0 1 1 0 1 5 0\n$EndPartitionedEntities\n$Nodes";
    let text = edit(VERSION_4, "$Nodes", partitions);
    let text = edit(&text, "4 4 1 4", "5 5 1 5\n1 8 1 1\n5 10 20");
    assert_is_the_square(edit(&text, "2 1 2 1\n", "2 9 2 1\n"));
}

#[test]
fn a_facet_in_two_groups_takes_the_later_condition_once() {
    let mesh = parse(VERSION_4).unwrap().into_mesh().refine(2).unwrap();
    let problem = Problem::new(&mesh).dirichlet("wände", 0.0);
    let u = solve(&problem.neumann("left side", 1.0));
    assert!(
        u.iter()
            .zip(mesh.nodes())
            .all(|(u, p)| (u - (1.0 - p[0])).norm() < 1e-13)
    );
}

#[test]
fn tetrahedra_with_a_group_of_triangles() {
    let nodes = ["1 0 0 0", "2 3 0 0", "3 0 2 0", "4 0 0 1"];
    let text = listing(&nodes, &["1 4 1 2 1 3 2 4", "2 2 1 8 1 2 3", "3 1 1 9 1 2"]);
    let mesh = with_warning(&text, "physical groups of lines");
    assert_eq!(mesh.dimension(), 3);
    assert!((measure(&mesh) - 1.0).abs() < 1e-14);
    assert!((facet_measure(&mesh, 8) - 3.0).abs() < 1e-14);
}

#[test]
fn second_order_cells_keep_their_corners() {
    let nodes = [
        "4 .5 0 0",
        "1 0 0 0",
        "2 1 0 0",
        "5 .6 .6 0",
        "3 0 1 0",
        "6 0 .5 0",
    ];
    let text = listing(&nodes, &["1 9 0 1 2 3 4 5 6", "2 8 1 3 2 3 5"]);
    let mesh = with_warning(&text, "second order");
    assert_eq!(
        Vec::from_iter(mesh.nodes()),
        [[0., 0., 0.], [1., 0., 0.], [0., 1., 0.]]
    );
    assert!((facet_measure(&mesh, 3) - 2f64.sqrt()).abs() < 1e-14);
}

#[test]
fn whatever_is_left_out_or_changed_is_reported() {
    let unused = edit(VERSION_2, "4\n10 0", "5\n99 5 5 5\n10 0");
    assert_eq!(with_warning(&unused, "1 node in no cell").node_count(), 4);

    let stray = edit(VERSION_2, "2 40 20", "2 40 7");
    let mesh = with_warning(&stray, "1 line that no cell has as a side");
    assert!((facet_measure(&mesh, 6) - 1.0).abs() < 1e-14);

    let raised = listing(&["1 0 0 2", "2 1 0 2", "3 0 1 2"], &["1 2 0 1 2 3"]);
    assert!(
        with_warning(&raised, "from z = 2.0")
            .nodes()
            .all(|p| p[2] == 0.0)
    );

    let nodes = [
        "1 0 0 0", "2 1 0 0", "3 0 1 0", "4 1 0 0", "5 1 1 0", "6 0 1 0",
    ];
    let unmerged = listing(&nodes, &["1 2 0 1 2 3", "2 2 0 4 5 6"]);
    assert_eq!(with_warning(&unmerged, "2 pieces").node_count(), 6);
}

#[test]
fn a_cell_in_several_groups_stays_in_the_smallest() {
    let nodes = ["1 0 0 0", "2 1 0 0", "3 1 1 0", "4 0 1 0"];
    let text = listing(&nodes, &["1 2 1 1 1 2 3", "2 2 1 1 1 3 4", "3 2 1 2 1 3 4"]);
    let mesh = with_warning(&text, "1 cell listed twice or in several groups");
    assert_eq!(
        Vec::from_iter(mesh.cells().map(|cell| cell.group())),
        [1, 2]
    );
}

#[test]
fn periodic_sides_are_never_silently_natural() {
    let text = format!("{VERSION_2}$Periodic\n1\n1 2 1\n2\n40 10\n20 7\n$EndPeriodic\n");
    let mesh = with_warning(&text, "periodic links").refine(1).unwrap();
    assert_eq!(Problem::new(&mesh).unknowns_per_level().unwrap(), [1]);
    let explicit = Problem::new(&mesh)
        .neumann(Boundary::All, 0.0)
        .dirichlet(5, 1.0);
    assert_eq!(explicit.unknowns_per_level().unwrap(), [6, 2]);
    let open = Problem::new(&mesh).dirichlet(5, 1.0).assemble();
    assert!(matches!(
        failure(open, &["periodic links"]),
        Error::Unsupported(_)
    ));
}

#[test]
fn files_are_read_by_path() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("square.msh");
    assert!(matches!(
        failure(Gmsh::read(&path), &["square.msh"]),
        Error::Io { .. }
    ));
    let padding = format!(
        "$Comments\n{}$EndComments\n$Nodes",
        "words\n".repeat(200_000)
    );
    std::fs::write(&path, edit(VERSION_4, "$Nodes", &padding)).unwrap();
    assert_eq!(Gmsh::read(&path).unwrap().into_mesh().cell_count(), 2);
}
