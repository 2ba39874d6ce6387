//! Audio files of any kind, decoded into temporary files that can be read anywhere.

mod caf;
mod codec;
pub mod decode;
mod mp4;
mod opus;
mod resample;
pub mod riff;
mod spool;
mod timing;
mod webm;

pub use spool::Spool;

use super::output::Depth;
use crate::engine::{config::SAMPLE_RATES, offline::Source};
use anyhow::{Context, Result, bail, ensure};
use decode::Decoder;
use resample::Resampler;
use std::{ops::RangeInclusive, path::Path};

/// The reference is resampled, so it may have a rate that the engine does not take.
const REFERENCE_RATES: RangeInclusive<u32> = 4_000..=384_000;

pub struct Request<'a> {
    pub path: &'a Path,
    /// Counted from 1. None picks all.
    pub channels: &'a [u16],
    /// The flag that sets `channels`, for messages.
    pub channel_flag: &'a str,
    /// The rate to convert to, if any.
    pub rate: Option<u32>,
}

pub struct Track {
    pub samples: Spool,
    pub rate: u32,
    /// `None` for a lossy codec.
    pub depth: Option<Depth>,
    /// The body of a Broadcast WAV's `bext` chunk.
    pub broadcast: Option<Vec<u8>>,
    pub warnings: Vec<String>,
}

impl Track {
    pub fn seconds(&self) -> f64 {
        self.samples.length() as f64 / f64::from(self.rate)
    }
}

/// Decodes into a file in `scratch`. `progress` is told the seconds done, and the total if known.
pub fn load(request: &Request, scratch: &Path, progress: impl FnMut(f64, Option<f64>)) -> Result<Track> {
    let name = request.path.display();
    let mut track = read(request, scratch, progress).with_context(|| name.to_string())?;
    track.warnings.iter_mut().for_each(|warning| *warning = format!("{name}: {warning}"));
    Ok(track)
}

fn read(request: &Request, scratch: &Path, mut progress: impl FnMut(f64, Option<f64>)) -> Result<Track> {
    let mut decoder = Decoder::open(request.path)?;
    let mut block = Vec::new();
    decoder.next(&mut block)?;
    let (rate, rates) = (decoder.rate(), if request.rate.is_some() { REFERENCE_RATES } else { SAMPLE_RATES });
    ensure!(
        rates.contains(&rate),
        "its sample rate is {rate} Hz; convert it to between {} and {} Hz",
        rates.start(),
        rates.end()
    );
    let picked = pick(request, block.len())?;
    let mut resampler =
        request.rate.filter(|&to| to != rate).map(|to| Resampler::new(rate, to, picked.len())).transpose()?;
    let precise = request.rate.is_none() && matches!(decoder.depth, Some(Depth::Int32 | Depth::Float64));
    let spooling = || format!("cannot decode it into a temporary file in {}; free some space there", scratch.display());
    let mut samples = Spool::new(scratch, picked.len(), precise).with_context(spooling)?;
    loop {
        let channels: Vec<&[f64]> = picked.iter().map(|&channel| &block[channel][..]).collect();
        match &mut resampler {
            Some(resampler) => samples.append(&resampler.convert(&channels)?),
            None => samples.append(&channels),
        }
        .with_context(spooling)?;
        progress(samples.length() as f64 / f64::from(request.rate.unwrap_or(rate)), decoder.declared_seconds());
        if !decoder.next(&mut block)? {
            break;
        }
    }
    if let Some(resampler) = resampler {
        samples.append(&resampler.finish()?).with_context(spooling)?;
    }
    samples.flush().with_context(spooling)?;
    let warnings = decoder.warnings();
    Ok(Track {
        samples,
        rate: request.rate.unwrap_or(rate),
        depth: decoder.depth,
        broadcast: decoder.broadcast,
        warnings,
    })
}

/// The indices of the channels to use, of the file's `count`.
fn pick(request: &Request, count: usize) -> Result<Vec<usize>> {
    let flag = request.channel_flag;
    let picked: Vec<usize> = match request.channels {
        [] if count > 2 => bail!("it has {count} channels; pick one or two with {flag}"),
        [] => (0..count).collect(),
        [_, _, _, ..] => bail!("{flag} takes one or two channels"),
        channels => channels.iter().map(|&channel| usize::from(channel) - 1).collect(),
    };
    if let Some(missing) = picked.iter().find(|&&channel| channel >= count) {
        let remedy = if count == 1 {
            format!("it is mono, so leave out {flag}")
        } else {
            format!("give {flag} a number from 1 to {count}")
        };
        bail!("it has no channel {}; {remedy}", missing + 1);
    }
    Ok(picked)
}
