//! Tracks and markers on a timeline, as any project holds them.

use std::path::PathBuf;

/// One audio file on the timeline. All times are in seconds.
#[derive(Clone)]
pub struct Clip {
    /// Under the folder of the outputs.
    pub path: PathBuf,
    pub rate: u32,
    pub channels: usize,
    /// On the timeline.
    pub start: f64,
    pub length: f64,
    /// In the file: where it begins to play, and how much of it plays. That differs from `length` if its clock drifts.
    pub offset: f64,
    pub played: f64,
}

pub struct Track {
    pub name: String,
    pub is_muted: bool,
    pub clips: Vec<Clip>,
}

pub struct Project {
    pub tracks: Vec<Track>,
    /// Each one's time in seconds and its label, in order.
    pub markers: Vec<(f64, String)>,
}
