//! Where the items of a kernel run: on the current rayon pool, or on the caller's thread.

use rayon::prelude::*;

#[derive(Clone, Copy)]
pub struct Workers<'a> {
    pub parallel: bool,
    /// Once this is true, the remaining items are skipped and the result means nothing.
    pub cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl Workers<'_> {
    pub(super) fn count(self) -> usize {
        if self.parallel {
            rayon::current_num_threads()
        } else {
            1
        }
    }

    pub(super) fn map<R: Default + Send>(
        self,
        count: usize,
        task: impl Fn(usize) -> R + Sync,
    ) -> Vec<R> {
        let run = |item| {
            if (self.cancelled)() {
                R::default()
            } else {
                task(item)
            }
        };
        if self.parallel {
            (0..count).into_par_iter().map(run).collect()
        } else {
            (0..count).map(run).collect()
        }
    }

    pub(super) fn for_each<T: Send>(self, items: Vec<T>, task: impl Fn(T) + Sync) {
        let run = |item| {
            if !(self.cancelled)() {
                task(item);
            }
        };
        if self.parallel {
            items.into_par_iter().for_each(run);
        } else {
            items.into_iter().for_each(run);
        }
    }
}
