//! Time-varying effects of columns with few values. All who share a pattern of those values
//! share one curve along `s`, so they form a row of their own and keep the running sums.

use crate::lateral::Entry;

/// A column with more values than this is treated as continuous.
const MOST_VALUES: usize = 8;
const MOST_PATTERNS: usize = 256;

#[derive(Clone)]
pub(super) struct Patterns {
    /// The columns that make the patterns, and the others.
    pub stepped: Vec<usize>,
    pub free: Vec<usize>,
    /// For each pattern, the values that are not zero, by their place in `stepped`.
    pub values: Vec<Vec<Entry>>,
}

impl Default for Patterns {
    fn default() -> Self {
        Self { stepped: Vec::new(), free: Vec::new(), values: vec![Vec::new()] }
    }
}

impl Patterns {
    /// With the pattern of each record; none if all have the same.
    pub fn find(columns: &[&[f64]]) -> (Self, Vec<u8>) {
        let (mut patterns, mut numbers) = (Self::default(), Vec::new());
        for (j, column) in columns.iter().enumerate() {
            if let Some(divided) = patterns.divided_by(column, &numbers) {
                (patterns.values, numbers) = divided;
                patterns.stepped.push(j);
            } else {
                patterns.free.push(j);
            }
        }
        (patterns, numbers)
    }

    fn divided_by(&self, column: &[f64], numbers: &[u8]) -> Option<(Vec<Vec<Entry>>, Vec<u8>)> {
        let mut seen: Vec<Vec<(f64, u8)>> = vec![Vec::new(); self.values.len()];
        let mut values = Vec::new();
        let divided = column.iter().enumerate().map(|(i, &z)| {
            let old = numbers.get(i).map_or(0, |&number| usize::from(number));
            if let Some(known) = seen[old].iter().find(|known| known.0 == z) {
                return Some(known.1);
            }
            if seen[old].len() == MOST_VALUES || values.len() == MOST_PATTERNS {
                return None;
            }
            let (number, own) = (values.len() as u8, (z != 0.0).then_some((self.stepped.len(), z)));
            seen[old].push((z, number));
            values.push(self.values[old].iter().copied().chain(own).collect());
            Some(number)
        });
        let divided = divided.collect::<Option<_>>()?;
        Some((values, divided))
    }
}
