//! One libFuzzer target for all parsers, so that the library is linked once. `PARSER` chooses among them.

#![no_main]

use std::sync::LazyLock;

#[path = "../tests/io/parsers.rs"]
mod parsers;

static PARSER: LazyLock<fn(&[u8])> = LazyLock::new(|| match std::env::var("PARSER").as_deref() {
    Ok("matrix-market") => parsers::matrix_market,
    Ok("rows") => parsers::rows,
    Ok("npy" | "npz" | "petsc") => parsers::binary,
    Ok("table") => parsers::table,
    Ok("gmsh") => parsers::gmsh,
    Ok("expression") => parsers::expression,
    other => panic!("PARSER is {other:?}; see fuzz/run"),
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| PARSER(bytes));
