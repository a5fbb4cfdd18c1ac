//! `kmg_options`.

use std::ffi::{c_char, c_int, c_void};

use krylov_mg_common::{Settings, either};

use crate::arguments::{Out, create, destroy, required, scalars, size, text};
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
extern "C" fn kmg_options_destroy(options: Option<Box<Settings>>) {
    destroy(options);
}
