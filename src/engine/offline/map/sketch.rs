//! A track as the map needs it: mono at 8 kHz, its fingerprints and its levels.

use super::levels::Levels;
use crate::{
    dsp::{bank::Bank, lanes::Bins, resampler::Resampler},
    engine::{
        diarization::{Bands, bands_of},
        fingerprint::{Fingerprinter, GROUPS, SETTLING_STEPS, STEP_HOPS},
        geometry::{HOPS_PER_SECOND, SECOND_CHANNEL},
        offline::{
            crew::Crew,
            source::{Recording, Scratch, Store},
        },
    },
};
use std::{io, ops::Range};

pub const RATE: f64 = 8_000.0;
const HOP: usize = RATE as usize / HOPS_PER_SECOND;
/// Samples from one fingerprint to the next.
pub const STEP: usize = STEP_HOPS * HOP;
/// Steps in one job: ten seconds.
const JOB_STEPS: usize = 500;
/// Steps before the first that its fingerprint depends on.
const LEAD_STEPS: usize = SETTLING_STEPS;

/// Some steps of a track.
#[derive(Default)]
pub struct Excerpt {
    samples: Vec<f32>,
    pub fingerprints: Vec<u64>,
    pub powers: Vec<f32>,
    bands: Vec<Bands>,
}

impl Excerpt {
    pub fn new(recording: &Recording, resampler: &Resampler, steps: Range<usize>) -> io::Result<Self> {
        let (step, first) = (recording.rate / RATE, (steps.start as f64 - LEAD_STEPS as f64) * STEP as f64);
        let mut channels =
            recording.resample(resampler, first * step, step, (steps.len() + LEAD_STEPS) * STEP)?.into_iter();
        let mut samples = channels.next().unwrap_or_default();
        for second in channels {
            samples.iter_mut().zip(second).for_each(|(first, second)| *first += SECOND_CHANNEL * second);
        }
        let (mut bank, mut fingerprinter, mut spectrum) = (Bank::new(HOP), Fingerprinter::NEW, [Bins::ZERO; GROUPS]);
        let fingerprint = |frame: &[f32]| {
            bank.analyse_samples(frame, &mut spectrum);
            let fingerprint = fingerprinter.fingerprint(&spectrum);
            (fingerprint.bits(), (fingerprint.power, bands_of(&spectrum)))
        };
        let (fingerprints, (powers, bands)) =
            samples.windows(2 * STEP).step_by(STEP).map(fingerprint).skip(LEAD_STEPS - 1).unzip();
        Ok(Self { samples: samples.split_off(LEAD_STEPS * STEP), fingerprints, powers, bands })
    }
}

pub struct Sketch {
    pub samples: Box<dyn Store>,
    /// By step.
    pub fingerprints: Vec<u64>,
    pub powers: Vec<f32>,
    pub levels: Levels,
}

impl Sketch {
    pub fn new(recording: &Recording, scratch: &Scratch, crew: Crew) -> io::Result<Self> {
        let (steps, resampler) = (steps_in(recording), Resampler::new(recording.rate / RATE));
        let mut sketch =
            Self { samples: scratch(1)?, fingerprints: Vec::new(), powers: Vec::new(), levels: Levels::default() };
        let jobs = (0..steps).step_by(JOB_STEPS).map(|first| first..steps.min(first + JOB_STEPS));
        crew.each(
            jobs,
            |steps| Excerpt::new(recording, &resampler, steps),
            |excerpt| {
                sketch.fingerprints.extend(excerpt.fingerprints);
                sketch.powers.extend(excerpt.powers);
                sketch.levels.extend(excerpt.bands);
                sketch.samples.append(&[excerpt.samples])
            },
        )?;
        Ok(sketch)
    }

    pub fn read(&self, start: i64, length: usize) -> io::Result<Vec<f32>> {
        let mut block = [vec![0.0; length]];
        self.samples.read(start, &mut block)?;
        let [samples] = block;
        Ok(samples)
    }
}

pub fn steps_in(recording: &Recording) -> usize {
    (recording.seconds() * RATE / STEP as f64).ceil() as usize
}

/// The step whose middle is nearest to this time.
pub fn step_at(seconds: f64) -> i64 {
    (seconds * RATE / STEP as f64).round() as i64
}
