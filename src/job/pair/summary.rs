//! What was found in a pair.

use super::{course::Course, passes::Remarks};
use crate::{
    Status,
    engine::diarization::Leak,
    job::{
        notes::{Case, Kind},
        remedy::Remedy,
        sheet::Sheet,
        words::{clock, duration},
    },
    media::input::track::DecodedTrack,
};

pub struct Summary {
    pub sheet: Sheet,
    /// One, or one for each channel of a reference that holds two guests. None if there was no echo.
    pub courses: Vec<Course>,
    remarks: Remarks,
    reference_seconds: f64,
    /// In hertz, if the reference's file misstates it: (stated, true).
    pub rates: Option<(u32, f64)>,
    pub warnings: Vec<Case>,
}

impl Summary {
    /// `is_silent` is whether the reference is, for the whole length of the microphone.
    pub fn new(
        sheet: Sheet,
        reference: &DecodedTrack,
        is_silent: bool,
        remarks: Remarks,
        mut warnings: Vec<Case>,
    ) -> Self {
        let courses = Vec::from_iter((0..2).filter_map(|side| Course::new(&sheet.points, side)));
        let is_alone = !courses.is_empty() && sheet.removal.removed_db.is_some();
        let reason = match (remarks.out_of_reach, remarks.leak) {
            _ if is_silent => Some((
                "the reference is silent for the whole length of the microphone; check the file",
                Some(Remedy::CheckChannel),
            )),
            (_, Some(Leak::Itself)) => {
                Some(("the reference is the microphone's own track; give the guest's track as the reference", None))
            }
            (Some(Status::EchoTooEarly), _) => {
                Some(("the echo comes too early for a single pass in this mode", Some(Remedy::WholeTracks)))
            }
            (Some(_), _) => {
                Some(("the echo comes over two seconds late, too late for a single pass", Some(Remedy::WholeTracks)))
            }
            (_, Some(Leak::Echoed)) if !is_alone => Some((
                "the files look swapped: the echo is on the other track; give the microphone first",
                Some(Remedy::GuestOnly),
            )),
            (_, Some(Leak::Unclear)) if !is_alone => Some((
                "the two voices cannot be told apart; give tracks in which each person talks alone for a while",
                Some(Remedy::GuestOnly),
            )),
            _ if remarks.is_apart && courses.is_empty() => Some((
                "the files share one sound at different times, as if it had been played again, so it was kept",
                Some(Remedy::GuestOnly),
            )),
            (_, None) if remarks.is_single_pass && courses.is_empty() => Some((
                "a single pass finds only an echo within two seconds, and the tracks may be further apart",
                Some(Remedy::WholeTracks),
            )),
            _ => None,
        };
        warnings.extend(reason.map(|(fact, remedy)| Case { remedy, ..Case::new(Kind::NoEcho, "", fact) }));
        warnings.splice(..0, sheet.emptiness().filter(|_| !remarks.is_guest_only));
        let rates =
            remarks.speed.map(|speed| (reference.stated_rate, (speed * f64::from(reference.stated_rate)).round()));
        Self { sheet, courses, remarks, reference_seconds: reference.seconds(), rates, warnings }
    }

    pub fn removed_db(&self) -> Option<f32> {
        self.sheet.removal.removed_db.filter(|_| !self.courses.is_empty())
    }

    /// What the reference holds of the microphone: (its name in JSON, in words).
    pub fn leak(&self) -> Option<(&'static str, &'static str)> {
        self.remarks.leak.map(|leak| match leak {
            Leak::Itself => ("itself", "is the microphone itself"),
            Leak::Mixed => ("mixed", "holds the microphone's voice too, which was kept"),
            Leak::Echoed => ("echoed", "holds an echo of the microphone's voice, which was kept"),
            Leak::Unclear => ("unclear", "shares a sound with the microphone that may be either's, which was kept"),
        })
    }

    pub fn searched(&self) -> String {
        match self.remarks.is_single_pass {
            true => "the two seconds of the reference before each moment, as the plugin does".into(),
            false => format!(
                "all {} of the reference, at any offset, and at the usual wrong sample rates",
                clock(self.reference_seconds)
            ),
        }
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
}
