//! `kmg_sweep`.

use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;
use std::time::Instant;

use krylov_mg_common::{AnyMatrix, AnySweep, Settings, either};

use crate::arguments::{Out, array, create, destroy, is_complex, required, scalars, size};
use crate::report::Report;
use crate::status::{self, guarded};

type Visitor = unsafe extern "C" fn(*mut c_void, i64, c_int, *const c_void, *const Report) -> c_int;

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_sweep_create(
    count: i64,
    values: *const c_void,
    options: Option<&Settings>,
    sweep: Out<Option<Box<AnySweep>>>,
) -> c_int {
    create(sweep, "sweep", || {
        // SAFETY: the header asks for `count` doubles.
        let values = unsafe { array(values, size(count, "count")?, "values")? };
        let settings = options.cloned().unwrap_or_default();
        settings.communicator.refuse("a sweep")?;
        Ok(AnySweep::new(values, &settings))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_sweep_add_term(
    sweep: Option<&mut AnySweep>,
    a: Option<&AnyMatrix>,
    scalar_type: c_int,
    coefficients: *const c_void,
) -> c_int {
    guarded(|| {
        let sweep = required(sweep, "sweep")?;
        // SAFETY: the header asks for a scalar for each value.
        let coefficients =
            unsafe { scalars(scalar_type, coefficients, sweep.count(), "coefficients")? };
        sweep.add_term(required(a, "a")?, coefficients);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_sweep_add_rhs(
    sweep: Option<&mut AnySweep>,
    scalar_type: c_int,
    length: i64,
    b: *const c_void,
    coefficients: *const c_void,
) -> c_int {
    guarded(|| {
        let sweep = required(sweep, "sweep")?;
        // SAFETY: the header asks for `length` scalars, and for one for each value.
        let (b, coefficients) = unsafe {
            (
                scalars(scalar_type, b, size(length, "length")?, "b")?,
                scalars(scalar_type, coefficients, sweep.count(), "coefficients")?,
            )
        };
        sweep.add_rhs(b, coefficients);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_sweep_add_prolongation(
    sweep: Option<&mut AnySweep>,
    prolongation: Option<&AnyMatrix>,
) -> c_int {
    guarded(|| {
        required(sweep, "sweep")?.add_prolongation(required(prolongation, "prolongation")?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_sweep_run(
    sweep: Option<&AnySweep>,
    scalar_type: c_int,
    visitor: Option<Visitor>,
    context: *mut c_void,
) -> c_int {
    guarded(|| {
        let (visitor, mut start) = (required(visitor, "visitor")?, Instant::now());
        required(sweep, "sweep")?.run(is_complex(scalar_type)?, &mut |point| {
            let report = Report::new(
                point.outcome.ok(),
                [
                    point.setup_time,
                    start.elapsed().saturating_sub(point.setup_time),
                ],
            );
            let x = either!(point.x, |x| x.as_ptr().cast());
            // SAFETY: the header asks for a visitor that only reads, and returns.
            let answer = unsafe {
                visitor(
                    context,
                    point.index as i64,
                    status::of(point.outcome),
                    x,
                    &report,
                )
            };
            start = Instant::now();
            if answer == 0 {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_sweep_destroy(sweep: Option<Box<AnySweep>>) {
    destroy(sweep);
}
