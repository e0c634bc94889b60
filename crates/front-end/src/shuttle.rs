//! Lending things to an audio thread, which hands each back once it has used it.
//!
//! So the audio thread frees nothing, and the lender learns when each has been taken up.

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// How many things can be out at once.
const CAPACITY: usize = 16;

/// The end that may allocate.
pub struct Lender<T> {
    outward: HeapProd<T>,
    homeward: HeapCons<T>,
    lent: usize,
}

/// The audio thread's end.
pub struct Borrower<T> {
    outward: HeapCons<T>,
    homeward: HeapProd<T>,
}

/// Makes the two ends. Whatever is between them is dropped with the last of them.
pub fn shuttle<T>() -> (Lender<T>, Borrower<T>) {
    let ((lend, borrow), (give_back, collect)) =
        (HeapRb::new(CAPACITY).split(), HeapRb::new(CAPACITY).split());
    (
        Lender { outward: lend, homeward: collect, lent: 0 },
        Borrower { outward: borrow, homeward: give_back },
    )
}

impl<T> Lender<T> {
    /// Says whether there was room. If not, `make` is not called.
    pub fn lend(&mut self, make: impl FnOnce() -> T) -> bool {
        self.collect();
        let is_lent = self.lent < CAPACITY && self.outward.try_push(make()).is_ok();
        self.lent += usize::from(is_lent);
        is_lent
    }

    /// Drops what has come back, and says whether that is everything.
    pub fn collect(&mut self) -> bool {
        self.lent -= self.homeward.clear();
        self.lent == 0
    }
}

impl<T> Borrower<T> {
    /// Whether anything is waiting.
    pub fn has_any(&self) -> bool {
        !self.outward.is_empty()
    }

    /// Has `take_up` use each thing that is waiting, oldest first.
    pub fn serve(&mut self, mut take_up: impl FnMut(&mut T)) {
        while let Some(mut thing) = self.outward.try_pop() {
            take_up(&mut thing);
            // No more are lent than there is room for on the way back.
            std::mem::forget(self.homeward.try_push(thing));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Arc;

    #[test]
    fn all_that_is_lent_is_used_in_order_and_dropped_by_the_lender() {
        let ((mut lender, mut borrower), token) = (shuttle(), Arc::new(()));
        for _round in 0..3 {
            let lent = (0..).take_while(|&number| lender.lend(|| (number, token.clone()))).count();
            assert!(lent == CAPACITY && !lender.collect());
            let mut used = Vec::new();
            borrower.serve(|(number, _)| used.push(*number));
            assert!(used.into_iter().eq(0..CAPACITY) && Arc::strong_count(&token) == 1 + CAPACITY);
            assert!(lender.collect() && Arc::strong_count(&token) == 1);
        }
    }
}
