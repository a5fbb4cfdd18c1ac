//! The options that say which system to work on.

use std::path::{Path, PathBuf};

use clap::Args;
use krylov_mg::io::arrays::{Role, TwoColumns};
use krylov_mg::{Error, Result};

use super::settings::Flags;
use super::{EquationArguments, given};

#[derive(Args, Default)]
#[command(next_help_heading = "System (one of --matrix, --grid, --mesh and --exterior)")]
pub struct SystemArguments {
    /// The matrix: Matrix Market, SciPy's .npz, .npy or PETSc's binary format
    #[arg(long, value_name = "A.mtx")]
    pub matrix: Option<PathBuf>,

    /// Its right-hand sides, as columns; also plain text or CSV [default: b = A·1]
    #[arg(long, value_name = "b.mtx")]
    pub rhs: Option<PathBuf>,

    #[command(flatten)]
    pub hints: HintArguments,

    /// The unit square or cube with N cells a side, halved down to 4
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub grid: Option<usize>,

    /// The grid's dimension [default: 2]
    #[arg(long, value_name = "2|3", allow_negative_numbers = true)]
    pub dim: Option<usize>,

    /// A Gmsh file of triangles or tetrahedra
    #[arg(long, value_name = "M.msh")]
    pub mesh: Option<PathBuf>,

    /// How many times to refine the mesh, each of which adds a level [default: 0]
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    pub refine: Option<usize>,

    /// −Δu = f outside the unit disc, closed exactly on a circle of so many arcs
    #[arg(long, value_name = "ARCS", allow_negative_numbers = true)]
    pub exterior: Option<usize>,

    #[command(flatten)]
    pub equation: EquationArguments,
}

/// What goes with matrices from files.
#[derive(Args, Default)]
pub struct HintArguments {
    /// Prolongations, finest first [default: algebraic coarsening]
    #[arg(long, value_name = "P.mtx", num_args = 1..)]
    pub prolongation: Vec<PathBuf>,

    /// For algebraic coarsening: vectors that A nearly annihilates, one in each column
    #[arg(long, value_name = "B.mtx")]
    pub near_null: Option<PathBuf>,
    /// A row for each node (each vertex, with --gradient), and 2 or 3 columns
    #[arg(long, value_name = "X.mtx")]
    pub coordinates: Option<PathBuf>,
    /// A whole number for each unknown that names its physical field [default: found from the matrix]
    #[arg(long, value_name = "F.mtx")]
    pub fields: Option<PathBuf>,
    /// For edge elements: the discrete gradient, or each edge's two vertices as a row
    #[arg(long, value_name = "G.mtx")]
    pub gradient: Option<PathBuf>,
    /// For face elements: the discrete curl, with a column for each edge. --gradient then has a row for each edge
    #[arg(long, value_name = "C.mtx")]
    pub curl: Option<PathBuf>,
    /// k²M of a wave problem, for edge elements and hierarchical bases
    #[arg(long, value_name = "M.mtx")]
    pub mass: Option<PathBuf>,

    /// What a text file of two real columns holds: one complex vector, or two real ones
    #[arg(long, value_name = "complex|real", value_parser = ["complex", "real"], hide_possible_values = true)]
    two_columns: Option<String>,

    #[command(flatten)]
    pub(super) coarsening: Flags<true>,
}

impl HintArguments {
    /// How files of vectors are read.
    pub fn vectors(&self) -> Role {
        Role::Vectors(self.two_columns.as_deref().map(|name| match name {
            "real" => TwoColumns::Real,
            _ => TwoColumns::Complex,
        }))
    }

    /// Fails if options guide a coarsening that there will not be.
    pub fn check(&self) -> Result<()> {
        match (self.coarsening_options().first(), &self.prolongation[..]) {
            (Some(option), [_, ..]) => Err(Error::Invalid(format!(
                "--{option} and --prolongation do not go together: it guides algebraic \
                 coarsening, which the prolongations replace"
            ))),
            _ => Ok(()),
        }
    }

