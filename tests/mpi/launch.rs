use std::mem::ManuallyDrop;
use std::process::{Command, Output};

use krylov_mg::distributed::{Ranks, mpi};

/// Tests whose bodies run on every rank.
macro_rules! on_ranks {
    ($(fn $name:ident($ranks:ident) $body:block)*) => {$(
        #[test]
        fn $name() {
            let path = concat!(module_path!(), "::", stringify!($name));
            $crate::launch::run(path.split_once("::").unwrap().1, |$ranks| $body);
        }
    )*};
}
pub(crate) use on_ranks;

const FINISHED: &str = "this rank has finished";

/// Runs `body` if this process is a rank, and otherwise starts the ranks for the test `name`.
pub fn run(name: &str, body: fn(&Ranks)) {
    if run_as_rank(body) {
        return;
    }
    let only = std::env::var("MPI_TEST_RANKS").map(|size| size.parse().unwrap());
    for size in only.map_or(1..=4, |size| size..=size) {
        let output = start(name, size);
        assert!(
            output.status.success(),
            "on {size} ranks: {}",
            output.status
        );
        let stdout = String::from_utf8_lossy(&output.stdout);
        assert_eq!(stdout.matches(FINISHED).count(), size, "{stdout}");
    }
}

/// The same on two ranks, for a `body` that has to end the job with this exit code.
pub fn run_to_abort(name: &str, code: i32, body: fn(&Ranks)) {
    if !run_as_rank(body) {
        assert_eq!(start(name, 2).status.code(), Some(code));
    }
}

fn run_as_rank(body: fn(&Ranks)) -> bool {
    let is_rank = std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some();
    if is_rank {
        // Ending MPI after a failed assertion would wait for the other ranks.
        let universe = ManuallyDrop::new(mpi::initialize().unwrap());
        body(&Ranks::new(&universe.world()));
        drop(ManuallyDrop::into_inner(universe));
        println!("{FINISHED}");
    }
    is_rank
}

fn start(name: &str, size: usize) -> Output {
    let output = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/mpi/mpirun"))
        .args(["-n", &size.to_string()])
        .arg(std::env::current_exe().unwrap())
        .args([name, "--exact", "--nocapture"])
        .env("RAYON_NUM_THREADS", "1")
        .output()
        .unwrap();
    eprint!("{}", String::from_utf8_lossy(&output.stderr));
    output
}
