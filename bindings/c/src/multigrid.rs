//! `kmg_multigrid`.

use std::ffi::{c_int, c_void};

use krylov_mg_common::{AnyMatrix, AnyMultigrid, Settings};

use crate::arguments::{Out, create, destroy, required, vectors};
use crate::hierarchy::Hierarchy;
use crate::status::guarded;

#[unsafe(no_mangle)]
extern "C" fn kmg_multigrid_create(
    hierarchy: Option<&Hierarchy>,
    options: Option<&Settings>,
    multigrid: Out<Option<Box<AnyMultigrid>>>,
) -> c_int {
    create(multigrid, "multigrid", || {
        let hierarchy = required(hierarchy, "hierarchy")?;
        AnyMultigrid::new(&hierarchy.levels, &hierarchy.settings(options))
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_multigrid_refresh(
    multigrid: Option<&AnyMultigrid>,
    a: Option<&AnyMatrix>,
) -> c_int {
    guarded(|| {
        let multigrid = required(multigrid, "multigrid")?;
        multigrid.refresh(multigrid.communicator.agree(required(a, "a"))?)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_multigrid_apply(
    multigrid: Option<&AnyMultigrid>,
    scalar_type: c_int,
    length: i64,
    r: *const c_void,
    z: *mut c_void,
) -> c_int {
    guarded(|| {
        // SAFETY: the header asks for two vectors of `length` scalars.
        let vectors = unsafe { vectors(scalar_type, length, (r, "r"), (z, "z")) };
        let multigrid = required(multigrid, "multigrid")?;
        let ranks = &multigrid.communicator;
        ranks.agree(multigrid.apply(ranks.agree_on(vectors)?))
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_multigrid_destroy(multigrid: Option<Box<AnyMultigrid>>) {
    destroy(multigrid);
}
