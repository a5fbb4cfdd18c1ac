//! `kmg_hierarchy`.

use std::ffi::{c_int, c_void};

use krylov_mg::{Error, Level, Result};
use krylov_mg_common::{AnyHierarchy, AnyMatrix, Communicator, Settings, either};

use crate::arguments::{Out, array, create, destroy, required, size};
use crate::status::guarded;

pub struct Hierarchy {
    pub levels: AnyHierarchy,
    communicator: Communicator,
}

impl Hierarchy {
    /// The settings for something that is set up on these levels.
    pub fn settings(&self, options: Option<&Settings>) -> Settings {
        let mut settings = options
            .map(Settings::without_aggregation)
            .unwrap_or_default();
        settings.communicator = self.communicator.clone();
        settings
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_hierarchy_create(
    a: Option<&AnyMatrix>,
    count: i64,
    prolongations: *const c_void,
    options: Option<&Settings>,
    hierarchy: Out<Option<Box<Hierarchy>>>,
) -> c_int {
    create(hierarchy, "hierarchy", || {
        let settings = options.cloned().unwrap_or_default();
        let matrices = || {
            // SAFETY: the header asks for `count` matrix handles.
            let handles: &[Option<&AnyMatrix>] =
                unsafe { array(prolongations, size(count, "count")?, "prolongations")? };
            let prolongations: Vec<_> = (handles.iter().enumerate())
                .map(|(k, handle)| required(handle.cloned(), &format!("prolongations[{k}]")))
                .collect::<Result<_>>()?;
            Ok((required(a, "a")?, prolongations))
        };
        let (a, prolongations) = settings.communicator.agree(matrices())?;
        Ok(Hierarchy {
            levels: AnyHierarchy::new(a, &prolongations, &settings)?,
            communicator: settings.communicator,
        })
    })
}

fn level_unknowns(hierarchy: Option<&Hierarchy>) -> Result<Vec<usize>> {
    Ok(either!(
        &required(hierarchy, "hierarchy")?.levels,
        |hierarchy| {
            hierarchy
                .levels()
                .iter()
                .map(Level::total_unknowns)
                .collect()
        }
    ))
}

#[unsafe(no_mangle)]
extern "C" fn kmg_hierarchy_levels(hierarchy: Option<&Hierarchy>, levels: Out<i64>) -> c_int {
    guarded(|| {
        required(levels, "levels")?.write(level_unknowns(hierarchy)?.len() as i64);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_hierarchy_unknowns(
    hierarchy: Option<&Hierarchy>,
    level: i64,
    unknowns: Out<i64>,
) -> c_int {
    guarded(|| {
        let all = level_unknowns(hierarchy)?;
        let found = all.get(size(level, "level")?).ok_or_else(|| {
            let last = all.len() - 1;
            Error::Invalid(format!("`level` must be from 0 to {last}, not {level}"))
        })?;
        required(unknowns, "unknowns")?.write(*found as i64);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_hierarchy_destroy(hierarchy: Option<Box<Hierarchy>>) {
    destroy(hierarchy);
}
