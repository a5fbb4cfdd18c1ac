//! How much memory this process may have. Only Linux tells; elsewhere, the allocator has to refuse.

use std::fmt;
use std::fs::read_to_string;
use std::path::Path;

use crate::error::{Error, Result};

/// Fewer bytes than this are taken unchecked, since reading the limits costs more than a small solve.
pub(crate) const NEGLIGIBLE: usize = 16 << 20;
/// The memory that is assumed where the system reports no limit.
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
    let sizes = limits(Path::new("/")).into_iter().map(|limit| limit.most);
    sizes.min().unwrap_or(ASSUMED)
}

/// The bytes that are free now, or `usize::MAX` if `needed` is negligible.
pub(crate) fn available_for(needed: usize) -> usize {
    if needed < NEGLIGIBLE {
        return usize::MAX;
    }
    let limits = limits(Path::new("/"));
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

/// The text of a file, which is empty if it cannot be read.
fn read(root: &Path, path: &str) -> String {
    read_to_string(root.join(path)).unwrap_or_default()
}

fn limits(root: &Path) -> Vec<Limit> {
    let mut limits = Vec::from_iter(machine_limit(root));
    limits.extend(caps(root));
    for line in read(root, "proc/self/cgroup").lines() {
        let (folder, path) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, folder @ ("" | "memory"), path] => (folder, path),
            _ => continue,
        };
        // A group is bound by the limits of those above it too.
        for group in Path::new(path).ancestors() {
            let group = root.join(format!("sys/fs/cgroup/{folder}/{}", group.display()));
            limits.extend(group_limit(&group, folder == "memory"));
        }
    }
    limits
}

fn machine_limit(root: &Path) -> Option<Limit> {
    let text = read(root, "proc/meminfo");
    let most = number(&text, "MemTotal:")?;
    let used = most.saturating_sub(number(&text, "MemAvailable:")?);
    Some(Limit { most, used })
}

/// The limit of a control group. Its caches do not count as used, since the system can drop them.
fn group_limit(group: &Path, is_version_1: bool) -> Option<Limit> {
    let (most, used, prefix) = match is_version_1 {
        true => ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        false => ("memory.max", "memory.current", ""),
    };
    let most = number(&read(group, most), "")?;
    let mut used = number(&read(group, used), "").unwrap_or(0);
    let counts = read(group, "memory.stat");
    for cache in ["active_file", "inactive_file", "slab_reclaimable"] {
        used = used.saturating_sub(number(&counts, &format!("{prefix}{cache} ")).unwrap_or(0));
    }
    Some(Limit { most, used })
}

/// The process's own limits, which count addresses whether they are used or not.
fn caps(root: &Path) -> impl Iterator<Item = Limit> {
    let own = read(root, "proc/self/limits");
    let cap = |name: &str, usage: &str| {
        let most = number(&own, name)?;
        let used = number(&read(root, "proc/self/status"), usage).unwrap_or(0);
        Some(Limit { most, used })
    };
    let addresses = cap("Max address space", "VmSize:");
    addresses.into_iter().chain(cap("Max data size", "VmData:"))
}

/// The bytes on the line that starts with `key`, unless they are "unlimited" or "max".
fn number(text: &str, key: &str) -> Option<usize> {
    let line = text.lines().find_map(|line| line.strip_prefix(key))?;
    let mut words = line.split_whitespace();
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
    let write = |path: &str, text: &str| {
        let path = root.path().join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    };
    let machine = "MemTotal:   1000 kB\nMemFree: 1 kB\nMemAvailable:    900 kB\n";
    write("proc/meminfo", machine);
    write("proc/self/status", "VmSize:\t 10 kB\nVmData:\t 5 kB\n");
    let own =
        "Max data size  unlimited  unlimited  bytes\nMax address space  50000  60000  bytes\n";
    write("proc/self/limits", own);
    let groups = "3:cpu:/other\n2:memory:/old\n0::/jobs/mine\n";
    write("proc/self/cgroup", groups);
    write("sys/fs/cgroup/memory/old/memory.limit_in_bytes", "777\n");
    write("sys/fs/cgroup/memory/old/memory.usage_in_bytes", "770\n");
    let counts = "active_file 1\ntotal_inactive_file 100\ntotal_active_file 600\n";
    write("sys/fs/cgroup/memory/old/memory.stat", counts);
    write("sys/fs/cgroup/jobs/mine/memory.max", "max\n");
    write("sys/fs/cgroup/jobs/memory.max", "4000\n");
    write("sys/fs/cgroup/jobs/memory.current", "3000\n");
    let counts = "anon 400\nshmem 50\ninactive_file 300\nactive_file 2000\nslab_reclaimable 200\n";
    write("sys/fs/cgroup/jobs/memory.stat", counts);
    let (most, used): (Vec<_>, Vec<_>) =
        limits(root.path()).iter().map(|l| (l.most, l.used)).unzip();
    assert_eq!(most, [1_024_000, 50_000, 777, 4000]);
    assert_eq!(used, [102_400, 10_240, 70, 500]);
}
