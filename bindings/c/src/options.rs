//! `kmg_options`.

use std::ffi::{c_char, c_int, c_void};

use krylov_mg::Error;
use krylov_mg_common::{AnyMatrix, Communicator, Settings, either};

use crate::arguments::{Out, array, create, destroy, required, scalars, size, text};
use crate::status::guarded;

#[unsafe(no_mangle)]
extern "C" fn kmg_options_create(options: Out<Option<Box<Settings>>>) -> c_int {
    create(options, "options", || Ok(Settings::default()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_options_set(
    options: Option<&mut Settings>,
    name: *const c_char,
    value: *const c_char,
) -> c_int {
    guarded(|| {
        // SAFETY: the header asks for C strings.
        let (name, value) = unsafe { (text(name, "name")?, text(value, "value")?) };
        required(options, "options")?.set(name, value)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_options_set_number(
    options: Option<&mut Settings>,
    name: *const c_char,
    value: f64,
) -> c_int {
    guarded(|| {
        // SAFETY: the header asks for a C string.
        let name = unsafe { text(name, "name")? };
        // The text parses back to the same double, and a whole number has no point or exponent.
        required(options, "options")?.set(name, &value.to_string())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_options_add_near_null(
    options: Option<&mut Settings>,
    scalar_type: c_int,
    length: i64,
    vector: *const c_void,
) -> c_int {
    guarded(|| {
        let options = required(options, "options")?;
        // SAFETY: the header asks for `length` scalars.
        let vector = unsafe { scalars(scalar_type, vector, size(length, "length")?, "vector")? };
        either!(vector, |vector| options.add_near_null(vector));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_options_set_coordinates(
    options: Option<&mut Settings>,
    count: i64,
    dimension: i64,
    points: *const c_void,
) -> c_int {
    guarded(|| {
        let (options, dimension) = (required(options, "options")?, size(dimension, "dimension")?);
        if !(2..=3).contains(&dimension) {
            return Err(Error::Invalid(format!(
                "dimension must be 2 or 3, not {dimension}"
            )));
        }
        // SAFETY: the header asks for `count` points.
        let points = unsafe {
            array(
                points,
                size(count, "count")?.saturating_mul(dimension),
                "points",
            )?
        };
        options.set_coordinates(points, dimension);
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_options_set_fields(
    options: Option<&mut Settings>,
    count: i64,
    fields: *const c_void,
) -> c_int {
    guarded(|| {
        // SAFETY: the header asks for `count` numbers.
        let fields = unsafe { array(fields, size(count, "count")?, "fields")? };
        required(options, "options")?.set_fields(fields);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_options_set_gradient(
    options: Option<&mut Settings>,
    gradient: Option<&AnyMatrix>,
) -> c_int {
    set_matrix(options, Settings::set_gradient, (gradient, "gradient"))
}

#[unsafe(no_mangle)]
extern "C" fn kmg_options_set_curl(
    options: Option<&mut Settings>,
    curl: Option<&AnyMatrix>,
) -> c_int {
    set_matrix(options, Settings::set_curl, (curl, "curl"))
}

#[unsafe(no_mangle)]
extern "C" fn kmg_options_set_mass(
    options: Option<&mut Settings>,
    mass: Option<&AnyMatrix>,
) -> c_int {
    set_matrix(options, Settings::set_mass, (mass, "mass"))
}

fn set_matrix(
    options: Option<&mut Settings>,
    set: fn(&mut Settings, &AnyMatrix),
    (matrix, name): (Option<&AnyMatrix>, &str),
) -> c_int {
    guarded(|| {
        set(required(options, "options")?, required(matrix, name)?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_options_set_communicator(
    options: Option<&mut Settings>,
    communicator: i64,
) -> c_int {
    guarded(|| {
        let ranks = Communicator::from_fortran(communicator)?;
        let options = ranks.agree(required(options, "options"))?;
        options.communicator = ranks;
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_options_destroy(options: Option<Box<Settings>>) {
    destroy(options);
}
