//! Gmsh's files that hold less than the model, or hold it in an unusual way.

use crate::support::*;

#[test]
fn groups_that_save_all_has_emptied_cannot_be_used() {
    let folder = Folder::with_samples();
    assert_contains(
        &folder.exits(0, "solve --mesh save-all.msh").stderr,
        "SaveAll",
    );
    for option in [
        "--alpha group==2?100:1",
        "--source group",
        "--dirichlet a=b=0",
    ] {
        folder.refuses(&format!("solve --mesh save-all.msh {option}"), "group");
    }
    folder.refuses("solve --mesh upright.msh --alpha group==7?100:1", "group 7");
    folder.exits(0, "solve --mesh upright.msh --alpha group==2?100:1");
}

#[test]
fn a_part_of_a_model_is_called_that() {
    let folder = Folder::with_samples();
    folder.refuses("solve --mesh part_1.msh --refine 1", "one partition");
    folder.refuses(
        "solve --mesh faces.msh",
        "the volume needs a physical group",
    );
}

#[test]
fn linked_sides_need_a_condition_and_no_other_side_does() {
    let folder = Folder::with_samples();
    for mesh in ["periodic.msh", "periodic-2.msh"] {
        folder.exits(
            0,
            &format!("solve --mesh {mesh} --dirichlet left=0 --dirichlet right=1"),
        );
        folder.refuses(
            &format!("solve --mesh {mesh} --dirichlet left=0"),
            "periodic",
        );
    }
}

#[test]
fn unusual_planes_names_and_elements_are_read() {
    let folder = Folder::with_samples();
    for mesh in ["upright.msh", "sixth-order.msh"] {
        let x = folder.solution(&format!("--mesh {mesh} --source 0 --dirichlet a=b=3"));
        assert!(x.len() > 4);
        assert_close(&x, &vec![3.0.into(); x.len()]);
    }
}

#[test]
fn a_mesh_without_an_interior_node_gets_a_note() {
    let folder = Folder::new();
    folder.write("one.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n$Elements\n1\n1 2 0 1 2 3\n$EndElements\n");
    assert_contains(&folder.exits(0, "solve --mesh one.msh").stderr, "--refine");
}
