//! A set of files that is completed out of sight, and then replaces another whole.

use std::fs;
use std::path::{Path, PathBuf};

use krylov_mg::io::Unnamed;
use krylov_mg::{Error, Result};

use crate::paths::refusal;

pub struct Staging {
    dir: PathBuf,
    /// It is made as late as can be, and removed with whatever it holds.
    hidden: PathBuf,
    /// The files that are not yet in the hidden directory, with their places there.
    unnamed: Vec<(Unnamed, PathBuf)>,
}

impl Staging {
    pub fn create(dir: &Path) -> Result<Self> {
        fs::create_dir_all(dir).map_err(|error| refusal(dir, error))?;
        Ok(Self {
            dir: dir.to_owned(),
            hidden: dir.join(format!(".krylov-mg-export-{}", std::process::id())),
            unnamed: Vec::new(),
        })
    }

    fn make_hidden(&self) -> Result<()> {
        fs::create_dir_all(&self.hidden).map_err(|error| refusal(&self.dir, error))
    }

    pub fn add(&mut self, name: &str, write: &dyn Fn(&Path) -> Result<()>) -> Result<()> {
        let Some(draft) = Unnamed::create_in(&self.dir) else {
            return self
                .make_hidden()
                .and_then(|()| write(&self.hidden.join(name)));
        };
        let failure = |cause| refusal(&self.dir.join(name), cause);
        match write(&draft.path) {
            Err(Error::Io { source, .. }) => return Err(failure(source)),
            outcome => outcome?,
        }
        draft.file.sync_data().map_err(failure)?;
        self.unnamed.push((draft, self.hidden.join(name)));
        Ok(())
    }

    /// Moves the `earlier` files out and the `new` ones in, or changes nothing. The first of each leaves
    /// first and arrives last, so that even a killed run leaves no set that looks whole.
    pub fn swap(self, earlier: &[String], new: &[String]) -> Result<()> {
        self.make_hidden()?;
        for (draft, path) in &self.unnamed {
            draft
                .name(path)
                .map_err(|error| refusal(&self.dir, error))?;
        }
        let leaving = (earlier.iter())
            .map(|name| (self.dir.join(name), self.hidden.join(format!("old-{name}"))));
        let arriving = (new.iter().rev()).map(|name| (self.hidden.join(name), self.dir.join(name)));
        let moves: Vec<_> = leaving.chain(arriving).collect();
        for (done, (from, to)) in moves.iter().enumerate() {
            let Err(error) = fs::rename(from, to) else {
                continue;
            };
            let mut undoing = moves[..done].iter().rev();
            if undoing.all(|(from, to)| fs::rename(to, from).is_ok()) {
                return Err(refusal(from, format_args!("{error}; nothing was changed")));
            }
            let cause = format!(
                "{error}; the earlier files are kept in {}",
                self.hidden.display()
            );
            std::mem::forget(self);
            return Err(refusal(from, cause));
        }
        Ok(())
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        // The outcome of the export is the one worth reporting.
        let _ = fs::remove_dir_all(&self.hidden);
    }
}
