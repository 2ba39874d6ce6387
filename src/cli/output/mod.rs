//! Writes WAV and FLAC.

mod bext;
mod ixml;
mod metadata;
pub mod mover;
pub mod pending;
pub mod sequence;
mod wav;

pub use metadata::Metadata;

use anyhow::{Context, Result, bail, ensure};
use fearless_simd::{Level, dispatch};
use flac_codec::encode::{FlacSampleWriter, Options};
use pending::{Pending, cannot_write};
use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

/// Every output has this among its first bytes, as the name of the software that made it.
const MARK: &str = "Cleaned by Unecho";

/// Whether a file that begins with `start` was written here.
pub fn is_output(start: &[u8]) -> bool {
    let is_ours = [b"RIFF", b"RF64", b"fLaC"].iter().any(|signature| start.starts_with(*signature));
    is_ours && start.windows(MARK.len()).any(|bytes| bytes == MARK.as_bytes())
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Depth {
    #[value(name = "8")]
    Int8,
    #[value(name = "16")]
    Int16,
    #[value(name = "24")]
    Int24,
    #[value(name = "32")]
    Int32,
    Float,
    #[value(skip)]
    Float64,
}

impl Depth {
    /// The smallest whole-number depth with at least `bits`.
    pub fn holding(bits: u32) -> Self {
        [Self::Int8, Self::Int16, Self::Int24].into_iter().find(|depth| depth.bits() >= bits).unwrap_or(Self::Int32)
    }

    pub fn bits(self) -> u32 {
        match self {
            Self::Int8 => 8,
            Self::Int16 => 16,
            Self::Int24 => 24,
            Self::Int32 | Self::Float => 32,
            Self::Float64 => 64,
        }
    }

    fn is_float(self) -> bool {
        matches!(self, Self::Float | Self::Float64)
    }
}

pub struct Shape<'a> {
    pub rate: u32,
    pub channels: usize,
    pub length: u64,
    pub metadata: &'a Metadata,
}

/// An audio file that can be written, before it is known what goes in it.
pub struct Destination {
    pending: Pending,
    file: File,
    is_flac: bool,
    depth: Option<Depth>,
}

/// Most programs read no deeper FLAC than this.
const FLAC_BITS: u32 = 24;

impl Destination {
    pub fn new(path: &Path, depth: Option<Depth>, replace: bool) -> Result<Self> {
        let is_flac = match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "wav" => false,
            Some(extension) if extension == "flac" => true,
            _ => bail!("{}: the name must end in .wav or .flac", path.display()),
        };
        ensure!(
            !is_flac || depth.is_none_or(|depth| depth.bits() <= FLAC_BITS),
            "{}: FLAC holds at most {FLAC_BITS} bits; lower --bits, or write a .wav",
            path.display()
        );
        let (pending, file) = Pending::create(path, replace)?;
        Ok(Self { pending, file, is_flac, depth })
    }

    /// `source` is the depth to keep, unless another was asked for or the format cannot hold it.
    pub fn begin(self, shape: &Shape, source: Option<Depth>) -> Result<Writer> {
        let depth =
            self.depth.or(source.filter(|depth| !self.is_flac || depth.bits() <= FLAC_BITS)).unwrap_or(Depth::Int24);
        let (mut file, failed) = (self.file.try_clone()?, || cannot_write(&self.pending.path));
        let sink = if self.is_flac {
            let mut options = Options::default().no_seektable().tag("ENCODER", MARK);
            if let Some(stamp) = shape.metadata.time_stamp() {
                options = options.tag("TIME_REFERENCE", stamp);
            }
            let samples = Some(shape.length * shape.channels as u64);
            let writer = FlacSampleWriter::new(
                BufWriter::new(file),
                options,
                shape.rate,
                depth.bits(),
                shape.channels as u8,
                samples,
            );
            Sink::Flac(Box::new(writer.with_context(failed)?))
        } else {
            file.write_all(&wav::header(shape, depth)).with_context(failed)?;
            Sink::Wav(file, shape.length * shape.channels as u64 * u64::from(depth.bits() / 8) % 2 == 1)
        };
        Ok(Writer {
            pending: self.pending,
            file: self.file,
            sink,
            depth,
            dither: fastrand::Rng::with_seed(1),
            clipped: 0,
        })
    }
}

enum Sink {
    /// And whether the samples need a byte of padding after them.
    Wav(File, bool),
    Flac(Box<FlacSampleWriter<BufWriter<File>>>),
}

