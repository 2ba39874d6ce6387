//! How much work each part of a run takes, and from that how long the rest will take.

use crate::engine::offline::Stage;

/// Work, in hundredths of what a pair takes, from profiles of a call and of a table. It is for each track that is
/// decoded, each that is listened to, each that is looked for or aligned in another, and each pair.
const READING: f64 = 12.0;
const LISTENING: f64 = 2.0;
const SEARCHING: f64 = 1.3;
const MAPPING: f64 = 2.5;
const DIARIZING: f64 = 10.0;
/// For each track and round, and for each track that is cleaned.
const ISOLATING: f64 = 50.0;
const CLEANING: f64 = 90.0;
/// The first of the work says little of its pace.
const TELLING_SHARE: f64 = 0.02;

/// The work for a track in which so many `references` are heard, over that for one at a table of four.
pub fn track_effort(references: usize) -> f64 {
    /// Copying a track takes this, suppressing its echo this, and each reference this. A reference talks the less,
    /// the more there are.
    const COPYING: f64 = 0.06;
    const SUPPRESSING: f64 = 0.7;
    const EACH_REFERENCE: f64 = 0.08;
    COPYING + if references == 0 { 0.0 } else { SUPPRESSING + EACH_REFERENCE * references as f64 }
}

/// In the order in which they come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Reading,
    Planning(Stage),
    Cleaning,
}

struct Entry {
    part: Part,
    work: f64,
    /// Whether its work counts: if it is expected or has begun, and has not been passed over.
    counts: bool,
}

pub struct Schedule {
    entries: Vec<Entry>,
    /// The index of the part under way, if any, the share of it that is done, and the time in seconds when it began.
    current: Option<usize>,
    share: f64,
    began: f64,
}

impl Schedule {
    fn new(parts: &[(Part, f64, bool)]) -> Self {
        let entries = parts.iter().map(|&(part, work, counts)| Entry { part, work, counts }).collect();
        Self { entries, current: None, share: 0.0, began: 0.0 }
    }

    pub fn single_pass() -> Self {
        Self::new(&[(Part::Reading, 2.0 * READING, false), (Part::Cleaning, CLEANING, true)])
    }

    pub fn pair() -> Self {
        Self::new(&[
            (Part::Reading, 2.0 * READING, false),
            (Part::Planning(Stage::Searching), 2.0 * LISTENING + SEARCHING, true),
            (Part::Planning(Stage::Diarizing), DIARIZING, true),
            (Part::Planning(Stage::Mapping), 2.0 * MAPPING, true),
            (Part::Planning(Stage::Isolating), ISOLATING, false),
            (Part::Cleaning, CLEANING, true),
        ])
    }

    /// Until more is known, all `tracks` are taken to sit at one table.
    pub fn episode(tracks: usize) -> Self {
        let (tracks, paths) = (tracks as f64, (tracks * tracks.saturating_sub(1)) as f64);
        Self::new(&[
            (Part::Reading, READING * tracks, false),
            (Part::Planning(Stage::Listening), LISTENING * tracks, true),
            (Part::Planning(Stage::Searching), SEARCHING * paths, true),
            (Part::Planning(Stage::Diarizing), DIARIZING * paths / 2.0, true),
            (Part::Planning(Stage::Mapping), MAPPING * paths, true),
            (Part::Planning(Stage::Isolating), ISOLATING * tracks, true),
            (Part::Cleaning, CLEANING * tracks, true),
        ])
    }

    /// What is left of that once the episode is planned.
    pub fn planned() -> Self {
        Self::new(&[(Part::Planning(Stage::Isolating), ISOLATING, true), (Part::Cleaning, CLEANING, true)])
    }

    /// So many tracks will be separated, counting each round, and so many cleaned.
    pub fn expect(&mut self, isolated: f64, cleaned: f64) {
        for entry in &mut self.entries {
            match entry.part {
                Part::Planning(Stage::Isolating) => entry.work = ISOLATING * isolated,
                Part::Cleaning => entry.work = CLEANING * cleaned,
                _ => {}
            }
        }
    }

