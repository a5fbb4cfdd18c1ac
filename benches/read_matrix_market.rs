//! Times one read of the file in `KRYLOV_MG_MATRIX` into CSR, for `matrix_market.py`.

use std::time::Instant;

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Result};

fn main() -> Result<()> {
    let Some(path) = std::env::var_os("KRYLOV_MG_MATRIX") else {
        eprintln!("skipped: run `python3 benches/matrix_market.py`");
        return Ok(());
    };
    let start = Instant::now();
    let matrix = MatrixMarket::read(path)?.into_csr::<Complex64>()?;
    let seconds = start.elapsed().as_secs_f64();
    let checksum: f64 = matrix
        .iter()
        .map(|(value, (row, column))| value.l1_norm() * f64::from(1 + row % 7 + column % 11))
        .sum();
    println!("{seconds} {checksum} {}", peak_kibibytes().unwrap_or(0));
    Ok(())
}

/// The peak resident memory of this process, on Linux.
fn peak_kibibytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let (_, rest) = status.split_once("VmHWM:")?;
    rest.split_whitespace().next()?.parse().ok()
}
