//! Detects a small step in a known delay before the filter reaches it, by correlating the audio that is held back with
//! a rough estimate of its echo.

use crate::{
    dsp::{
        TINY,
        bank::Bank,
        lanes::{Bins, rotate},
        line::Line,
        peak,
    },
    engine::{
        geometry::{Geometry, TONAL_GROUPS, tap_span},
        history::Signals,
        level::{PAUSE, hold_peak, memory},
        path::{
            filter::{kernels, taps::Taps},
            frames::{Direction, Frames},
        },
    },
};
use fearless_simd::dispatch;
use std::f64::consts::TAU;

/// The tonal groups, and the taps of the first 100 ms, are enough to time an echo.
const TAPS: usize = 12;
/// Frames that are remembered: all that are held back, and some that have gone.
const SLOTS: usize = 49;
/// A step is looked for over this many of the newest frames, at every so many.
const WINDOW: i64 = 12;
const STRIDE: i64 = 2;
/// In hops: a step is usual up to this size either way, and a larger one needs more evidence.
const REACH: i64 = 3;
/// In hops: a Bluetooth buffer that has filled is emptied by up to the first number, and a jitter buffer grows by up to
/// the second. The peak search finds larger jumps.
const LONGEST_FALL: i64 = 6;
const LONGEST_RISE: i64 = 12;
/// Under this share of what a right estimate would give, the delay in use is in doubt.
const DOUBTFUL_FIT: f32 = 0.45;
/// A shifted estimate must fit by a share in this range, and gain this much in groups that hold nothing but echo.
const GOOD_FIT: std::ops::Range<f32> = 0.65..1.3;
const LEAST_GAINED: f32 = 9.0;
/// A shifted estimate must also correlate with the microphone by this. Once the path has changed, a vowel at the wrong
/// delay reaches 0.5.
const LEAST_CORRELATION: f32 = 0.55;
/// A smaller shift, in seconds, is the drift tracker's to follow.
const SMALLEST_STEP: f64 = 1e-4;
/// For the estimate's peak.
const LOUDEST_KEEP: f32 = memory(1.0);

type Spectrum = [Bins; TONAL_GROUPS];

/// From the microphone's frame `frame` on, the echo comes `shift` samples later.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DelayStep {
    pub frame: i64,
    pub shift: f64,
}

#[derive(Clone)]
struct Comparison {
    heard: Spectrum,
    echo: Spectrum,
    /// What the estimate explains of the frame, and what it would if it were right.
    fit: f32,
    due: f32,
    /// What the filter expects to get wrong anyway, as it does of a chord that it has not met.
    unknown: f32,
}

/// Some of the microphone's frames against a shifted estimate, weighted by group.
struct Cross {
    spectrum: Spectrum,
    /// The estimate's power, which is what the spectrum would sum to if it were right, and the microphone's.
    due: f32,
    heard: f32,
}

impl Comparison {
    const BLANK: Self =
        Self { heard: [Bins::ZERO; TONAL_GROUPS], echo: [Bins::ZERO; TONAL_GROUPS], fit: 0.0, due: 0.0, unknown: 0.0 };
}

pub struct StepDetector {
    geometry: Geometry,
    frames: Frames,
    comparisons: Vec<Comparison>,
    /// The first frame that was seen at the present delay.
    first: i64,
    loudest: f32,
}

/// Weighs a group so that loud and quiet ones count alike, and one under a near voice for little.
fn weight(heard: &Bins, echo: &Bins, floor: f32) -> f32 {
    let (estimated, whole) = (echo.power().sum(), heard.power().sum() + echo.power().sum() + floor);
    2.0 / whole * (2.5 * estimated / whole).min(1.0)
}

impl StepDetector {
    pub fn new(geometry: &Geometry) -> Self {
        let geometry = Geometry { groups: TONAL_GROUPS, microphones: 1, ..*geometry };
        Self {
            geometry,
            frames: Frames::new(&geometry),
            comparisons: vec![Comparison::BLANK; SLOTS],
            first: 0,
            loudest: 0.0,
        }
    }

    /// The newest frame that it has read.
    pub fn frame(&self) -> i64 {
        self.frames.now()
    }

    /// Goes on from `frame`, at another delay. It has to read the taps' length before that first.
    pub fn restart_at(&mut self, frame: i64) {
        self.first = frame;
        self.frames.stand_at(frame - TAPS as i64, Direction::Forward);
    }

    fn comparison(&self, frame: i64) -> &Comparison {
        &self.comparisons[frame.rem_euclid(SLOTS as i64) as usize]
    }

    fn floor(&self) -> f32 {
        PAUSE * self.loudest + TINY
    }

