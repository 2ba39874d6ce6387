//! Makes a track's proxy, on which all the analysis runs: mono at 8 kHz, with its fingerprints and levels.

use super::levels::BandLevels;
use crate::{
    dsp::{bank::Bank, lanes::Bins, resampler::Resampler},
    engine::{
        diarization::{Bands, bands_of},
        fingerprint::{Fingerprinter, GROUPS, SETTLING_STEPS, STEP_HOPS},
        geometry::{Geometry, HOPS_PER_SECOND, SECOND_CHANNEL},
        history::Histories,
        offline::{
            thread_pool::ThreadPool,
            track::{Scratch, Store, Track},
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

/// Some steps of a track.
#[derive(Default)]
pub struct ProxyBlock {
    samples: Vec<f32>,
    pub fingerprints: Vec<u64>,
    pub powers: Vec<f32>,
    bands: Vec<Bands>,
}

impl ProxyBlock {
    pub fn new(audio: &Track, resampler: &Resampler, steps: Range<usize>) -> io::Result<Self> {
        let (step, first) = (audio.rate / RATE, (steps.start as f64 - SETTLING_STEPS as f64) * STEP as f64);
        let mut channels =
            audio.resample(resampler, first * step, step, (steps.len() + SETTLING_STEPS) * STEP)?.into_iter();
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
            samples.windows(2 * STEP).step_by(STEP).map(fingerprint).skip(SETTLING_STEPS - 1).unzip();
        Ok(Self { samples: samples.split_off(SETTLING_STEPS * STEP), fingerprints, powers, bands })
    }
}

pub struct Proxy {
    pub samples: Box<dyn Store>,
    /// By step.
    pub fingerprints: Vec<u64>,
    pub powers: Vec<f32>,
    pub levels: BandLevels,
}

impl Proxy {
    pub fn new(audio: &Track, scratch: &Scratch, pool: ThreadPool) -> io::Result<Self> {
        let (steps, resampler) = (steps_in(audio), Resampler::new(audio.rate / RATE));
        let mut proxy =
            Self { samples: scratch(1)?, fingerprints: Vec::new(), powers: Vec::new(), levels: BandLevels::default() };
        let jobs = (0..steps).step_by(JOB_STEPS).map(|first| first..steps.min(first + JOB_STEPS));
        pool.each(
            jobs,
            |steps| ProxyBlock::new(audio, &resampler, steps),
            |block| {
                proxy.fingerprints.extend(block.fingerprints);
                proxy.powers.extend(block.powers);
                proxy.levels.extend(block.bands);
                proxy.samples.append(&[block.samples])
            },
        )?;
        Ok(proxy)
    }

    pub fn read(&self, start: i64, length: usize) -> io::Result<Vec<f32>> {
        let mut block = [vec![0.0; length]];
        self.samples.read(start, &mut block)?;
        let [samples] = block;
        Ok(samples)
    }
}

/// The `proxies` of a microphone and a reference as a stream would hold them from `position` on: `length` samples of
/// each, from its own one of `starts`.
pub fn histories(proxies: [&Proxy; 2], starts: [i64; 2], length: usize, position: i64) -> io::Result<Histories> {
    let mut tracks = Histories::new(&geometry(), length);
    tracks.restart_at(position);
    for ((track, proxy), start) in [&mut tracks.microphone, &mut tracks.reference].into_iter().zip(proxies).zip(starts)
    {
        let samples = proxy.read(start, length)?;
        track.write(&samples, &samples);
    }
    Ok(tracks)
}

/// That of two proxies.
pub fn geometry() -> Geometry {
    Geometry::new(RATE as u32, 1, 1)
}

pub fn steps_in(audio: &Track) -> usize {
    (audio.seconds() * RATE / STEP as f64).ceil() as usize
}

/// The step whose middle is nearest to this time.
pub fn step_at(seconds: f64) -> i64 {
    (seconds * RATE / STEP as f64).round() as i64
}
