//! Plain samples of any width, byte order and number of channels.

use super::sound::{Decode, Sound};
use crate::media::{depth::Depth, input::errors::unsupported};
use anyhow::{Result, ensure};
use fearless_simd::{Level, dispatch};

/// A packet of about this many bytes keeps the work per packet small, and its samples in the cache.
const PACKET_BYTES: u64 = 32 << 10;
/// No recorder has more channels than this.
const MAX_CHANNELS: u64 = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Signed,
    Unsigned,
    Float,
    ALaw,
    MuLaw,
}

#[derive(Clone, Copy)]
pub struct Pcm {
    pub number: Number,
    /// The bytes of one sample.
    pub width: u64,
    pub is_big_endian: bool,
    pub channels: u64,
    pub rate: u32,
}

impl Pcm {
    /// Fails unless it can be decoded.
    pub fn checked(self) -> Result<Self> {
        use Number::*;
        let is_known =
            matches!((self.number, self.width), (Signed | Unsigned, 1..=4) | (Float, 4 | 8) | (ALaw | MuLaw, 1));
        ensure!(is_known, unsupported(&format!("PCM of {} bits", self.width.saturating_mul(8))));
        ensure!(
            (1..=MAX_CHANNELS).contains(&self.channels),
            unsupported(&format!("PCM with {} channels", self.channels))
        );
        Ok(self)
    }

    /// The bytes of one sample of every channel.
    pub fn frame_bytes(&self) -> u64 {
        self.width * self.channels
    }

    /// How many frames a container should give at a time.
    pub fn packet_frames(&self) -> u64 {
        PACKET_BYTES / self.frame_bytes()
    }

    /// Fills `samples` with one `channel` of the frames in `bytes`, each as `convert` makes it.
    #[inline(always)]
    fn read<T>(&self, bytes: &[u8], channel: usize, samples: &mut [T], convert: impl Fn(f64) -> T) {
        let offset = u32::from(self.number == Number::Unsigned) << 31;
        let whole = |bits: u32| convert(f64::from((bits ^ offset).cast_signed()) / -f64::from(i32::MIN));
        match (self.number, self.width) {
            (Number::ALaw, _) => self.split(bytes, channel, samples, |[code]| convert(a_law(code))),
            (Number::MuLaw, _) => self.split(bytes, channel, samples, |[code]| convert(mu_law(code))),
            (Number::Float, 4) => {
                self.split(bytes, channel, samples, |bytes| convert(f32::from_le_bytes(bytes).into()))
            }
            (Number::Float, _) => self.split(bytes, channel, samples, |bytes| convert(f64::from_le_bytes(bytes))),
            (_, 1) => self.split(bytes, channel, samples, |[a]| whole(u32::from_le_bytes([0, 0, 0, a]))),
            (_, 2) => self.split(bytes, channel, samples, |[a, b]| whole(u32::from_le_bytes([0, 0, a, b]))),
            (_, 3) => self.split(bytes, channel, samples, |[a, b, c]| whole(u32::from_le_bytes([0, a, b, c]))),
            _ => self.split(bytes, channel, samples, |bytes| whole(u32::from_le_bytes(bytes))),
        }
    }

    /// `convert` gets each sample's bytes with the lowest first.
    #[inline(always)]
    fn split<const WIDTH: usize, T>(
        &self,
        bytes: &[u8],
        channel: usize,
        samples: &mut [T],
        convert: impl Fn([u8; WIDTH]) -> T,
    ) {
        let stored = bytes.as_chunks::<WIDTH>().0;
        if self.channels == 1 && !self.is_big_endian {
            // Without a stride, the loop is vectorised.
            return samples.iter_mut().zip(stored).for_each(|(sample, &bytes)| *sample = convert(bytes));
        }
        for (sample, frame) in samples.iter_mut().zip(stored.chunks_exact(self.channels as usize)) {
            let mut bytes = frame[channel];
            if self.is_big_endian {
                bytes.reverse();
            }
            *sample = convert(bytes);
        }
    }

    /// Fills `samples` with one `channel` of the frames in `bytes`.
    pub fn read_singles(&self, bytes: &[u8], channel: usize, samples: &mut [f32]) {
        dispatch!(Level::new(), _simd => self.read(bytes, channel, samples, |sample| sample as f32));
    }

    /// The same with every bit that a file can hold.
    pub fn read_doubles(&self, bytes: &[u8], channel: usize, samples: &mut [f64]) {
        self.read(bytes, channel, samples, |sample| sample);
    }
}

impl Decode for Pcm {
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>> {
        let mut block = vec![vec![0.0; packet.len() / self.frame_bytes() as usize]; self.channels as usize];
        block.iter_mut().enumerate().for_each(|(channel, samples)| self.read_doubles(packet, channel, samples));
        Ok(Some(Sound { rate: self.rate, block }))
    }

    fn depth(&self) -> Option<Depth> {
        Some(match (self.number, self.width) {
            (Number::ALaw | Number::MuLaw, _) => Depth::Int16,
            (Number::Float, 4) => Depth::Float,
            (Number::Float, _) => Depth::Float64,
            (_, width) => Depth::holding(8 * width as u32),
        })
    }
}

/// ITU-T G.711: a sign, three bits of exponent and four of mantissa, with every other bit inverted.
fn a_law(code: u8) -> f64 {
    let (exponent, mantissa) = ((code ^ 0x55) >> 4 & 7, i32::from((code ^ 0x55) & 15));
    let size = if exponent == 0 { 2 * mantissa + 1 } else { (2 * mantissa + 33) << (exponent - 1) };
    f64::from(if code >= 0x80 { size } else { -size }) / 4096.0
}

/// The same, with every bit inverted.
fn mu_law(code: u8) -> f64 {
    let size = ((2 * i32::from(!code & 15) + 33) << (!code >> 4 & 7)) - 33;
    f64::from(if code >= 0x80 { size } else { -size }) / 8192.0
}
