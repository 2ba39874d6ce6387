//! What a run found, as words and as JSON.

use super::passes::Remarks;
use crate::{Status, dsp::decibels, engine::reading::Reading};
use serde_json::json;
use std::{fmt::Write, path::Path};

/// A change of delay beyond the drift, in seconds, that counts as a jump.
const JUMP_SECONDS: f64 = 1e-3;
/// A new delay must last this many points, a second, to count.
const LASTING_POINTS: usize = 4;
/// A reference that explains the microphone at under this delay in seconds, and leaves under this
/// share of its power, is a copy of it.
const COPY: (f64, f64) = (1e-4, 1e-3);
/// The most jumps that the text lists.
const LISTED_JUMPS: usize = 5;

/// A quarter of a second of the run.
pub struct Point {
    pub seconds: f64,
    pub reading: Reading,
    /// The mean power of the microphone, the aligned reference and the output.
    pub powers: [f32; 3],
}

impl Point {
    pub fn new(seconds: f64, reading: Reading, tracks: [&[Vec<f64>]; 3]) -> Self {
        let power = |track: &[Vec<f64>]| {
            track.iter().flatten().map(|sample| sample * sample).sum::<f64>() / (track.len() * track[0].len()) as f64
        };
        Self { seconds, reading, powers: tracks.map(|track| power(track) as f32) }
    }
}

pub struct Summary {
    pub seconds: f64,
    /// How long after the reference the echo first came, in seconds. `None` if there was none.
    pub offset: Option<f64>,
    drift_ppm: f64,
    /// (when, by how much), in seconds.
    jumps: Vec<(f64, f64)>,
    /// Over the stretches with an echo and no near voice.
    removed_db: Option<f32>,
    pub warnings: Vec<String>,
}

fn clock(seconds: f64) -> String {
    match seconds.round() as u64 {
        whole @ ..3600 => format!("{}:{:02}", whole / 60, whole % 60),
        whole => format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60),
    }
}

fn duration(seconds: f64) -> String {
    if seconds.abs() < 2.0 { format!("{:.1} ms", seconds.abs() * 1e3) } else { format!("{:.3} s", seconds.abs()) }
}

impl Summary {
    pub fn new(points: &[Point], seconds: f64, remarks: Remarks, mut warnings: Vec<String>) -> Self {
        let timed: Vec<(f64, f64, f64)> = points
            .iter()
            .filter_map(|point| Some((point.seconds, point.reading.timing()?.delay, point.reading.timing()?.drift)))
            .collect();
        let mut drifts: Vec<f64> = timed.iter().map(|point| point.2).collect();
        drifts.sort_by(f64::total_cmp);
        let drift = drifts.get(drifts.len() / 2).copied().unwrap_or(0.0);
        let leap = |a: &(f64, f64, f64), b: &(f64, f64, f64)| b.1 - a.1 - drift * (b.0 - a.0);
        let runs: Vec<_> =
            timed.chunk_by(|a, b| leap(a, b).abs() < JUMP_SECONDS).filter(|run| run.len() >= LASTING_POINTS).collect();
        let leaps = runs.windows(2).map(|pair| (pair[1][0].0, leap(&pair[0][pair[0].len() - 1], &pair[1][0])));
        let offset = runs.first().map(|run| run[0].1).or(timed.first().map(|point| point.1));

        let power = |track: usize, points: &mut dyn Iterator<Item = &Point>| {
            points.map(|point| f64::from(point.powers[track])).sum::<f64>()
        };
        let alone = || points.iter().filter(|point| point.reading.echo_hops > 0 && point.reading.talk_hops == 0);
        let removed_db =
            alone().next().map(|_| decibels((power(0, &mut alone()) / (power(2, &mut alone()) + 1e-15)) as f32));

        let is_silent = points.iter().all(|point| point.powers[1] == 0.0);
        warnings.extend(Self::advice((offset.is_some(), removed_db.is_some()), is_silent, remarks).map(String::from));
        if offset.is_some_and(|offset| offset.abs() < COPY.0)
            && power(2, &mut points.iter()) < COPY.1 * power(0, &mut points.iter())
        {
            warnings.push("almost nothing is left: the two files look like the same recording".into());
        }
        Self {
            seconds,
            offset,
            drift_ppm: drift * 1e6,
            jumps: leaps.filter(|leap| leap.1.abs() >= JUMP_SECONDS).collect(),
            removed_db,
            warnings,
        }
    }

