//! Audio files of any kind, made readable anywhere: where they lie, or decoded into temporary files.
//!
//! A `container` finds a sound track's packets, a `codec` makes samples of them, and a `timeline` places those.

mod audio_file;
mod bytes;
mod codec;
mod container;
pub mod decode;
pub mod guard;
mod resample;
mod spool;
#[cfg(test)]
mod tests;
mod timeline;

pub use audio_file::{AudioFile, Estimate, Plan, SoundTrack};
pub use spool::Spool;

use super::output::{Depth, Metadata};
use crate::engine::{
    config::SAMPLE_RATES,
    offline::{self, Samples},
};
use anyhow::{Context, Result, bail, ensure};
use std::{io, ops::Range, path::Path};

/// The samples of each channel.
type Block = Vec<Vec<f64>>;

const CONVERT: &str = "convert it to WAV or FLAC";

/// Is told the seconds that are done, and the total if known. An error from it stops the decoding.
pub trait ReadProgress: FnMut(f64, Option<f64>) -> io::Result<()> {}

impl<Callback: FnMut(f64, Option<f64>) -> io::Result<()>> ReadProgress for Callback {}

pub struct Request<'a> {
    pub path: &'a Path,
    /// Counted from 1. None picks the default.
    pub track: Option<u16>,
    /// Counted from 1. None picks all.
    pub channels: &'a [u16],
    /// The flags that set `track` and `channels`, for messages.
    pub track_flag: &'a str,
    pub channel_flag: &'a str,
    /// The rate to convert to, if any.
    pub rate: Option<u32>,
}

pub struct DecodedTrack {
    pub samples: Spool,
    pub rate: u32,
    /// The rate that its file states.
    pub stated_rate: u32,
    /// `None` for a lossy codec.
    pub depth: Option<Depth>,
    /// Of each file that it was read from, in order.
    pub parts: Vec<Metadata>,
    pub warnings: Vec<String>,
}

impl DecodedTrack {
    pub fn as_track(&self) -> offline::Track<'_> {
        offline::Track::new(&self.samples, self.rate)
    }

    pub fn channels(&self) -> usize {
        self.samples.channels()
    }

    /// The samples of each part.
    pub fn spans(&self) -> impl Iterator<Item = Range<i64>> {
        self.samples.spans()
    }

    /// With `next`, which has the same format, at its end.
    pub fn join(mut self, next: Self) -> Self {
        self.samples.join(next.samples);
        self.parts.extend(next.parts);
        self.warnings.extend(next.warnings);
        self
    }

    pub fn seconds(&self) -> f64 {
        self.samples.length() as f64 / f64::from(self.rate)
    }
}

/// Decodes into a file in `scratch`.
pub fn load(request: &Request, scratch: &Path, progress: impl ReadProgress) -> Result<DecodedTrack> {
    let (audio_file, name) = (AudioFile::open(request.path)?, request.path.display());
    let index = pick_track(request, &audio_file).with_context(|| name.to_string())?;
    let picked = pick_channels(request, &audio_file, index).with_context(|| name.to_string())?;
    let notice = (request.track.is_none() && audio_file.tracks().len() > 1).then(|| {
        format!(
            "track {} was taken, and {} gets the others: {}",
            index + 1,
            request.track_flag,
            list_tracks(&audio_file)
        )
    });
    let decoded = audio_file.decode(index, &Plan { groups: &[picked], rate: request.rate, scratch }, progress);
    let mut track = match (decoded, &notice) {
        (Err(error), Some(notice)) => bail!("{error:#} ({notice})"),
        (decoded, _) => decoded?.remove(0),
    };
    track.warnings.extend(notice.map(|notice| format!("{name}: it has several sound tracks; {notice}")));
    Ok(track)
}

/// The rate that the file states for the track that `request` picks. If there is none that the engine takes,
/// [`load`] says why.
pub fn rate_of(request: &Request) -> Option<u32> {
    let audio_file = AudioFile::open(request.path).ok()?;
    let index = pick_track(request, &audio_file).ok()?;
    pick_channels(request, &audio_file, index).ok()?;
    Some(audio_file.into_decoder(index).ok()?.rate()).filter(|rate| SAMPLE_RATES.contains(rate))
}

/// Such as `1 "Desktop" (stereo), 2 (mono)`.
fn list_tracks(audio_file: &AudioFile) -> String {
    let describe = |(track, number): (&SoundTrack, usize)| {
        let kind = match track.channels() {
            None => "cannot be read".into(),
            Some(1) => "mono".into(),
            Some(2) => "stereo".into(),
            Some(count) => format!("{count} channels"),
        };
        format!("{} ({kind})", label(number, track.name.as_deref()))
    };
    Vec::from_iter(audio_file.tracks().iter().zip(1..).map(describe)).join(", ")
}

fn label(number: usize, name: Option<&str>) -> String {
    name.map_or(number.to_string(), |name| format!("{number} \"{name}\""))
}

fn pick_track(request: &Request, audio_file: &AudioFile) -> Result<usize> {
    let Some(number) = request.track.map(usize::from) else { return Ok(audio_file.default_track()) };
    let flag = request.track_flag;
    ensure!(
        number <= audio_file.tracks().len(),
        "it has no sound track {number}; give {flag} one of these: {}",
        list_tracks(audio_file)
    );
    Ok(number - 1)
}

/// The indices of the channels to use.
fn pick_channels(request: &Request, audio_file: &AudioFile, track: usize) -> Result<Vec<usize>> {
    let Some(count) = audio_file.tracks()[track].channels() else { return Ok(Vec::new()) };
    let flag = request.channel_flag;
    let picked: Vec<usize> = match request.channels {
        [] if count > 2 => {
            let named =
                (0..count).filter_map(|channel| Some(label(channel + 1, Some(&audio_file.channel_name(channel)?))));
            let names = named.reduce(|names, next| format!("{names}, {next}")).map(|names| format!(": {names}"));
            bail!("it has {count} channels; pick one or two with {flag}{}", names.unwrap_or_default())
        }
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
