//! Rounded event times, turned into the windows that hold the events.

mod lattice;

pub(crate) use lattice::Lattice;
use lattice::{are_decimal_dates, MOST_POINTS, SLACK};

use crate::bins::{Marks, Records};
use crate::error::{require, Result};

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

/// The times of the records, with a window for each event.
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
    pub entry: Option<Vec<f64>>,
    pub exit: Vec<f64>,
    pub until: Vec<f64>,
}

/// Records with a missing or impossible value are left for the scan to report.
fn is_sound(records: &Records, i: usize) -> bool {
    let (entry, exit) = (records.entry(i), records.exit[i]);
    entry <= exit && (entry + exit + records.u(i) + records.events(i)).is_finite()
}

/// `None` if the events lie on no lattice, or if no `direction` is given and the rounding
/// would not show.
pub fn unround(records: &Records, direction: Option<Direction>) -> Result<Option<Unrounded>> {
    records.check()?;
    require(records.until.is_none(), "rounding of windows")?;
    let sound = || (0..records.count()).filter(|&i| is_sound(records, i));
    let events =
        || sound().map(|i| (records.exit[i], records.events(i))).filter(|pair| pair.1 > 0.0);
    // In a large sample of exact times, the first few show that there is no lattice.
    let first = Marks::new(events().take(2 * MOST_POINTS));
    let are_dates = are_decimal_dates(&first.values);
    if first.values.len() > MOST_POINTS && !are_dates {
        return Ok(None);
    }
    let start = sound().map(|i| records.entry(i)).fold(f64::INFINITY, f64::min);
    let days = are_dates.then(|| Lattice::of_days(start));
    let marks = Marks::new(events().map(|(x, w)| (days.map_or(x, |days| days.snap(x, 0.0)), w)));
    let Some(lattice) = days.or_else(|| Lattice::find(&marks, start)) else { return Ok(None) };
    let events_after = |units: f64| -> f64 {
        let lasted = |i: usize| {
            let (entry, exit) = (records.entry(i), records.exit[i]);
            let (from, to) = (lattice.index(entry)?, lattice.index(exit)?);
            // An exact entry that happens to come just before a rounded exit is not its time.
            let off = |time: f64| (time - lattice.point(to)).abs();
            (from < to || off(entry) <= off(exit)).then_some(to - from)
        };
        sound().filter(|&i| lasted(i) == Some(units)).map(|i| records.events(i)).sum()
    };
    let strays =
        sound().filter(|&i| records.events(i) > 0.0 && lattice.index(records.exit[i]).is_none());
    let strays = Marks::new(
        strays.map(|i| ((records.exit[i] - records.entry(i)) / lattice.unit, records.events(i))),
    );
    let early = first_unit_events(&strays);
    let instant = events_after(0.0);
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
    let mut times = Unrounded {
        origin: lattice.point(-direction.lead()),
        unit: lattice.unit,
        direction,
        instant,
        early,
        next: events_after(1.0),
        strays: strays.total(),
        heaviest: (0..marks.values.len()).map(|j| marks.weight(j)).fold(0.0, f64::max)
            / marks.total(),
        entry: records.entry.map(<[f64]>::to_vec),
        exit: records.exit.to_vec(),
        until: vec![f64::NAN; records.count()],
    };
    // Time 0 is exact, and so is a landmark at which all enter. The youngest of many ages is not.
    let is_exact = start == 0.0 || sound().all(|i| records.entry(i) == start);
    let observed =
        [if is_exact { start } else { f64::NEG_INFINITY }, marks.values[marks.values.len() - 1]];
    for i in sound() {
        times.move_record(records, i, &lattice, observed);
        // Dates of censoring are whole days too.
        let day = days.map(|days| days.snap(records.exit[i], 0.0));
        if let Some(day) = day.filter(|&day| records.event[i] == 0.0 && day > records.entry(i)) {
            times.exit[i] = (times.exit[i] - records.exit[i] + day).max(times.entry(i));
        }
    }
    Ok(Some(times))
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
    fn entry(&self, i: usize) -> f64 {
        self.entry.as_ref().map_or(0.0, |entry| entry[i])
    }

    /// `start` is the exact time at which follow-up starts, if there is one, and `last` the last event.
    fn move_record(
        &mut self,
        records: &Records,
        i: usize,
        lattice: &Lattice,
        [start, last]: [f64; 2],
    ) {
        // Whoever entered or left in a completed unit did so, on average, in its middle.
        // The two ends of follow-up are set by the study, and are exact.
        let middle = |time: f64, is_inner: bool| {
            let floored = self.direction == Direction::Down && lattice.index(time).is_some();
            time + if floored && is_inner { lattice.unit / 2.0 } else { 0.0 }
        };
        let (entry, exit) = (records.entry(i), records.exit[i]);
        let entry = middle(entry, entry > start && entry <= last);
        let (exit, until) = if records.event[i] == 0.0 {
            (middle(exit, exit <= last).max(entry), f64::NAN)
        } else {
            // A stray time off the lattice belongs to the window that holds it.
            let lead = self.direction.lead();
            let steps = (exit - lattice.origin) / lattice.unit;
            let first = lattice.index(exit).unwrap_or((steps + lead).floor()) - lead;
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
        (self.exit[i], self.until[i]) = (exit, until);
        if let Some(entries) = &mut self.entry {
            entries[i] = entry;
        }
    }
}

/// The exits of all records as one cause sees them, when competing events lie in windows.
///
/// The other causes censor part of the way through their windows: so far that, under
/// hazards that are constant there, this cause's estimate is that of the joint likelihood.
/// `ours` is positive for the events of this cause.
pub fn censor_others(records: &Records, ours: &[f64]) -> Result<Vec<f64>> {
    records.check()?;
    require(ours.len() == records.count(), "unequal columns")?;
    let all = || 0..records.count();
    let at_end =
        |weight: &dyn Fn(usize) -> f64| Marks::new(all().map(|i| (records.end(i), weight(i))));
    let in_window = |i: usize| records.until(i).map_or(0.0, |_| records.weight(i));
    let (events, own) = (at_end(&in_window), at_end(&|i| in_window(i) * ours[i]));
    let (left, entered) = (
        at_end(&|i| records.weight(i)),
        Marks::new(all().map(|i| (records.entry(i), records.weight(i)))),
    );
    let exit = |i: usize| {
        let Some(until) = records.until(i).filter(|_| ours[i] == 0.0) else {
            return records.exit[i];
        };
        let [below, above] = [-1e-6, 1e-6].map(|nudge| until + nudge * (until - records.exit[i]));
        let ending = |marks: &Marks| marks.up_to(above) - marks.up_to(below);
        let at_risk = entered.up_to(below) - left.up_to(below);
        let share = share_at_risk(ending(&events) / at_risk, ending(&own) / ending(&events));
        records.exit[i] + share * (until - records.exit[i])
    };
    Ok(all().map(exit).collect())
}

/// `fall` is the chance of any event in the window, and `own` the share of this cause.
fn share_at_risk(fall: f64, own: f64) -> f64 {
    // The limits keep the formula from 0 / 0, and from an infinite hazard.
    let (fall, own) = (fall.clamp(1e-4, 0.99), own.clamp(1e-4, 0.9999));
    let total = -(-fall).ln_1p();
    (own * fall / (own * total).exp_m1() - (1.0 - fall)) / ((1.0 - own) * fall)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn other_causes_censor_where_the_score_of_the_true_hazard_is_zero() {
        for (ours, others) in [(0.001, 0.002), (0.5, 0.5), (0.1, 2.0)] {
            let (fall, own) = (1.0 - f64::exp(-ours - others), ours / (ours + others));
            let at_risk = 1.0 - fall + (1.0 - own) * fall * share_at_risk(fall, own);
            assert_close(own * fall / f64::exp_m1(ours), at_risk, 1e-12);
        }
        assert_close(share_at_risk(1e-3, 0.5), 0.5, 1e-3);
    }
}
