//! C's arguments, checked as far as they can be.
//!
//! A handle crosses as `Option<&T>`, and an owned one as `Option<Box<T>>`. Both have the layout of a
//! pointer that may be null, so handles need no `unsafe`.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::MaybeUninit;

use krylov_mg::{Complex64, Error, Result};
use krylov_mg_common::{Any, Vectors, either, map_either};

use crate::status::guarded;

const REAL: c_int = 101;
const COMPLEX: c_int = 102;

/// A place for a result, which may hold anything beforehand.
pub type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

pub fn required<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| Error::Invalid(format!("`{name}` is a null pointer")))
}

/// The body of a create function: stores the new handle, or null after an error.
pub fn create<T>(out: Out<Option<Box<T>>>, name: &str, make: impl FnOnce() -> Result<T>) -> c_int {
    guarded(|| {
        let handle = required(out, name)?.write(None);
        *handle = Some(Box::new(make()?));
        Ok(())
    })
}

/// The body of a destroy function.
pub fn destroy<T>(handle: Option<Box<T>>) {
    guarded(|| {
        drop(handle);
        Ok(())
    });
}

pub fn size(value: i64, name: &str) -> Result<usize> {
    usize::try_from(value)
        .map_err(|_| Error::Invalid(format!("`{name}` is {value}, which is not a size")))
}

pub fn is_complex(scalar_type: c_int) -> Result<bool> {
    match scalar_type {
        REAL | COMPLEX => Ok(scalar_type == COMPLEX),
        _ => Err(Error::Invalid(format!(
            "`scalar_type` must be KMG_REAL or KMG_COMPLEX, not {scalar_type}"
        ))),
    }
}

/// The start of an array, fit to make a slice of. An empty array may be null.
fn start<T>(pointer: *const c_void, len: usize, name: &str) -> Result<*mut T> {
    let pointer = pointer.cast::<T>().cast_mut();
    if len == 0 {
        return Ok(std::ptr::dangling_mut());
    }
    required((!pointer.is_null()).then_some(()), name)?;
    if !pointer.is_aligned() {
        Err(Error::Invalid(format!(
            "`{name}` is not aligned for its type"
        )))
    } else if len > isize::MAX as usize / size_of::<T>() {
        Err(Error::TooLarge(format!(
            "`{name}` cannot have {len} entries"
        )))
    } else {
        Ok(pointer)
    }
}

/// # Safety
/// Unless it is null, `pointer` leads to `len` values that nothing changes during `'a`.
pub unsafe fn array<'a, T>(pointer: *const c_void, len: usize, name: &str) -> Result<&'a [T]> {
    // SAFETY: `start` has checked the pointer and the size, and the caller vouches for the memory.
    Ok(unsafe { std::slice::from_raw_parts(start(pointer, len, name)?, len) })
}

/// # Safety
/// Unless it is null, `pointer` leads to `len` values that nothing else touches during `'a`.
pub unsafe fn array_mut<'a, T>(
    pointer: *mut c_void,
    len: usize,
    name: &str,
) -> Result<&'a mut [T]> {
    // SAFETY: `start` has checked the pointer and the size, and the caller vouches for the memory.
    Ok(unsafe { std::slice::from_raw_parts_mut(start(pointer, len, name)?, len) })
}

/// # Safety
/// As for [`array`], with values of `scalar_type`.
pub unsafe fn scalars<'a>(
    scalar_type: c_int,
    pointer: *const c_void,
    len: usize,
    name: &str,
) -> Result<Any<&'a [f64], &'a [Complex64]>> {
    // SAFETY: the caller's promise; `Complex64` has the layout of two doubles.
    unsafe {
        Ok(if is_complex(scalar_type)? {
            Any::Complex(array(pointer, len, name)?)
        } else {
            Any::Real(array(pointer, len, name)?)
        })
    }
}

/// # Safety
/// As for [`scalars`] and [`array_mut`], except that the two may overlap, which is an error.
pub unsafe fn vectors<'a>(
    scalar_type: c_int,
    length: i64,
    (input, input_name): (*const c_void, &str),
    (output, output_name): (*mut c_void, &str),
) -> Result<Vectors<'a>> {
    let len = size(length, "length")?;
    // SAFETY: the caller's promise.
    let source = unsafe { scalars(scalar_type, input, len, input_name)? };
    let bytes = either!(source, |source| size_of_val(source));
    if input.addr().abs_diff(output.addr()) < bytes {
        return Err(Error::Invalid(format!(
            "`{input_name}` and `{output_name}` overlap"
        )));
    }
    // SAFETY: the caller's promise, and the output has just been seen to lie apart from the input.
    unsafe {
        Ok(map_either!(source, |source| (
            source,
            array_mut(output, len, output_name)?
        )))
    }
}

/// # Safety
/// Unless it is null, `pointer` leads to a terminated string that nothing changes during `'a`.
pub unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    required((!pointer.is_null()).then_some(()), name)?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    unsafe { CStr::from_ptr(pointer) }
        .to_str()
        .map_err(|_| Error::Invalid(format!("`{name}` is not UTF-8")))
}

/// Copies as much of `text` as fits before a terminating zero. `buffer` must not be empty.
pub fn write_text(buffer: &mut [u8], text: &str) {
    let len = text.floor_char_boundary(buffer.len() - 1);
    buffer[..len].copy_from_slice(&text.as_bytes()[..len]);
    buffer[len] = 0;
}
