//! Where the items of a kernel run: on the caller's thread, and on any that help it.

use std::sync::Mutex;

use rayon::ThreadPool;

/// Turns for each thread: enough for all to finish together.
const TURNS: usize = 32;

#[derive(Clone, Copy)]
pub struct Workers<'a> {
    /// The caller works too, so a brief kernel does not wait for these to wake.
    pub helpers: Option<&'a ThreadPool>,
    /// Once this is true, the remaining items are skipped and the result means nothing.
    pub cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl Workers<'_> {
    pub const ALONE: Workers<'static> = Workers {
        helpers: None,
        cancelled: &|| false,
    };

    pub(super) fn count(self) -> usize {
        1 + self.helpers.map_or(0, ThreadPool::current_num_threads)
    }

    pub(super) fn map<R: Default + Send>(
        self,
        count: usize,
        task: impl Fn(usize) -> R + Sync,
    ) -> Vec<R> {
        let mut results: Vec<R> = (0..count).map(|_| R::default()).collect();
        self.for_each(results.iter_mut().enumerate(), |(item, result)| {
            *result = task(item)
        });
        results
    }

    pub(super) fn for_each<T: Send>(
        self,
        items: impl ExactSizeIterator<Item = T> + Send,
        task: impl Fn(T) + Sync,
    ) {
        let (n_threads, at_once) = (
            self.count().min(items.len()),
            items.len().div_ceil(TURNS * self.count()),
        );
        let items = Mutex::new(items);
        let claim = || -> Vec<T> {
            items
                .lock()
                .map_or(Vec::new(), |mut left| left.by_ref().take(at_once).collect())
        };
        let work = || {
            let turns = std::iter::repeat_with(claim).take_while(|some| !some.is_empty());
            turns
                .flatten()
                .take_while(|_| !(self.cancelled)())
                .for_each(&task);
        };
        match self.helpers.filter(|_| n_threads > 1) {
            Some(pool) => pool.in_place_scope(|scope| {
                (1..n_threads).for_each(|_| scope.spawn(|_| work()));
                work();
            }),
            None => work(),
        }
    }
}
