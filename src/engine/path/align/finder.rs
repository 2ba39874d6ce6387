//! Picks the echo's delay out of the correlation.
//!
//! A peak is only a suspect until later audio, which had no part in raising it, shows the same
//! peak. Unrelated sounds coincide now and then, but not twice at one delay.

use super::{
    correlator::{Correlator, Cross, STEP},
    leak::{Evidence, LOUDER, Leak, REFLECTIONS},
};
use crate::engine::{geometry::Geometry, track::Signals};

/// In standard deviations. Chance reaches about 5 somewhere in the window.
const SUSPECT_SCORE: f32 = 6.0;
/// Two voices may share a pitch for a syllable, so a short trial needs more than a long one.
const CONFIRMED_SCORE: (f32, f32) = (6.0, 4.5);
const LONG_TRIAL_STEPS: u32 = 10;
/// A trial needs this many steps with sound, and is given up after the second number.
const TRIAL_STEPS: (u32, u32) = (2, 100);
/// A peak must be this much higher than another to take its place.
const RIVAL_MARGIN: f32 = 1.4;
/// Partitions examined in turn at each step, besides the most promising one.
const SWEEP_SEARCHING: usize = 6;
const SWEEP_RESTING: usize = 2;
/// While the delay in use works well, only one step in this many is correlated.
const RESTING_STRIDE: i64 = 4;
/// In decimated samples: how far drift may carry a peak during its trial.
const SLACK: usize = 2;
/// Per step: the correlation's memory is about two seconds, or a quarter just after the echo is lost.
const KEEP: f32 = 0.98;
const KEEP_WHEN_LOST: f32 = 0.85;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outlook {
    Settled,
    Unsure,
    /// Nothing is being removed, so an echo at the delay in use would be news.
    Idle,
    Lost,
}

/// What the correlation showed at one step. Delays are in samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sighting {
    /// The highest peak is at the delay in use.
    Present,
    Suspect(f64),
    Echo {
        delay: f64,
        outshines_present: bool,
        /// Whether it was confirmed at once, as an echo that no filter could miss.
        plain: bool,
    },
    /// The microphone's own talker, heard in the reference.
    OwnVoice,
}

#[derive(Clone, Copy)]
struct Peak {
    lag: i64,
    score: f32,
}

struct Trial {
    peak: Peak,
    steps: u32,
    /// Positive if the microphone was the louder track while the peak rose.
    louder: f32,
    /// The peak of the fresh correlation.
    height: f32,
}

/// A peak that passed its trial.
struct Confirmed {
    partition: usize,
    lag: i64,
    is_louder: bool,
    plain: bool,
}

pub struct Finder {
    correlator: Correlator,
    /// A peak before this delay, in samples, may be the near voice on its way into the reference.
    origin: f64,
    trial: Option<Trial>,
    fresh: Box<Cross>,
    swept: usize,
    leak: Leak,
    scores: Box<[f32; 2 * STEP]>,
}

