//! A [`Memory`] as bytes. Users' projects hold these, so every version must stay readable.
//!
//! Version 1, little-endian:
//!
//! | Field | Type |
//! | --- | --- |
//! | `UNECHO` | 6 bytes |
//! | version, microphones, references, groups, knots | u16 each |
//! | the hop in seconds | f64 |
//! | the timing when saved, then each knot: time, delay, drift | 3 f64 each |
//! | for each microphone: each group's prior (two sums, gain, age) | 2 f64, f32, u32 |
//! | then each reference's taps: 8 real parts, 8 imaginary parts, the mean uncertainty | 17 f32 |
//! | the CRC-32 of all that | u32 |
//!
//! A memory with no microphones ends after its header.

use super::{
    Memory,
    timeline::{Knot, MAX_KNOTS},
};
use crate::engine::{
    dsp::lanes::{Bins, LANES, Lanes},
    filter::{kernels::Tap, path::Prior},
    geometry::{MAX_CHANNELS, tap_span},
};
use std::ops::RangeInclusive;

const MAGIC: [u8; 6] = *b"UNECHO";
const VERSION: u16 = 1;
/// No memory is larger than this.
pub const MAX_BYTES: usize = 700_000;

/// Why saved bytes were not taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    Damaged,
    NewerVersion,
}

impl Memory {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        let counts =
            if self.is_empty() { [0; 4] } else { [self.microphones, self.references, self.groups, self.knot_count] };
        bytes.extend(VERSION.to_le_bytes());
        bytes.extend(counts.iter().flat_map(|&count| (count as u16).to_le_bytes()));
        if !self.is_empty() {
            let knots =
                [&self.timing].into_iter().chain(self.knots()).flat_map(|knot| [knot.time, knot.delay, knot.drift]);
            bytes.extend([self.hop_seconds].into_iter().chain(knots).flat_map(f64::to_le_bytes));
        }
        for path in &self.paths[..self.microphones] {
            for prior in &path.priors[..self.groups] {
                bytes.extend([prior.heard_by_played, prior.played_squared].into_iter().flat_map(f64::to_le_bytes));
                bytes.extend(prior.gain.to_le_bytes().into_iter().chain(prior.age.to_le_bytes()));
            }
            for tap in path.taps[..self.references].iter().flat_map(|taps| &taps[..tap_span(self.groups).start]) {
                let numbers =
                    tap.weight.re.0.into_iter().chain(tap.weight.im.0).chain([tap.uncertainty.sum() / LANES as f32]);
                bytes.extend(numbers.flat_map(f32::to_le_bytes));
            }
        }
        let checksum = crc32fast::hash(&bytes);
        bytes.extend(checksum.to_le_bytes());
        bytes
    }

    /// Takes all of `bytes` or none of them.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Refusal> {
        let (body, checksum) = bytes.split_last_chunk().ok_or(Refusal::Damaged)?;
        let mut reader = Reader(body.strip_prefix(&MAGIC).ok_or(Refusal::Damaged)?);
        match reader.take().map(u16::from_le_bytes) {
            Some(VERSION) if crc32fast::hash(body).to_le_bytes() == *checksum => {
                reader.memory().ok_or(Refusal::Damaged)
            }
            Some(version) if version > VERSION => Err(Refusal::NewerVersion),
            _ => Err(Refusal::Damaged),
        }
    }
}

/// Every number is checked against a range that the engine can compute with.
struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn take<const SIZE: usize>(&mut self) -> Option<[u8; SIZE]> {
        let (first, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*first)
    }

    fn count(&mut self, most: usize) -> Option<usize> {
        self.take().map(|bytes| usize::from(u16::from_le_bytes(bytes))).filter(|&count| count <= most)
    }

    fn double(&mut self, range: RangeInclusive<f64>) -> Option<f64> {
        self.take().map(f64::from_le_bytes).filter(|number| range.contains(number))
    }

    fn single(&mut self, range: RangeInclusive<f32>) -> Option<f32> {
        self.take().map(f32::from_le_bytes).filter(|number| range.contains(number))
    }

    fn lanes(&mut self) -> Option<Lanes> {
        let mut lanes = Lanes::ZERO;
        for lane in &mut lanes.0 {
            *lane = self.single(-1e7..=1e7)?;
        }
        Some(lanes)
    }

    fn knot(&mut self) -> Option<Knot> {
        Some(Knot {
            time: self.double(-1e16..=1e16)?,
            delay: self.double(-10.0..=10.0)?,
            drift: self.double(-0.01..=0.01)?,
        })
    }

    fn memory(&mut self) -> Option<Memory> {
        let mut memory = Memory::new();
        (memory.microphones, memory.references) = (self.count(MAX_CHANNELS)?, self.count(MAX_CHANNELS)?);
        memory.groups = self.count(Memory::largest().groups)?;
        memory.knot_count = self.count(MAX_KNOTS)?;
        if !memory.is_empty() {
            (memory.hop_seconds, memory.timing) = (self.double(0.005..=0.02)?, self.knot()?);
            for knot in &mut memory.knots[..memory.knot_count] {
                *knot = self.knot()?;
            }
        }
        for path in &mut memory.paths[..memory.microphones] {
            for prior in &mut path.priors[..memory.groups] {
                *prior = Prior {
                    heard_by_played: self.double(0.0..=1e30)?,
                    played_squared: self.double(0.0..=1e30)?,
                    gain: self.single(1e-16..=1e12)?,
                    age: u32::from_le_bytes(self.take()?),
                };
            }
            for tap in
                path.taps[..memory.references].iter_mut().flat_map(|taps| &mut taps[..tap_span(memory.groups).start])
            {
                let weight = Bins { re: self.lanes()?, im: self.lanes()? };
                *tap = Tap { weight, uncertainty: Lanes::splat(self.single(0.0..=1e14)?) };
            }
        }
        (self.0.is_empty() && memory.knots().is_sorted_by(|a, b| a.time <= b.time)).then_some(memory)
    }
}
