//! Work on the caller's rayon pool, with results that do not depend on its size.

use std::cell::Cell;
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, Once};

use super::memory;

/// Rows in one leaf of a pass over vectors. Sums are formed leaf by leaf and then up a fixed tree.
pub(crate) const LEAF: usize = 4096;
/// Below this many rows, waking a thread costs more than it saves, and rayon is left alone.
const THREADED_FROM: usize = 1 << 15;

thread_local! {
    static IS_ALONE: Cell<bool> = const { Cell::new(false) };
}

/// Keeps this thread from handing work to a pool. It would get the global one, and not the caller's.
pub(super) fn keep_to_this_one() {
    IS_ALONE.set(true);
}

/// The number of threads worth using on `rows` rows.
pub(crate) fn count(rows: usize) -> usize {
    if rows < THREADED_FROM || IS_ALONE.get() {
        1
    } else {
        in_pool().min(2 * rows / THREADED_FROM)
    }
}

/// The threads of the caller's pool, or else of the global one, which is started within any cap.
pub(super) fn in_pool() -> usize {
    static STARTER: AtomicU32 = AtomicU32::new(0);
    static START: Once = Once::new();
    if rayon::current_thread_index().is_none() {
        let process = std::process::id();
        // A forked child inherits the pool but not its threads, and would wait for them for ever.
        let first = STARTER.compare_exchange(0, process, Ordering::Relaxed, Ordering::Relaxed);
        if first.is_err_and(|starter| starter != process) {
            return 1;
        }
        START.call_once(|| {
            // It fails if the caller has started the pool.
            let _ = rayon::ThreadPoolBuilder::new()
                .num_threads(that_fit(None))
                .build_global();
        });
    }
    rayon::current_num_threads()
}

/// How many of the `wanted` threads to start, by default as many as rayon would. Under a cap on the address
/// space, what threads reserve and never use must leave room for the work.
pub(crate) fn that_fit(wanted: Option<usize>) -> usize {
    /// The stacks may take 1/`PARTS` of the free addresses, and the allocator's arenas as much again.
    const PARTS: usize = 8;
    const STACK: usize = 2 << 20;
    let wanted = wanted
        .or_else(|| std::env::var("RAYON_NUM_THREADS").ok()?.parse().ok())
        .filter(|&count| count > 0)
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let Some(share) = memory::free_addresses().map(|free| free / PARTS) else {
        return wanted;
    };
    // glibc reserves an arena of 64 MB for each thread.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if share / wanted < 64 << 20 {
        // SAFETY: it only sets a number, under the allocator's lock.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
    wanted.min(share / STACK).max(1)
}

/// Runs `task(0)`, …, `task(tasks − 1)`, side by side if `rows` rows are worth it.
pub(crate) fn for_each(rows: usize, tasks: usize, task: &(dyn Fn(usize) + Sync)) {
    if tasks > 1 && count(rows) > 1 {
        spread(0..tasks, task);
    } else {
        (0..tasks).for_each(task);
    }
}

fn spread(tasks: Range<usize>, task: &(dyn Fn(usize) + Sync)) {
    if tasks.len() == 1 {
        return task(tasks.start);
    }
    let middle = tasks.start + tasks.len() / 2;
    join_erased(&mut || spread(tasks.start..middle, task), &mut || {
        spread(middle..tasks.end, task)
    });
}

/// The one call to rayon's `join`, which is much code for each pair of closures that it is given.
#[inline(never)]
fn join_erased(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

/// Runs two tasks, side by side if a thread is free.
pub(crate) fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut first, mut second, mut a, mut b) = (Some(first), Some(second), None, None);
    join_erased(&mut || a = first.take().map(|task| task()), &mut || {
        b = second.take().map(|task| task())
    });
    a.zip(b).expect("both tasks have run")
}

/// Part `index` of `0..len` cut into `parts` nearly equal ones.
pub(crate) fn part(len: usize, parts: usize, index: usize) -> Range<usize> {
    let cut = |k: usize| (len as u128 * k as u128 / parts as u128) as usize;
    cut(index)..cut(index + 1)
}

/// Cuts `0..len` into one range per thread worth using on `rows` rows, and maps them. For set-up
/// work whose outcome does not depend on the cuts.
pub(crate) fn map_parts<R: Send>(
    rows: usize,
    len: usize,
    task: impl Fn(Range<usize>) -> R + Sync,
) -> Vec<R> {
    let parts = count(rows);
    map(rows, parts, &|k| task(part(len, parts, k)))
}