    /// `found` is whether there was an echo, and `alone` whether it was ever heard by itself.
    fn advice((found, alone): (bool, bool), is_silent: bool, remarks: Remarks) -> Option<&'static str> {
        match remarks.out_of_reach {
            _ if is_silent => {
                Some("the reference is silent for the whole length of the microphone; check the file and --ref-channel")
            }
            Some(Status::EchoTooEarly) => Some(
                "the echo comes too early for a single pass in this mode; leave out --single-pass, --mode and --engine",
            ),
            Some(_) => Some(
                "the echo comes over two seconds late, too late for a single pass; leave out --single-pass, --mode and --engine",
            ),
            None if remarks.leak.is_some() && !alone => {
                Some("the files look swapped: the second holds an echo of the first; give the microphone first")
            }
            None if remarks.is_single_pass && !found => Some(
                "a single pass finds only an echo within two seconds; for tracks further apart, leave out --single-pass, --mode and --engine",
            ),
            None => None,
        }
    }

    /// What was found, on one line.
    pub fn headline(&self) -> String {
        let Some(offset) = self.offset else { return "No echo found".into() };
        let removed = self.removed_db.map(|removed| format!(", {removed:.1} dB removed")).unwrap_or_default();
        format!(
            "Offset {}{}, drift {:+} ppm, jumps: {}{removed}",
            if offset < 0.0 { "-" } else { "" },
            duration(offset),
            self.drift_ppm.round() as i64,
            self.jumps.len()
        )
    }

    pub fn to_text(&self, output: &Path) -> String {
        let Some(offset) = self.offset else {
            return format!("No echo found. The audio in {} is unchanged.\n", output.display());
        };
        let list = |(at, size): &(f64, f64)| {
            format!("{}{} at {}", if *size < 0.0 { '-' } else { '+' }, duration(*size), clock(*at))
        };
        let mut jumps = self.jumps.iter().take(LISTED_JUMPS).map(list).collect::<Vec<_>>().join(", ");
        if let Some(more @ 1..) = self.jumps.len().checked_sub(LISTED_JUMPS) {
            let _ = write!(jumps, " and {more} more");
        }
        let removed = self.removed_db.map_or("not measured, since the echo is never heard alone".into(), |removed| {
            format!("{removed:.1} dB where the guest talks alone")
        });
        format!(
            "Wrote {} ({})\n  Offset        the echo comes {} {} the reference\n  Drift         {:+} ppm\n  Jumps         {}\n  Echo removed  {removed}\n",
            output.display(),
            clock(self.seconds),
            duration(offset),
            if offset < 0.0 { "before" } else { "after" },
            self.drift_ppm.round() as i64,
            if jumps.is_empty() { "none" } else { &jumps },
        )
    }

    pub fn to_json(&self) -> String {
        let rounded = |value: f64, places: i32| (value * 10f64.powi(places)).round() / 10f64.powi(places);
        let jumps: Vec<_> = self
            .jumps
            .iter()
            .map(|&(at, size)| json!({"at_seconds": rounded(at, 2), "size_seconds": rounded(size, 5)}))
            .collect();
        let summary = json!({
            "duration_seconds": rounded(self.seconds, 5),
            "echo_found": self.offset.is_some(),
            "offset_seconds": self.offset.map(|offset| rounded(offset, 5)),
            "drift_ppm": self.offset.map(|_| rounded(self.drift_ppm, 1)),
            "jumps": jumps,
            "echo_removed_db": self.removed_db.map(|removed| rounded(removed.into(), 1)),
            "warnings": self.warnings,
        });
        format!("{summary:#}\n")
    }
}
