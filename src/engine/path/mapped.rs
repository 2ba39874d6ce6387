//! An echo path whose reference a map of time has put in its place. It searches for nothing and has no lock, so it can
//! run in either direction.

use super::{
    Confidence, Direction, Echo, Learning, LockStatus, aligned::AlignedFilters, filter::Adaptation,
    fit_monitor::FitMonitor, splice::Splice, steps::distrust_after,
};
use crate::{
    dsp::{lanes::Bins, line::Line},
    engine::{
        fingerprint::{self, Fingerprinter, GROUPS, STEP_HOPS},
        geometry::{Geometry, LEAD_HOPS, SYLLABLE_HOPS},
        history::Signals,
        level::{PAUSE, PEAK_KEEP, hold_peak},
    },
};

/// The evidence of an echo that shows a filter which does not fit to have failed: about a second of it.
pub const UNLEARNED: f32 = 2.0 * fingerprint::ENOUGH;
/// It has not failed while it takes off 2 dB, as it does of a real device's mangled echo.
const FAILED_REDUCTION: f32 = 1.6;

pub struct MappedPath<'a> {
    aligned: AlignedFilters,
    fit_monitor: FitMonitor,
    signals: Signals<'a>,
    learning: Learning,
    /// The frames at which the reference was cut, in order, and the position at which the microphone ends.
    cuts: Vec<i64>,
    end: i64,
    heard: Fingerprinter,
    played: Fingerprinter,
    loudest_played: f32,
    /// Frames in a row that fitted, and the evidence of an echo since a syllable last did.
    fitting_frames: u32,
    unlearned: f32,
    may_doubt: bool,
}

impl<'a> MappedPath<'a> {
    /// It needs a [`turn`](Self::turn) before its first step.
    pub fn new(geometry: &Geometry, signals: Signals<'a>, learning: Learning, cuts: Vec<i64>, end: i64) -> Self {
        let mut aligned = AlignedFilters::new(geometry);
        aligned.drift_tracker.settle();
        Self {
            aligned,
            fit_monitor: FitMonitor::default(),
            signals,
            learning,
            cuts,
            end,
            heard: Fingerprinter::NEW,
            played: Fingerprinter::NEW,
            loudest_played: 0.0,
            fitting_frames: 0,
            unlearned: 0.0,
            may_doubt: false,
        }
    }

    /// Goes on from `frame` in `direction`, with the taps that it has.
    pub fn turn(&mut self, frame: i64, direction: Direction) {
        self.aligned.frames.stand_at(frame, direction);
        self.aligned.realign(self.signals);
        (self.fit_monitor, self.unlearned) = (FitMonitor::default(), 0.0);
    }

    /// Takes a timing that was measured on the way there. Backwards, a correction would take a whole tail to reach the
    /// direct sound, which is too slow for a loop.
    pub fn follow(&mut self, line: Line) {
        self.aligned.drift_tracker.correct(line);
    }

    /// The echo in the next frame, if that has a reference, and the fingerprints' evidence that it is there.
    pub fn step(&mut self) -> Option<(Echo<'_>, f32)> {
        let direction = self.aligned.frames.direction();
        let frame = self.aligned.frames.now() + direction as i64;
        let last_cut = self.cuts[..self.cuts.partition_point(|&cut| cut - LEAD_HOPS <= frame)].last();
        let distrust = last_cut.map_or(0.0, |cut| distrust_after((frame + LEAD_HOPS - cut) as usize));
        let teaches = distrust == 0.0 && !self.aligned.spans(self.end);
        let learning = if teaches { self.learning } else { self.learning.held() };
        let adaptation = Adaptation { misfit: self.fit_monitor.misfits(), ..Adaptation::new(learning) };
        if !self.aligned.step(self.signals, adaptation, false) {
            return None;
        }
        let evidence = self.listen(frame);
        if distrust > 0.0 {
            self.aligned.distrust(distrust);
        } else if teaches && !self.aligned.filters[0].is_crosstalk() {
            self.fit_monitor.observe(self.aligned.speech_levels());
            if direction == Direction::Forward && self.fit_monitor.helps() {
                self.aligned.track_drift();
            }
            self.watch_for_failure(evidence);
        }
        let confidence = Confidence {
            lock_status: LockStatus::Locked,
            has_estimate: true,
            helps: self.fit_monitor.helps(),
            is_proven: self.fit_monitor.is_proven(),
            misfits: self.fit_monitor.misfits() || distrust > 0.0,
            ..Confidence::default()
        };
        Some((Echo { aligned: &self.aligned, sum: None, splice: Splice::NONE, confidence }, evidence))
    }

    /// A reference that holds the near voice is like the microphone with no echo too, and so gives no evidence.
    fn listen(&mut self, frame: i64) -> f32 {
        if frame % STEP_HOPS as i64 != 0 || self.learning.has_crosstalk {
            return 0.0;
        }
        let frames = &self.aligned.frames;
        let heard: [Bins; GROUPS] = std::array::from_fn(|group| frames.microphone(0, frame)[group]);
        let played = std::array::from_fn(|group| *frames.reference()[0][group].at(frame - LEAD_HOPS));
        let (heard, played) = (self.heard.fingerprint(&heard), self.played.fingerprint(&played));
        let is_playing = played.power > PAUSE * hold_peak(&mut self.loudest_played, played.power, PEAK_KEEP);
        if is_playing { fingerprint::evidence(heard.bits(), played.bits()) } else { 0.0 }
    }

    /// A filter that has fitted another path takes the echo for the near voice, so it is once made to doubt its taps.
    fn watch_for_failure(&mut self, evidence: f32) {
        let fits = self.fit_monitor.is_proven() && !self.fit_monitor.misfits();
        self.fitting_frames = if fits { self.fitting_frames + 1 } else { 0 };
        self.unlearned = (self.unlearned + evidence).max(0.0);
        let has_failed = self.unlearned > UNLEARNED && self.fit_monitor.summary().reduction < FAILED_REDUCTION;
        if self.fitting_frames >= SYLLABLE_HOPS {
            (self.unlearned, self.may_doubt) = (0.0, true);
        } else if has_failed && std::mem::take(&mut self.may_doubt) {
            self.aligned.filters.iter_mut().for_each(|filter| filter.taps_mut().doubt());
        }
    }
}
