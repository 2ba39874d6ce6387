//! Tries the backup path on the recent past at another delay, gain or polarity.
//!
//! The microphone is correlated with the path's own estimate of the echo. A clear peak gives the
//! shift and the gain that would have cancelled it, and how well.

use crate::{
    dsp::{
        TINY,
        bank::Bank,
        lanes::Bins,
        line::Line,
        peak::{self, Peak},
    },
    engine::{
        geometry::{Geometry, tap_span},
        level::FAINT_GROUP,
        path::{
            filter::{Levels, kernels, taps::Taps},
            frames::Frames,
        },
    },
};
use fearless_simd::{Level, dispatch};

/// Frames in a refit: a fifth of a second.
pub const FRAMES: i64 = 20;
/// A refit needs this many frames that are no pause to prove anything.
const FEWEST_SOUNDING_FRAMES: i64 = FRAMES / 3;
/// How many frames of the running filter's errors are remembered for comparison.
const REMEMBERED: usize = 128;

/// How the running filter did at one frame.
///
/// A group's weight is one over its microphone power and the floor, which evens out loud and quiet
/// ones. It does not depend on the estimate, so two estimates can be compared under it.
#[derive(Clone, Copy)]
struct Record {
    frame: i64,
    floor: f32,
    weighted_error: f32,
    is_pause: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct RefitResult {
    /// The line with the shift added.
    pub line: Line,
    pub gain: f32,
    /// The share of the microphone's weighted power that the moved path would have left, and that
    /// the running filter did leave.
    pub left: f32,
    pub left_by_running: f32,
}

pub struct Refit {
    geometry: Geometry,
    line: Line,
    cross: Vec<Bins>,
    heard: f32,
    estimated: f32,
    running: f32,
    sounding_frames: i64,
    records: [Record; REMEMBERED],
    level: Level,
}

impl Refit {
    pub fn new(geometry: &Geometry) -> Self {
        let spectrum = vec![Bins::ZERO; geometry.speech_groups()];
        Self {
            geometry: *geometry,
            line: Line::default(),
            cross: spectrum,
            heard: 0.0,
            estimated: 0.0,
            running: 0.0,
            sounding_frames: 0,
            records: [Record { frame: i64::MIN, floor: 0.0, weighted_error: 0.0, is_pause: true }; REMEMBERED],
            level: Level::new(),
        }
    }

    /// Notes how the running filter did on the first microphone channel at `frame`.
    /// Groups under `floor` are pauses, in which any estimate is mostly noise.
    pub fn remember(&mut self, frame: i64, levels: &[Levels], floor: f32) {
        /// A whole frame is a pause unless its mean power is this many times the floor.
        const OVER_FLOOR: f32 = 10.0;
        let levels = &levels[1..self.cross.len()];
        let total = Levels::total(levels);
        let is_pause = total.microphone.max(total.echo) < OVER_FLOOR * floor * levels.len() as f32;
        let floor = floor + FAINT_GROUP * total.microphone;
        // A filter counts as little worse than none, since the output would fall back to the microphone.
        let errors =
            levels.iter().map(|levels| levels.error.min(2.0 * levels.microphone) / (levels.microphone + floor));
        self.records[frame as usize % REMEMBERED] = Record { frame, floor, weighted_error: errors.sum(), is_pause };
    }

    pub fn line(&self) -> Line {
        self.line
    }

    pub fn begin(&mut self, line: Line) {
        self.line = line;
        self.cross.fill(Bins::ZERO);
        (self.heard, self.estimated, self.running, self.sounding_frames) = (0.0, 0.0, 0.0, 0);
    }

    pub fn observe(&mut self, frames: &Frames, backup: &Taps) {
        let microphone = &frames.microphone(0, frames.now())[..self.cross.len()];
        let record = self.records[frames.now() as usize % REMEMBERED];
        if record.frame != frames.now() {
            return;
        }
        for (group, (heard, cross)) in microphone.iter().zip(&mut self.cross).enumerate().skip(1) {
            let mut echo = Bins::ZERO;
            for (taps, rings) in backup.by_reference.iter().zip(frames.reference()) {
                let taps = &taps[tap_span(group)];
                echo =
                    echo + dispatch!(self.level, simd => kernels::predict(simd, taps, &rings[group], frames.now())).0;
            }
            let power = heard.power().sum();
            let weight = 1.0 / (power + record.floor);
            *cross = *cross + heard.correlate(echo) * weight;
            self.heard += power * weight;
            self.estimated += echo.power().sum() * weight;
        }
        self.running += record.weighted_error;
        if !record.is_pause {
            self.sounding_frames += 1;
        }
    }

    /// Whether there was too little sound to judge by: a room's dying tail fits any path poorly.
    pub fn heard_a_pause(&self) -> bool {
        self.sounding_frames < FEWEST_SOUNDING_FRAMES
    }

    pub fn conclude(&mut self, bank: &mut Bank) -> RefitResult {
        let (size, reach) = (self.geometry.frame as i64, self.geometry.hop as i64 * 3 / 2);
        let correlation = bank.fft.inverse(&self.cross);
        let size_at = |lag: &i64| correlation[lag.rem_euclid(size) as usize].abs();
        let shift = (-reach..=reach).max_by(|a, b| size_at(a).total_cmp(&size_at(b))).unwrap_or(0) as f64;

        let Peak { shift, height } = peak::refine(&self.cross, size as usize, shift);
        let gain = height / (self.estimated + TINY);
        RefitResult {
            line: Line { delay: self.line.delay + shift, ..self.line },
            gain,
            left: 1.0 - gain * height / (self.heard + TINY),
            left_by_running: self.running / (self.heard + TINY),
        }
    }
}
