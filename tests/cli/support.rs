use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use krylov_mg::Complex64;
use krylov_mg::io::MatrixMarket;
use serde_json::Value;
use tempfile::TempDir;

/// The unit square in four triangles, with the groups 1 `inlet` (x = 0) and 2 `outlet` (x = 1), and
/// one node in no cell.
pub const MESH: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n2\n1 1 \"inlet\"\n1 2 \"outlet\"\n$EndPhysicalNames
$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0.5 0.5 0\n6 7 7 0\n$EndNodes
$Elements\n6\n1 1 2 1 1 1 4\n2 1 2 2 2 2 3
3 2 2 9 1 1 2 5\n4 2 2 9 1 2 3 5\n5 2 2 9 1 3 4 5\n6 2 2 9 1 4 1 5\n$EndElements\n";

/// A temporary working directory to run the command in.
pub struct Folder(TempDir);

pub struct Run {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    /// It holds the real matrix [2 1; 1 3] as `A.mtx`.
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write_matrix("A.mtx", "array real general", "2 2; 2; 1; 1; 3");
        folder
    }

    /// It also holds the files of `tests/samples`.
    pub fn with_samples() -> Self {
        let folder = Self::new();
        for file in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/samples"))
            .unwrap()
            .map(Result::unwrap)
        {
            if file.path().is_file() {
                fs::copy(file.path(), folder.0.path().join(file.file_name())).unwrap();
            }
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// `kind` is the rest of the banner, and `;` separates the lines of `body`.
    pub fn write_matrix(&self, name: &str, kind: &str, body: &str) {
        let body = body.replace("; ", "\n");
        self.write(name, &format!("%%MatrixMarket matrix {kind}\n{body}\n"));
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn read_matrix(&self, name: &str) -> MatrixMarket {
        MatrixMarket::read(self.path(name)).unwrap()
    }

    /// The sorted names in a directory, hidden ones too.
    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(name)).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// The command, with `line` split at spaces as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_krylov-mg"));
        command.args(line.split_whitespace()).current_dir(&self.0);
        command
    }

    #[track_caller]
    pub fn exits(&self, code: i32, line: &str) -> Run {
        let run = Run::from(self.command(line).output().unwrap());
        assert_eq!(run.code, Some(code), "{line}\n{}{}", run.stdout, run.stderr);
        run
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        self.exits(0, &format!("{line} --json")).json()
    }

    /// The x that `solve` finds for the system and method in `line`.
    #[track_caller]
    pub fn solution(&self, line: &str) -> Vec<Complex64> {
        self.exits(0, &format!("solve {line} --tol 1e-12 --output x.mtx"));
        self.read_matrix("x.mtx").into_vector().unwrap()
    }

    #[track_caller]
    pub fn refuses(&self, line: &str, cause: &str) {
        let run = self.exits(2, line);
        assert_contains(&run.stderr, cause);
        assert_eq!(run.stdout, "", "{line}");
    }
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl Run {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "`{text}` lacks `{part}`");
}

#[track_caller]
pub fn assert_close(found: &[Complex64], expected: &[Complex64]) {
    approx::assert_abs_diff_eq!(found, expected, epsilon = 1e-8);
}
