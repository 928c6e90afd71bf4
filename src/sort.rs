//! Stable sorts that share one routine.
//!
//! The standard ones are compiled anew for each type and closure, and a hundred of them take an eighth of the build.

use std::cmp::Ordering;

use smallvec::SmallVec;

pub(crate) trait Sort<T> {
    fn order_by(&mut self, compare: impl FnMut(&T, &T) -> Ordering);

    fn order_by_key<K: Ord>(&mut self, mut key: impl FnMut(&T) -> K) {
        self.order_by(|left, right| key(left).cmp(&key(right)));
    }

    fn order(&mut self)
    where
        T: Ord,
    {
        self.order_by(T::cmp);
    }
}

impl<T> Sort<T> for [T] {
    fn order_by(&mut self, mut compare: impl FnMut(&T, &T) -> Ordering) {
        let swaps = swaps(self.len(), &mut |left, right| compare(&self[left], &self[right]));
        swaps.iter().enumerate().for_each(|(at, &other)| self.swap(at, other));
    }
}

/// For each position in turn, the one to swap it with.
#[inline(never)]
fn swaps(count: usize, compare: &mut dyn FnMut(usize, usize) -> Ordering) -> SmallVec<[usize; 16]> {
    let mut sources: SmallVec<[usize; 16]> = (0..count).collect();
    sources.sort_by(|&left, &right| compare(left, right));
    // Where each item is by now, and which item is at each position.
    let mut places: SmallVec<[usize; 16]> = (0..count).collect();
    let mut items = places.clone();
    for (at, source) in sources.iter_mut().enumerate() {
        *source = places[*source];
        items[*source] = items[at];
        places[items[at]] = *source;
    }
    sources
}

#[cfg(test)]
mod tests {
    use super::Sort;

    #[test]
    fn it_sorts_and_keeps_the_order_of_equals() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in 0..100 {
            let mut items: Vec<(u8, usize)> = (0..count).map(|at| (rng.u8(..8), at)).collect();
            let mut expected = items.clone();
            expected.sort_unstable();
            items.order_by_key(|&(key, _)| key);
            assert_eq!(items, expected);
        }
    }
}
