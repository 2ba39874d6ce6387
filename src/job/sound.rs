//! A track's samples, for a face that plays them.

use crate::{
    engine::offline::{Track, timeline::Timeline},
    media::input::{spool::Spool, track::DecodedTrack},
};
use std::sync::Arc;

/// It keeps its temporary files alive.
#[derive(Clone)]
#[cfg_attr(not(feature = "window"), allow(dead_code))]
pub struct Sound {
    pub recording: Arc<DecodedTrack>,
    /// Its side of that, if it is not the whole.
    pub channel: Option<usize>,
    /// With all its echo gone, if it has been cleaned of any.
    pub cleaned: Option<Arc<Spool>>,
    /// From its own times to the episode's.
    pub timeline: Timeline,
}

impl Sound {
    #[cfg_attr(not(feature = "window"), allow(dead_code))]
    pub fn input(&self) -> Track<'_> {
        Track { channel: self.channel, ..self.recording.as_track() }
    }
}
