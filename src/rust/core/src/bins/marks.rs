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

/// The distinct keys with their counts, if there are many keys and few distinct ones.
fn count_ties(keys: &[i64]) -> Option<impl Iterator<Item = (i64, f64)>> {
    const BITS: usize = 15;
    let mut table = (keys.len() > 1 << BITS).then(|| vec![(0, 0u64); 1 << BITS])?;
    let mut distinct = 0;
    for &key in keys {
        let mut place = ((key ^ key >> 32) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) as usize
            >> (usize::BITS as usize - BITS);
        while table[place].0 != key && table[place].1 > 0 {
            place = (place + 1) % table.len();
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
        // Most weights are one, and bare keys sort twice as fast as pairs.
        let (mut single, mut weighted) = (Vec::new(), Vec::new());
        for (value, weight) in pairs {
            // Whether a record has an event cannot be foreseen, so there is no branch on it.
            let (key, count) = (flip(value.to_bits() as i64), single.len());
            single.push(key);
            single.truncate(count + usize::from(weight == 1.0));
            if weight * (weight - 1.0).abs() > 0.0 {
                weighted.push((key, weight));
            }
        }
        if let Some(counted) = count_ties(&single) {
            single.clear();
            weighted.extend(counted);
        }
        single.sort_unstable();
        weighted.sort_unstable_by_key(|pair| (pair.0, pair.1.to_bits()));
        let mut marks = Self { values: Vec::new(), cumulative: Vec::new() };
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
        let marks = Marks::new((0..70_000).map(|i| (f64::from(i % 7 - 3), 1.0)));
        assert_eq!(marks.values, [-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0]);
        assert!((0..7).all(|j| marks.weight(j) == 1e4));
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
