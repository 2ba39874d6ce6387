//! What a run found, as words and as JSON.

mod course;
pub mod episode;
mod episode_json;
pub mod pair;

use super::{
    log::{Log, Point},
    report::moments::{self, Moment},
};
use crate::engine::{
    offline::{Role, SpanPowers, timeline::Timeline},
    reading::Reason,
    removal::Removal,
};
use anyhow::Result;
use serde_json::{Value, json};
use std::{ops::Range, path::Path};

/// The most jumps or places that a line of text lists.
const LISTED: usize = 5;

/// Another track, as it was heard in a cleaned one.
pub struct Heard {
    pub name: String,
    /// Over the cleaned track's own level. A dry run does not measure it.
    pub level_db: Option<f32>,
    pub delay: f64,
}

/// All that is told of one cleaned track.
pub struct Sheet {
    pub name: String,
    pub role: Role,
    /// For a copy: the name of the track that plays in its place.
    pub copy_of: Option<String>,
    pub seconds: f64,
    /// From the input's times to the output's.
    pub timeline: Timeline,
    pub is_changed: bool,
    pub heard: Vec<Heard>,
    pub removal: Removal,
    pub points: Vec<Point>,
    /// For a report's players, if the log has a copy of the output.
    pub moments: Vec<Moment>,
    /// Only of a dry run.
    pub overview: Vec<SpanPowers>,
}

impl Sheet {
    /// With nobody heard yet, and on its own timeline.
    pub fn new(name: String, role: Role, log: Log) -> Result<Self> {
        let Log { input, points, estimator, is_changed, copy, .. } = log;
        let removal = estimator.finish();
        let moments = copy
            .filter(|_| is_changed)
            .map(|copy| moments::pick(&input, &copy, &points, &removal.places))
            .transpose()?
            .unwrap_or_default();
        Ok(Self { is_changed, removal, points, moments, ..Self::unmeasured(name, role, input.seconds()) })
    }

    /// The same, of a track that has not been cleaned.
    pub fn unmeasured(name: String, role: Role, seconds: f64) -> Self {
        let (heard, removal, points, moments, overview) = Default::default();
        Self {
            name,
            role,
            copy_of: None,
            seconds,
            timeline: Timeline::SAME,
            is_changed: false,
            heard,
            removal,
            points,
            moments,
            overview,
        }
    }

    /// A warning, which is to come first, if next to nothing of it is left.
    pub fn emptiness(&self) -> Option<String> {
        self.removal.is_nearly_empty().then(|| {
            format!("{} comes out nearly empty, since all that is loud in it was taken for others' sound; if somebody talks in it, use its original", self.name)
        })
    }

    /// Where echo is probably left in the output, and its level in dBFS, the worst first.
    pub fn places(&self) -> impl ExactSizeIterator<Item = (Range<f64>, f32)> {
        self.removal
            .places
            .iter()
            .map(|place| (self.timeline.at(place.seconds.start)..self.timeline.at(place.seconds.end), place.level_db))
    }

    /// What was left in the output on purpose, in order.
    pub fn kept(&self) -> impl Iterator<Item = (Range<f64>, Reason)> {
        let on_output = |(seconds, reason): &(Range<f64>, Reason)| {
            (self.timeline.at(seconds.start)..self.timeline.at(seconds.end), *reason)
        };
        self.removal.spared.iter().map(on_output)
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

    /// What `sheets` keep in `span` of the output, in order, and in seconds since `origin`.
    fn kept_as_json(sheets: &[&Self], span: &Range<f64>, origin: f64) -> Value {
        let mut kept = Vec::from_iter(sheets.iter().flat_map(|sheet| sheet.kept()));
        kept.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
        let place = |(seconds, reason): (Range<f64>, Reason)| {
            let mut place = seconds_as_json(seconds, span, origin)?;
            place["reason"] = match reason {
                Reason::NoTrack => "no_track",
                Reason::Unexplained => "unexplained",
            }
            .into();
            Some(place)
        };
        kept.into_iter().filter_map(place).collect()
    }

    pub fn places_in_words(&self) -> String {
        listed(self.places().map(|(seconds, _)| clock(seconds.start.floor())))
    }

    /// Likewise where echo is probably left, each one's worst first.
    fn places_as_json(sheets: &[&Self], span: &Range<f64>, origin: f64) -> Value {
        let mut places = Vec::from_iter(sheets.iter().flat_map(|sheet| sheet.places().enumerate()));
        places.sort_by_key(|&(rank, _)| rank);
        let place = |(_, (seconds, level_db)): (usize, (Range<f64>, f32))| {
            let mut place = seconds_as_json(seconds, span, origin)?;
            place["level_db"] = rounded(level_db, 1).into();
            Some(place)
        };
        places.into_iter().filter_map(place).collect()
    }
}

/// What lies of `seconds` within `span`, counted from `origin`.
fn seconds_as_json(seconds: Range<f64>, span: &Range<f64>, origin: f64) -> Option<Value> {
    let (start, end) = (seconds.start.max(span.start), seconds.end.min(span.end));
    (start < end).then(|| json!({"start_seconds": rounded(start - origin, 2), "end_seconds": rounded(end - origin, 2)}))
}

pub fn reason_in_words(reason: Reason) -> &'static str {
    match reason {
        Reason::NoTrack => "a voice that has no track of its own",
        Reason::Unexplained => "a sound too loud to be bleed",
    }
}

/// Without control characters, which would break a line, a label or a drawing.
pub fn path_name(path: &Path) -> String {
    path.to_string_lossy().replace(char::is_control, "?")
}

/// The same of its last part.
pub fn file_name(path: &Path) -> String {
    path_name(path.file_name().unwrap_or_default().as_ref())
}

/// For HTML or XML, also within double quotes.
pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn clock(seconds: f64) -> String {
    match seconds.round() as u64 {
        whole @ ..3600 => format!("{}:{:02}", whole / 60, whole % 60),
        whole => format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60),
    }
}

fn duration(seconds: f64) -> String {
    if seconds.abs() < 2.0 { format!("{:.1} ms", rounded(seconds * 1e3, 1)) } else { format!("{seconds:.3} s") }
}

fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(LISTED);
    let first = Vec::from_iter(items.take(LISTED)).join(", ");
    if more > 0 { format!("{first} and {more} more") } else { first }
}

/// Adding zero takes the sign off a zero.
fn rounded(value: impl Into<f64>, places: i32) -> f64 {
    (value.into() * 10f64.powi(places)).round() / 10f64.powi(places) + 0.0
}
