//! Gmsh's MSH files, versions 2.2 and 4.1.

mod contents;
mod convert;
mod cursor;
mod kinds;
mod model;
mod periodic;
mod sections;
mod source;
mod version2;
mod version4;

use std::path::Path;

use self::source::Source;
use super::io_error;
use crate::Result;
use crate::fem::Mesh;
use crate::kernel::memory;

/// Making a mesh takes about so much memory for each byte of its file.
const BYTES_PER_BYTE: usize = 10;

/// The mesh in a Gmsh file, and what was left out or simplified in reading it.
///
/// MSH 2.2 and 4.1 are read, in ASCII and in binary of either byte order and size width. The
/// elements of the highest dimension become the cells, and must be triangles in a plane of constant
/// x, y or z, or tetrahedra. Physical groups become cell and facet groups. Nodes keep the file's order.
///
/// ```
/// use krylov_mg::io::Gmsh;
///
/// let text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat
/// $Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 5 5 0\n$EndNodes
/// $Elements\n1\n1 2 2 7 1 1 2 3\n$EndElements";
/// let file = Gmsh::parse(text, "example")?;
/// assert_eq!(file.warnings(), ["example: left out 1 node in no cell"]);
/// let mesh = file.into_mesh();
/// assert_eq!((mesh.node_count(), mesh.cell_groups()[0].number), (3, 7));
/// # Ok::<(), krylov_mg::Error>(())
/// ```
///
/// # Limits
///
/// Memory grows with the file's contents, never with the counts that it claims. An entity is in at
/// most 64 physical groups.
#[derive(Clone, Debug)]
pub struct Gmsh {
    mesh: Mesh,
    warnings: Vec<String>,
}

impl Gmsh {
    /// Reads the file at `path`.
    ///
    /// # Errors
    /// [`Error::Io`](crate::Error::Io) if it cannot be read, and those of [`parse`](Self::parse).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = source::load(path).map_err(|source| io_error(path, source))?;
        Self::parse(bytes, &path.display().to_string())
    }

    /// Reads the bytes of a file from memory. Errors and warnings call it `origin`.
    ///
    /// # Errors
    /// - [`Error::Parse`](crate::Error::Parse) for a malformed file or mesh, with the line or, in binary, the byte.
    /// - [`Error::Unsupported`](crate::Error::Unsupported) for other versions of the format, for elements that are not
    ///   simplices, and for surfaces in space.
    pub fn parse(bytes: impl AsRef<[u8]>, origin: &str) -> Result<Self> {
        let needed = BYTES_PER_BYTE * bytes.as_ref().len();
        memory::check(&format!("{origin}: reading it"), needed)?;
        let source = Source::new(bytes.as_ref(), origin)?;
        let contents = sections::read(&source)?;
        let (mesh, warnings) = convert::to_mesh(&source, contents)?;
        let name_file = |warning| format!("{origin}: {warning}");
        let warnings = warnings.into_iter().map(name_file).collect();
        Ok(Self { mesh, warnings })
    }

    /// What of the file is not in the mesh, such as second-order nodes or periodic links, and what of the
    /// model is not in the file. Each message names the file.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The mesh, which has one level.
    pub fn into_mesh(self) -> Mesh {
        self.mesh
    }
}
