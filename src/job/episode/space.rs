//! How much of the disk an episode needs, in bytes.

use super::{joined::JoinedTrack, track_list::ListedTrack};
use crate::{
    engine::offline::{Track, timeline::Timeline},
    job::{
        remedy::{Refusal, Remedy},
        words::bytes_in_words,
    },
    media::{
        depth::Depth,
        input::audio_file::Estimate,
        output::{mover::Mover, sequence::Layout},
        paths::has_ending,
    },
};
use anyhow::Result;
use std::path::Path;

/// What the engine keeps of a sample.
const SAMPLE_BYTES: f64 = size_of::<f32>() as f64;

#[derive(Clone, Copy)]
pub struct Space {
    pub needed: u64,
    /// Before the run, if the system tells.
    pub free: Option<u64>,
}

impl Space {
    /// On the disk of `folder`, with nothing needed yet.
    pub fn of(folder: &Path) -> Self {
        // Some network and virtual disks report no size at all.
        let about = fs4::statvfs(folder).ok().filter(|about| about.total_space() > 0);
        Self { needed: 0, free: about.map(|about| about.available_space()) }
    }

    pub fn needing(self, bytes: f64) -> Self {
        Self { needed: bytes as u64, ..self }
    }

    /// `folder` is the one for the outputs.
    pub fn check(self, folder: &Path) -> Result<()> {
        let free = self.free.unwrap_or(u64::MAX);
        let [needed, left] = [self.needed, free].map(bytes_in_words);
        let cause = format!(
            "{}: the outputs and the temporary files need at least {needed}, and its disk has {left} free; free some space",
            folder.display()
        );
        if self.needed <= free { Ok(()) } else { Err(Refusal::error(cause, [Remedy::OtherDisk])) }
    }
}

/// The output of an `entry` with so many samples in all its channels. FLAC is taken to be as small as its input.
fn output(entry: &ListedTrack, samples: f64, bits: Option<Depth>) -> f64 {
    let Estimate { depth, stored_bytes, .. } = entry.estimate;
    match has_ending(&entry.output, "flac") {
        true => stored_bytes,
        false => samples * f64::from(bits.or(depth).unwrap_or(Depth::Int24).bits() / 8),
    }
}

/// By the headers: the decoded tracks.
pub fn decoded(entries: &[ListedTrack]) -> f64 {
    entries.iter().map(|entry| entry.estimate.decoded_bytes()).sum()
}

/// By the headers: the outputs, unless they are aligned.
pub fn outputs(entries: &[ListedTrack], bits: Option<Depth>) -> f64 {
    entries.iter().map(|entry| output(entry, entry.estimate.samples, bits)).sum()
}

/// The outputs of `joined`, which may be put on a `timeline`.
pub fn outputs_of(joined: &JoinedTrack, timeline: Option<Timeline>, bits: Option<Depth>) -> f64 {
    let mover = Mover::new(timeline.unwrap_or(Timeline::SAME), &joined.track);
    let parts = mover.layout(&joined.track, timeline.is_some()).into_iter().zip(&joined.entries);
    let samples = |frames: u64| frames as f64 * joined.track.channels() as f64;
    parts
        .map(|(Layout { span, silence, .. }, entry)| output(entry, samples(silence + span.end - span.start), bits))
        .sum()
}

/// A copy of a track that the engine keeps.
pub fn copy(track: &Track) -> f64 {
    SAMPLE_BYTES * track.length() as f64 * track.channels() as f64
}
