//! A short, seeded run of what `fuzz/` does at length.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, TestRunner};

use crate::parsers;
use crate::support::{samples, seeded};

fn mutate(endings: &[&str], parser: fn(&[u8])) {
    let seeds = Vec::from_iter(
        samples()
            .filter(|(name, _)| endings.iter().any(|end| name.ends_with(end)))
            .map(|(_, bytes)| bytes),
    );
    let byte = prop_oneof![any::<u8>(), select(&b"\0\x01\x7f\xff\n ,-019"[..])];
    let edits = vec(
        (
            any::<Index>(),
            prop_oneof![Just(1), 0..9usize],
            vec(byte, 0..3),
        ),
        1..4,
    );
    let mut runner = TestRunner::new(Config {
        cases: 2000,
        ..seeded()
    });
    let outcome = runner.run(&(select(seeds), edits), |(mut bytes, edits)| {
        for (place, removed, added) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + removed), added);
        }
        parser(&bytes);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn no_damage_to_a_file_makes_a_parser_panic() {
    mutate(&[".mtx"], parsers::matrix_market);
    mutate(&[".mtx"], parsers::rows);
    mutate(&[".npy", ".npz", ".petsc"], parsers::binary);
    mutate(&[".txt", ".csv"], parsers::table);
    mutate(&[".msh"], parsers::gmsh);
    mutate(&[".expr"], parsers::expression);
}