    /// `share` of `part` is done at `now` seconds. A part that comes again after a later one changes nothing.
    pub fn note(&mut self, part: Part, share: f64, now: f64) {
        let Some(index) = self.entries.iter().position(|entry| entry.part == part) else { return };
        if Some(index) > self.current {
            let first_unseen = self.current.map_or(0, |current| current + 1);
            self.entries[first_unseen..index].iter_mut().for_each(|entry| entry.counts = false);
            self.entries[index].counts = true;
            (self.current, self.share, self.began) = (Some(index), 0.0, now);
        }
        if Some(index) == self.current {
            self.share = self.share.max(share.min(1.0));
        }
    }

    pub fn part(&self) -> Part {
        self.entries[self.current.unwrap_or(0)].part
    }

    pub fn share_done(&self) -> f64 {
        let work = |entries: &[Entry]| entries.iter().filter(|entry| entry.counts).map(|entry| entry.work).sum::<f64>();
        let done =
            self.current.map_or(0.0, |index| work(&self.entries[..index]) + self.share * self.entries[index].work);
        done / work(&self.entries)
    }

    /// At `now` seconds, by the pace so far. The last part goes more and more by its own.
    pub fn seconds_left(&self, now: f64) -> Option<f64> {
        let done = Some(self.share_done()).filter(|&done| done > TELLING_SHARE)?;
        let by_all = now * (1.0 - done) / done;
        if self.part() != Part::Cleaning || self.share == 0.0 {
            return Some(by_all);
        }
        let (by_own, weight) = ((now - self.began) * (1.0 - self.share) / self.share, self.share.sqrt());
        Some(weight * by_own + (1.0 - weight) * by_all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The time left over the true one, at each tenth of each of the `parts`, which take so many seconds.
    fn errors(mut schedule: Schedule, parts: &[(Part, f64)]) -> Vec<f64> {
        let (total, mut now, mut errors) = (parts.iter().map(|part| part.1).sum::<f64>(), 0.0, Vec::new());
        for (&(part, seconds), tenth) in parts.iter().flat_map(|part| (0..10).map(move |tenth| (part, tenth))) {
            schedule.note(part, f64::from(tenth) / 10.0, now);
            errors.extend(schedule.seconds_left(now).map(|left| left / (total - now)));
            now += seconds / 10.0;
        }
        errors
    }

    #[test]
    fn parts_that_never_come_do_not_count() {
        let [searching, diarizing, aligning] = [Stage::Searching, Stage::Diarizing, Stage::Mapping].map(Part::Planning);
        let planning = [(searching, 5.0), (diarizing, 10.0), (aligning, 5.0), (Part::Cleaning, 90.0)];
        for parts in [planning.to_vec(), [&[(Part::Reading, 24.0)], &planning[..]].concat()] {
            let errors = errors(Schedule::pair(), &parts);
            assert!(errors.len() > 30 && errors.iter().all(|error| (0.9..1.1).contains(error)), "{errors:?}");
        }
    }

    #[test]
    fn a_slow_last_part_is_soon_believed() {
        let errors = errors(Schedule::single_pass(), &[(Part::Reading, 10.0), (Part::Cleaning, 300.0)]);
        assert!(errors[errors.len() - 6..].iter().all(|error| (0.85..1.0).contains(error)), "{errors:?}");
    }

    #[test]
    fn an_earlier_part_does_not_turn_it_back() {
        let mut schedule = Schedule::episode(4);
        schedule.note(Part::Planning(Stage::Mapping), 0.5, 1.0);
        let before = schedule.share_done();
        schedule.note(Part::Planning(Stage::Diarizing), 0.1, 2.0);
        assert_eq!((schedule.share_done(), schedule.part()), (before, Part::Planning(Stage::Mapping)));
    }
}
