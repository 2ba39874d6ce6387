//! Finds an unknown delay, as the highest peak of the GCC-PHAT correlation.
//!
//! A peak is only a candidate until later audio, which had no part in raising it, shows the same
//! peak. Unrelated sounds coincide now and then, but not twice at one delay.
//!
//! A step here is one of the correlator's: half its frame, or about 43 ms.

use super::{
    FAST_DRIFT,
    correlator::{Correlator, Cross, KEEP, STEP, STEP_HOPS},
};
use crate::{
    dsp::{highest, line::Line},
    engine::{
        geometry::{Geometry, SECOND_CHANNEL},
        history::Signals,
        level::memory,
    },
};

/// In standard deviations. Chance reaches about 5 somewhere in the window.
const CANDIDATE_SCORE: f32 = 6.0;
/// The score that confirms a peak. Two voices may share a pitch for a syllable, so a short trial needs more.
const SHORT_TRIAL_SCORE: f32 = 6.0;
const LONG_TRIAL_SCORE: f32 = 4.5;
const LONG_TRIAL_STEPS: u32 = 10;
/// A trial needs at least the first of these numbers of steps with sound, and is given up after the second.
const FEWEST_TRIAL_STEPS: u32 = 2;
const MOST_TRIAL_STEPS: u32 = 100;
/// A peak must be this much higher than another to take its place.
const RIVAL_MARGIN: f32 = 1.4;
/// Partitions examined in turn at each step, besides the most promising one.
const SWEEP_SEARCHING: usize = 6;
const SWEEP_RESTING: usize = 2;
/// While the delay in use works well, only one step in this many is correlated.
const RESTING_STRIDE: i64 = 2;
/// In decimated samples: how far drift may carry a peak during its trial.
const SLACK: usize = 2;
/// In decimated samples: peaks under a millisecond apart are one.
const SAME_PEAK: usize = 12;
/// The memory is short once an echo has been found, whose peak might hide another.
const KEEP_WHEN_KNOWN: f32 = memory(0.26 / STEP_HOPS);

/// How well the delay in use works.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LockQuality {
    Settled,
    /// There is no lock, or the path is new or has just changed.
    Unsure,
    /// Nothing is being removed, so an echo at the delay in use would be news.
    Idle,
    /// There is a lock, but its estimate has failed to help within the last half second.
    Unhelpful,
}

/// What the correlation showed at one step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detection {
    /// The highest peak is at the delay in use.
    Present,
    Candidate(Line),
    /// A sound that both tracks hold. Whose it is, the search cannot say.
    Echo {
        line: Line,
        exceeds_present: bool,
        /// Whether it was confirmed at once, as an echo that no filter could miss.
        plain: bool,
    },
}

#[derive(Clone, Copy)]
struct Peak {
    lag: i64,
    score: f32,
}

struct Trial {
    peak: Peak,
    /// The peak's score, faded as the correlation has faded since.
    faded_score: f32,
    steps: u32,
    /// The part of a decimated sample that drift has moved the peak by.
    carried: f64,
}

pub struct PeakSearch {
    correlator: Correlator,
    trial: Option<Trial>,
    fresh: Box<Cross>,
    swept: usize,
    scores: Box<[f32; 2 * STEP]>,
}

