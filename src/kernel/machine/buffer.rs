//! Aligned arrays whose first touch is cheap.

use std::alloc;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use bytemuck::Pod;

use super::allocation::{Owner, Purpose, acquire, fills_pages};
use super::memory;

/// An array of plain data that starts on a cache line. Large ones lie on huge pages, since faults
/// on small pages would be a large share of a fast solve, and take no memory until touched.
pub(crate) struct Buffer<T> {
    start: NonNull<T>,
    len: usize,
    /// The elements that have been initialised.
    capacity: usize,
    owner: Owner,
}

// SAFETY: a buffer owns its elements alone, as a `Vec` does.
unsafe impl<T: Send> Send for Buffer<T> {}
// SAFETY: a shared buffer only gives out shared slices.
unsafe impl<T: Sync> Sync for Buffer<T> {}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Self {
        Self::new(len, Purpose::Zeros)
    }

    /// `len` elements of no particular value.
    pub fn to_overwrite(len: usize) -> Self {
        let mut buffer = Self::new(len, Purpose::Overwriting);
        poison(&mut buffer);
        buffer
    }

    fn new(len: usize, purpose: Purpose) -> Self {
        Self::try_new(len, purpose)
            .unwrap_or_else(|| memory::refuse(len.saturating_mul(size_of::<T>())))
    }

    fn try_new(len: usize, purpose: Purpose) -> Option<Self> {
        let memory = acquire(len.checked_mul(size_of::<T>())?, purpose)?;
        Some(Self::in_memory(memory, len, purpose))
    }

    fn in_memory((start, owner): (NonNull<u8>, Owner), len: usize, purpose: Purpose) -> Self {
        let is_cleared = !matches!(owner, Owner::SharedHeap(..));
        let mut buffer = Self {
            start: start.cast(),
            len: 0,
            capacity: if is_cleared { len } else { 0 },
            owner,
        };
        if purpose != Purpose::Growing {
            buffer.clear_up_to(len);
            buffer.len = len;
        }
        buffer
    }

    /// Makes at least `needed` elements usable where they are, if the owner has the room.
    fn clear_up_to(&mut self, needed: usize) -> bool {
        const STEP_BYTES: usize = 32 << 10;
        if let Owner::SharedHeap(block, layout) = self.owner {
            let bytes = block.addr().get() + layout.size() - self.start.addr().get();
            let wanted = needed.saturating_add(STEP_BYTES / size_of::<T>());
            let (old, end) = (self.capacity, wanted.min(bytes / size_of::<T>()));
            self.capacity = old.max(end);
            // SAFETY: those elements lie within the block.
            unsafe { self.start.add(old).write_bytes(0, self.capacity - old) };
        }
        needed <= self.capacity
    }

    /// An empty buffer. What it never uses of a generous `capacity` is never touched.
    pub fn with_capacity(capacity: usize) -> Self {
        Self::new(capacity, Purpose::Growing)
    }

    pub fn from_slice(values: &[T]) -> Self {
        let mut buffer = Self::to_overwrite(values.len());
        buffer.copy_from_slice(values);
        buffer
    }

    pub fn from_fn(len: usize, mut value: impl FnMut(usize) -> T) -> Self {
        let mut buffer = Self::to_overwrite(len);
        for (index, slot) in buffer.iter_mut().enumerate() {
            *slot = value(index);
        }
        buffer
    }

    /// Gives the buffer `len` elements of no particular value, in the same memory if they fit.
    pub fn fit(&mut self, len: usize) -> &mut [T] {
        if len > self.capacity && !self.clear_up_to(len) {
            *self = Self::zeroed(len);
            poison(self);
        }
        self.len = len;
        self
    }

    /// Appends `count` elements of no particular value, and returns them.
    #[inline]
    pub fn grow(&mut self, count: usize) -> &mut [T] {
        let old = self.len;
        if count > self.capacity - old {
            self.make_room(old + count);
        }
        self.len = old + count;
        poison(&mut self[old..]);
        &mut self[old..]
    }

    #[inline]
    pub fn push(&mut self, value: T) {
        self.grow(1)[0] = value;
    }

    pub fn append(&mut self, values: &[T]) {
        self.grow(values.len()).copy_from_slice(values);
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Makes room for `count` more elements, or says that the system has none.
    #[inline]
    pub fn reserve(&mut self, count: usize) -> bool {
        count <= self.capacity - self.len
            || self.clear_up_to(self.len + count)
            || self.try_relocate((self.len + count).saturating_add(self.len / 2))
    }

    #[cold]
    fn try_relocate(&mut self, capacity: usize) -> bool {
        Self::try_new(capacity, Purpose::Growing)
            .map(|larger| self.move_into(larger))
            .is_some()
    }

    /// Frees the memory beyond the length, on a shared heap or where several ranks share a machine.
    pub fn shrink(&mut self) {
        if fills_pages() {
            self.release_unused();
        }
        let Owner::SharedHeap(block, layout) = &mut self.owner else {
            return;
        };
        let skip = self.start.addr().get() - block.addr().get();
        let size = (skip + self.len * size_of::<T>()).max(1);
        // SAFETY: the block has this layout, and the new size is no larger. The elements keep their place in it,
        // and so their alignment.
        unsafe {
            if let Some(smaller) = NonNull::new(alloc::realloc(block.as_ptr(), *layout, size)) {
                *block = smaller;
                *layout = alloc::Layout::from_size_align_unchecked(size, layout.align());
                (self.start, self.capacity) = (smaller.add(skip).cast(), self.len);
            }
        }
    }

    /// Gives the system back the pages beyond the length.
    pub fn release_unused(&mut self) {
        #[cfg(target_os = "linux")]
        if let Owner::Mapped(Some(mapping)) = &self.owner {
            let end = self.start.addr().get() + self.len * size_of::<T>();
            let kept = end.next_multiple_of(64 << 10) - mapping.as_ptr().addr();
            let (kept, advice) = (kept.min(mapping.len()), memmap2::UncheckedAdvice::DontNeed);
            // SAFETY: nothing borrows those pages, and they read as zeros afterwards.
            let _ = unsafe { mapping.unchecked_advise_range(advice, kept, mapping.len() - kept) };
        }
    }

    #[cold]
    fn make_room(&mut self, needed: usize) {
        if !self.clear_up_to(needed) {
            self.move_into(Self::new(2 * needed, Purpose::Growing));
            assert!(self.clear_up_to(needed));
        }
    }

    fn move_into(&mut self, mut larger: Self) {
        larger.fit(self.len).copy_from_slice(self);
        *self = larger;
    }
}

