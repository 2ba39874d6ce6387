//! Plain samples of any width, byte order and number of channels.

use super::{Decode, Sound, unsupported};
use crate::cli::output::Depth;
use anyhow::{Result, ensure};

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

    /// `convert` gets each sample in the top bits of its number.
    fn split<const WIDTH: usize>(&self, packet: &[u8], convert: impl Fn(u64) -> f64) -> Vec<Vec<f64>> {
        let frames = packet.as_chunks::<WIDTH>().0.chunks_exact(self.channels as usize);
        let sample = |bytes: &[u8; WIDTH]| {
            let mut padded = [0; 8];
            padded[..WIDTH].copy_from_slice(bytes);
            convert(if self.is_big_endian {
                u64::from_be_bytes(padded)
            } else {
                u64::from_le_bytes(padded) << (64 - 8 * WIDTH)
            })
        };
        (0..self.channels as usize)
            .map(|channel| frames.clone().map(|frame| sample(&frame[channel])).collect())
            .collect()
    }
}

impl Decode for Pcm {
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>> {
        let offset = u64::from(self.number == Number::Unsigned) << 63;
        let whole = |bits: u64| f64::from(((bits ^ offset) >> 32) as i32) / -f64::from(i32::MIN);
        let block = match (self.number, self.width) {
            (Number::ALaw, _) => self.split::<1>(packet, |bits| a_law((bits >> 56) as u8)),
            (Number::MuLaw, _) => self.split::<1>(packet, |bits| mu_law((bits >> 56) as u8)),
            (Number::Float, 4) => self.split::<4>(packet, |bits| f32::from_bits((bits >> 32) as u32).into()),
            (Number::Float, _) => self.split::<8>(packet, f64::from_bits),
            (_, 1) => self.split::<1>(packet, whole),
            (_, 2) => self.split::<2>(packet, whole),
            (_, 3) => self.split::<3>(packet, whole),
            _ => self.split::<4>(packet, whole),
        };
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