impl PeakSearch {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            correlator: Correlator::new(geometry),
            trial: None,
            fresh: Box::new(Cross::EMPTY),
            swept: 0,
            scores: Box::new([0.0; 2 * STEP]),
        }
    }

    /// Adds `share` of the reference's second buffer to its first, in place of the usual blend.
    pub fn set_blend(&mut self, share: Option<f32>) {
        self.correlator.set_blend(share.unwrap_or(SECOND_CHANNEL));
    }

    /// Forgets all that was seen.
    pub fn clear(&mut self) {
        self.correlator.clear();
        self.trial = None;
    }

    pub fn restart_at(&mut self, position: i64) {
        self.correlator.restart_at(position);
        (self.trial, self.swept) = (None, 0);
    }

    /// Whether tracks that reach to `until` hold another step.
    pub fn is_due(&self, until: i64) -> bool {
        self.correlator.next_end() <= until
    }

    /// Takes a step. `present` is the timing in use, and `quality` says how well it works.
    pub fn advance(&mut self, signals: Signals, present: Option<Line>, quality: LockQuality) -> Option<Detection> {
        if let Some(line) = present.filter(|_| quality == LockQuality::Settled) {
            self.correlator.set_drift(if line.drift.abs() < FAST_DRIFT { 0.0 } else { line.drift });
        }
        let step = self.correlator.read_step(signals);
        self.carry_trial();
        let resting = matches!(quality, LockQuality::Settled | LockQuality::Idle);
        if resting && self.trial.is_none() && step % RESTING_STRIDE != 0 {
            return None;
        }
        let keep = if quality == LockQuality::Unsure { KEEP } else { KEEP_WHEN_KNOWN };
        self.correlator.accumulate(keep);
        self.trial.iter_mut().for_each(|trial| trial.faded_score *= keep);
        let best = self.best_peak(if resting { SWEEP_RESTING } else { SWEEP_SEARCHING });
        if quality != LockQuality::Settled {
            self.correlator.measure_drift();
        }
        let (position, factor) = (self.line_at(0).position, self.correlator.factor() as f64);
        let present = present.map(|line| (line.delay_at(position) / factor).round() as i64);
        if let Some(result) = self.continue_trial(present) {
            return Some(result);
        }
        let is_present = present.is_some_and(|lag| lag.abs_diff(best.lag) < SAME_PEAK as u64);
        let earlier_peak = present.filter(|_| is_present).and_then(|present| self.earlier_peak(present, best.score));
        let (best, is_present) = earlier_peak.map_or((best, is_present), |earlier_peak| (earlier_peak, false));
        match &mut self.trial {
            Some(trial) if trial.peak.lag.abs_diff(best.lag) <= SLACK as u64 => {
                (trial.peak, trial.faded_score) = (best, best.score)
            }
            _ if best.score < CANDIDATE_SCORE => {}
            _ if is_present && quality != LockQuality::Idle => return Some(Detection::Present),
            trial if trial.as_ref().is_none_or(|trial| best.score > trial.faded_score * RIVAL_MARGIN) => {
                *trial = Some(Trial { peak: best, faded_score: best.score, steps: 0, carried: 0.0 });
                *self.fresh = Cross::EMPTY;
                return Some(Detection::Candidate(self.line_at(best.lag)));
            }
            _ => {}
        }
        None
    }

    fn most_significant(&self) -> usize {
        let partitions = self.correlator.partitions();
        (0..partitions.len())
            .max_by(|&a, &b| partitions[a].significance().total_cmp(&partitions[b].significance()))
            .unwrap_or(0)
    }

    fn best_peak(&mut self, sweep: usize) -> Peak {
        let (count, significant) = (self.correlator.partitions().len(), self.most_significant());
        let swept = self.swept;
        self.swept = (swept + sweep) % count;
        let mut best = Peak { lag: 0, score: 0.0 };
        for partition in (swept..swept + sweep).map(|partition| partition % count).chain([significant]) {
            if self.correlator.partitions()[partition].significance() == 0.0 {
                continue;
            }
            self.correlator.scores(partition, None, &mut self.scores);
            // The partitions overlap, so that a peak on a border is whole in both.
            let peak = self.peak_near(partition, self.correlator.middle_of(partition), STEP * 5 / 8);
            if peak.score > best.score {
                best = peak;
            }
        }
        best
    }

    /// The near voice's copy lies just before its echo at a table, and must not wait for that peak to fade.
    fn earlier_peak(&mut self, present: i64, score: f32) -> Option<Peak> {
        /// In decimated samples: the middle and the reach of 2 to 20 ms before, where the filter's lead would learn
        /// it.
        const LAG_BEFORE: i64 = 132;
        const REACH: usize = 108;
        /// The share of the present peak's height that it needs. A voice's own pitch gives less.
        const SHARE: f32 = 0.5;
        let partition = self.correlator.partition_of(present - LAG_BEFORE);
        self.correlator.scores(partition, None, &mut self.scores);
        Some(self.peak_near(partition, present - LAG_BEFORE, REACH))
            .filter(|peak| peak.score > CANDIDATE_SCORE.max(SHARE * score))
    }

    /// The highest of the latest scores within `reach` of `lag`.
    fn peak_near(&self, partition: usize, lag: i64, reach: usize) -> Peak {
        let first_lag = self.correlator.middle_of(partition) - STEP as i64;
        let index = |lag: i64| (lag - first_lag).clamp(0, self.scores.len() as i64) as usize;
        let from = index(lag - reach as i64);
        let near = &self.scores[from..index(lag + reach as i64 + 1)];
        let score = highest(near, 0.0);
        let place = near.iter().position(|&near| near == score && score > 0.0);
        Peak { lag: place.map_or(lag, |place| first_lag + (from + place) as i64), score }
    }

    /// The newest frame's middle, on the microphone's track.
    fn line_at(&self, lag: i64) -> Line {
        let factor = self.correlator.factor() as i64;
        let position = self.correlator.next_end() - (2 * STEP as i64 - lag.min(0)) * factor;
        Line { position, delay: (lag * factor) as f64, drift: self.correlator.drift() }
    }

    fn carry_trial(&mut self) {
        if let Some(trial) = &mut self.trial {
            self.correlator.carry(&mut self.fresh);
            trial.carried += self.correlator.drift() * STEP as f64;
            (trial.peak.lag, trial.carried) =
                (trial.peak.lag + trial.carried.round() as i64, trial.carried - trial.carried.round());
        }
    }

    fn continue_trial(&mut self, present: Option<i64>) -> Option<Detection> {
        let trial = self.trial.as_mut()?;
        let (Peak { lag, score }, steps) = (trial.peak, trial.steps);
        trial.steps += 1;
        // The first step overlaps the frame that raised the suspicion.
        if steps == 0 {
            return None;
        }
        let partition = self.correlator.partition_of(lag);
        self.correlator.add_newest(partition, &mut self.fresh);
        self.correlator.scores(partition, Some(&self.fresh), &mut self.scores);
        let fresh = self.peak_near(partition, lag, SLACK);
        let needed = if steps < LONG_TRIAL_STEPS { SHORT_TRIAL_SCORE } else { LONG_TRIAL_SCORE };
        if steps < FEWEST_TRIAL_STEPS || fresh.score < needed {
            // A high peak that is real comes back quickly.
            let allowed = MOST_TRIAL_STEPS as f32 * (CANDIDATE_SCORE / score).powi(2);
            if steps as f32 >= allowed.max(3.0 * FEWEST_TRIAL_STEPS as f32) {
                self.trial = None;
            }
            return None;
        }
        self.trial = None;
        self.correlator.scores(partition, None, &mut self.scores);
        let peak = self.peak_near(partition, fresh.lag, SLACK);
        let exceeds_present = present.is_none_or(|present| {
            let partition = self.correlator.partition_of(present);
            self.correlator.scores(partition, None, &mut self.scores);
            peak.score > RIVAL_MARGIN * self.peak_near(partition, present, SAME_PEAK).score
        });
        Some(Detection::Echo { line: self.line_at(peak.lag), exceeds_present, plain: steps <= FEWEST_TRIAL_STEPS + 1 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::testing::{RATE, delayed, drifting, geometry, noise, tracks};

    /// All that is seen in the whole of both tracks.
    fn detections(microphone: &[f32], reference: &[f32], present: Option<Line>) -> Vec<Detection> {
        let (tracks, mut peak_search) = (tracks(microphone, reference), PeakSearch::new(&geometry()));
        let step = || {
            peak_search
                .is_due(tracks.end())
                .then(|| peak_search.advance(tracks.signals(), present, LockQuality::Unsure))
        };
        std::iter::from_fn(step).flatten().collect()
    }

    #[test]
    fn an_echo_is_suspected_and_then_confirmed_at_its_delay() {
        for (seed, delay) in [(1, 0), (2, 333), (3, 9_000), (4, -1_500)] {
            let reference = noise(seed, 2 * RATE);
            let seen = detections(&delayed(&reference, delay, 0.3), &reference, None);
            let delay = delay as f64;
            let confirmed = seen.iter().position(|detection| !matches!(detection, Detection::Candidate(_))).unwrap();
            assert!(matches!(seen[confirmed - 1], Detection::Candidate(line) if line.delay == delay));
            assert!(matches!(seen[confirmed], Detection::Echo { line, plain: true, .. } if line.delay == delay));
        }
    }

    #[test]
    fn a_fast_drift_is_measured() {
        for drift in [-4.5e-3, 1.5e-3, 5e-3] {
            let (reference, line) = (noise(1, 3 * RATE), Line { position: 0, delay: 800.0, drift });
            let seen = detections(&drifting(&reference, line), &reference, None);
            let Some(&Detection::Echo { line: found, .. }) =
                seen.iter().rfind(|seen| matches!(seen, Detection::Echo { .. }))
            else {
                panic!("{seen:?}")
            };
            assert!(
                (found.drift - drift).abs() < 2e-4 && (found.delay - line.delay_at(found.position)).abs() < 3.0,
                "{found:?}"
            );
        }
    }

    #[test]
    fn unrelated_sounds_are_never_confirmed() {
        for seed in 0..4 {
            let seen = detections(&noise(seed, 3 * RATE), &noise(seed + 10, 3 * RATE), None);
            assert!(seen.iter().all(|detection| matches!(detection, Detection::Candidate(_))), "{seen:?}");
        }
    }

    #[test]
    fn the_delay_in_use_needs_no_trial() {
        let reference = noise(1, RATE);
        let seen =
            detections(&delayed(&reference, 400, 0.3), &reference, Some(Line { delay: 400.0, ..Line::default() }));
        assert!(!seen.is_empty() && seen.iter().all(|detection| *detection == Detection::Present), "{seen:?}");
    }
}
