//! What a run found, as words and as JSON.

mod course;
pub mod episode;
pub mod pair;

use super::{
    delivery::{Log, Point},
    input::Track,
    report::moments::{self, Moment},
};
use crate::engine::{
    audit::Outcome,
    offline::{align::Timeline, episode::Role},
    reading::Reason,
};
use anyhow::Result;
use serde_json::{Value, json};
use std::{ops::Range, path::Path};

/// The most jumps or places that a line of text lists.
const LISTED: usize = 5;

/// Another track, as it was heard in a cleaned one.
pub struct Heard {
    pub name: String,
    /// Over the cleaned track's own level.
    pub level_db: f32,
    pub delay: f64,
}

/// All that is told of one cleaned track.
pub struct Sheet {
    pub name: String,
    pub role: Role,
    pub seconds: f64,
    /// From the input's times to the output's.
    pub timeline: Timeline,
    pub is_changed: bool,
    pub heard: Vec<Heard>,
    pub outcome: Outcome,
    pub points: Vec<Point>,
    /// For a report's players, if the log has a copy of the output.
    pub moments: Vec<Moment>,
    pub warnings: Vec<String>,
}

impl Sheet {
    /// With nobody heard yet.
    pub fn new(name: String, role: Role, track: &Track, timeline: Timeline, log: Log) -> Result<Self> {
        let (Log { points, audit, is_changed, copy, warnings }, seconds) = (log, track.seconds());
        let outcome = audit.finish();
        let moments = copy
            .filter(|_| is_changed)
            .map(|copy| moments::pick(track, &copy, &points, &outcome.places))
            .transpose()?
            .unwrap_or_default();
        Ok(Self { name, role, seconds, timeline, is_changed, heard: Vec::new(), outcome, points, moments, warnings })
    }

    /// Where echo is probably left in the output, and its level in dBFS, the worst first.
    pub fn places(&self) -> impl ExactSizeIterator<Item = (Range<f64>, f32)> {
        self.outcome
            .places
            .iter()
            .map(|place| (self.timeline.at(place.seconds.start)..self.timeline.at(place.seconds.end), place.level_db))
    }

    /// What was left in the output on purpose, in order.
    pub fn kept(&self) -> impl Iterator<Item = (Range<f64>, Reason)> {
        let on_output = |(seconds, reason): &(Range<f64>, Reason)| {
            (self.timeline.at(seconds.start)..self.timeline.at(seconds.end), *reason)
        };
        self.outcome.spared.iter().map(on_output)
    }

    /// What was kept, where and why: a phrase for each reason.
    pub fn kept_in_words(&self) -> Vec<String> {
        let phrase = |wanted: Reason| {
            let starts =
                Vec::from_iter(self.kept().filter(|kept| kept.1 == wanted).map(|kept| clock(kept.0.start.floor())));
            (!starts.is_empty()).then(|| format!("{}, at {}", reason_in_words(wanted), listed(starts.into_iter())))
        };
        [Reason::NoTrack, Reason::Unexplained].into_iter().filter_map(phrase).collect()
    }

    fn kept_as_json(&self) -> Value {
        let place = |(seconds, reason): (Range<f64>, Reason)| {
            let reason = match reason {
                Reason::NoTrack => "no_track",
                Reason::Unexplained => "unexplained",
            };
            json!({"start_seconds": rounded(seconds.start, 2), "end_seconds": rounded(seconds.end, 2), "reason": reason})
        };
        self.kept().map(place).collect()
    }

    pub fn places_in_words(&self) -> String {
        listed(self.places().map(|(seconds, _)| clock(seconds.start.floor())))
    }

    fn places_as_json(&self) -> Value {
        let place = |(seconds, level_db): (Range<f64>, f32)| json!({"start_seconds": rounded(seconds.start, 2), "end_seconds": rounded(seconds.end, 2), "level_db": rounded(level_db, 1)});
        self.places().map(place).collect()
    }
}

pub fn reason_in_words(reason: Reason) -> &'static str {
    match reason {
        Reason::NoTrack => "a voice that has no track of its own",
        Reason::Unexplained => "a sound too loud to be bleed",
    }
}

/// Without control characters, which would break a line, a label or a drawing.
pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, "?")
}

pub fn clock(seconds: f64) -> String {
    match seconds.round() as u64 {
        whole @ ..3600 => format!("{}:{:02}", whole / 60, whole % 60),
        whole => format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60),
    }
}

fn duration(seconds: f64) -> String {
    if seconds.abs() < 2.0 { format!("{:.1} ms", seconds * 1e3) } else { format!("{seconds:.3} s") }
}

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(LISTED);
    let first = Vec::from_iter(items.take(LISTED)).join(", ");
    if more > 0 { format!("{first} and {more} more") } else { first }
}

fn rounded(value: impl Into<f64>, places: i32) -> f64 {
    (value.into() * 10f64.powi(places)).round() / 10f64.powi(places)
}
