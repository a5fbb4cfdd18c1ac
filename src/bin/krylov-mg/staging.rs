//! A set of files that is completed out of sight, and then replaces another whole.

use std::fs;
use std::path::{Path, PathBuf};

use krylov_mg::io::Unnamed;
use krylov_mg::{Error, Result};
use tempfile::TempDir;

use crate::paths::refusal;

pub struct Staging {
    dir: PathBuf,
    /// A directory for the finished files. It is made as late as possible, since a killed run leaves it behind.
    hidden: Option<TempDir>,
    /// The files that are not yet in the hidden directory, with their names.
    unnamed: Vec<(Unnamed, String)>,
}

impl Staging {
    pub fn create(dir: &Path) -> Result<Self> {
        fs::create_dir_all(dir).map_err(|error| refusal(dir, error))?;
        Ok(Self {
            dir: dir.to_owned(),
            hidden: None,
            unnamed: Vec::new(),
        })
    }

    fn take_hidden(&mut self) -> Result<TempDir> {
        let create = || TempDir::with_prefix_in(".krylov-mg-export-", &self.dir);
        let hidden = self.hidden.take().map_or_else(create, Ok);
        hidden.map_err(|error| refusal(&self.dir, error))
    }

    pub fn add(&mut self, name: &str, write: &dyn Fn(&Path) -> Result<()>) -> Result<()> {
        let Some(draft) = Unnamed::create_in(&self.dir) else {
            let hidden = self.take_hidden()?;
            return write(&self.hidden.insert(hidden).path().join(name));
        };
        let failure = |cause| refusal(&self.dir.join(name), cause);
        match write(&draft.path) {
            Err(Error::Io { source, .. }) => return Err(failure(source)),
            outcome => outcome?,
        }
        draft.file.sync_data().map_err(failure)?;
        self.unnamed.push((draft, name.to_owned()));
        Ok(())
    }

    /// Moves the `earlier` files out and the `new` ones in, or changes nothing. The first of each leaves
    /// first and arrives last, so that even a killed run leaves no set that looks whole.
    pub fn swap(mut self, earlier: &[String], new: &[String]) -> Result<()> {
        let hidden = self.take_hidden()?;
        let (inside, outside) = (hidden.path(), &self.dir);
        for (draft, name) in &self.unnamed {
            let named = draft.name(&inside.join(name));
            named.map_err(|error| refusal(outside, error))?;
        }
        let leave = |name| (outside.join(name), inside.join(format!("old-{name}")));
        let arrive = |name| (inside.join(name), outside.join(name));
        let mut moves = Vec::from_iter(earlier.iter().map(leave));
        moves.extend(new.iter().rev().map(arrive));
        for (done, (from, to)) in moves.iter().enumerate() {
            let Err(error) = fs::rename(from, to) else {
                continue;
            };
            let mut undoing = moves[..done].iter().rev();
            if undoing.all(|(from, to)| fs::rename(to, from).is_ok()) {
                return Err(refusal(from, format_args!("{error}; nothing was changed")));
            }
            let kept = hidden.keep();
            let cause = format!("{error}; the earlier files are kept in {}", kept.display());
            return Err(refusal(from, cause));
        }
        Ok(())
    }
}
