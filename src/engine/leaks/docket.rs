//! The cases of a stream: one for each delay at which the tracks were lately seen to share a sound.

use super::{Case, Hearing};
use crate::{
    dsp::line::Line,
    engine::{geometry::Geometry, track::Signals},
};

use std::ops::Range;

/// Two guests, the near voice, and some delays that have just been left.
const CASES: usize = 6;
/// Delays within this many seconds are one case.
const SAME_DELAY_SECONDS: f64 = 1e-3;
/// Frames read per call: a whole hearing takes the spare time of one hop.
const FRAMES_PER_CALL: usize = 9;

#[derive(Clone, Copy)]
pub struct Entry {
    /// Held where the case was last heard.
    pub line: Line,
    pub case: Case,
}

pub struct Docket {
    rate: f64,
    frame: i64,
    entries: [Option<Entry>; CASES],
    hearing: Hearing,
    /// The entry that is being heard.
    open: Option<usize>,
}

impl Docket {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            rate: geometry.rate,
            frame: geometry.frame as i64,
            entries: [None; CASES],
            hearing: Hearing::new(geometry),
            open: None,
        }
    }

    pub fn clear(&mut self) {
        (self.entries, self.open) = ([None; CASES], None);
    }

    /// Drops the hearing under way.
    pub fn adjourn(&mut self) {
        self.open = None;
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().flatten()
    }

    pub fn is_same(&self, a: Line, b: Line) -> bool {
        (a.delay_at(b.position) - b.delay).abs() < SAME_DELAY_SECONDS * self.rate
    }

    fn index(&self, line: Line) -> Option<usize> {
        self.entries.iter().position(|entry| entry.is_some_and(|entry| self.is_same(line, entry.line)))
    }

    pub fn entry(&self, line: Line) -> Option<&Entry> {
        self.entries[self.index(line)?].as_ref()
    }

    /// The seconds of audio at `line` that have not been heard, in tracks that end at `end`.
    pub fn unheard_seconds(&self, line: Line, end: i64) -> f64 {
        self.entry(line).map_or(f64::MAX, |entry| (last_frame(line, end) - entry.line.position) as f64 / self.rate)
    }

    /// Begins to hear what is new at `line`, in place of the case that was heard longest ago if it has none.
    pub fn open(&mut self, line: Line, tracks: Range<i64>) {
        let end = tracks.end;
        let stalest = || (0..CASES).min_by_key(|&index| self.entries[index].map(|entry| entry.line.position));
        let (known, until) = (self.entry(line).copied(), last_frame(line, end));
        let index = self.index(line).or_else(stalest).unwrap_or(0);
        // Before either track began, the other would seem to have a sound of its own.
        let first = tracks.start + self.frame / 2 + (line.delay_at(end) as i64).max(0);
        self.hearing.begin(line, known.map_or(first, |entry| entry.line.position.max(first))..until);
        self.entries[index] =
            Some(Entry { line: line.at(until), case: known.map(|entry| entry.case).unwrap_or_default() });
        self.open = Some(index);
    }

    /// Lets what is new at `line` go by unheard.
    pub fn skip(&mut self, line: Line, end: i64) {
        self.open(line, end..end);
    }

    /// Goes on with the open hearing, and returns its entry as it ends.
    pub fn listen(&mut self, signals: Signals) -> Option<Entry> {
        let index = self.open.take_if(|_| self.hearing.listen(signals, FRAMES_PER_CALL))?;
        let entry = self.entries[index].as_mut()?;
        entry.case.weigh(&self.hearing);
        Some(*entry)
    }
}

/// Where the newest frame ends whose reference lies before `end` too.
fn last_frame(line: Line, end: i64) -> i64 {
    end + (line.delay_at(end).floor() as i64).min(0)
}
