//! The values of expressions.

use std::f64::consts::{E, FRAC_PI_2, PI};

use approx::assert_relative_eq;
use krylov_mg::Complex64;
use krylov_mg::io::Expression;
use proptest::prelude::*;

use crate::support::{c, seeded};

/// The value at (3, -4, 0) in group 7.
fn value(text: &str) -> Complex64 {
    Expression::parse(text).unwrap().eval([3.0, -4.0, 0.0], 7)
}

#[track_caller]
fn assert_real(cases: &[(&str, f64)]) {
    for &(text, expected) in cases {
        assert_eq!(value(text), c(expected, 0.0), "{text}");
    }
}

#[test]
fn precedence_is_that_of_mathematics() {
    assert_real(&[
        ("1 + 2*3", 7.0),
        ("x - 2 - 1", 0.0),
        ("x/2/3", 0.5),
        ("(x + 1)*2", 8.0),
        ("2*(x + 1)", 8.0),
        ("-x^2", -9.0),
        ("2^-1", 0.5),
        ("2^x^2", 512.0),
        ("2**-1**2*4", 2.0),
        ("2*-x - -1 + +1", -4.0),
        ("1 || 0 && 0", 1.0),
        ("x + 1 > 3 && !(y > 0)", 1.0),
        ("x > 0 ? 1 : 2 + 3", 1.0),
        ("x > 0 ? y > 0 ? 1 : 2 : 3", 2.0),
        ("group == 1 ? 10 : group == 7 ? 20 : 30", 20.0),
    ]);
}

#[test]
fn literals_and_variables_have_their_values() {
    assert_eq!(value("1 + 20i"), c(1.0, 20.0));
    assert_eq!(value("2.5e-3j - .5E+1"), c(-5.0, 2.5e-3));
    assert_eq!(value("1/2i"), c(0.0, -0.5));
    assert_real(&[
        ("i*j", -1.0),
        ("pi", PI),
        ("e", E),
        ("r", 5.0),
        ("z + group", 7.0),
    ]);
    assert_eq!(value("theta"), value("atan2(y, x)"));
    let at = |text, point| Expression::parse(text).unwrap().eval(point, 0).re;
    assert_eq!(at("r", [1.0, 2.0, 2.0]), 3.0);
    assert_eq!(at("theta", [-1.0, -0.0, 0.0]), PI);
    assert_eq!(at("theta", [-0.0, 0.0, 0.0]), 0.0);
}

#[test]
fn typical_coefficients_match_their_formulas() {
    let layered = c(1.0, 20.0 * (PI * -9.0 / 2.0).sin());
    assert_eq!(value("1+20i*sin(pi*(2*y-1)/2)"), layered);
    let polar = 16.0 + c(3.0, -4.0).powu(4);
    assert_relative_eq!(value("(1-r)^2+r^4*exp(4i*theta)"), polar, epsilon = 1e-12);
}

#[test]
fn real_results_are_exact() {
    assert_real(&[
        ("(-2)^2", 4.0),
        ("y^3", -64.0),
        ("pow(y, -1)", -0.25),
        ("0^0", 1.0),
        ("z^2.5", 0.0),
        ("z^(1 + i)", 0.0),
        ("i^2", -1.0),
        ("(1 + i)^-4", -0.25),
        ("log10(1000)", 3.0),
        ("(1e200 + 1e200i)/(1e200 + 1e200i)", 1.0),
        ("exp(-1/z)", 0.0),
        ("abs(x + y*i) + hypot(x, y, 12)", 18.0),
        ("re(2 + 3i)*im(2 + 3i) + real(1) + imag(conj(i))", 6.0),
        ("min(x, y, z) + max(x, y)", -1.0),
        ("floor(-1.5) + 10*ceil(1.5) + 100*round(2.5)", 318.0),
        ("sign(y) + sign(z) + sign(-z)", -1.0),
        ("mod(y, x) + 10*mod(x, y)", -8.0),
    ]);
}

#[test]
fn the_sign_of_zero_does_not_choose_a_branch() {
    for minus_four in ["-4", "0 - 4", "y", "conj(y)", "-(2 + 0i)*2"] {
        assert_eq!(value(&format!("sqrt({minus_four})")), c(0.0, 2.0));
        assert_eq!(value(&format!("({minus_four})^0.5")), c(0.0, 2.0));
        assert_eq!(value(&format!("ln({minus_four})")), c(4_f64.ln(), PI));
        assert_eq!(value(&format!("arg({minus_four})")), c(PI, 0.0));
        assert_relative_eq!(value(&format!("({minus_four})^0.25")), c(1.0, 1.0));
    }
    assert_relative_eq!(
        value("asin(2)"),
        c(FRAC_PI_2, 2_f64.acosh()),
        epsilon = 1e-15
    );
    assert_relative_eq!(value("acosh(-2)"), c(2_f64.acosh(), PI), epsilon = 1e-15);
}

