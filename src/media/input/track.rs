//! A sound track that can be read anywhere.

use super::spool::Spool;
use crate::{
    engine::offline::{self, Samples},
    media::{depth::Depth, metadata::Metadata},
};
use std::ops::Range;

/// Something that is wrong with a file which could be read all the same.
pub struct Blemish {
    pub file: String,
    pub told: String,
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
    pub blemishes: Vec<Blemish>,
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
        self.blemishes.extend(next.blemishes);
        self
    }

    pub fn seconds(&self) -> f64 {
        self.samples.length() as f64 / f64::from(self.rate)
    }
}
