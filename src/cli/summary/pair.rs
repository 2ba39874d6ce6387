//! The summary of `unecho clean`.

use super::{Sheet, clock, course::Course, duration, rounded};
use crate::{
    Status,
    cli::{input::DecodedTrack, passes::Remarks},
    engine::diarization::Leak,
};
use serde_json::json;
use std::path::Path;

const GO_OFFLINE: &str = "leave out --single-pass, --mode and --engine";

pub struct Summary {
    pub sheet: Sheet,
    /// One, or one for each channel of a reference that holds two guests. None if there was no echo.
    courses: Vec<Course>,
    remarks: Remarks,
    reference_seconds: f64,
    /// In hertz, if the reference's file misstates it: (stated, true).
    rates: Option<(u32, f64)>,
    pub warnings: Vec<String>,
}

impl Summary {
    /// `is_silent` is whether the reference is, for the whole length of the microphone.
    pub fn new(
        sheet: Sheet,
        reference: &DecodedTrack,
        is_silent: bool,
        remarks: Remarks,
        mut warnings: Vec<String>,
    ) -> Self {
        let courses = Vec::from_iter((0..2).filter_map(|side| Course::new(&sheet.points, side)));
        warnings.dedup();
        let is_alone = !courses.is_empty() && sheet.removal.removed_db.is_some();
        warnings.extend(match (remarks.out_of_reach, remarks.leak) {
            _ if is_silent => Some(
                "the reference is silent for the whole length of the microphone; check the file and --ref-channel"
                    .into(),
            ),
            (_, Some(Leak::Itself)) => {
                Some("the reference is the microphone's own track; give the guest's track as the reference".into())
            }
            (Some(Status::EchoTooEarly), _) => {
                Some(format!("the echo comes too early for a single pass in this mode; {GO_OFFLINE}"))
            }
            (Some(_), _) => {
                Some(format!("the echo comes over two seconds late, too late for a single pass; {GO_OFFLINE}"))
            }
            (_, Some(Leak::Echoed)) if !is_alone => {
                Some("the files look swapped: the echo is on the other track; give the microphone first, or if the reference is the guest alone, add --guest-only".into())
            }
            (_, Some(Leak::Unclear)) if !is_alone => Some(
                "the two voices cannot be told apart; give tracks in which each person talks alone for a while, or if the reference is the guest alone, add --guest-only".into(),
            ),
            _ if remarks.is_apart && courses.is_empty() => Some(
                "the files share one sound at different times, as if it had been played again, so it was kept; if it is an echo, add --guest-only".into(),
            ),
            (_, None) if remarks.is_single_pass && courses.is_empty() => Some(format!(
                "a single pass finds only an echo within two seconds; for tracks further apart, {GO_OFFLINE}"
            )),
            _ => None,
        });
        warnings.splice(..0, sheet.emptiness().filter(|_| !remarks.is_guest_only));
        let rates =
            remarks.speed.map(|speed| (reference.stated_rate, (speed * f64::from(reference.stated_rate)).round()));
        Self { sheet, courses, remarks, reference_seconds: reference.seconds(), rates, warnings }
    }

    pub fn offset(&self) -> Option<f64> {
        self.courses.first().map(|course| course.offset)
    }

    fn removed_db(&self) -> Option<f32> {
        self.sheet.removal.removed_db.filter(|_| !self.courses.is_empty())
    }

    /// What the reference holds of the microphone: (its name in JSON, in words).
    fn leak(&self) -> Option<(&'static str, &'static str)> {
        self.remarks.leak.map(|leak| match leak {
            Leak::Itself => ("itself", "is the microphone itself"),
            Leak::Mixed => ("mixed", "holds the microphone's voice too, which was kept"),
            Leak::Echoed => ("echoed", "holds an echo of the microphone's voice, which was kept"),
            Leak::Unclear => ("unclear", "shares a sound with the microphone that may be either's, which was kept"),
        })
    }

    fn searched(&self) -> String {
        match self.remarks.is_single_pass {
            true => "the two seconds of the reference before each moment, as the plugin does".into(),
            false => format!(
                "all {} of the reference, at any offset, and at the usual wrong sample rates",
                clock(self.reference_seconds)
            ),
        }
    }

    /// What was left on purpose, where, and how to overrule that.
    pub fn kept(&self) -> Vec<String> {
        self.sheet.kept_in_words().into_iter().map(|words| format!("{words}; --guest-only would remove it")).collect()
    }

    /// What was found, on one line.
    pub fn headline(&self) -> String {
        let Some(Course { offset, drift_ppm, jumps, .. }) = self.courses.first() else { return "No echo found".into() };
        let removed = self.removed_db().map(|removed| format!(", {removed:.1} dB removed")).unwrap_or_default();
        format!(
            "Offset {}, drift {:+} ppm, jumps: {}{removed}",
            duration(*offset),
            drift_ppm.round() as i64,
            jumps.len()
        )
    }

    pub fn to_text(&self, output: &Path) -> String {
        let mut lines = Vec::from_iter(self.leak().map(|leak| ("Reference", leak.1.to_owned())));
        lines.extend(self.rates.map(|(stated, used)| {
            ("Sample rate", format!("the reference says {stated} Hz, and was taken at {used} Hz, which fits"))
        }));
        for (course, side) in self.courses.iter().zip(["the reference's left channel", "its right channel"]) {
            lines.extend((self.courses.len() > 1).then(|| ("Guest", format!("on {side}"))));
            lines.extend(course.lines());
        }
        let (output, places) = (output.display(), self.sheet.places_in_words());
        let heading = if self.courses.is_empty() {
            lines.push(("Searched", self.searched()));
            let change =
                if self.sheet.is_changed { "was changed only where one seemed to begin" } else { "is unchanged" };
            format!("No echo found. The audio in {output} {change}.\n")
        } else {
            let removed = self.removed_db().map(|removed| format!("{removed:.1} dB where the guest talks alone"));
            lines.push(("Echo removed", removed.unwrap_or("not measured, since the echo is never heard alone".into())));
            lines.push(("Listen at", if places.is_empty() { "no echo seems to be left".into() } else { places }));
            format!("Wrote {output} ({})\n", clock(self.sheet.seconds))
        };
        lines.extend(self.kept().into_iter().map(|words| ("Kept", words)));
        lines.into_iter().fold(heading, |text, (name, words)| format!("{text}  {name:14}{words}\n"))
    }

    pub fn to_json(&self) -> String {
        let mut summary = Course::to_json(self.courses.first());
        for (key, value) in [
            ("duration_seconds", json!(rounded(self.sheet.seconds, 5))),
            ("echo_found", json!(!self.courses.is_empty())),
            ("second_guest", json!(self.courses.get(1).map(|course| Course::to_json(Some(course))))),
            ("echo_removed_db", json!(self.removed_db().map(|removed| rounded(removed, 1)))),
            ("echo_left", Sheet::places_as_json(&[&self.sheet], &(0.0..self.sheet.seconds), 0.0)),
            ("kept", Sheet::kept_as_json(&[&self.sheet], &(0.0..self.sheet.seconds), 0.0)),
            ("microphone_in_reference", json!(self.leak().map(|leak| leak.0))),
            ("reference_rate", json!(self.rates.map(|rates| rates.1))),
            ("searched", json!(self.searched())),
            ("warnings", json!(self.warnings)),
        ] {
            summary[key] = value;
        }
        format!("{summary:#}\n")
    }
}
