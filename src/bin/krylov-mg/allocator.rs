//! The system's allocator, set up for large arrays. A refusal ends the command as bad input does.
#![allow(unsafe_code, reason = "the allocator has no safe interface")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

#[global_allocator]
static ALLOCATOR: Exiting = Exiting;

struct Exiting;

/// Passes on a `block` that the system has given, and ends the process if it has given none.
fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        let size = bytes.div_ceil(1_000_000);
        let mut out = std::io::stderr();
        let _ = writeln!(out, "error: out of memory: another {size} MB is needed");
        // SAFETY: it ends the process, and runs nothing that could allocate.
        unsafe { libc::_exit(super::BAD_INPUT.into()) }
    }
    // Large blocks go on huge pages, as the library's do. Those fault in faster, and once the files'
    // contents are freed, the system can hand the same pages to the solver.
    #[cfg(target_os = "linux")]
    if bytes >= 4 << 20 {
        const PAGE: usize = 4096;
        let skipped = block.addr() % PAGE;
        let page = block.wrapping_sub(skipped).cast();
        // SAFETY: it is only a hint, and changes no contents.
        unsafe { libc::madvise(page, skipped + bytes, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: each call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Exiting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.realloc(block, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(block, layout) }
    }
}

/// By default glibc keeps freed blocks of up to 32 MB, so the files read would stay in memory beside
/// the hierarchy made from them.
pub fn tune() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only sets a number, and no other thread runs yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 18);
    }
}
