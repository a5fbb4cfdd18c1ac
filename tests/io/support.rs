use std::fmt::Debug;

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Result};
use proptest::test_runner::{Config, RngSeed};

pub fn c(re: f64, im: f64) -> Complex64 {
    Complex64::new(re, im)
}

/// A matrix file with the rest of its banner in `kind`, and `;` between the lines of `body`.
pub fn file(kind: &str, body: &str) -> String {
    format!(
        "%%MatrixMarket matrix {kind}\n{}\n",
        body.replace("; ", "\n")
    )
}

pub fn parse(bytes: impl AsRef<[u8]>) -> Result<MatrixMarket> {
    MatrixMarket::parse(bytes, "A.mtx")
}

#[track_caller]
pub fn assert_fails<T: Debug>(result: Result<T>, expected: &str) {
    let message = result.expect_err(expected).to_string();
    assert!(message.contains(expected), "`{message}` lacks `{expected}`");
}

pub fn seeded() -> Config {
    Config {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

#[cfg(feature = "gzip")]
pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    use std::io::Write;

    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// The names and bytes of the files in `tests/samples`.
pub fn samples() -> impl Iterator<Item = (String, Vec<u8>)> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples")).unwrap();
    let files = folder
        .map(Result::unwrap)
        .filter(|file| file.path().is_file())
        .map(|file| {
            (
                file.file_name().into_string().unwrap(),
                std::fs::read(file.path()).unwrap(),
            )
        });
    std::collections::BTreeMap::from_iter(files).into_iter()
}
