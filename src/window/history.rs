//! The user's fixes, with undo and redo.

use crate::job::choices::{Choices, TrackChoices};
use std::{collections::BTreeMap, mem::replace};

type Tracks = BTreeMap<String, TrackChoices>;

#[derive(Default)]
pub struct History {
    pub past: Vec<Tracks>,
    pub undone: Vec<Tracks>,
}

impl History {
    /// A change that `goes_on` from the last, as in a drag, is undone with it.
    pub fn change(
        &mut self,
        choices: &mut Choices,
        track: &str,
        goes_on: bool,
        change: impl FnOnce(&mut TrackChoices),
    ) {
        let before = choices.tracks.clone();
        change(choices.tracks.entry(track.into()).or_default());
        choices.tracks.retain(|_, track| *track != TrackChoices::default());
        if choices.tracks != before {
            self.undone.clear();
            self.past.extend((!goes_on).then_some(before));
        }
    }

    pub fn undo(&mut self, choices: &mut Choices) {
        self.undone.extend(self.past.pop().map(|tracks| replace(&mut choices.tracks, tracks)));
    }

    pub fn redo(&mut self, choices: &mut Choices) {
        self.past.extend(self.undone.pop().map(|tracks| replace(&mut choices.tracks, tracks)));
    }
}
