//! A path's taps in a form that suits any layout and any usual sample rate, and their bytes.
//!
//! | Field | Type |
//! | --- | --- |
//! | for each microphone: each group's prior (two sums, gain, age) | 2 f64, f32, u32 |
//! | then each reference's taps: 8 real parts, 8 imaginary parts, the mean uncertainty | 17 f32 |

use super::{
    EchoPath,
    filter::{
        kernels::Tap,
        taps::{GainPrior, Taps},
    },
};
use crate::{
    dsp::{
        lanes::{Bins, LANES, Lanes},
        line::Line,
    },
    engine::{
        byte_reader::ByteReader,
        geometry::{AUDIBLE_GROUPS, Geometry, MAX_CHANNELS, tap_span},
        history::Signals,
    },
};

/// How much was saved. No microphones means that nothing has been learned.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shape {
    pub microphones: usize,
    pub references: usize,
    pub groups: usize,
}

#[cfg_attr(not(feature = "plugin"), allow(dead_code))]
impl Shape {
    /// The bands up to 24 kHz are kept.
    pub const LARGEST: Self = Self { microphones: MAX_CHANNELS, references: MAX_CHANNELS, groups: AUDIBLE_GROUPS };
}

/// Always of the largest size, so that filling it never allocates.
#[derive(Clone, Debug, PartialEq)]
pub struct SavedPath {
    shape: Shape,
    taps: Vec<Taps>,
}

#[cfg_attr(not(feature = "plugin"), allow(dead_code))]
impl SavedPath {
    pub fn new(references: usize) -> Self {
        let geometry = Geometry { groups: AUDIBLE_GROUPS, ..Geometry::new(48_000, MAX_CHANNELS, references) };
        Self { shape: Shape::default(), taps: vec![Taps::new(&geometry); MAX_CHANNELS] }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn write(&self, bytes: &mut Vec<u8>) {
        let Shape { microphones, references, groups } = self.shape;
        for taps in &self.taps[..microphones] {
            for prior in &taps.priors[..groups] {
                bytes.extend([prior.heard_by_played, prior.played_squared].into_iter().flat_map(f64::to_le_bytes));
                bytes.extend(prior.gain.to_le_bytes().into_iter().chain(prior.age.to_le_bytes()));
            }
            for tap in taps.by_reference[..references].iter().flat_map(|taps| &taps[..tap_span(groups).start]) {
                let numbers =
                    tap.weight.re.0.into_iter().chain(tap.weight.im.0).chain([tap.uncertainty.sum() / LANES as f32]);
                bytes.extend(numbers.flat_map(f32::to_le_bytes));
            }
        }
    }

    /// `shape` is within [`Shape::LARGEST`].
    pub fn read(&mut self, reader: &mut ByteReader, shape: Shape) -> Option<()> {
        fn lanes(reader: &mut ByteReader) -> Option<Lanes> {
            let mut lanes = Lanes::ZERO;
            for lane in &mut lanes.0 {
                *lane = reader.single(-1e7..=1e7)?;
            }
            Some(lanes)
        }
        self.shape = shape;
        for taps in &mut self.taps[..shape.microphones] {
            for prior in &mut taps.priors[..shape.groups] {
                *prior = GainPrior {
                    heard_by_played: reader.double(0.0..=1e30)?,
                    played_squared: reader.double(0.0..=1e30)?,
                    gain: reader.single(1e-16..=1e12)?,
                    age: u32::from_le_bytes(reader.take()?),
                };
            }
            let count = tap_span(shape.groups).start;
            for tap in taps.by_reference[..shape.references].iter_mut().flat_map(|taps| &mut taps[..count]) {
                let weight = Bins { re: lanes(reader)?, im: lanes(reader)? };
                *tap = Tap { weight, uncertainty: Lanes::splat(reader.single(0.0..=1e14)?) };
            }
        }
        Some(())
    }
}

impl EchoPath {
    /// Saves the last path that worked, from so many reference channels, and returns its timing.
    pub fn save(&self, saved: &mut SavedPath, references: usize) -> Option<Line> {
        saved.shape = Shape::default();
        let (line, geometry, backup) = (self.backup.line()?, &self.aligned.geometry, self.backup.taps());
        let groups = geometry.groups.min(AUDIBLE_GROUPS);
        saved.shape = Shape { microphones: backup.len(), references, groups };
        saved.taps.iter_mut().zip(backup).for_each(|(taps, backup)| taps.copy_groups(backup, 0..groups));
        Some(line)
    }

    /// Takes up `saved`, which is not empty, on `line`.
    pub fn restore(&mut self, signals: Signals, saved: &SavedPath, line: Line) {
        let all = self.aligned.geometry.groups;
        let groups = saved.shape.groups.min(all);
        for (backup, taps) in self.backup.taps_to_fill(saved.shape.microphones).iter_mut().zip(&saved.taps) {
            backup.copy_groups(taps, 0..groups);
            backup.forget(groups..all);
            backup.forget_references_from(saved.shape.references);
        }
        self.backup.retime(line);
        self.recall(signals, line);
    }
}