pub struct Writer {
    pending: Pending,
    file: File,
    sink: Sink,
    depth: Depth,
    dither: fastrand::Rng,
    /// Samples that were beyond full scale.
    pub clipped: u64,
}

impl Writer {
    /// Writes `block`, with dither wherever it differs from `original`. With no original, everywhere
    /// but in silence.
    pub fn write(&mut self, block: &[Vec<f64>], original: Option<&[Vec<f64>]>) -> Result<()> {
        let levels = if self.depth.is_float() { Vec::new() } else { self.quantise(block, original) };
        let failed = || cannot_write(&self.pending.path);
        match &mut self.sink {
            Sink::Flac(writer) => writer.write(&levels).with_context(failed),
            Sink::Wav(file, _) => file.write_all(&wav::samples(block, &levels, self.depth)).with_context(failed),
        }
    }

    /// Whole numbers, interleaved.
    fn quantise(&mut self, block: &[Vec<f64>], original: Option<&[Vec<f64>]>) -> Vec<i32> {
        /// A change under this share of the last bit is none: dither would add far more than it.
        const NO_CHANGE: f64 = 0.01;
        let (full_scale, length) = (2f64.powi(self.depth.bits() as i32 - 1), block[0].len());
        // The same for both channels, so that a mono track stays mono.
        let dither: Vec<f64> = (0..length).map(|_| triangular(self.dither.u32(..))).collect();
        let (mut levels, silence) =
            (vec![0; length * block.len()], vec![0.0; if original.is_none() { length } else { 0 }]);
        let mut quantised = vec![0; length];
        for (channel, samples) in block.iter().enumerate() {
            let original = original.map_or(&silence, |original| &original[channel]);
            dispatch!(Level::new(), _simd => for (quantised, ((sample, original), dither)) in
                quantised.iter_mut().zip(samples.iter().zip(original).zip(&dither))
            {
                let is_changed = ((sample - original) * full_scale).abs() > NO_CHANGE;
                let level = sample * full_scale + if is_changed { *dither } else { 0.0 };
                *quantised = nearest(level.clamp(-full_scale, full_scale - 1.0));
            });
            levels.chunks_exact_mut(block.len()).zip(&quantised).for_each(|(frame, &level)| frame[channel] = level);
            self.clipped += samples.iter().filter(|sample| sample.abs() > 1.0).count() as u64;
        }
        levels
    }

    pub fn finish(self) -> Result<Pending> {
        let failed = || cannot_write(&self.pending.path);
        match self.sink {
            Sink::Flac(writer) => writer.finalize().with_context(failed)?,
            Sink::Wav(mut file, padded) => file.write_all(&[0][..usize::from(padded)]).with_context(failed)?,
        }
        self.file.sync_all().with_context(failed)?;
        Ok(self.pending)
    }
}

/// A sample of each channel in turn.
pub fn interleave<Stored: Copy + Default>(block: &[impl AsRef<[f64]>], convert: impl Fn(f64) -> Stored) -> Vec<Stored> {
    if let [mono] = block {
        return mono.as_ref().iter().map(|&sample| convert(sample)).collect();
    }
    let mut stored = vec![Stored::default(); block.len() * block[0].as_ref().len()];
    for (index, channel) in block.iter().enumerate() {
        stored
            .chunks_exact_mut(block.len())
            .zip(channel.as_ref())
            .for_each(|(frame, &sample)| frame[index] = convert(sample));
    }
    stored
}

/// From -1 to 1: the difference of the two halves of random `bits`.
fn triangular(bits: u32) -> f64 {
    f64::from((bits >> 16).cast_signed() - (bits & 0xFFFF).cast_signed()) / 65_536.0
}

/// As `round_ties_even`, in a form that is vectorised: the sum has the whole number in its lowest bits.
#[inline(always)]
fn nearest(level: f64) -> i32 {
    /// 1.5 × 2⁵².
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    (level + ROUNDER).to_bits() as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nearest_rounds_as_the_library_does() {
        let wholes = [0, 1, 2, 127, 32_767, 1 << 23, i32::MAX - 1].into_iter().flat_map(|whole| [whole, -whole - 1]);
        for level in
            wholes.map(|whole| f64::from(whole) + 0.5).flat_map(|half| [half.next_down(), half, half.next_up()])
        {
            assert_eq!(nearest(level), level.round_ties_even() as i32, "{level}");
        }
    }
}
