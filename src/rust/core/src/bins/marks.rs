//! Where the events lie along one axis.

/// Values this close, relative to their size, differ by rounding error alone. It is
/// generous, since times are often small differences of large dates.
const SAME: f64 = 1e-10;

/// The distinct values in increasing order, with their weights. They do not depend on
/// the order of the records, nor on whether a weight stands for repeated ones.
pub(crate) struct Marks {
    pub values: Vec<f64>,
    /// The total weight up to and including each value.
    pub cumulative: Vec<f64>,
}

/// An integer that sorts as the number does, and back: the map is its own inverse.
fn flip(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// A place for a key in a table of `2^bits` entries.
#[inline(always)]
pub(crate) fn scatter(key: u64, bits: u32) -> usize {
    ((key ^ key >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - bits)) as usize
}

/// Sorted keys: most have a weight of one, and bare keys sort twice as fast as pairs.
struct Keys {
    single: Vec<i64>,
    weighted: Vec<(i64, f64)>,
}

impl Keys {
    #[inline(always)]
    fn new(pairs: impl Iterator<Item = (f64, f64)>) -> Self {
        let (mut single, mut weighted, mut count) = (vec![0; pairs.size_hint().0], Vec::new(), 0);
        for (value, weight) in pairs {
            // Whether a record has an event cannot be foreseen, so there is no branch on it.
            let key = flip(value.to_bits() as i64);
            match single.get_mut(count) {
                Some(place) => *place = key,
                None => single.push(key),
            }
            count += usize::from(weight == 1.0);
            if weight * (weight - 1.0).abs() > 0.0 {
                weighted.push((key, weight));
            }
        }
        single.truncate(count);
        if let Some(counted) = count_ties(&single) {
            single.clear();
            weighted.extend(counted);
        }
        single.sort_unstable();
        weighted.sort_unstable_by_key(|pair| (pair.0, pair.1.to_bits()));
        Self { single, weighted }
    }

    /// A stable sort finds the two runs, and merges them.
    fn merge(mut self, other: Self) -> Self {
        self.single.extend(other.single);
        self.single.sort();
        self.weighted.extend(other.weighted);
        self.weighted.sort_by_key(|pair| (pair.0, pair.1.to_bits()));
        self
    }
}

/// The distinct keys with their counts, if there are many keys and few distinct ones.
fn count_ties(keys: &[i64]) -> Option<impl Iterator<Item = (i64, f64)>> {
    const BITS: u32 = 15;
    let mut table = (keys.len() > 1 << BITS).then(|| vec![(0, 0u64); 1 << BITS])?;
    let mut distinct = 0;
    for &key in keys {
        let mut place = scatter(key as u64, BITS);
        while table[place].0 != key && table[place].1 > 0 {
            place = (place + 1) % (1 << BITS);
        }
        distinct += usize::from(table[place].1 == 0);
        if 2 * distinct > table.len() {
            return None;
        }
        table[place] = (key, table[place].1 + 1);
    }
    Some(table.into_iter().filter(|entry| entry.1 > 0).map(|(key, count)| (key, count as f64)))
}

impl Marks {
    /// From pairs of value and weight. Those without weight are passed over.
    pub fn new(pairs: impl Iterator<Item = (f64, f64)>) -> Self {
        Self::from_keys(Keys::new(pairs))
    }

    /// The same for the `pair` of each of `count` records, on two threads if they are many.
    pub fn of(count: usize, pair: impl Fn(usize) -> (f64, f64) + Sync) -> Self {
        let keys = |range: std::ops::Range<usize>| Keys::new(range.map(&pair));
        if count < 1 << 17 {
            return Self::from_keys(keys(0..count));
        }
        let (first, second) = rayon::join(|| keys(0..count / 2), || keys(count / 2..count));
        Self::from_keys(first.merge(second))
    }

    fn from_keys(Keys { single, weighted }: Keys) -> Self {
        let [values, cumulative] =
            [(); 2].map(|()| Vec::with_capacity(single.len() + weighted.len()));
        let mut marks = Self { values, cumulative };
        let mut weighted = weighted.into_iter().peekable();
        for key in single {
            while let Some((key, weight)) = weighted.next_if(|pair| pair.0 < key) {
                marks.push(key, weight);
            }
            marks.push(key, 1.0);
        }
        weighted.for_each(|(key, weight)| marks.push(key, weight));
        marks
    }

    #[inline(always)]
    fn push(&mut self, key: i64, weight: f64) {
        let (value, total) = (f64::from_bits(flip(key) as u64), self.total() + weight);
        if self.values.last().is_some_and(|last| value - last <= SAME * value.abs()) {
            self.cumulative.pop();
        } else {
            self.values.push(value);
        }
        self.cumulative.push(total);
    }

    pub fn total(&self) -> f64 {
        self.cumulative.last().copied().unwrap_or(0.0)
    }

    pub fn weight(&self, index: usize) -> f64 {
        self.cumulative[index] - if index == 0 { 0.0 } else { self.cumulative[index - 1] }
    }

    /// The total weight at or below `x`.
    pub fn up_to(&self, x: f64) -> f64 {
        let count = self.values.partition_point(|&value| value <= x);
        count.checked_sub(1).map_or(0.0, |last| self.cumulative[last])
    }

    /// The index of the first value up to which this share of the weight lies.
    pub fn rank(&self, share: f64) -> usize {
        // The nudge keeps rounding error from deciding where a share falls on a step.
        let wanted = share * self.total() * (1.0 - 1e-9);
        self.cumulative.partition_point(|&total| total < wanted).min(self.values.len() - 1)
    }

    pub fn quantile(&self, share: f64) -> f64 {
        self.values[self.rank(share)]
    }

    /// A point just above the quantile, between two values, so that no rounding error can
    /// move a record across it. `None` at the last value.
    pub fn cut_above(&self, share: f64) -> Option<f64> {
        let rank = self.rank(share);
        self.values.get(rank + 1).map(|next| (self.values[rank] + next) / 2.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_ties_are_counted() {
        let marks = Marks::of(140_000, |i| ((i % 7) as f64 - 3.0, 1.0));
        assert_eq!(marks.values, [-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0]);
        assert!((0..7).all(|j| marks.weight(j) == 2e4));
    }

    #[test]
    fn weights_and_near_ties_add_up_in_order() {
        let marks = Marks::new(
            [(0.3, 1.0), (-2.0, 2.5), (0.1 + 0.2, 2.0), (7.0, 0.0), (-1.0, 1.0)].into_iter(),
        );
        assert_eq!(marks.values, [-2.0, -1.0, 0.3]);
        assert_eq!(marks.cumulative, [2.5, 3.5, 6.5]);
        assert_eq!(marks.quantile(0.5), -1.0);
        assert_eq!(marks.cut_above(0.1), Some(-1.5));
    }
}
