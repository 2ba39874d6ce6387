//! The last path that worked, held safe while the running filter copes with a change.

use crate::engine::{align::Line, filter::path::Path, geometry::Geometry, tracker::Tracker};

/// Groups copied per good frame, so that the whole path is renewed in a third of a second.
const GROUPS_PER_FRAME: usize = 4;

#[derive(Clone)]
pub struct Kept {
    /// By microphone channel.
    pub paths: Vec<Path>,
    /// How many of `paths` differ.
    pub channels: usize,
    /// The timing at the last good frame. `None` until a whole path has been kept.
    pub line: Option<Line>,
    next_group: usize,
}

impl Kept {
    pub fn new(geometry: &Geometry) -> Self {
        Self { paths: vec![Path::new(geometry); geometry.microphones], channels: 1, line: None, next_group: 0 }
    }

    pub fn forget(&mut self) {
        (self.line, self.next_group) = (None, 0);
    }

    /// Makes the next renewal whole, since old and new groups would not belong together.
    pub fn outdate(&mut self) {
        self.next_group = usize::MAX;
    }

    /// Copies some more of the running path.
    pub fn renew(&mut self, tracker: &Tracker) {
        let all = tracker.geometry.groups;
        let whole = self.line.is_none() || self.next_group >= all || self.channels != tracker.channels;
        let groups = if whole { 0..all } else { self.next_group..(self.next_group + GROUPS_PER_FRAME).min(all) };
        self.next_group = groups.end % all;
        for (path, filter) in self.paths.iter_mut().zip(&tracker.filters).take(tracker.channels) {
            path.copy_groups(&filter.path, groups.clone());
        }
        self.channels = tracker.channels;
        self.line = Some(tracker.clock.line.at(tracker.position()));
    }

    /// Puts the kept path, times `gain`, into the filters at work.
    pub fn restore(&self, tracker: &mut Tracker, gain: f32) {
        tracker.second_is_recalled = self.channels > tracker.channels;
        for (channel, filter) in tracker.filters.iter_mut().enumerate() {
            filter.path.copy_from(&self.paths[channel.min(self.channels - 1)]);
            if gain != 1.0 {
                filter.path.scale(gain);
            }
        }
    }
}
