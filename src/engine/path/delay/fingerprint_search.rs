//! Finds an echo whose waveform no longer follows its reference, by its fingerprints.
//!
//! A phone that is carried about, or a call program's own canceller, leaves such an echo. It
//! cannot be cancelled, but it can be turned down once its delay is known.

use crate::{
    dsp::{
        ByStep, DEVIATION_PER_MEAN, TINY, bank::Bank, buffer::RingBuffer, dot::dot, fast::log2, lanes::Bins, line::Line,
    },
    engine::{
        fingerprint::{Fingerprint, Fingerprinter, GROUPS, STEP_HOPS},
        geometry::{Geometry, HOPS_PER_SECOND, SEARCHED_SECONDS},
        history::Signals,
        level::{PAUSE, PEAK_KEEP, hold_peak, memory},
    },
};
use fearless_simd::dispatch;

const STEPS_PER_SECOND: f64 = (HOPS_PER_SECOND / STEP_HOPS) as f64;
/// Lags before and after none at all. An early peak is no echo, but its flanks must not pass for one.
const EARLY: usize = (-SEARCHED_SECONDS.start * STEPS_PER_SECOND) as usize;
const LATE: usize = (SEARCHED_SECONDS.end * STEPS_PER_SECOND) as usize;
const LAGS: usize = EARLY + 1 + LATE;
/// Only the time counts in which the reference plays.
const KEEP: f32 = memory(6.7 / STEP_HOPS as f32);
/// A score is a sum over this many times the root of its steps, or over the spread of all lags if that is more.
const DEVIATION: f32 = 22.0;
/// The scores at which an echo is found, and still there.
const FOUND: f32 = 6.5;
const HELD: f32 = 4.0;
/// A peak must have been the highest for this many steps, which outlasts the vowel that may have raised it.
const STEADY_STEPS: u32 = 10;
/// The score that it must then reach on later steps alone. Like voices coincide now and then, but not twice at one lag.
const CONFIRMED: f32 = 3.0;
/// Confirming takes this many steps. No step counts for over `TRIAL_SIMILARITY`, so one more shared vowel is not
/// enough.
const TRIAL_STEPS: f32 = 25.0;
const TRIAL_SIMILARITY: f32 = 2.0 * DEVIATION;
/// Steps' worth of doubt, so that a few alike ones prove nothing.
const DOUBT: f32 = 10.0;
/// A peak at under this many steps is a copy of the microphone, if anything.
const EARLIEST: f64 = 0.3;
/// In octaves of power: so is a sound that lies 10 dB further under the reference's peak than under the microphone's.
const FAINTEST: f32 = -3.3;

/// A sound that both tracks' fingerprints share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FingerprintMatch {
    pub line: Line,
    /// Whether it is late enough, and loud enough in the reference, to be an echo of that.
    pub is_echo: bool,
}

/// One lag's sums over the steps.
#[derive(Clone, Copy, Default)]
struct Sums {
    similarity: f32,
    /// The similarity times how much nearer its peak the reference was than the microphone.
    level_balance: f32,
    /// The sum of the squares of the steps' weights.
    weights: f32,
}

impl Sums {
    #[inline(always)]
    fn add(&mut self, similarity: f32, nearer: f32) {
        self.similarity = KEEP * self.similarity + similarity;
        self.level_balance = KEEP * self.level_balance + similarity * nearer;
        self.weights = KEEP * KEEP * self.weights + 1.0;
    }

    fn score(&self) -> f32 {
        self.similarity / (self.weights + DOUBT).sqrt()
    }
}

/// The highest lag, for how many steps it has been, and its sums since it counts as steady.
#[derive(Clone, Copy, Default)]
struct BestLag {
    lag: usize,
    steps: u32,
    trial: Sums,
}

/// The last steps of one track, modulo their number.
struct FingerprintedTrack {
    fingerprinter: Fingerprinter,
    /// Each step's fingerprint, with its level under the track's peak in octaves.
    fingerprints: Vec<(Fingerprint, f32)>,
    loudest: f32,
}

impl FingerprintedTrack {
    fn new(steps: usize) -> Self {
        Self {
            fingerprinter: Fingerprinter::NEW,
            fingerprints: vec![(Fingerprint::SILENT, 0.0); steps + 1],
            loudest: 0.0,
        }
    }

    #[inline(always)]
    fn at(&self, step: i64) -> &(Fingerprint, f32) {
        &self.fingerprints[step.rem_euclid(self.fingerprints.len() as i64) as usize]
    }

    /// A fingerprint under the share `least` of the peak counts as silent.
    fn add(&mut self, step: i64, spectrum: &[Bins; GROUPS], least: f32) {
        let (mut fingerprint, slot) =
            (self.fingerprinter.fingerprint(spectrum), step.rem_euclid(self.fingerprints.len() as i64) as usize);
        let share =
            fingerprint.power / hold_peak(&mut self.loudest, fingerprint.power, PEAK_KEEP.powi(STEP_HOPS as i32));
        if share <= least {
            fingerprint.power = 0.0;
        }
        self.fingerprints[slot] = (fingerprint, log2(share + TINY));
    }
}