    /// The options given that guide algebraic coarsening.
    pub fn coarsening_options(&self) -> Vec<&'static str> {
        let near_null = given([("near-null", self.near_null.is_some())]);
        [near_null, self.coarsening.given()].concat()
    }

    /// The options given that speak of coarser levels of a matrix.
    pub(super) fn level_options(&self) -> Vec<&'static str> {
        let prolongation = given([("prolongation", !self.prolongation.is_empty())]);
        [prolongation, self.coarsening_options()].concat()
    }

    /// The options that take one file, each with its file if it was given.
    fn files(&self) -> [(&'static str, Option<&Path>); 6] {
        [
            ("near-null", self.near_null.as_deref()),
            ("coordinates", self.coordinates.as_deref()),
            ("fields", self.fields.as_deref()),
            ("gradient", self.gradient.as_deref()),
            ("curl", self.curl.as_deref()),
            ("mass", self.mass.as_deref()),
        ]
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        let files = self.files().into_iter().filter_map(|(_, path)| path);
        files.chain(self.prolongation.iter().map(PathBuf::as_path))
    }
}

/// Where the system comes from.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Matrix(&'a Path),
    Grid(usize),
    Mesh(&'a Path),
    Exterior(usize),
}

impl SystemArguments {
    /// The one source that was given, if all other options go with it.
    pub fn source(&self) -> Result<Source<'_>> {
        let (name, source) = match self.sources()[..] {
            [only] => only,
            [(first, _), (second, _), ..] => {
                return Err(Error::Invalid(format!(
                    "--{first} and --{second} do not go together: each gives a whole system"
                )));
            }
            [] => {
                self.check_dependents(None)?;
                let cause = "a system is needed: give --matrix, --grid, --mesh or --exterior";
                return Err(Error::Invalid(cause.into()));
            }
        };
        self.check_dependents(Some(name))?;
        self.hints.check()?;
        Ok(source)
    }

    /// Whether no option at all speaks of a system.
    pub fn is_empty(&self) -> bool {
        self.sources().is_empty() && self.check_dependents(None).is_ok()
    }

    /// The files that will be read.
    pub fn inputs(&self) -> Vec<&Path> {
        let own = [&self.matrix, &self.rhs, &self.mesh];
        let own = own.into_iter().filter_map(Option::as_deref);
        own.chain(self.hints.inputs()).collect()
    }

    fn sources(&self) -> Vec<(&'static str, Source<'_>)> {
        let all = [
            ("matrix", self.matrix.as_deref().map(Source::Matrix)),
            ("grid", self.grid.map(Source::Grid)),
            ("mesh", self.mesh.as_deref().map(Source::Mesh)),
            ("exterior", self.exterior.map(Source::Exterior)),
        ];
        let given = |(name, source): (_, Option<_>)| Some((name, source?));
        all.into_iter().filter_map(given).collect()
    }

    /// Fails if an option was given that goes only with another `source`.
    fn check_dependents(&self, source: Option<&str>) -> Result<()> {
        let (hints, equation) = (&self.hints, &self.equation);
        let mut of_files = given([
            ("rhs", self.rhs.is_some()),
            ("prolongation", !hints.prolongation.is_empty()),
        ]);
        let files = hints.files().map(|(flag, path)| (flag, path.is_some()));
        of_files.extend(given(files));
        of_files.extend(given([("two-columns", hints.two_columns.is_some())]));
        of_files.extend(hints.coarsening.given_of(&["block-size"]));
        let of_loads = given([("source", equation.source.is_some())]);
        let dependents: [(_, &[&str]); 6] = [
            (of_files, &["matrix"]),
            (hints.coarsening.given(), &["matrix", "mesh"]),
            (given([("dim", self.dim.is_some())]), &["grid"]),
            (given([("refine", self.refine.is_some())]), &["mesh"]),
            (equation.operator_options(), &["grid", "mesh"]),
            (of_loads, &["grid", "mesh", "exterior"]),
        ];
        for (options, owners) in dependents {
            let fits = source.is_some_and(|source| owners.contains(&source));
            if let Some(option) = options.first().filter(|_| !fits) {
                let owners = owners.join(" or --");
                return Err(Error::Invalid(match source {
                    Some(source) => format!("--{option} goes with --{owners}, not with --{source}"),
                    None => format!("--{option} needs --{owners}"),
                }));
            }
        }
        Ok(())
    }
}
