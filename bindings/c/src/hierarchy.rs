//! `kmg_hierarchy`.

use std::ffi::{c_int, c_void};

use krylov_mg::{Error, Level, Result};
use krylov_mg_common::{AnyHierarchy, AnyMatrix, Settings, either};

use crate::arguments::{Out, array, create, destroy, required, size};
use crate::status::guarded;

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_hierarchy_create(
    a: Option<&AnyMatrix>,
    count: i64,
    prolongations: *const c_void,
    options: Option<&Settings>,
    hierarchy: Out<Option<Box<AnyHierarchy>>>,
) -> c_int {
    create(hierarchy, "hierarchy", || {
        // SAFETY: the header asks for `count` matrix handles.
        let handles: &[Option<&AnyMatrix>] =
            unsafe { array(prolongations, size(count, "count")?, "prolongations")? };
        let prolongations: Vec<_> = (handles.iter().enumerate())
            .map(|(k, handle)| required(handle.cloned(), &format!("prolongations[{k}]")))
            .collect::<Result<_>>()?;
        let settings = options.cloned().unwrap_or_default();
        AnyHierarchy::new(required(a, "a")?, &prolongations, &settings)
    })
}

fn level_unknowns(hierarchy: Option<&AnyHierarchy>) -> Result<Vec<usize>> {
    Ok(either!(required(hierarchy, "hierarchy")?, |hierarchy| {
        hierarchy.levels().iter().map(Level::unknowns).collect()
    }))
}

#[unsafe(no_mangle)]
extern "C" fn kmg_hierarchy_levels(hierarchy: Option<&AnyHierarchy>, levels: Out<i64>) -> c_int {
    guarded(|| {
        required(levels, "levels")?.write(level_unknowns(hierarchy)?.len() as i64);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_hierarchy_unknowns(
    hierarchy: Option<&AnyHierarchy>,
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
extern "C" fn kmg_hierarchy_destroy(hierarchy: Option<Box<AnyHierarchy>>) {
    destroy(hierarchy);
}
