//! State that threads use one at a time, in the order of the blocks that they hold.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Condvar, LockResult, Mutex, MutexGuard, PoisonError};

/// A turn is mostly over sooner than a sleeping thread can be woken, so a thread first offers its core this many times.
const YIELDS: usize = 200;

#[derive(Default)]
#[repr(align(128))]
pub(crate) struct Turnstile<T> {
    turn: AtomicU64,
    /// The value, and the number of threads asleep.
    state: Mutex<(T, usize)>,
    changed: Condvar,
}

impl<T> Turnstile<T> {
    pub fn new(value: T) -> Self {
        Self { turn: AtomicU64::new(0), state: Mutex::new((value, 0)), changed: Condvar::new() }
    }

    /// Waits until all blocks before `sequence` have passed. Every block must pass, even with nothing to do.
    pub fn pass<R>(&self, sequence: u64, work: impl FnOnce(&mut T) -> R) -> R {
        let mut state = self.wait(sequence);
        let result = work(&mut state.0);
        self.turn.store(sequence + 1, Release);
        if state.1 > 0 {
            self.changed.notify_all();
        }
        result
    }

    /// Does part of a block's work in its turn, and keeps the turn for the rest.
    pub fn hold(&self, sequence: u64, work: impl FnOnce(&mut T)) {
        work(&mut self.wait(sequence).0);
    }

    /// Looks at the value out of turn.
    pub fn peek<R>(&self, look: impl FnOnce(&T) -> R) -> R {
        look(&unpoisoned(self.state.lock()).0)
    }

    fn wait(&self, sequence: u64) -> MutexGuard<'_, (T, usize)> {
        let is_early = || self.turn.load(Acquire) != sequence;
        (0..YIELDS).take_while(|_| is_early()).for_each(|_| std::thread::yield_now());
        let mut state = unpoisoned(self.state.lock());
        while is_early() {
            state.1 += 1;
            state = unpoisoned(self.changed.wait(state));
            state.1 -= 1;
        }
        state
    }

    pub fn into_inner(self) -> T {
        unpoisoned(self.state.into_inner()).0
    }
}

/// A thread that panics ends the whole run, so a poisoned lock needs no care.
pub(super) fn unpoisoned<T>(result: LockResult<T>) -> T {
    result.unwrap_or_else(PoisonError::into_inner)
}
