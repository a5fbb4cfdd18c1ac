//! `export`: a system as a set of Matrix Market files, written whole or not at all.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use krylov_mg::io::{arrays, write_matrix};
use krylov_mg::{Error, Result, Scalar};

use crate::arguments::{MethodArguments, SystemArguments};
use crate::console::Console;
use crate::job::Job;
use crate::paths::{self, refusal};
use crate::staging::Staging;
use crate::system::{self, System, Task, is_real, real_part};

const MATRIX: &str = "A.mtx";
const RHS: &str = "b.mtx";

#[derive(Args)]
pub struct Export {
    /// The directory, which is made if need be
    #[arg(long, value_name = "D")]
    dir: PathBuf,
    /// Replace files of the same names in it
    #[arg(long)]
    force: bool,

    #[command(flatten)]
    system: SystemArguments,
}

impl Export {
    pub fn start(self, job: &Job, console: &Console) -> Result<ExitCode> {
        job.refuse("export")?;
        self.system.source()?;
        if let Some(option) = self.system.hints.coarsening_options().first() {
            return Err(Error::Invalid(format!(
                "--{option} does not go with export, which does not coarsen algebraically"
            )));
        }
        let nearest = self.dir.ancestors().find(|path| path.exists());
        if let Some(file) = nearest.filter(|path| !path.is_dir()) {
            return Err(refusal(file, "this is not a directory"));
        }
        self.replaced(&[MATRIX.into(), RHS.into()])?;
        // The default method keeps every level.
        let method = MethodArguments::default();
        system::run(&self, &self.system, &method, job, console)
    }

    /// Those of the `names` that are taken, if they may be replaced.
    fn replaced(&self, names: &[String]) -> Result<Vec<String>> {
        let is_taken = |name: &&String| self.dir.join(name).symlink_metadata().is_ok();
        let taken = Vec::from_iter(names.iter().filter(is_taken).cloned());
        for name in &taken {
            paths::check_destination(&self.dir.join(name), &self.system.inputs())?;
        }
        if !(taken.is_empty() || self.force) {
            let advice = "allow that with --force, or choose another --dir";
            let cause = format!("the export would replace {}; {advice}", taken.join(", "));
            return Err(refusal(&self.dir, cause));
        }
        Ok(taken)
    }
}

impl Task for Export {
    fn takes_columns(&self) -> bool {
        true
    }

    fn run<T: Scalar>(&self, system: System<T>, console: &Console) -> Result<ExitCode> {
        let mut staging = Staging::create(&self.dir)?;
        let mut names = Vec::new();
        let mut stage = |name: String, write: &dyn Fn(&Path) -> Result<()>| {
            console.status(format_args!("writing {name}"));
            names.push(name.clone());
            staging.add(&name, write)
        };
        let hierarchy = &system.hierarchy;
        let matrix = hierarchy.finest().operator().assemble()?;
        stage(MATRIX.into(), &|path| write_matrix(path, &matrix.to_csr()))?;
        let shape = system.rhs_shape();
        stage(RHS.into(), &|path| arrays::write(path, shape, &system.rhs))?;
        let prolongations = (0..).map_while(|level| hierarchy.prolongation(level));
        for (prolongation, number) in prolongations.zip(1..) {
            let write = |path: &Path| match prolongation.to_csr() {
                csr if is_real(csr.data()) => write_matrix(path, &real_part(csr)),
                csr => write_matrix(path, &csr),
            };
            stage(prolongation_name(number), &write)?;
        }

        let strays = prolongations_besides(&names, &self.dir)?;
        staging.swap(&self.replaced(&names)?, &names)?;
        let dir = self.dir.display();
        if !strays.is_empty() {
            console.warning(format_args!(
                "{dir} also holds {}, which this export did not write; give --prolongation only \
                 the files that it wrote",
                strays.join(", ")
            ));
        }
        system.introduce(console)?;
        console.field("wrote", format_args!("{} in {dir}", names.join(" ")))?;
        Ok(ExitCode::SUCCESS)
    }
}

fn prolongation_name(number: usize) -> String {
    format!("P{number}.mtx")
}

/// The files in `dir` that could be taken for further levels of the export with these `names`.
fn prolongations_besides(names: &[String], dir: &Path) -> Result<Vec<String>> {
    let is_stray = |name: &String| {
        let number = name.trim_matches(|c: char| !c.is_ascii_digit()).parse();
        number.is_ok_and(|number| *name == prolongation_name(number)) && !names.contains(name)
    };
    let mut strays = Vec::new();
    for entry in fs::read_dir(dir).map_err(|error| refusal(dir, error))? {
        let name = entry.map_err(|error| refusal(dir, error))?.file_name();
        strays.extend(name.into_string().ok().filter(is_stray));
    }
    strays.sort();
    Ok(strays)
}
