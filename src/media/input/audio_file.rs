//! An open file: its sound tracks, and the decoding of one of them into temporary files.

use super::{
    bytes::Input,
    container::{self, stream::Entry},
    decode::Decoder,
    resample::Resampler,
    spool::Spool,
    track::{Blemish, DecodedTrack},
};
use crate::{
    engine::{config::SAMPLE_RATES, offline::Samples},
    media::{block::Block, depth::Depth, metadata::Metadata, output::shape::Mark},
};
use anyhow::{Context, Result, anyhow, ensure};
use std::{
    fs::File,
    io,
    ops::RangeInclusive,
    path::{Path, PathBuf},
};

/// A track that is resampled may have a rate that the engine does not take.
pub const CONVERTED_RATES: RangeInclusive<u32> = 4_000..=384_000;

/// Is told the seconds that are done, and the total if known. An error from it stops the decoding.
pub trait ReadProgress: FnMut(f64, Option<f64>) -> io::Result<()> {}

impl<Callback: FnMut(f64, Option<f64>) -> io::Result<()>> ReadProgress for Callback {}

pub struct SoundTrack {
    pub name: Option<String>,
    is_default: bool,
    /// Or why it cannot be read.
    decoder: Result<Decoder>,
}

impl SoundTrack {
    /// `None` if it cannot be read. [`AudioFile::decode`] says why.
    pub fn channels(&self) -> Option<usize> {
        self.decoder.as_ref().ok().map(Decoder::channels)
    }

    /// Likewise, in hertz.
    pub fn rate(&self) -> Option<u32> {
        self.decoder.as_ref().ok().map(Decoder::rate)
    }
}

/// The size of some channels of a sound track, by its header. It is 0 if that states no length.
#[derive(Clone, Copy, PartialEq)]
pub struct Estimate {
    /// In all those channels.
    pub samples: f64,
    pub depth: Option<Depth>,
    /// Their share of the file.
    pub stored_bytes: f64,
    is_read_in_place: bool,
}

impl Estimate {
    /// Of its temporary file.
    pub fn decoded_bytes(&self) -> f64 {
        if self.is_read_in_place {
            return 0.0;
        }
        self.samples * if is_precise(self.depth) { size_of::<f64>() } else { size_of::<f32>() } as f64
    }
}

/// Whether it has more bits than an `f32` holds.
fn is_precise(depth: Option<Depth>) -> bool {
    matches!(depth, Some(Depth::Int32 | Depth::Float64))
}

/// What to make of a sound track.
pub struct Plan<'a> {
    /// The channels of each [`DecodedTrack`] to make, counted from 0.
    pub groups: &'a [Vec<usize>],
    /// The rate to convert to, if any.
    pub rate: Option<u32>,
    /// The folder for the temporary files.
    pub scratch: &'a Path,
}

/// Its errors begin with the file's name.
pub struct AudioFile {
    path: PathBuf,
    tracks: Vec<SoundTrack>,
    metadata: Metadata,
    bytes: u64,
    /// If it was written here.
    pub mark: Option<Mark>,
}

