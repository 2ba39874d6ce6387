//! What a canceller is built for, what can change while it runs, and what can be wrong with either.

use crate::{
    dsp::Ramp,
    parameters::{ALPHA, ORDER, Parameter, REDUCTION, SUPPRESSION},
};
use std::{fmt, io, ops::RangeInclusive};

pub const SAMPLE_RATES: RangeInclusive<u32> = 8_000..=192_000;

/// How the output is made. Both modes learn in the same way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// About a third of a second of latency. Reaches an echo up to 250 ms before its reference.
    #[default]
    Studio,
    /// No latency. The echo must come after its reference.
    Live,
}

/// Which filter estimates the echo.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// VSS-APSA in bands 25 Hz apart, over a 300 ms tail.
    #[default]
    Subband,
    /// The paper's algorithm on the raw samples, over a shorter tail, with no suppression.
    FullBand,
}

/// What the output holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Listen {
    /// The microphone without the echo.
    #[default]
    Cleaned,
    /// Only what was taken out.
    Removed,
}

/// What is fixed for the life of a [`Canceller`](crate::Canceller).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// In hertz, from 8,000 to 192,000.
    pub sample_rate: u32,
    /// 1 or 2.
    pub microphone_channels: usize,
    /// 1 or 2.
    pub reference_channels: usize,
    /// Sets the latency.
    pub mode: Mode,
}

impl Config {
    /// A configuration for Studio mode.
    pub fn new(sample_rate: u32, microphone_channels: usize, reference_channels: usize) -> Self {
        Self { sample_rate, microphone_channels, reference_channels, mode: Mode::Studio }
    }

    /// The same, for another mode.
    #[must_use]
    pub fn with_mode(self, mode: Mode) -> Self {
        Self { mode, ..self }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if !SAMPLE_RATES.contains(&self.sample_rate) {
            return Err(Error::SampleRate(self.sample_rate));
        }
        match [self.microphone_channels, self.reference_channels].into_iter().find(|count| !(1..=2).contains(count)) {
            Some(count) => Err(Error::Channels(count)),
            None => Ok(()),
        }
    }
}

/// What may change at any moment. Start from [`Settings::default`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// α, from 0.5 to 0.999: the smoothing per 10 ms. Lower follows a changed echo sooner.
    pub alpha: f32,
    /// The projection order P, from 1 to 8. Higher learns tonal sound sooner, and costs more.
    pub order: usize,
    /// From 0 to 100 percent. 0 is the pure linear filter.
    pub suppression: f32,
    /// The most by which the echo is turned down, from 0 to 60 dB. 60 takes all of it.
    pub reduction: f32,
    /// Hold the learned path.
    pub freeze: bool,
    /// What the output holds.
    pub listen: Listen,
    /// Pass the microphone through with the same latency. Learning goes on.
    pub bypass: bool,
    /// Which filter estimates the echo.
    pub engine: Engine,
    /// The reference holds the guest alone, so all that the microphone shares with it is echo.
    ///
    /// This overrules the canceller's own judgement. If it is untrue, the near voice can be lost.
    pub guest_only: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            alpha: ALPHA.default,
            order: ORDER.default as usize,
            suppression: SUPPRESSION.default,
            reduction: REDUCTION.default,
            freeze: false,
            listen: Listen::Cleaned,
            bypass: false,
            engine: Engine::Subband,
            guest_only: false,
        }
    }
}

impl Settings {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let values: [(&Parameter, f32); 4] = [
            (&ALPHA, self.alpha),
            (&ORDER, self.order as f32),
            (&SUPPRESSION, self.suppression),
            (&REDUCTION, self.reduction),
        ];
        match values.into_iter().find(|&(parameter, value)| parameter.clamp(value) != value) {
            Some((parameter, value)) => {
                Err(Error::Setting { name: parameter.id, value, min: parameter.min, max: parameter.max })
            }
            None => Ok(()),
        }
    }
}

/// A limit on how far the echo is turned down, in dB, as in [`Settings::reduction`].
#[derive(Clone, Copy)]
pub(crate) struct Reduction(pub f32);

impl Reduction {
    /// The share of all that could be removed that is removed, as an amplitude.
    pub fn share(self) -> f32 {
        if self.0 < REDUCTION.max { 1.0 - 10_f32.powf(-self.0 / 20.0) } else { 1.0 }
    }

    /// Gives a `cleaned` block back what the limit leaves of the echo in what was `heard`.
    pub fn apply(self, heard: &[Vec<f32>], cleaned: &mut [Vec<f32>]) {
        let share = self.share();
        for (sample, &heard) in cleaned.iter_mut().flatten().zip(heard.iter().flatten()).filter(|_| share < 1.0) {
            *sample = Ramp { from: heard, to: *sample }.at(share);
        }
    }

    /// By how much an echo falls that would fall by so many `decibels` with no limit.
    pub fn limit(self, decibels: f32) -> f32 {
        -20.0 * (1.0 - self.share() + self.share() * 10_f32.powf(-decibels / 20.0)).log10()
    }
}

/// Why a call was refused. A refused call changes nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// This sample rate is not supported.
    SampleRate(u32),
    /// A track cannot have this many channels.
    Channels(usize),
    /// A setting is out of range.
    #[non_exhaustive]
    Setting {
        /// Which setting.
        name: &'static str,
        /// The value given.
        value: f32,
        /// The least allowed.
        min: f32,
        /// The most allowed.
        max: f32,
    },
    /// The microphone buffers differ in length, or in number from the configuration.
    Buffers,
    /// An episode cannot have this many tracks.
    Tracks(usize),
    /// The system would start no more threads.
    Threads,
    /// The samples could not be read or kept.
    Io(io::ErrorKind),
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SampleRate(rate) => {
                let (least, most) = SAMPLE_RATES.into_inner();
                write!(formatter, "a sample rate of {rate} Hz is not supported; use {least} to {most} Hz")
            }
            Self::Channels(count) => write!(formatter, "{count} channels are not supported; use 1 or 2"),
            Self::Setting { name, value, min, max } => write!(formatter, "{name} is {value}; use {min} to {max}"),
            Self::Buffers => {
                write!(formatter, "give one microphone buffer for each configured channel, all of one length")
            }
            Self::Tracks(count) => {
                let (least, most) = super::offline::episode::TRACKS.into_inner();
                write!(formatter, "an episode takes {least} to {most} tracks, not {count}")
            }
            Self::Threads => write!(formatter, "no thread could be started; close some programs, and try again"),
            Self::Io(kind) => write!(formatter, "the samples could not be read or kept: {kind}"),
        }
    }
}

impl std::error::Error for Error {}