impl Finder {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            correlator: Correlator::new(geometry),
            origin: 0.0,
            trial: None,
            fresh: Box::new(Cross::EMPTY),
            swept: 0,
            leak: Leak::default(),
            scores: Box::new([0.0; 2 * STEP]),
        }
    }

    #[cfg(feature = "cli")]
    pub fn set_origin(&mut self, origin: f64) {
        self.origin = origin;
    }

    /// Forgets all that was seen.
    pub fn clear(&mut self) {
        self.correlator.clear();
        (self.trial, self.leak) = (None, Leak::default());
    }

    pub fn restart_at(&mut self, position: i64) {
        self.correlator.restart_at(position);
        (self.trial, self.swept) = (None, 0);
    }

    /// How far the search has read, or a little further.
    pub fn position(&self) -> i64 {
        self.correlator.next_end()
    }

    /// Whether tracks that reach to `until` hold another step.
    pub fn is_due(&self, until: i64) -> bool {
        self.correlator.next_end() <= until
    }

    /// Takes a step. `present` is the delay in use, and `outlook` says how well it works.
    pub fn advance(&mut self, signals: Signals, present: Option<f64>, outlook: Outlook) -> Option<Sighting> {
        let step = self.correlator.read_step(signals);
        let resting = matches!(outlook, Outlook::Settled | Outlook::Idle);
        if resting && self.trial.is_none() && step % RESTING_STRIDE != 0 {
            return None;
        }
        self.correlator.accumulate(if outlook == Outlook::Lost { KEEP_WHEN_LOST } else { KEEP });
        let best = self.best_peak(if resting { SWEEP_RESTING } else { SWEEP_SEARCHING });
        let factor = self.correlator.factor() as f64;
        if let Some(verdict) = self.continue_trial(present.map(|delay| (delay / factor).round() as i64)) {
            return Some(verdict);
        }
        let is_present = present.is_some_and(|delay| (delay / factor - best.lag as f64).abs() < REFLECTIONS.0 as f64);
        match &mut self.trial {
            Some(trial) if trial.peak.lag.abs_diff(best.lag) <= SLACK as u64 => trial.peak = best,
            _ if best.score < SUSPECT_SCORE => {}
            _ if is_present && outlook != Outlook::Idle => return Some(Sighting::Present),
            trial if trial.as_ref().is_none_or(|trial| best.score > trial.peak.score * RIVAL_MARGIN) => {
                *trial = Some(Trial { peak: best, steps: 0, louder: 0.0, height: 0.0 });
                *self.fresh = Cross::EMPTY;
                return Some(Sighting::Suspect(best.lag as f64 * factor));
            }
            _ => {}
        }
        None
    }

    fn best_peak(&mut self, sweep: usize) -> Peak {
        let partitions = self.correlator.partitions();
        let count = partitions.len();
        let promising = (0..count).max_by(|&a, &b| partitions[a].promise().total_cmp(&partitions[b].promise()));
        let swept = self.swept;
        self.swept = (swept + sweep) % count;
        let mut best = Peak { lag: 0, score: 0.0 };
        for partition in (swept..swept + sweep).map(|partition| partition % count).chain(promising) {
            if self.correlator.partitions()[partition].promise() == 0.0 {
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

    /// The highest of the latest scores within `reach` of `lag`.
    fn peak_near(&self, partition: usize, lag: i64, reach: usize) -> Peak {
        let first_lag = self.correlator.middle_of(partition) - STEP as i64;
        let index = |lag: i64| (lag - first_lag).clamp(0, self.scores.len() as i64) as usize;
        let from = index(lag - reach as i64);
        let near = self.scores[from..index(lag + reach as i64 + 1)].iter().zip(first_lag + from as i64..);
        near.fold(
            Peak { lag, score: 0.0 },
            |best, (&score, lag)| if score > best.score { Peak { lag, score } } else { best },
        )
    }

    fn continue_trial(&mut self, present: Option<i64>) -> Option<Sighting> {
        let trial = self.trial.as_mut()?;
        let (lag, partition) = (trial.peak.lag, self.correlator.partition_of(trial.peak.lag));
        trial.steps += 1;
        // The first step overlaps the frame that raised the suspicion.
        if trial.steps == 1 {
            return None;
        }
        let (heard, played) = self.correlator.add_newest(partition, &mut self.fresh);
        let spread = self.correlator.scores(partition, Some(&self.fresh), &mut self.scores);
        let fresh = self.peak_near(partition, lag, SLACK);
        let trial = self.trial.as_mut()?;
        // Only the steps that raise the peak hold the sound in question.
        let rise = fresh.score * spread - std::mem::replace(&mut trial.height, fresh.score * spread);
        if rise > 0.0 && heard > 0.0 && played > 0.0 {
            trial.louder += rise * rise * (heard.ln() - played.ln() - LOUDER);
        }
        let (steps, score, louder) = (trial.steps - 1, trial.peak.score, trial.louder);
        let needed = if steps < LONG_TRIAL_STEPS { CONFIRMED_SCORE.0 } else { CONFIRMED_SCORE.1 };
        if steps < TRIAL_STEPS.0 || fresh.score < needed {
            // A high peak that is real comes back quickly.
            let allowed = TRIAL_STEPS.1 as f32 * (SUSPECT_SCORE / score).powi(2);
            if steps as f32 >= allowed.max(3.0 * TRIAL_STEPS.0 as f32) {
                self.trial = None;
            }
            return None;
        }
        self.trial = None;
        Some(self.identify(
            Confirmed { partition, lag: fresh.lag, is_louder: louder > 0.0, plain: steps <= TRIAL_STEPS.0 + 1 },
            present,
        ))
    }

    /// Says what a confirmed peak is.
    fn identify(
        &mut self,
        Confirmed { partition, lag, is_louder, plain }: Confirmed,
        present: Option<i64>,
    ) -> Sighting {
        self.correlator.scores(partition, None, &mut self.scores);
        let peak = self.peak_near(partition, lag, SLACK);
        let (delay, middle) =
            ((peak.lag * self.correlator.factor() as i64) as f64, self.correlator.middle_of(partition));
        let is_early = delay < self.origin;
        if self.leak.judge(&Evidence { lag: peak.lag, present, is_early, is_louder, scores: &self.scores, middle }) {
            // Or this peak would hide the echo's for seconds.
            self.correlator.clear();
            return Sighting::OwnVoice;
        }
        let outshines_present = present.is_none_or(|present| {
            let partition = self.correlator.partition_of(present);
            self.correlator.scores(partition, None, &mut self.scores);
            peak.score > RIVAL_MARGIN * self.peak_near(partition, present, REFLECTIONS.0).score
        });
        Sighting::Echo { delay, outshines_present, plain }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::testing::{RATE, delayed, geometry, noise, tracks};

    /// All that is seen in the whole of both tracks.
    fn sightings(microphone: &[f32], reference: &[f32], present: Option<f64>) -> Vec<Sighting> {
        let (tracks, mut finder) = (tracks(microphone, reference), Finder::new(&geometry()));
        let step = || finder.is_due(tracks.end()).then(|| finder.advance(tracks.signals(), present, Outlook::Unsure));
        std::iter::from_fn(step).flatten().collect()
    }

    #[test]
    fn an_echo_is_suspected_and_then_confirmed_at_its_delay() {
        for (seed, delay) in [(1, 0), (2, 333), (3, 9_000), (4, -1_500)] {
            let reference = noise(seed, 2 * RATE);
            let seen = sightings(&delayed(&reference, delay, 0.3), &reference, None);
            let delay = delay as f64;
            let confirmed = seen.iter().position(|sighting| !matches!(sighting, Sighting::Suspect(_))).unwrap();
            assert_eq!(seen[confirmed - 1], Sighting::Suspect(delay));
            assert_eq!(seen[confirmed], Sighting::Echo { delay, outshines_present: true, plain: true });
        }
    }

    #[test]
    fn unrelated_sounds_are_never_confirmed() {
        for seed in 0..4 {
            let seen = sightings(&noise(seed, 3 * RATE), &noise(seed + 10, 3 * RATE), None);
            assert!(seen.iter().all(|sighting| matches!(sighting, Sighting::Suspect(_))), "{seen:?}");
        }
    }

    #[test]
    fn the_delay_in_use_needs_no_trial() {
        let reference = noise(1, RATE);
        let seen = sightings(&delayed(&reference, 400, 0.3), &reference, Some(400.0));
        assert!(!seen.is_empty() && seen.iter().all(|sighting| *sighting == Sighting::Present), "{seen:?}");
    }
}