#[test]
fn complex_functions_survive_large_and_small_arguments() {
    assert_relative_eq!(value("tanh(1000 + i)"), c(1.0, 0.0));
    assert_relative_eq!(value("tan(1 - 1000i)"), c(0.0, -1.0));
    for function in ["asin", "asinh", "atan", "atanh"] {
        let scaled = value(&format!("1e30*{function}(1e-30 + 2e-30i)"));
        assert_relative_eq!(scaled, c(1.0, 2.0), epsilon = 1e-14);
    }
    assert_relative_eq!(
        value("asinh(-1e10 + i)").re,
        -2e10_f64.ln(),
        epsilon = 1e-13
    );
}

#[test]
fn comparisons_chain_as_in_mathematics() {
    assert_real(&[
        ("0 < x < 1", 0.0),
        ("0 < x <= 3 < 4", 1.0),
        ("5 > x >= 3", 1.0),
        ("3 > 2 > 1", 1.0),
        ("x*i == 3i", 1.0),
        ("x*i != 3", 1.0),
    ]);
}

#[test]
fn an_undefined_value_spreads_unless_it_is_not_chosen() {
    for undefined in [
        "x*i < 1",
        "sqrt(y) >= 0",
        "max(x*i, 1)",
        "floor(x*i)",
        "z/z",
    ] {
        for user in [
            "#",
            "# ? 1 : 2",
            "!#",
            "# == 1",
            "# && 1",
            "0 || #",
            "min(#, 1)",
            "im(#)",
        ] {
            let text = user.replace('#', &format!("({undefined})"));
            assert!(value(&text).is_nan(), "{text}");
        }
    }
    assert_real(&[
        ("if(z == 0, 1, sin(z)/z)", 1.0),
        ("x < 0 ? 0/0 : 2", 2.0),
        ("y > 0 && sqrt(y) < 1", 0.0),
        ("y < 0 || sqrt(y) < 1", 1.0),
    ]);
}

#[test]
fn constants_are_recognised() {
    let constant = |text| Expression::parse(text).unwrap().constant();
    assert_eq!(constant("2*cos(0) + i"), Some(c(2.0, 1.0)));
    assert_eq!(constant("1 < 2 ? 5 : x"), Some(c(5.0, 0.0)));
    assert_eq!(constant("group"), None);
    assert!(!Expression::parse("0*x").unwrap().is_constant());
}

#[test]
fn lists_split_at_outer_commas_and_display_their_text() {
    let list = Expression::parse_list(" -y , max(x, 0),2i ").unwrap();
    assert_eq!(
        Vec::from_iter(list.iter().map(ToString::to_string)),
        ["-y", "max(x, 0)", "2i"]
    );
    let copy: Expression = list[1].to_string().parse().unwrap();
    let evaluate = move || copy.eval([3.0; 3], 0);
    assert_eq!(std::thread::spawn(evaluate).join().unwrap(), c(3.0, 0.0));
}

#[test]
fn long_and_deep_expressions_fit_in_a_small_stack() {
    let check = || {
        assert_real(&[
            (&format!("x{}", "+x".repeat(99_999)), 300_000.0),
            (&format!("{}5", "x < 0 ? 1 : ".repeat(10_000)), 5.0),
            (
                &format!(
                    "{}x{}",
                    "0 || 1 && 0 < 1 + 1*abs(".repeat(100),
                    ")".repeat(100)
                ),
                1.0,
            ),
        ]);
    };
    let thread = std::thread::Builder::new().stack_size(1 << 20).spawn(check);
    thread.unwrap().join().unwrap();
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn functions_agree_with_std_and_num_complex(x in -3.0..3.0_f64, y in -3.0..3.0_f64) {
        macro_rules! check {
            ($($function:ident)*) => {$(
                let at = |argument| {
                    let text = format!("{}({argument})", stringify!($function));
                    Expression::parse(&text).unwrap().eval([x, y, 0.0], 0)
                };
                assert_relative_eq!(at("x + i*y"), c(x, y).$function(), epsilon = 1e-11);
                if !x.$function().is_nan() {
                    assert_eq!(at("x"), c(x.$function(), 0.0));
                }
                assert_relative_eq!(at("x"), at("x + 1e-14i"), epsilon = 1e-9);
            )*};
        }
        check!(sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp ln log10 sqrt);
    }

    #[test]
    fn folding_constants_changes_no_value(x in -3.0..3.0_f64) {
        for text in ["0.1 + # + 0.2", "#^3/7*(2i - #)^-2", "# < 1 ? sqrt(#) : 2^(i*#)"] {
            let variable = Expression::parse(&text.replace('#', "x")).unwrap();
            let folded = Expression::parse(&text.replace('#', &format!("({x:?})"))).unwrap();
            assert_eq!(folded.constant(), Some(variable.eval([x, 0.0, 0.0], 0)));
        }
    }
}
