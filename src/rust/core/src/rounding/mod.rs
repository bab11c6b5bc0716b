//! Rounded event times, turned into the windows that hold the events.

mod causes;
mod lattice;

pub use causes::censor_others;
pub(crate) use lattice::Lattice;
use lattice::{are_decimal_dates, MOST_POINTS, SLACK};

use crate::bins::{for_each_sorted, ranges, Marks, Records};
use crate::error::{require, Result};
use rayon::prelude::*;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Direction {
    Up,
    Down,
    Nearest,
}

impl Direction {
    /// How many units before a recorded time its window starts.
    fn lead(self) -> f64 {
        match self {
            Self::Up => 1.0,
            Self::Nearest => 0.5,
            Self::Down => 0.0,
        }
    }
}

/// How the times were rounded.
pub struct Unrounded {
    /// An edge of a window.
    pub origin: f64,
    pub unit: f64,
    pub direction: Direction,
    /// The weighted events at the time of entry, which only rounding down can explain.
    pub instant: f64,
    /// The events that stand in for those; see `first_unit_events`.
    pub early: f64,
    /// Those one unit later, which should not be many times as many.
    pub next: f64,
    /// The weighted events off the lattice, which get windows too.
    pub strays: f64,
    /// The largest share of the events that one time has.
    pub heaviest: f64,
    lattice: Lattice,
    are_dates: bool,
    /// The exact time at which follow-up starts, if there is one, and the last event.
    observed: [f64; 2],
}

/// Records with a missing or impossible value are left for the scan to report.
#[inline(always)]
fn is_sound(records: &Records, i: usize) -> bool {
    let (entry, exit) = (records.entry(i), records.exit[i]);
    entry <= exit && (entry + exit + records.u(i) + records.events(i)).is_finite()
}

/// `None` if the events lie on no lattice, or if no `direction` is given and the rounding
/// would not show.
pub fn unround(records: &Records, direction: Option<Direction>) -> Result<Option<Unrounded>> {
    records.check()?;
    require(records.until.is_none(), "rounding of windows")?;
    let all = || 0..records.count();
    let event = |i: usize| (records.exit[i], records.events(i) * f64::from(is_sound(records, i)));
    // In a large sample of exact times, the first few show that there is no lattice.
    let first = Marks::new(all().map(event).filter(|pair| pair.1 > 0.0).take(2 * MOST_POINTS));
    let are_dates = are_decimal_dates(&first.values);
    if first.values.len() > MOST_POINTS && !are_dates {
        return Ok(None);
    }
    let entries = || all().filter(|&i| is_sound(records, i)).map(|i| records.entry(i));
    let [start, latest] = records.entry.map_or([0.0; 2], |_| {
        entries().fold([f64::INFINITY, f64::NEG_INFINITY], |[a, b], x| [a.min(x), b.max(x)])
    });
    let days = are_dates.then(|| Lattice::of_days(start));
    let marks = Marks::of(records.count(), |i| {
        let (time, events) = event(i);
        (days.map_or(time, |days| days.snap(time, 0.0)), events)
    });
    let Some(lattice) = days.or_else(|| Lattice::find(&marks, start)) else { return Ok(None) };
    let ([instant, next], strays) = survey(records, &lattice);
    let early = first_unit_events(&strays);
    // Without them, the cumulative hazard at the second percentile is half an error off.
    let would_be_missed = instant > 0.5 * (0.02 * marks.total()).sqrt();
    let direction = match direction {
        Some(given) => given,
        None if !(lattice.shows(&marks) || would_be_missed) => return Ok(None),
        None if instant + early > 0.0 => Direction::Down,
        // Times like 0.5, 1.5 and 2.5 are the middles of their units.
        None if lattice.index(start + lattice.unit / 2.0).is_some() => Direction::Nearest,
        None => Direction::Up,
    };
    // Time 0 is exact, and so is a landmark at which all enter. The youngest of many ages is not.
    let is_exact = start == 0.0 || latest == start;
    let observed =
        [if is_exact { start } else { f64::NEG_INFINITY }, marks.values[marks.values.len() - 1]];
    Ok(Some(Unrounded {
        origin: lattice.point(-direction.lead()),
        unit: lattice.unit,
        direction,
        instant,
        early,
        next,
        strays: strays.total(),
        heaviest: (0..marks.values.len()).map(|j| marks.weight(j)).fold(0.0, f64::max)
            / marks.total(),
        lattice,
        are_dates,
        observed,
    }))
}