/// The values of [`for_each`], in order.
pub(crate) fn map<R: Send>(
    rows: usize,
    tasks: usize,
    task: &(dyn Fn(usize) -> R + Sync),
) -> Vec<R> {
    let slots: Vec<Mutex<Option<R>>> = (0..tasks).map(|_| Mutex::new(None)).collect();
    for_each(rows, tasks, &|k| {
        let value = task(k);
        *slots[k].lock().expect("a slot has one user") = Some(value);
    });
    let values = slots.into_iter().map(|slot| slot.into_inner().ok()?);
    values.collect::<Option<_>>().expect("all tasks have run")
}

/// Output that can be cut between leaves.
pub(crate) trait Cut: Send + Sized {
    fn cut(self, rows: usize) -> (Self, Self);
}

impl Cut for () {
    fn cut(self, _: usize) -> (Self, Self) {
        ((), ())
    }
}

impl<T: Send> Cut for &mut [T] {
    fn cut(self, rows: usize) -> (Self, Self) {
        self.split_at_mut(rows)
    }
}

impl<A: Cut, B: Cut> Cut for (A, B) {
    fn cut(self, rows: usize) -> (Self, Self) {
        let (a, b) = (self.0.cut(rows), self.1.cut(rows));
        ((a.0, b.0), (a.1, b.1))
    }
}

/// A table with `width` slots for each leaf.
pub(crate) struct PerLeaf<'a, T> {
    pub slots: &'a mut [T],
    pub width: usize,
}

impl<T: Send> Cut for PerLeaf<'_, T> {
    fn cut(self, rows: usize) -> (Self, Self) {
        let width = self.width;
        let (a, b) = self.slots.split_at_mut(rows / LEAF * width);
        (Self { slots: a, width }, Self { slots: b, width })
    }
}

/// Calls `leaf` on each leaf of `0..rows` with its share of `output`, and merges the results.
pub(crate) fn fold<O: Cut, R: Send>(
    rows: usize,
    output: O,
    leaf: impl Fn(Range<usize>, O) -> R + Sync,
    merge: impl Fn(R, R) -> R + Sync,
) -> R {
    fold_range(0..rows, output, count(rows) > 1, &leaf, &merge)
}

/// Calls `leaf` on each leaf of `0..rows` with its share of `output`.
pub(crate) fn for_leaves<O: Cut>(rows: usize, output: O, leaf: impl Fn(Range<usize>, O) + Sync) {
    fold(rows, output, leaf, |(), ()| ());
}

/// Whether `holds` is true of each of `0..rows`.
pub(crate) fn all(rows: usize, holds: impl Fn(usize) -> bool + Sync) -> bool {
    fold(rows, (), |mut rows, ()| rows.all(&holds), |a, b| a && b)
}

fn fold_range<O: Cut, R: Send>(
    rows: Range<usize>,
    output: O,
    threaded: bool,
    leaf: &(dyn Fn(Range<usize>, O) -> R + Sync),
    merge: &(dyn Fn(R, R) -> R + Sync),
) -> R {
    if rows.len() <= LEAF {
        return leaf(rows, output);
    }
    let half = rows.len().div_ceil(LEAF) / 2 * LEAF;
    let (first, second) = output.cut(half);
    let first = || fold_range(rows.start..rows.start + half, first, threaded, leaf, merge);
    let second = || fold_range(rows.start + half..rows.end, second, threaded, leaf, merge);
    let (first, second) = if threaded && rows.len() >= THREADED_FROM {
        join(first, second)
    } else {
        (first(), second())
    };
    merge(first, second)
}

/// A slice that several tasks write, each to places that no other touches meanwhile.
#[derive(Clone, Copy)]
pub(crate) struct Shared<'a, T> {
    start: *mut T,
    len: usize,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: it stands for a `&mut [T]`, and every access is an `unsafe` block that rules out races.
unsafe impl<T: Send> Send for Shared<'_, T> {}
// SAFETY: as above.
unsafe impl<T: Send> Sync for Shared<'_, T> {}

impl<'a, T> Shared<'a, T> {
    pub fn new(slice: &'a mut [T]) -> Self {
        Self {
            start: slice.as_mut_ptr(),
            len: slice.len(),
            borrow: PhantomData,
        }
    }

    #[inline(always)]
    pub fn pointer(self) -> *mut T {
        self.start
    }

    /// # Safety
    /// Nothing else may touch `range` while the slice is in use.
    #[inline(always)]
    pub unsafe fn slice(self, range: Range<usize>) -> &'a mut [T] {
        assert!(range.start <= range.end && range.end <= self.len);
        // SAFETY: in bounds by the assertion, and exclusive by the caller's promise.
        unsafe { std::slice::from_raw_parts_mut(self.start.add(range.start), range.len()) }
    }
}
