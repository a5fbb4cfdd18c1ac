//! Solutions as VTK unstructured grids, for ParaView, VisIt and meshio.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use base64::prelude::BASE64_STANDARD;
use base64::write::EncoderWriter;

use super::write_atomically;
use crate::fem::Mesh;
use crate::{Complex64, Result};

const VTK_TRIANGLE: u8 = 5;
const VTK_TETRA: u8 = 10;

/// Writes a mesh and the values `u` at its nodes as a `.vtu` file.
///
/// The point data are `real`, `imaginary` and `modulus`, and the cell data is `group`. Numbers are
/// stored exactly, in base64. An existing file is replaced only once the new one is complete.
///
/// ```
/// use krylov_mg::Complex64;
/// use krylov_mg::fem::Mesh;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("wave.vtu");
/// let mesh = Mesh::disc();
/// let wave: Vec<_> = mesh.nodes().map(|[x, _, _]| Complex64::cis(5.0 * x)).collect();
/// krylov_mg::io::write_vtu(&path, &mesh, &wave)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// [`Error::Shape`](crate::Error::Shape) unless `u` has one value for each node, and
/// [`Error::Io`](crate::Error::Io) if the file cannot be written.
pub fn write_vtu(path: impl AsRef<Path>, mesh: &Mesh, u: &[Complex64]) -> Result<()> {
    mesh.check_nodal_values(u.len())?;
    write_atomically(path, |out| {
        let (nodes, cells) = (mesh.node_count(), mesh.cell_count());
        writeln!(out, r#"<?xml version="1.0"?>"#)?;
        write!(out, r#"<VTKFile type="UnstructuredGrid" version="1.0""#)?;
        writeln!(out, r#" byte_order="LittleEndian" header_type="UInt64">"#)?;
        let sizes = format!(r#"NumberOfPoints="{nodes}" NumberOfCells="{cells}""#);
        writeln!(out, "<UnstructuredGrid>\n<Piece {sizes}>")?;
        write_geometry(out, mesh)?;
        write_fields(out, mesh, u)?;
        writeln!(out, "</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    })
}

fn write_geometry(out: &mut dyn Write, mesh: &Mesh) -> io::Result<()> {
    writeln!(out, "<Points>")?;
    let coordinates = mesh.nodes().flatten().map(f64::to_le_bytes);
    let attributes = r#"type="Float64" NumberOfComponents="3""#;
    write_array(out, attributes, 3 * mesh.node_count(), coordinates)?;

    writeln!(out, "</Points>\n<Cells>")?;
    let cells = mesh.cell_count();
    let (corners, kind) = match mesh.dimension() {
        2 => (3, VTK_TRIANGLE),
        _ => (4, VTK_TETRA),
    };
    let nodes = (mesh.cells())
        .flat_map(|cell| (0..corners).map(move |i| (cell.nodes()[i] as i32).to_le_bytes()));
    let attributes = r#"type="Int32" Name="connectivity""#;
    write_array(out, attributes, corners * cells, nodes)?;
    let ends = (1..=cells).map(|cell| ((cell * corners) as i64).to_le_bytes());
    write_array(out, r#"type="Int64" Name="offsets""#, cells, ends)?;
    let kinds = std::iter::repeat_n([kind], cells);
    write_array(out, r#"type="UInt8" Name="types""#, cells, kinds)?;
    writeln!(out, "</Cells>")
}

fn write_fields(out: &mut dyn Write, mesh: &Mesh, u: &[Complex64]) -> io::Result<()> {
    writeln!(out, r#"<PointData Scalars="real">"#)?;
    let mut write_part = |name: &str, part: fn(&Complex64) -> f64| {
        let attributes = format!(r#"type="Float64" Name="{name}""#);
        let values = u.iter().map(|z| part(z).to_le_bytes());
        write_array(out, &attributes, u.len(), values)
    };
    write_part("real", |z| z.re)?;
    write_part("imaginary", |z| z.im)?;
    write_part("modulus", |z| z.norm())?;

    writeln!(out, "</PointData>\n<CellData>")?;
    let attributes = r#"type="Int32" Name="group""#;
    let groups = mesh.cells().map(|cell| cell.group().to_le_bytes());
    write_array(out, attributes, mesh.cell_count(), groups)?;
    writeln!(out, "</CellData>")
}

/// Writes `count` numbers of `WIDTH` bytes each, after their size in bytes, as one base64 stream.
fn write_array<const WIDTH: usize>(
    out: &mut dyn Write,
    attributes: &str,
    count: usize,
    mut numbers: impl Iterator<Item = [u8; WIDTH]>,
) -> io::Result<()> {
    write!(out, r#"<DataArray {attributes} format="binary">"#)?;
    let mut stream = BufWriter::new(EncoderWriter::new(out, &BASE64_STANDARD));
    stream.write_all(&((count * WIDTH) as u64).to_le_bytes())?;
    numbers.try_for_each(|number| stream.write_all(&number))?;
    writeln!(stream.into_inner()?.finish()?, "</DataArray>")
}