/// In debug builds, sets all bits: a NaN as a number, and out of range as an index. So the tests
/// notice a value that is read before it is written.
#[inline(always)]
fn poison<T: Pod>(values: &mut [T]) {
    if cfg!(debug_assertions) {
        bytemuck::cast_slice_mut::<T, u8>(values).fill(u8::MAX);
    }
}

impl<T: Pod + Send + Sync> From<Vec<T>> for Buffer<T> {
    fn from(mut vector: Vec<T>) -> Self {
        Self {
            start: NonNull::new(vector.as_mut_ptr()).expect("a vector's pointer is never null"),
            len: vector.len(),
            capacity: vector.len(),
            owner: Owner::Adopted {
                _vector: Box::new(vector),
            },
        }
    }
}

impl<T: Pod> Default for Buffer<T> {
    fn default() -> Self {
        Self {
            start: NonNull::dangling(),
            len: 0,
            capacity: 0,
            owner: Owner::Nobody,
        }
    }
}

impl<T: Pod> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        Self::from_slice(self)
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `start` is aligned and points at `capacity >= len` initialised elements that the
        // owner keeps alive; the constructors admit only types for which any bytes are valid.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and `&mut self` makes the access exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}

#[test]
fn an_array_on_a_shared_heap_is_cleared_as_it_grows_and_keeps_its_values() {
    const LEN: usize = 100_000;
    let shared = |purpose| {
        drop(std::hint::black_box(vec![u64::MAX; 2 * LEN]));
        let memory = super::allocation::allocate_large(8 * LEN, purpose).unwrap();
        Buffer::<u64>::in_memory(memory, LEN, purpose)
    };
    assert!(*shared(Purpose::Zeros) == vec![0; LEN]);
    let mut growing = shared(Purpose::Growing);
    let start = growing.as_ptr();
    (0..LEN as u64).for_each(|value| growing.push(value));
    assert_eq!(growing.as_ptr(), start);
    growing.truncate(LEN / 3);
    growing.shrink();
    growing.append(&Vec::from_iter(LEN as u64 / 3..2 * LEN as u64));
    assert!(growing.iter().copied().eq(0..2 * LEN as u64));
}