pub struct FingerprintSearch {
    step: i64,
    /// The number of the newest step, unless it rests.
    now: Option<i64>,
    heard: FingerprintedTrack,
    played: FingerprintedTrack,
    sums: [Sums; LAGS],
    scores: [f32; LAGS],
    best: BestLag,
}

impl FingerprintSearch {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            step: (STEP_HOPS * geometry.hop) as i64,
            now: None,
            heard: FingerprintedTrack::new(EARLY),
            played: FingerprintedTrack::new(LATE),
            sums: [Sums::default(); LAGS],
            scores: [0.0; LAGS],
            best: BestLag::default(),
        }
    }

    /// Forgets all.
    pub fn rest(&mut self) {
        if self.now.take().is_some() {
            (self.sums, self.scores, self.best) = ([Sums::default(); LAGS], [0.0; LAGS], BestLag::default());
            self.heard
                .fingerprints
                .iter_mut()
                .chain(&mut self.played.fingerprints)
                .for_each(|(fingerprint, _)| fingerprint.power = 0.0);
        }
    }

    pub fn is_active(&self) -> bool {
        self.now.is_some()
    }

    /// Whether the echo is still heard at about `delay` samples.
    pub fn holds(&self, delay: f64) -> bool {
        let lag = (delay / self.step as f64).round() as i64 + EARLY as i64;
        (lag - 1..=lag + 1).any(|lag| self.scores.at(lag).is_some_and(|score| score > HELD))
    }

    /// Takes a step if signals that reach to `until` hold one, and says what it has just found.
    pub fn advance(&mut self, bank: &mut Bank, signals: Signals, until: i64) -> Option<FingerprintMatch> {
        let now = *self.now.get_or_insert(until.div_euclid(self.step) - 1) + 1;
        let end = Some(now * self.step).filter(|&end| end <= until)?;
        self.now = Some(now);
        let is_idle = signals.reference_is_silent_since(end - (LAGS as i64 + 2) * self.step);
        let mut spectrum = |buffer: &RingBuffer| {
            let mut spectrum = [Bins::ZERO; GROUPS];
            if !is_idle {
                bank.analyse(buffer, end as f64, &mut spectrum);
            }
            spectrum
        };
        self.heard.add(now, &spectrum(&signals.microphone.buffers()[0]), 0.0);
        self.played.add(now, &spectrum(&signals.reference[0]), PAUSE);
        if is_idle {
            return None;
        }
        dispatch!(bank.fft.level, simd => for (sums, lag) in self.sums.iter_mut().zip(-(EARLY as i64)..) {
            let ((heard, heard_level), (played, played_level)) = (self.heard.at(now + lag.min(0)), self.played.at(now - lag.max(0)));
            if heard.power > 0.0 && played.power > 0.0 {
                let similarity = dot(simd, &heard.changes, &played.changes);
                sums.add(similarity, played_level - heard_level);
                if lag + EARLY as i64 == self.best.lag as i64 && self.best.steps >= STEADY_STEPS {
                    self.best.trial.add(similarity.clamp(-TRIAL_SIMILARITY, TRIAL_SIMILARITY), 0.0);
                }
            }
        });
        self.decide(end)
    }

    fn decide(&mut self, position: i64) -> Option<FingerprintMatch> {
        self.scores = self.sums.map(|sums| sums.score());
        let tried = self.sums.iter().filter(|sums| sums.weights > 0.0).count().max(1) as f32;
        let spread =
            DEVIATION_PER_MEAN * self.scores.iter().map(|score| score.abs().min(3.0 * DEVIATION)).sum::<f32>() / tried;
        self.scores = self.scores.map(|score| score / spread.max(DEVIATION));
        let lag = (1..LAGS - 1).max_by(|&a, &b| self.scores[a].total_cmp(&self.scores[b]))?;
        let [before, peak, after] = [lag - 1, lag, lag + 1].map(|lag| self.scores[lag]);
        let is_steady = peak > HELD && lag.abs_diff(self.best.lag) <= 1;
        let steady = BestLag { lag, steps: self.best.steps.wrapping_add(1), ..self.best };
        self.best = if is_steady { steady } else { BestLag { lag, ..BestLag::default() } };
        let trial = self.best.trial;
        let is_confirmed = trial.weights > TRIAL_STEPS && trial.score() > CONFIRMED * spread.max(DEVIATION);
        let steps =
            lag as f64 - EARLY as f64 + f64::from(0.5 * (after - before) / (2.0 * peak - before - after + TINY));
        (peak > FOUND && is_confirmed && self.best.steps.is_multiple_of(STEADY_STEPS)).then(|| FingerprintMatch {
            line: Line { position, delay: steps * self.step as f64, drift: 0.0 },
            is_echo: steps > EARLIEST && self.sums[lag].level_balance > FAINTEST * self.sums[lag].similarity,
        })
    }
}
