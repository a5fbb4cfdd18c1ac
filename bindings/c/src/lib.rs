//! The C interface. `include/krylov_mg.h` documents each function, and its rules for pointers are
//! the safety contract of every `unsafe` function here.

mod arguments;
mod callbacks;
mod hierarchy;
mod matrix;
mod multigrid;
mod options;
mod report;
mod solver;
mod status;
mod sweep;

#[unsafe(no_mangle)]
extern "C" fn kmg_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