impl AudioFile {
    /// Reads the headers, and a moment of each sound track.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            ensure!(!path.is_dir(), "it is a folder; give the path of an audio file");
            File::open(path).context("cannot open it")
        };
        Self::read(path, open().with_context(|| path.display().to_string())?)
    }

    /// The same of a `file` that goes by this `path`.
    pub fn read(path: &Path, file: File) -> Result<Self> {
        let open = || {
            let about = file.metadata()?;
            ensure!(about.is_file(), "it is not a regular file; give the path of an audio file");
            ensure!(about.len() > 0, "the file is empty; export it again");
            let mut input = Input::new(Box::new(file));
            let (mark, contents) = (Mark::of(input.at(0, Mark::WITHIN_BYTES)?), container::open(input)?);
            ensure!(!contents.entries.is_empty(), "it has no sound track; export it again with its sound");
            Ok((contents, mark, about.len()))
        };
        let (container::Contents { entries, metadata }, mark, bytes) =
            open().with_context(|| path.display().to_string())?;
        let track = |Entry { name, is_default, stream }| SoundTrack {
            name,
            is_default,
            decoder: stream.and_then(Decoder::begin),
        };
        Ok(Self { path: path.into(), tracks: entries.into_iter().map(track).collect(), metadata, bytes, mark })
    }

    /// Never empty.
    pub fn tracks(&self) -> &[SoundTrack] {
        &self.tracks
    }

    /// The index of the first that is marked as a default. Among equals, one that can be read comes first.
    pub fn default_track(&self) -> usize {
        let rank = |&index: &usize| (!self.tracks[index].is_default, self.tracks[index].decoder.is_err());
        (0..self.tracks.len()).min_by_key(rank).unwrap_or(0)
    }

    /// What a recorder calls a channel, counted from 0, in its iXML.
    pub fn channel_name(&self, channel: usize) -> Option<String> {
        self.metadata.channel_name(channel).and_then(|name| super::bytes::text(name.as_bytes()))
    }

    /// Such as `1 "Desktop" (stereo), 2 (mono)`.
    pub fn tracks_in_words(&self) -> String {
        let describe = |(track, number): (&SoundTrack, usize)| {
            let kind = match track.channels() {
                None => "cannot be read".into(),
                Some(1) => "mono".into(),
                Some(2) => "stereo".into(),
                Some(count) => format!("{count} channels"),
            };
            format!("{number}{} ({kind})", track.name.as_ref().map(|name| format!(" \"{name}\"")).unwrap_or_default())
        };
        Vec::from_iter(self.tracks.iter().zip(1..).map(describe)).join(", ")
    }

    /// For so many `channels` of the sound track at `index`. Fails if that cannot be read.
    pub fn estimate(&self, index: usize, channels: usize) -> Result<Estimate> {
        /// Opus at 6 kbit/s has so many samples in a byte. A header that states more may be damaged.
        const MOST_PER_BYTE: f64 = 64.0;
        let name = || self.path.display().to_string();
        let decoder = self.tracks[index].decoder.as_ref().map_err(|error| anyhow!("{error:#}").context(name()))?;
        let stored_bytes = self.bytes as f64 * channels as f64 / decoder.channels() as f64;
        let samples = decoder.expected_seconds().unwrap_or(0.0) * f64::from(decoder.rate()) * channels as f64;
        Ok(Estimate {
            samples: samples.min(MOST_PER_BYTE * stored_bytes),
            depth: decoder.depth(),
            stored_bytes,
            is_read_in_place: decoder.plain().is_some(),
        })
    }

    pub fn into_decoder(mut self, index: usize) -> Result<Decoder> {
        self.tracks.swap_remove(index).decoder
    }

    /// Decodes the sound track at `index` once, into a [`DecodedTrack`] for each group of the plan.
    pub fn decode(mut self, index: usize, plan: &Plan, progress: impl ReadProgress) -> Result<Vec<DecodedTrack>> {
        let (name, metadata) = (self.path.display().to_string(), std::mem::take(&mut self.metadata));
        let mut decoder = self.into_decoder(index).with_context(|| name.clone())?;
        let spools = spool(&mut decoder, &name, plan, progress).with_context(|| name.clone())?;
        let rate = plan.rate.unwrap_or(decoder.rate());
        let track = |(samples, group): (Spool, &Vec<usize>)| DecodedTrack {
            samples,
            rate,
            stated_rate: decoder.rate(),
            depth: decoder.depth(),
            // Its times are counted in samples, so they hold at the file's own rate only.
            parts: vec![match rate == decoder.rate() {
                true => metadata.of_channels(group, decoder.channels()),
                false => Metadata::default(),
            }],
            blemishes: decoder.warnings().into_iter().map(|told| Blemish { file: name.clone(), told }).collect(),
        };
        Ok(spools.into_iter().zip(plan.groups).map(track).collect())
    }
}

/// `name` is that of its file.
fn spool(decoder: &mut Decoder, name: &str, plan: &Plan, mut progress: impl ReadProgress) -> Result<Vec<Spool>> {
    let (rate, rates) = (decoder.rate(), if plan.rate.is_some() { CONVERTED_RATES } else { SAMPLE_RATES });
    ensure!(
        rates.contains(&rate),
        "its sample rate is {rate} Hz; convert it to between {} and {} Hz",
        rates.start(),
        rates.end()
    );
    let (picked, converted) = (plan.groups.concat(), plan.rate.filter(|&to| to != rate));
    if converted.is_none()
        && let Some(sound) = decoder.take_plain()
    {
        return Ok(plan.groups.iter().map(|group| Spool::in_place(name, sound.clone(), group)).collect());
    }
    let mut resampler = converted.map(|to| Resampler::new(rate, to, picked.len())).transpose()?;
    let precise = plan.rate.is_none() && is_precise(decoder.depth());
    let spools = plan.groups.iter().map(|group| Spool::new(plan.scratch, group.len(), precise));
    let mut spools = spools.collect::<Result<Vec<_>, _>>()?;
    let (mut block, mut done) = (Block::new(), 0);
    while decoder.next(&mut block)? {
        let channels: Vec<&[f64]> = picked.iter().map(|&channel| &block[channel][..]).collect();
        match &mut resampler {
            Some(resampler) => share_out(&mut spools, &resampler.convert(&channels)?),
            None => share_out(&mut spools, &channels),
        }?;
        done += block[0].len();
        progress(done as f64 / f64::from(rate), decoder.expected_seconds())?;
    }
    if let Some(resampler) = resampler {
        share_out(&mut spools, &resampler.finish()?)?;
    }
    spools.iter_mut().try_for_each(Spool::flush)?;
    Ok(spools)
}

/// Each spool takes as many of `channels` as it has.
fn share_out(spools: &mut [Spool], mut channels: &[impl AsRef<[f64]>]) -> io::Result<()> {
    spools.iter_mut().try_for_each(|spool| spool.append(channels.split_off(..spool.channels()).unwrap_or_default()))
}
