//! Keeps a copy of the last path that worked while the running filter copes with a change, as a two-path canceller
//! does.

use super::{aligned::AlignedFilters, filter::taps::Taps};
use crate::{dsp::line::Line, engine::geometry::Geometry};

/// Groups copied per good frame, so that the whole path is renewed in a third of a second.
const GROUPS_PER_FRAME: usize = 4;

pub(super) struct Backup {
    /// By microphone channel.
    taps: Vec<Taps>,
    /// How many of `taps` differ.
    channels: usize,
    /// The timing at the last good frame. `None` until a whole path has been backed up.
    line: Option<Line>,
    next_group: usize,
}

impl Backup {
    pub fn new(geometry: &Geometry) -> Self {
        Self { taps: vec![Taps::new(geometry); geometry.microphones], channels: 1, line: None, next_group: 0 }
    }

    pub fn line(&self) -> Option<Line> {
        self.line
    }

    /// The taps of each microphone channel that differs.
    pub fn taps(&self) -> &[Taps] {
        &self.taps[..self.channels]
    }

    /// Makes room for `channels` saved channels.
    pub fn taps_to_fill(&mut self, channels: usize) -> &mut [Taps] {
        self.channels = channels.min(self.taps.len());
        &mut self.taps[..self.channels]
    }

    pub fn change(&mut self, change: impl Fn(&mut Taps)) {
        self.taps.iter_mut().for_each(change);
    }

    pub fn retime(&mut self, line: Line) {
        self.line = Some(line);
    }

    pub fn forget(&mut self) {
        (self.line, self.next_group) = (None, 0);
    }

    /// Makes the next renewal whole, since old and new groups would not belong together.
    pub fn outdate(&mut self) {
        self.next_group = usize::MAX;
    }

    /// Copies some more of the running path.
    pub fn renew(&mut self, aligned: &AlignedFilters) {
        let all = aligned.geometry.groups;
        let whole = self.line.is_none() || self.next_group >= all || self.channels != aligned.channels;
        let groups = if whole { 0..all } else { self.next_group..(self.next_group + GROUPS_PER_FRAME).min(all) };
        self.next_group = groups.end % all;
        for (taps, filter) in self.taps.iter_mut().zip(&aligned.filters).take(aligned.channels) {
            taps.copy_groups(filter.taps(), groups.clone());
        }
        (self.channels, self.line) = (aligned.channels, Some(aligned.line()));
    }

    /// Puts the backup path, times `gain`, into the filters at work.
    pub fn restore(&self, aligned: &mut AlignedFilters, gain: f32) {
        aligned.second_is_recalled = self.channels > aligned.channels;
        for (channel, filter) in aligned.filters.iter_mut().enumerate() {
            filter.taps_mut().copy_from(&self.taps[channel.min(self.channels - 1)]);
            if gain != 1.0 {
                filter.taps_mut().scale(gain);
            }
        }
    }
}