    /// Reads the next frame on `line`, and returns a step if it has become plain.
    pub fn advance(&mut self, bank: &mut Bank, signals: Signals, line: &Line, taps: &Taps) -> Option<DelayStep> {
        self.frames.advance(bank, signals.reference, line);
        let now = self.frames.now();
        if now < self.first {
            return None;
        }
        let (floor, references) = (self.floor(), self.frames.sounding_references());
        let comparison = &mut self.comparisons[now.rem_euclid(SLOTS as i64) as usize];
        if references == 0 {
            *comparison = Comparison::BLANK;
            hold_peak(&mut self.loudest, 0.0, LOUDEST_KEEP);
            return None;
        }
        bank.analyse(&signals.microphone.buffers()[0], (now * self.geometry.hop as i64) as f64, &mut comparison.heard);
        (comparison.fit, comparison.due, comparison.unknown) = (0.0, 0.0, 0.0);
        let mut level = 0.0;
        dispatch!(bank.fft.level, simd => for (group, (heard, echo)) in comparison.heard.iter().zip(&mut comparison.echo).enumerate().skip(1) {
            let mut residual = 0.0;
            *echo = Bins::ZERO;
            for (taps, rings) in taps.by_reference.iter().zip(self.frames.reference()).take(references) {
                let (part, doubt) = kernels::predict(simd, &taps[tap_span(group)][..TAPS], &rings[group], now);
                (*echo, residual) = (*echo + part, residual + doubt.sum());
            }
            let (weight, power) = (weight(heard, echo, floor), echo.power().sum());
            comparison.fit += heard.correlate(*echo).re.sum() * weight;
            comparison.unknown += residual * weight;
            (comparison.due, level) = (comparison.due + power * weight, level + power);
        });
        hold_peak(&mut self.loudest, level / TONAL_GROUPS as f32, LOUDEST_KEEP);

        let window = (now + 1 - REACH - WINDOW).max(self.first)..now + 1 - REACH;
        let total =
            |part: fn(&Comparison) -> f32| window.clone().map(|frame| part(self.comparison(frame))).sum::<f32>();
        let (fit, due, unknown) = (
            total(|comparison| comparison.fit),
            total(|comparison| comparison.due),
            total(|comparison| comparison.unknown),
        );
        (now % STRIDE == 0 && due - fit > LEAST_GAINED && fit < DOUBTFUL_FIT * due && unknown < due)
            .then(|| self.search(bank, window))?
    }

    /// The microphone's frames times the estimate of `hops` earlier.
    fn cross(&self, frames: std::ops::Range<i64>, hops: i64) -> Cross {
        let (mut cross, floor) = (Cross { spectrum: [Bins::ZERO; TONAL_GROUPS], due: 0.0, heard: 0.0 }, self.floor());
        for frame in frames.filter(|frame| (self.first..=self.frame()).contains(&(frame - hops))) {
            let pairs = self.comparison(frame).heard.iter().zip(&self.comparison(frame - hops).echo);
            for (sum, (heard, echo)) in cross.spectrum.iter_mut().zip(pairs).skip(1) {
                let weight = weight(heard, echo, floor);
                *sum = *sum + heard.correlate(*echo) * weight;
                cross.due += echo.power().sum() * weight;
                cross.heard += heard.power().sum() * weight;
            }
        }
        cross
    }

    fn search(&mut self, bank: &mut Bank, window: std::ops::Range<i64>) -> Option<DelayStep> {
        let (size, hop) = (self.geometry.frame, self.geometry.hop as i64);
        let candidates = (-LONGEST_FALL..=LONGEST_RISE).map(|hops| {
            let Cross { spectrum, due, heard } = self.cross(window.clone(), hops);
            let correlation = bank.fft.inverse(&spectrum);
            let at = |lag: i64| correlation[lag.rem_euclid(size as i64) as usize];
            let lag = (-hop * 5 / 8..=hop * 5 / 8).max_by(|&a, &b| at(a).total_cmp(&at(b))).unwrap_or(0);
            (at(lag) / 2.0, due, heard, hops, lag)
        });
        let (fit, due, heard, hops, lag) = candidates.max_by(|a, b| (2.0 * a.0 - a.1).total_cmp(&(2.0 * b.0 - b.1)))?;
        // Where the echo has turned incoherent, an estimate that is all but silent would fit best.
        if !GOOD_FIT.contains(&(fit / due))
            || fit < LEAST_GAINED / 2.0
            || fit < LEAST_CORRELATION * (due * heard).sqrt()
        {
            return None;
        }

        // The step lies where the shifted estimate begins to leave less than the present one.
        let (now, mut gained, mut best) = (self.frame(), 0.0, (0.0, 0));
        for frame in (self.first.max(now + 1 + LONGEST_RISE - SLOTS as i64)..window.end).rev() {
            let Cross { mut spectrum, due, .. } = self.cross(frame..frame + 1, hops);
            rotate(&mut spectrum, TAU * lag as f64 / size as f64);
            let (fit, comparison) = (spectrum.iter().map(|bins| bins.re.sum()).sum::<f32>(), self.comparison(frame));
            gained += (2.0 * fit - due) - (2.0 * comparison.fit - comparison.due).max(-0.5 * comparison.due);
            if gained >= best.0 {
                best = (gained, frame);
            }
        }
        // Frames that span the step would blur its size.
        let cross = self.cross((best.1 + 1).min(window.end - 2)..now + 1, hops);
        let shift = (hops * hop) as f64 + peak::refine(&cross.spectrum, size, lag as f64).shift;
        // A held note fits some periods away too, and so large a step is rare.
        let enough = if hops.abs() > REACH { 4.0 } else { 2.0 } * LEAST_GAINED;
        (best.0 > enough && shift.abs() > SMALLEST_STEP * self.geometry.rate)
            .then_some(DelayStep { frame: best.1, shift })
    }
}
