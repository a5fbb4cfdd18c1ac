//! VTU output, decoded again.

use krylov_mg::Complex64;
use krylov_mg::fem::Mesh;
use krylov_mg::io::write_vtu;

use crate::support::{complex, failure, skewed_box};

/// The numbers of the data array whose tag contains `attribute`.
fn array<T, const WIDTH: usize>(
    xml: &str,
    attribute: &str,
    number: fn([u8; WIDTH]) -> T,
) -> Vec<T> {
    let line = xml.lines().find(|line| line.contains(attribute)).unwrap();
    let text = line.split(['>', '<']).nth(2).unwrap();
    assert!(text.len().is_multiple_of(4));
    let digits = String::from_iter(('A'..='Z').chain('a'..='z').chain('0'..='9')) + "+/";
    let sextets = text
        .trim_end_matches('=')
        .chars()
        .map(|c| digits.find(c).unwrap() as u8);
    let bits: Vec<_> = sextets
        .flat_map(|s| (0..6).rev().map(move |i| s >> i & 1))
        .collect();
    let bytes: Vec<_> = (bits.chunks_exact(8))
        .map(|bits| bits.iter().fold(0, |byte, bit| byte << 1 | bit))
        .collect();
    let (size, data) = bytes.split_first_chunk().unwrap();
    assert_eq!(u64::from_le_bytes(*size), data.len() as u64);
    data.as_chunks().0.iter().copied().map(number).collect()
}

#[test]
fn every_array_reads_back_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("u.vtu");
    for (mesh, kind) in [(skewed_box(2).refine(4).unwrap(), 5), (skewed_box(3), 10)] {
        let u: Vec<_> = mesh
            .nodes()
            .map(|[x, y, z]| complex(x.exp(), y - z))
            .collect();
        write_vtu(&path, &mesh, &u).unwrap();
        let xml = std::fs::read_to_string(&path).unwrap();
        let (nodes, cells) = (mesh.node_count(), mesh.cell_count());
        assert!(xml.contains(&format!(
            r#"NumberOfPoints="{nodes}" NumberOfCells="{cells}""#
        )));

        let reals = |attribute| array(&xml, attribute, f64::from_le_bytes);
        let part = |part: fn(&Complex64) -> f64| Vec::from_iter(u.iter().map(part));
        assert_eq!(
            reals("NumberOfComponents"),
            Vec::from_iter(mesh.nodes().flatten())
        );
        assert_eq!(reals(r#"Name="real""#), part(|z| z.re));
        assert_eq!(reals("imaginary"), part(|z| z.im));
        assert_eq!(reals("modulus"), part(|z| z.norm()));

        let corners = array(&xml, "connectivity", |bytes| {
            i32::from_le_bytes(bytes) as usize
        });
        let ends = array(&xml, "offsets", |bytes| i64::from_le_bytes(bytes) as usize);
        let groups = array(&xml, "group", i32::from_le_bytes);
        assert_eq!(array(&xml, "types", u8::from_le_bytes), vec![kind; cells]);
        for (i, cell) in mesh.cells().enumerate() {
            let start = if i == 0 { 0 } else { ends[i - 1] };
            assert_eq!(
                (&corners[start..ends[i]], groups[i]),
                (cell.nodes(), cell.group())
            );
        }
    }
}

#[test]
fn values_that_do_not_fit_leave_an_existing_file_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("u.vtu");
    std::fs::write(&path, "earlier").unwrap();
    let written = write_vtu(&path, &Mesh::square(2).unwrap(), &[Complex64::ONE]);
    failure(written, &["1 values", "9 nodes"]);
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "earlier");
}
