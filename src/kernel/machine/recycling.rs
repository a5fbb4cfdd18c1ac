//! Memory that is handed from one round of repeated work to the next.

use std::cell::RefCell;

use memmap2::MmapMut;

/// The large arrays that one round of some repeated work has dropped, for the next round to fill.
/// The system would have to clear new pages, and a virtual machine to get them back from its host.
#[derive(Default)]
pub(crate) struct Recycler {
    earlier: Vec<MmapMut>,
    freed: Vec<MmapMut>,
}

thread_local! {
    static RECYCLER: RefCell<Option<Recycler>> = const { RefCell::new(None) };
}

impl Recycler {
    /// Runs one round. What it leaves unused of the last round's arrays is released.
    pub fn recycling<R>(&mut self, work: impl FnOnce() -> R) -> R {
        /// Ends the round, after a panic too.
        struct Round<'a>(&'a mut Recycler, Option<Recycler>);
        impl Drop for Round<'_> {
            fn drop(&mut self) {
                let ended = RECYCLER.replace(self.1.take());
                self.0.earlier = ended.map_or(Vec::new(), |ended| ended.freed);
            }
        }
        let outer = RECYCLER.replace(Some(std::mem::take(self)));
        let _round = Round(self, outer);
        work()
    }

    fn with_current<R>(work: impl FnOnce(&mut Self) -> R) -> Option<R> {
        RECYCLER
            .try_with(|recycler| recycler.borrow_mut().as_mut().map(work))
            .ok()?
    }

    /// Keeps a mapping if a round is under way on this thread, and otherwise releases it.
    pub(in crate::kernel) fn keep(mapping: MmapMut) {
        Self::with_current(|recycler| recycler.freed.push(mapping));
    }

    pub(in crate::kernel) fn take(len: usize) -> Option<MmapMut> {
        let take_from = |list: &mut Vec<MmapMut>| {
            Some(list.swap_remove(list.iter().position(|mapping| mapping.len() == len)?))
        };
        Self::with_current(|recycler| {
            take_from(&mut recycler.earlier).or_else(|| take_from(&mut recycler.freed))
        })?
    }
}
