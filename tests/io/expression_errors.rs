//! Expressions that must be refused, and the messages.

use krylov_mg::io::Expression;

use crate::support::assert_fails;

#[test]
fn an_error_gives_the_column_and_the_cause() {
    for (text, column, cause) in [
        ("", 1, "expected a value, found the end"),
        ("1 + * 2", 5, "expected a value, found `*`"),
        ("(1 + x", 7, "expected `)`, found the end"),
        ("1 + x)", 6, "`)` closes no `(`"),
        ("x ? 1", 6, "expected `:`"),
        ("x : 1", 3, "expected an operator, found `:`"),
        ("2x", 2, "missing `*` or another operator before `x`"),
        ("2e", 2, "missing `*`"),
        ("2if(x, 1, 2)", 2, "missing `*`"),
        ("pi(1 + x)", 3, "missing `*`"),
        ("1 000", 3, "missing `*`"),
        (
            "1 + t",
            5,
            "unknown name `t`; the names are x, y, z, r, theta, group, pi, e, i, j",
        ),
        (
            "erf(x)",
            1,
            "unknown function `erf`; the functions are sin, cos,",
        ),
        ("sin x", 5, "expected `(`, found `x`"),
        ("sin(x, y)", 1, "`sin` takes 1 argument, not 2"),
        ("max(x)", 1, "`max` takes 2 or more arguments, not 1"),
        ("if(x, 1)", 1, "`if` takes 3 arguments, not 2"),
        ("1,5", 2, "unexpected `,`"),
        ("1.2.3", 1, "`1.2.3` is not a number"),
        ("x*1e999", 3, "`1e999` overflows"),
        ("1/0", 1, "the value is not finite"),
        (
            "x = 1",
            3,
            "unexpected character '='; to compare, write `==`",
        ),
        ("x > 0 and y > 0", 7, "write `&&`"),
        ("\u{a0}2*π", 4, "unexpected character 'π'; write `pi`"),
        ("i < 1", 3, "`<` needs real values"),
        ("x >= sqrt(-1)", 3, "`>=` needs real values"),
        ("min(x, 2i)", 1, "`min` needs real values"),
        (
            "0 < x > 1",
            7,
            "a chain of comparisons must only rise or only fall",
        ),
        ("x < 1 == y < 1", 7, "a chain of comparisons"),
        ("x != y != z", 8, "a chain of comparisons"),
        ("!x < 1", 1, "`!` before a comparison is ambiguous"),
    ] {
        assert_fails(
            Expression::parse(text),
            &format!("`{text}`: column {column}: {cause}"),
        );
    }
    assert_fails(
        Expression::parse_list("x, y,"),
        "column 6: expected a value",
    );
}

#[test]
fn depth_and_length_are_limited() {
    for opening in ["(", "-", "+", "!", "x^", "sin(", "x ? ", "max(1, "] {
        let text = format!("{}1", opening.repeat(100_000));
        assert_fails(Expression::parse(&text), "nested more than 100 levels deep");
    }
    let error = Expression::parse(&"1+".repeat(1 << 20))
        .unwrap_err()
        .to_string();
    assert!(
        error.ends_with("…` is longer than 1 MiB") && error.len() < 200,
        "{error}"
    );
}
