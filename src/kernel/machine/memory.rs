//! How much memory this process may have. Only Linux tells; elsewhere, the allocator has to refuse.

use crate::error::{Error, Result};
use std::fmt;
use std::fs::read_to_string;

use std::path::Path;

/// Less than this is taken without asking, which would cost more than a small solve does.
pub(crate) const NEGLIGIBLE: usize = 16 << 20;
/// What a machine that does not tell is taken to have.
const ASSUMED: usize = 8_000_000_000;

/// One limit, and how much of it is taken.
struct Limit {
    most: usize,
    used: usize,
}

impl Limit {
    fn free(&self) -> usize {
        self.most.saturating_sub(self.used)
    }
}

/// The least of the machine's memory, the control group's limit and the process's own limits. It does
/// not depend on what is in use, so choices that follow from it are the same in each run.
pub(crate) fn limit() -> usize {
    limits(Path::new("/"))
        .iter()
        .map(|limit| limit.most)
        .min()
        .unwrap_or(ASSUMED)
}

/// What could be had now, if `needed` is enough to ask for.
pub(crate) fn available_for(needed: usize) -> usize {
    let limits = if needed < NEGLIGIBLE {
        Vec::new()
    } else {
        limits(Path::new("/"))
    };
    limits.iter().map(Limit::free).min().unwrap_or(usize::MAX)
}

/// The addresses that are left, if they are capped.
pub(super) fn free_addresses() -> Option<usize> {
    caps(Path::new("/")).map(|cap| cap.free()).min()
}

/// Fails, with both figures, unless `subject` can have so many `bytes` now.
pub(crate) fn check(subject: &str, bytes: usize) -> Result<()> {
    match available_for(bytes) {
        available if available < bytes => Err(Error::TooLarge(format!(
            "{subject} needs about {} of memory, and {} is available",
            Size(bytes),
            Size(available)
        ))),
        _ => Ok(()),
    }
}

/// Ends the work that needed so many more `bytes`.
#[cold]
pub(super) fn refuse(bytes: usize) -> ! {
    crate::refusal::raise(Error::TooLarge(format!(
        "out of memory: another {} is needed, and the process may have {} in all",
        Size(bytes),
        Size(limit())
    )))
}

fn limits(root: &Path) -> Vec<Limit> {
    let read = |path: &str| read_to_string(root.join(path)).unwrap_or_default();
    let machine = read("proc/meminfo");
    let mut limits = Vec::new();
    if let (Some(most), Some(free)) = (
        number(&machine, "MemTotal:"),
        number(&machine, "MemAvailable:"),
    ) {
        limits.push(Limit {
            most,
            used: most.saturating_sub(free),
        });
    }
    limits.extend(caps(root));
    for line in read("proc/self/cgroup").lines() {
        let (folder, [most, used], prefix, path) = match line.splitn(3, ':').collect::<Vec<_>>()[..]
        {
            [_, "", path] => ("", ["memory.max", "memory.current"], "", path),
            [_, "memory", path] => (
                "/memory",
                ["memory.limit_in_bytes", "memory.usage_in_bytes"],
                "total_",
                path,
            ),
            _ => continue,
        };
        // A group is bound by the limits of those above it too. Its caches give way.
        for group in Path::new(path).ancestors() {
            let file =
                |name: &str| read(&format!("sys/fs/cgroup{folder}{}/{name}", group.display()));
            limits.extend(number(&file(most), "").map(|most| {
                let counts = file("memory.stat");
                let cached = ["active_file", "inactive_file", "slab_reclaimable"]
                    .iter()
                    .filter_map(|kind| number(&counts, &format!("{prefix}{kind} ")))
                    .sum();
                Limit {
                    most,
                    used: number(&file(used), "").unwrap_or(0).saturating_sub(cached),
                }
            }));
        }
    }
    limits
}

/// The process's own limits, which count addresses whether they are used or not.
fn caps(root: &Path) -> impl Iterator<Item = Limit> {
    let read = |path: &str| read_to_string(root.join(path)).unwrap_or_default();
    let own = read("proc/self/limits");
    [
        ("Max address space", "VmSize:"),
        ("Max data size", "VmData:"),
    ]
    .into_iter()
    .filter_map(move |(name, usage)| {
        Some(Limit {
            most: number(&own, name)?,
            used: number(&read("proc/self/status"), usage).unwrap_or(0),
        })
    })
}

/// The bytes on the line that starts with `key`, unless they are "unlimited" or "max".
fn number(text: &str, key: &str) -> Option<usize> {
    let mut words = text
        .lines()
        .find_map(|line| line.strip_prefix(key))?
        .split_whitespace();
    let count: usize = words.next()?.parse().ok()?;
    Some(count.saturating_mul(if words.next() == Some("kB") { 1024 } else { 1 }))
}

/// Displays bytes as people read them.
pub(crate) struct Size(pub usize);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 as f64 {
            bytes @ 1e9.. => write!(f, "{:.1} GB", bytes / 1e9),
            bytes @ 1e6.. => write!(f, "{:.0} MB", bytes / 1e6),
            bytes => write!(f, "{:.0} kB", bytes / 1e3),
        }
    }
}

#[test]
fn each_kind_of_limit_is_read() {
    let root = tempfile::tempdir().unwrap();
    for (path, text) in [
        (
            "proc/meminfo",
            "MemTotal:   1000 kB\nMemFree: 1 kB\nMemAvailable:    900 kB\n",
        ),
        ("proc/self/status", "VmSize:\t 10 kB\nVmData:\t 5 kB\n"),
        (
            "proc/self/limits",
            "Max data size   unlimited  unlimited  bytes\nMax address space  50000  60000  bytes\n",
        ),
        (
            "proc/self/cgroup",
            "3:cpu:/other\n2:memory:/old\n0::/jobs/mine\n",
        ),
        ("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "777\n"),
        ("sys/fs/cgroup/memory/old/memory.usage_in_bytes", "770\n"),
        (
            "sys/fs/cgroup/memory/old/memory.stat",
            "active_file 1\ntotal_inactive_file 100\ntotal_active_file 600\n",
        ),
        ("sys/fs/cgroup/jobs/mine/memory.max", "max\n"),
        ("sys/fs/cgroup/jobs/memory.max", "4000\n"),
        ("sys/fs/cgroup/jobs/memory.current", "3000\n"),
        (
            "sys/fs/cgroup/jobs/memory.stat",
            "anon 400\nshmem 50\ninactive_file 300\nactive_file 2000\nslab_reclaimable 200\n",
        ),
    ] {
        let path = root.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let found: Vec<_> = limits(root.path())
        .iter()
        .map(|limit| (limit.most, limit.used))
        .collect();
    assert_eq!(
        found,
        [
            (1_024_000, 102_400),
            (50_000, 10_240),
            (777, 70),
            (4000, 500)
        ]
    );
}
