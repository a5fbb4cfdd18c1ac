//! Where an array's memory comes from: the allocator, or pages of its own.

use std::alloc;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use memmap2::MmapMut;

use super::{Recycler, memory};

const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;
/// Below this many bytes, clearing one huge page costs more than faulting in small ones.
const MAPPED_FROM: usize = 512 << 10;
/// Large arrays start at one of so many offsets, which are `STAGGER` bytes apart.
const STAGGERS: usize = 16;
const STAGGER: usize = 69 * CACHE_LINE;

/// What keeps an array's memory, and frees it.
pub(super) enum Owner {
    Nobody,
    /// A small array has exactly as many bytes as are used, so that a memory checker sees any access beyond them.
    Heap(NonNull<u8>, alloc::Layout),
    /// A large one on a [shared heap](share_heap). It is cleared as it grows, so the rest stays untouched.
    SharedHeap(NonNull<u8>, alloc::Layout),
    Mapped(Option<MmapMut>),
    /// A caller's `Vec`, which need not start on a cache line.
    Adopted {
        _vector: Box<dyn Send + Sync>,
    },
}

impl Drop for Owner {
    fn drop(&mut self) {
        match self {
            Self::Nobody | Self::Adopted { .. } => {}
            // SAFETY: the allocator gave the block with this layout, and nothing else frees it.
            Self::Heap(start, layout) | Self::SharedHeap(start, layout) => unsafe {
                alloc::dealloc(start.as_ptr(), *layout)
            },
            Self::Mapped(mapping) => mapping.take().into_iter().for_each(Recycler::keep),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Zeros,
    Overwriting,
    /// Much of it may never be touched.
    Growing,
}

pub(super) fn acquire(bytes: usize, purpose: Purpose) -> Option<(NonNull<u8>, Owner)> {
    if bytes < MAPPED_FROM || cfg!(not(any(unix, windows))) {
        allocate(bytes)
    } else if SHARES_HEAP.load(Ordering::Relaxed) {
        allocate_large(bytes, purpose)
    } else {
        map(bytes, purpose)
    }
}

static SHARES_HEAP: AtomicBool = AtomicBool::new(false);

/// Takes large arrays from the allocator from now on. A host whose allocator keeps what is freed then has that
/// memory used again, where mappings of our own would come on top of it.
pub(crate) fn share_heap() {
    SHARES_HEAP.store(true, Ordering::Relaxed);
}

static FILLS_PAGES: AtomicBool = AtomicBool::new(false);

/// Keeps huge pages only where an array fills them, from now on. The rest of a last page is about a megabyte for each
/// array, whatever its size, and every rank on a machine would lose that again.
#[cfg(feature = "mpi")]
pub(crate) fn fill_pages() {
    FILLS_PAGES.store(true, Ordering::Relaxed);
}

pub(super) fn fills_pages() -> bool {
    FILLS_PAGES.load(Ordering::Relaxed)
}

/// Arrays that all began on a page boundary would compete for the same cache sets.
fn next_stagger() -> usize {
    static ARRAYS: AtomicUsize = AtomicUsize::new(0);
    ARRAYS.fetch_add(1, Ordering::Relaxed) % STAGGERS * STAGGER
}

/// Whether the system has physical memory for `len` more bytes.
fn is_backed(len: usize, purpose: Purpose) -> bool {
    purpose == Purpose::Growing || len < 4 * memory::NEGLIGIBLE || memory::available_for(len) >= len
}

pub(super) fn allocate_large(bytes: usize, purpose: Purpose) -> Option<(NonNull<u8>, Owner)> {
    const PAGE: usize = 4096;
    let len = bytes
        .checked_add(STAGGERS * STAGGER + CACHE_LINE)
        .filter(|&len| is_backed(len, purpose))?;
    let layout = alloc::Layout::from_size_align(len, align_of::<u128>()).ok()?;
    // SAFETY: the size is not zero, and the array lies within it. The hint changes no contents.
    unsafe {
        let block = NonNull::new(alloc::alloc(layout))?;
        #[cfg(target_os = "linux")]
        {
            let page = block.as_ptr().wrapping_sub(block.addr().get() % PAGE);
            libc::madvise(page.cast(), len, libc::MADV_HUGEPAGE);
        }
        let start = block.add(block.addr().get().wrapping_neg() % CACHE_LINE + next_stagger());
        Some((start, Owner::SharedHeap(block, layout)))
    }
}

/// Maps new pages if that leaves room for small allocations, whose failure would abort the process.
fn new_pages(len: usize, purpose: Purpose) -> Option<MmapMut> {
    const HEADROOM: usize = 48 << 20;
    let _headroom = MmapMut::map_anon(HEADROOM.max(len / 8)).ok()?;
    is_backed(len, purpose).then(|| MmapMut::map_anon(len).ok())?
}

fn map(bytes: usize, purpose: Purpose) -> Option<(NonNull<u8>, Owner)> {
    let stagger = next_stagger();
    let pages = bytes.checked_add(STAGGERS * STAGGER)?.div_ceil(HUGE_PAGE) + 1;
    let len = pages.checked_mul(HUGE_PAGE)?;
    let used = (purpose != Purpose::Zeros)
        .then(|| Recycler::take(len))
        .flatten();
    let mut mapping = used.or_else(|| new_pages(len, purpose))?;
    let aligned = mapping.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
    // Huge pages are only a hint. A short tail stays on small pages, which waste less.
    #[cfg(target_os = "linux")]
    {
        let tail = if fills_pages() {
            HUGE_PAGE
        } else {
            MAPPED_FROM
        };
        let huge = (stagger + bytes + HUGE_PAGE - tail) / HUGE_PAGE * HUGE_PAGE;
        let _ = mapping.advise_range(memmap2::Advice::HugePage, aligned, huge);
    }
    let start = NonNull::from(&mut mapping[aligned + stagger..]).cast();
    Some((start, Owner::Mapped(Some(mapping))))
}

fn allocate(bytes: usize) -> Option<(NonNull<u8>, Owner)> {
    let layout = alloc::Layout::from_size_align(bytes.max(1), CACHE_LINE).ok()?;
    // SAFETY: the size is not zero.
    let start = NonNull::new(unsafe { alloc::alloc_zeroed(layout) })?;
    Some((start, Owner::Heap(start, layout)))
}
