//! Cleans an edited project's tracks, and puts those of each source together again as one file of the same shape.

use super::planned::Job;
use crate::{
    engine::offline::{Role, Samples, Store},
    job::{
        delivery::{Address, Delivery},
        notes::{Case, Kind},
        schedule::Part,
        sheet::Sheet,
    },
    media::{
        input::{audio_file::Plan, spool::Spool},
        output::{pending::Pending, writer::Destination},
    },
};
use anyhow::Result;
use std::{io, path::PathBuf};

/// Samples that are written at a time.
const BLOCK: i64 = 1 << 14;

impl Job<'_> {
    /// Whether others are heard in a talker's `track`.
    pub fn has_echo(&self, track: usize) -> bool {
        self.episode.roles[track] == Role::Talker && self.episode.connections(track).next().is_some()
    }

    /// Under the output folder: the file that may stand for the source with this index in the list.
    pub fn replacement(&self, file: usize) -> Option<&PathBuf> {
        self.list.replacements.get(file)?.output.as_ref()
    }

    /// Whether it has an echo, and an output without it.
    pub fn is_fixable(&self, track: usize) -> bool {
        let is_replaceable = self.joined_of(track).entries.iter().any(|entry| self.replacement(entry.file).is_some());
        self.has_echo(track) && (self.list.project.is_none() || is_replaceable)
    }

    /// With its output, unless that is the input.
    pub fn clean_source(&self, track: usize, show: impl Fn(f64) -> io::Result<()>) -> Result<(Sheet, Option<Spool>)> {
        if !self.is_fixable(track) {
            return Ok((self.unmeasured(track), None));
        }
        let mut spool = Spool::new(self.scratch, self.tracks[track].channels(), false)?;
        let sheet = self.clean_one(track, show, |_, block| Ok(Store::append(&mut spool, block)?))?;
        let output = sheet.is_changed.then_some(spool);
        Ok((sheet, output))
    }

    /// Why a track that has an echo, or had one, is left as it is.
    pub fn left_source(&self, track: usize) -> Option<Case> {
        let replacement = self.list.replacements.get(self.joined_of(track).entries[0].file)?;
        if replacement.is_already_cleaned {
            return Some(self.case(Kind::AlreadyCleaned, &[track], ""));
        }
        let fact = " keeps its echo, since a cleaned file might not line up with it; convert it to WAV in your DAW, and \
                    clean again";
        (self.has_echo(track) && replacement.output.is_none()).then(|| self.case(Kind::Irreplaceable, &[track], fact))
    }

    /// Writes the `file` with each channel from its track's output, if `outputs`, which are by track, have any for it.
    pub fn write_source(
        &self,
        file: usize,
        destination: Destination,
        outputs: &[Option<Spool>],
        warnings: &mut Vec<Case>,
    ) -> Result<Vec<Pending>> {
        // Each output, with the sample at which this part begins in it, and its first channel in the file.
        let mut pieces = Vec::new();
        for (track, output) in outputs.iter().enumerate().filter_map(|(track, output)| Some((track, output.as_ref()?)))
        {
            let (joined, side) = (self.joined_of(track), self.tracks[track].channel.unwrap_or(0));
            let parts = joined.entries.iter().zip(joined.track.spans()).filter(|(entry, _)| entry.file == file);
            pieces.extend(parts.map(|(entry, span)| (output, span.start, entry.channels[side])));
        }
        if pieces.is_empty() {
            return Ok(Vec::new());
        }
        let entries = Vec::from_iter(self.list.entries.iter().filter(|entry| entry.file == file));
        let all = entries.iter().flat_map(|entry| entry.channels.clone()).collect();
        let plan = Plan { groups: &[all], rate: None, scratch: self.scratch };
        let whole = self.list.open(file)?.decode(entries[0].sound_track, &plan, |_, _| Ok(()))?.remove(0);
        let address = Address { cleaned: vec![destination], original: Vec::new(), removed: None, timeline: None };
        let (mut delivery, length) = (Delivery::begin(&whole, address)?, whole.samples.length());
        for start in (0..length).step_by(BLOCK as usize) {
            let mut block = vec![vec![0.0; BLOCK.min(length - start) as usize]; whole.channels()];
            whole.samples.read(start, &mut block)?;
            block.iter_mut().flatten().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = 0.0);
            for &(output, first, channel) in &pieces {
                output.read(first + start, &mut block[channel..][..output.channels()])?;
            }
            self.progress.show(Part::Cleaning, 1.0)?;
            delivery.take(&block)?;
        }
        delivery.finish(warnings)
    }
}
