//! The states, and the transitions between them.

use crate::error::{require, Result};
use crate::predict::Cause;
use std::ops::Range;

pub(super) struct Graph {
    pub states: usize,
    /// The two ends of each transition, in the order of the first. They may be the same state.
    pub moves: Vec<[usize; 2]>,
    /// The transitions out of each state, and their coefficients.
    pub exits: Vec<Range<usize>>,
    pub coefficients: Vec<Range<usize>>,
    /// Whether one move or more lead from one state to another.
    pub leads: Vec<Vec<bool>>,
}

impl Graph {
    pub fn new(states: usize, moves: &[[usize; 2]], causes: &[Cause]) -> Result<Self> {
        let are_valid = moves.iter().all(|&[from, to]| from.max(to) < states);
        let are_sorted = moves.windows(2).all(|pair| pair[0][0] <= pair[1][0]);
        require(are_valid && are_sorted && moves.len() == causes.len(), "bad transitions")?;
        let first = |state: usize| moves.partition_point(|ends| ends[0] < state);
        let before = |k: usize| causes[..k].iter().map(|x| x.hazard.coefficients.len()).sum();
        let exits: Vec<_> = (0..states).map(|j| first(j)..first(j + 1)).collect();
        let mut leads = vec![vec![false; states]; states];
        moves.iter().for_each(|&[from, to]| leads[from][to] = true);
        for via in 0..states {
            let onward = leads[via].clone();
            for row in leads.iter_mut().filter(|row| row[via]) {
                row.iter_mut().zip(&onward).for_each(|(leads, onward)| *leads |= onward);
            }
        }
        let coefficients = exits.iter().map(|x| before(x.start)..before(x.end)).collect();
        Ok(Self { states, moves: moves.to_vec(), exits, coefficients, leads })
    }

    /// The number of all coefficients.
    pub fn size(&self) -> usize {
        self.coefficients.last().map_or(0, |last| last.end)
    }

    /// The states that someone who starts in `start` can enter, and then leave.
    pub fn passed(&self, start: usize) -> impl Iterator<Item = usize> + '_ {
        (0..self.states).filter(move |&j| self.leads[start][j] && !self.exits[j].is_empty())
    }

    /// The transitions into a state.
    pub fn entries(&self, state: usize) -> impl Iterator<Item = usize> + '_ {
        (0..self.moves.len()).filter(move |&k| self.moves[k][1] == state)
    }

    /// Where the coefficients end on which entering a state depends.
    pub fn upstream(&self, state: usize) -> usize {
        let last = (0..self.states).rfind(|&j| self.leads[j][state]);
        last.map_or(0, |j| self.coefficients[j].end)
    }

    /// The model as it is; then with each state that can be revisited made final, to count first visits.
    pub fn variants(&self) -> Vec<Option<usize>> {
        [None].into_iter().chain((0..self.states).filter(|&j| self.leads[j][j]).map(Some)).collect()
    }
}
