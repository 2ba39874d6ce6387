//! Writes WAV and FLAC.

pub mod pending;
mod wav;

use anyhow::{Context, Result, bail, ensure};
use flac_codec::encode::{FlacSampleWriter, Options};
use pending::{Pending, cannot_write};
use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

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

    fn bits(self) -> u32 {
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
    /// The body of a `bext` chunk to carry over.
    pub broadcast: Option<&'a [u8]>,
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
        /// Where a `bext` chunk keeps its time stamp, in samples since midnight.
        const TIME_STAMP: usize = 338;
        let depth =
            self.depth.or(source.filter(|depth| !self.is_flac || depth.bits() <= FLAC_BITS)).unwrap_or(Depth::Int24);
        let (mut file, failed) = (self.file.try_clone()?, || cannot_write(&self.pending.path));
        let sink = if self.is_flac {
            let mut options = Options::default().no_seektable();
            if let Some(stamp) = shape.broadcast.and_then(|body| body.get(TIME_STAMP..)?.first_chunk()) {
                options = options.tag("TIME_REFERENCE", u64::from_le_bytes(*stamp));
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
        /// A change under this share of the last bit is none: dither would add far more than it.
        const NO_CHANGE: f64 = 0.01;
        let (full_scale, width) = (2f64.powi(self.depth.bits() as i32 - 1), self.depth.bits() as usize / 8);
        let (mut bytes, mut whole) = (Vec::new(), Vec::new());
        for n in 0..block[0].len() {
            // The same for both channels, so that a mono track stays mono.
            let dither = self.dither.f64() - self.dither.f64();
            for (channel, samples) in block.iter().enumerate() {
                match self.depth {
                    Depth::Float => bytes.extend((samples[n] as f32).to_le_bytes()),
                    Depth::Float64 => bytes.extend(samples[n].to_le_bytes()),
                    _ => {
                        let change = (samples[n] - original.map_or(0.0, |original| original[channel][n])) * full_scale;
                        let level = samples[n] * full_scale + if change.abs() > NO_CHANGE { dither } else { 0.0 };
                        self.clipped += u64::from(samples[n].abs() > 1.0);
                        whole.push(level.round().clamp(-full_scale, full_scale - 1.0) as i32);
                    }
                }
            }
        }
        let failed = || cannot_write(&self.pending.path);
        match &mut self.sink {
            Sink::Flac(writer) => writer.write(&whole).with_context(failed),
            Sink::Wav(file, _) => {
                // WAV's 8-bit samples are unsigned.
                let offset = if self.depth == Depth::Int8 { 128 } else { 0 };
                whole.iter().for_each(|level| bytes.extend_from_slice(&(level + offset).to_le_bytes()[..width]));
                file.write_all(&bytes).with_context(failed)
            }
        }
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
