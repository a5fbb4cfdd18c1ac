//! Random coupled systems in any units, some near a resonance, against a dense LU.

use std::f64::consts::PI;

use krylov_mg::{Complex64, Csr, Error, Options, PreconditionerKind, Solver};
use nalgebra::DVector;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::support::*;

/// All sizes are exponents of ten.
#[derive(Clone, Debug)]
struct Field {
    /// 0 for diffusion, 1 for a flow, 2 for a damped wave, 3 and 4 for just below and above a resonance.
    kind: usize,
    detuning: f64,
    phase: f64,
    /// Those of its rows and of its unknowns.
    units: [f64; 2],
    load: f64,
    /// Whether the load leaves the resonant mode alone.
    is_odd: bool,
    /// To each field.
    couplings: [Option<f64>; 3],
}

fn field() -> impl Strategy<Value = Field> {
    let units = prop::array::uniform2(prop_oneof![Just(0.0), -12.0..12.0]);
    let couplings = prop::array::uniform3(prop::option::of(-12.0..0.0));
    (
        0..5usize,
        -9.0..-3.0,
        -1.0..1.0,
        units,
        -12.0..0.0,
        any::<bool>(),
        couplings,
    )
        .prop_map(
            |(kind, detuning, phase, units, load, is_odd, couplings)| Field {
                kind,
                detuning,
                phase,
                units,
                load,
                is_odd,
                couplings,
            },
        )
}

/// The fields lie on a grid of m × m nodes, and are numbered node by node.
fn system(m: usize, fields: &[Field]) -> (Csr<Complex64>, Vec<Complex64>) {
    let (n, count, power) = (m * m, fields.len(), |exponent| 10f64.powf(exponent));
    let least = 4.0 - 4.0 * (PI / (m + 1) as f64).cos();
    let (mut terms, mut b) = (Vec::new(), vec![ZERO; n * count]);
    for (f, field) in fields.iter().enumerate() {
        let detuning = power(field.detuning);
        let mass = [
            ZERO,
            ONE,
            -7.0 + 0.1 * I,
            (detuning - 1.0) * ONE,
            (-detuning - 1.0) * ONE,
        ];
        let block = shifted(&laplacian(m), least * mass[field.kind]);
        let flow = (1..n)
            .map(|i| (i, i - 1, -least * ONE))
            .filter(|_| field.kind == 1);
        let own = entries(&block)
            .chain(flow)
            .map(|(i, j, value)| (i, j, f, value));
        let others = (0..count).filter(|&g| g != f);
        let ties = others.filter_map(|g| Some((g, least * power(field.couplings[g]?) * ONE)));
        let ties = ties.flat_map(|(g, value)| (0..n).map(move |i| (i, i, g, value)));
        let row_unit = Complex64::from_polar(power(field.units[0]), field.phase);
        terms.extend(own.chain(ties).map(|(i, j, g, value)| {
            (
                count * i + f,
                count * j + g,
                row_unit * value * power(fields[g].units[1]),
            )
        }));
        let load = rough::<Complex64>(n, f as u64);
        for i in 0..n {
            let mirror = if field.is_odd { load[n - 1 - i] } else { ZERO };
            b[count * i + f] = row_unit * power(field.load) * (load[i] - mirror);
        }
    }
    (sparse((b.len(), b.len()), terms), b)
}

/// b − Ax in twice the precision, by fused multiplications.
fn exact_residual(a: &Csr<Complex64>, b: &[Complex64], x: &[Complex64]) -> Vec<Complex64> {
    let add = |(sum, error): &mut (f64, f64), a: f64, x: f64| {
        let (product, old) = (a * x, *sum);
        *sum += product;
        let taken = *sum - old;
        *error += a.mul_add(x, -product) + (old - (*sum - taken)) + (product - taken);
    };
    let mut sums = Vec::from_iter(b.iter().map(|b| [(b.re, 0.0), (b.im, 0.0)]));
    for (i, j, a) in entries(a) {
        for (part, a, x) in [
            (0, -a.re, x[j].re),
            (0, a.im, x[j].im),
            (1, -a.re, x[j].im),
            (1, -a.im, x[j].re),
        ] {
            add(&mut sums[i][part], a, x);
        }
    }
    Vec::from_iter(
        sums.iter()
            .map(|[re, im]| Complex64::new(re.0 + re.1, im.0 + im.1)),
    )
}

/// The solution by a dense LU of the system in natural units, and that refined to the exact one.
fn references(a: &Csr<Complex64>, b: &[Complex64], fields: &[Field]) -> [Vec<Complex64>; 2] {
    let unit = |row: usize| 2f64.powi(-(fields[row % fields.len()].units[0] * 10f64.log2()) as i32);
    let lu = as_dense(&sparse(
        a.shape(),
        entries(a).map(|(i, j, value)| (i, j, value * unit(i))),
    ))
    .lu();
    let solve = |r: &[Complex64]| {
        let scaled =
            DVector::from_iterator(r.len(), r.iter().enumerate().map(|(i, r)| r * unit(i)));
        lu.solve(&scaled).unwrap()
    };
    let plain = solve(b);
    let exact = (0..8).fold(plain.clone(), |x, _| {
        solve(&exact_residual(a, b, x.as_slice())) + x
    });
    [plain, exact].map(|x| x.as_slice().to_vec())
}

#[test]
fn a_converged_x_is_right_in_every_field_and_a_solvable_system_is_not_refused() {
    const CASES: usize = 200;
    let (mut runner, mut underestimated, mut converged) = (TestRunner::new(config(0)), 0, 0);
    let cases = (3..8usize, prop::collection::vec(field(), 1..=3));
    for case in 0..CASES {
        let (m, fields) = cases.new_tree(&mut runner).unwrap().current();
        let ((a, b), count) = (system(m, &fields), fields.len());
        let [plain, exact] = references(&a, &b, &fields);
        let error_of = |x: &[Complex64]| {
            let part =
                |x: &[Complex64], f: usize| Vec::from_iter(x[f..].iter().step_by(count).copied());
            (0..count)
                .map(|f| distance(&part(x, f), &part(&exact, f)))
                .fold(0.0, f64::max)
        };
        let names = Vec::from_iter((0..b.len()).map(|row| (row % count) as i64));
        let options = match case % 4 {
            0 => Options::new().fields(&names),
            1 => Options::new().preconditioner(PreconditionerKind::V),
            _ => Options::new(),
        };
        let mut x = vec![ZERO; b.len()];
        let outcome = Solver::new(&a, &options).unwrap().solve(&b, &mut x);
        let report = outcome.or_else(Error::into_report).unwrap();
        let (error, dense) = (error_of(&x), error_of(&plain));
        let facts = format!("case {case}: {report}; off by {error:e}, LU by {dense:e}; {fields:?}");
        if report.converged() {
            assert!(error <= f64::max(1e-4, 30.0 * dense), "{facts}");
            underestimated += usize::from(error > 30.0 * report.error_estimate.unwrap());
            converged += 1;
        } else {
            // A cycle that is asked for may fail where a direct solve would not.
            assert!(dense > 1e-6 || case % 4 == 1, "{facts}");
        }
    }
    assert!(
        10 * converged >= 9 * CASES && 20 * underestimated <= converged,
        "{underestimated} of {converged}"
    );
}
