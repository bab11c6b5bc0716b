//! Sparse linear maps between sets of coefficients, stored by rows.

#[derive(Clone)]
pub(crate) struct Sparse {
    pub columns: usize,
    starts: Vec<usize>,
    entries: Vec<(usize, f64)>,
}

impl Sparse {
    pub fn from_rows<R: IntoIterator<Item = (usize, f64)>>(
        columns: usize,
        rows: impl Iterator<Item = R>,
    ) -> Self {
        let mut map = Self { columns, starts: vec![0], entries: Vec::new() };
        let mut row_entries: Vec<(usize, f64)> = Vec::new();
        for row in rows {
            row_entries.clear();
            row_entries.extend(row);
            row_entries.sort_by_key(|entry| entry.0);
            for same in row_entries.chunk_by(|a, b| a.0 == b.0) {
                map.entries.push((same[0].0, same.iter().map(|entry| entry.1).sum()));
            }
            map.starts.push(map.entries.len());
        }
        map
    }

    /// Picks `count` consecutive coefficients out of `columns`.
    pub fn select(first: usize, count: usize, columns: usize) -> Self {
        Self::from_rows(columns, (first..first + count).map(|i| [(i, 1.0)]))
    }

    pub fn identity(size: usize) -> Self {
        Self::select(0, size, size)
    }

    pub fn column(values: &[f64]) -> Self {
        Self::from_rows(1, values.iter().map(|&v| [(0, v)]))
    }

    pub fn differences(size: usize, order: usize) -> Self {
        (0..order).fold(Self::identity(size), |lower, _| {
            let n = lower.rows();
            Self::from_rows(n, (1..n).map(|i| [(i - 1, -1.0), (i, 1.0)])).after(&lower)
        })
    }

    /// Applies `u` down the columns of a matrix and `s` along its rows.
    fn on_axes(u: &Self, s: &Self) -> Self {
        let pairs = s.iter().flat_map(|row_s| u.iter().map(move |row_u| (row_u, row_s)));
        let rows = pairs.map(|(row_u, row_s)| {
            row_s.iter().flat_map(move |&(l, b)| {
                row_u.iter().map(move |&(k, a)| (l * u.columns + k, a * b))
            })
        });
        Self::from_rows(u.columns * s.columns, rows)
    }

    /// Applies each map along its axis of an array, whose first axis runs fastest.
    pub fn product(maps: impl Iterator<Item = Self>) -> Self {
        let is_idle = |map: &Self| map.columns == 1 && map.rows() == 1 && map.row(0) == [(0, 1.0)];
        let maps = maps.filter(|map| !is_idle(map));
        maps.reduce(|fast, slow| Self::on_axes(&fast, &slow)).unwrap_or_else(|| Self::identity(1))
    }

    /// This map, and beside it the identity on `count` more coefficients.
    pub fn with_identity(&self, count: usize) -> Self {
        let more = (self.columns..self.columns + count).map(|j| vec![(j, 1.0)]);
        Self::from_rows(self.columns + count, self.iter().map(<[_]>::to_vec).chain(more))
    }

    pub fn stack<'a>(columns: usize, maps: impl Iterator<Item = &'a Self>) -> Self {
        Self::from_rows(columns, maps.flat_map(Self::iter).map(|row| row.iter().copied()))
    }

    /// The composition: first `inner`, then this map.
    pub fn after(&self, inner: &Self) -> Self {
        let rows = self.iter().map(|row| {
            row.iter().flat_map(|&(k, a)| inner.row(k).iter().map(move |&(j, b)| (j, a * b)))
        });
        Self::from_rows(inner.columns, rows)
    }

    pub fn plus(&self, other: &Self) -> Self {
        let rows = self.iter().zip(other.iter()).map(|(a, b)| a.iter().chain(b).copied());
        Self::from_rows(self.columns, rows)
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn row(&self, i: usize) -> &[(usize, f64)] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[(usize, f64)]> + Clone {
        self.starts.windows(2).map(|ends| &self.entries[ends[0]..ends[1]])
    }

    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        self.iter().map(|row| row.iter().map(|&(j, a)| a * x[j]).sum()).collect()
    }

    pub fn apply_transposed(&self, y: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; self.columns];
        self.add_transposed(y, &mut x);
        x
    }

    pub fn add_transposed(&self, y: &[f64], x: &mut [f64]) {
        for (row, y) in self.iter().zip(y) {
            for &(j, a) in row {
                x[j] += a * y;
            }
        }
    }

    pub fn dense(&self) -> faer::Mat<f64> {
        let mut matrix = faer::Mat::zeros(self.rows(), self.columns);
        for (i, row) in self.iter().enumerate() {
            for &(j, a) in row {
                matrix[(i, j)] = a;
            }
        }
        matrix
    }
}