/// The events at the time of entry and one unit later; and those off the lattice, by the units
/// that they lasted.
fn survey(records: &Records, lattice: &Lattice) -> ([f64; 2], Marks) {
    let parts = ranges(records.count(), 1 << 16).into_par_iter().map(|range| {
        let (mut first, mut strays) = ([0.0; 2], Vec::new());
        for i in range.filter(|&i| is_sound(records, i)) {
            let (entry, exit, events) = (records.entry(i), records.exit[i], records.events(i));
            match (lattice.index(entry), lattice.index(exit)) {
                (_, None) if events > 0.0 => strays.push(((exit - entry) / lattice.unit, events)),
                (Some(from), Some(to)) if to - from < 2.0 => {
                    // An exact entry that happens to come just before a rounded exit is not its time.
                    let off = |time: f64| (time - lattice.point(to)).abs();
                    if from < to || off(entry) <= off(exit) {
                        first[usize::from(from < to)] += events;
                    }
                }
                _ => {}
            }
        }
        (first, strays)
    });
    let (firsts, strays): (Vec<_>, Vec<_>) = parts.unzip();
    (
        [0, 1].map(|k| firsts.iter().map(|first| first[k]).sum()),
        Marks::new(strays.into_iter().flatten()),
    )
}

/// Of events off the lattice, by the units that they lasted, those that stand in for the zeros
/// of times rounded down: zeros recoded to one small value, or a first unit that is dated exactly.
fn first_unit_events(strays: &Marks) -> f64 {
    let (early, values) = (strays.up_to(1.0), &strays.values);
    let is_recoded = values.last().is_some_and(|&last| last < SLACK && last - values[0] < 1e-6);
    let fills_the_unit = strays.up_to(0.5) < early && values.len() > 2;
    if early >= 5.0 && early > 0.9 * strays.total() && (is_recoded || fills_the_unit) {
        early
    } else {
        0.0
    }
}

impl Unrounded {
    /// Writes the entries, exits and ends of windows, and the events that stay exact. The first
    /// is empty if the records have no entries.
    pub fn write(&self, records: &Records, columns: [&mut [f64]; 4]) {
        const SIZE: usize = 1 << 14;
        let mut chunks = columns.map(|column| column.chunks_mut(SIZE));
        let parts = (0..records.count())
            .step_by(SIZE)
            .map(|start| (start, chunks.each_mut().map(|x| x.next().unwrap_or(&mut []))));
        parts.collect::<Vec<_>>().into_par_iter().for_each(
            |(start, [entries, exits, ends, events])| {
                for_each_sorted(
                    start..start + exits.len(),
                    |i| records.event[i] > 0.0,
                    #[inline(always)]
                    |i| {
                        let k = i - start;
                        let [entry, exit, until] = if is_sound(records, i) {
                            self.moved(records, i)
                        } else {
                            [records.entry(i), records.exit[i], f64::NAN]
                        };
                        entries.get_mut(k).into_iter().for_each(|out| *out = entry);
                        (exits[k], ends[k]) = (exit, until);
                        events[k] = if until.is_nan() { records.event[i] } else { 0.0 };
                    },
                );
            },
        );
    }

    #[inline(always)]
    fn moved(&self, records: &Records, i: usize) -> [f64; 3] {
        let (lattice, [start, last]) = (&self.lattice, self.observed);
        // Whoever entered or left in a completed unit did so, on average, in its middle.
        // The two ends of follow-up are set by the study, and are exact.
        let middle = |time: f64, is_inner: bool| {
            let floored = self.direction == Direction::Down && lattice.index(time).is_some();
            time + if floored && is_inner { lattice.unit / 2.0 } else { 0.0 }
        };
        let (entry, exit) = (records.entry(i), records.exit[i]);
        let entry = middle(entry, entry > start && entry <= last);
        let (exit, until) = if records.event[i] == 0.0 {
            // Dates of censoring are whole days too.
            let day = self
                .are_dates
                .then(|| lattice.snap(exit, 0.0))
                .filter(|&day| day > records.entry(i));
            let moved = middle(exit, exit <= last).max(entry);
            (day.map_or(moved, |day| (moved - exit + day).max(entry)), f64::NAN)
        } else {
            // A stray time off the lattice belongs to the window that holds it.
            let lead = self.direction.lead();
            let steps = (exit - lattice.origin) / lattice.unit;
            let first = lattice.index(exit).unwrap_or_else(|| (steps + lead).floor()) - lead;
            // Whatever the rounding, an event at entry lies in the first unit at risk.
            let has_no_time = lattice.point(first + 1.0) < entry + 1e-9 * lattice.unit;
            let first = first + f64::from(has_no_time);
            // Recorded times are kept to the bit where they are the lattice's own.
            let point = |index: f64| {
                let is_near =
                    |time: &f64| (time - lattice.point(index)).abs() < 1e-9 * lattice.unit;
                [entry, exit].into_iter().find(is_near).unwrap_or(lattice.point(index))
            };
            let (from, until) = (point(first).max(entry), point(first + 1.0));
            // An event that this still leaves no time for is reported by the scan.
            (from, if from < until { until } else { f64::NAN })
        };
        [entry, exit, until]
    }
}
