//! Sizes that follow from the sample rate and the channels.

use crate::dsp::{bank::HOPS_PER_FRAME, fft::Fft, lanes::LANES};
use std::ops::Range;

pub const MAX_CHANNELS: usize = 2;
/// The share of a second channel that is added to the first for a search. Unequal, so that opposite polarities do
/// not cancel.
pub const SECOND_CHANNEL: f32 = 0.5;
/// A hop is 10 ms, so bands are 25 Hz apart. That is exact at every multiple of 100 Hz, and a path
/// learned at one of those rates suits them all.
pub const HOPS_PER_SECOND: usize = 100;
/// Work is done, and the guard decides, once per cell.
pub const CELLS_PER_HOP: usize = 4;
pub const BAND_HERTZ: f32 = (HOPS_PER_SECOND / HOPS_PER_FRAME) as f32;
pub const GROUP_HERTZ: f32 = BAND_HERTZ * LANES as f32;
/// The lead and a 300 ms tail, in hops.
pub const MAX_TAPS: usize = 32;
/// The taps of the bands up to each of these edges. Air and walls absorb treble, so its echo dies sooner.
const TAIL_TAPS: [usize; 3] = [MAX_TAPS, 16, 8];
const TAIL_EDGES_HERTZ: [f32; 3] = [8_000.0, 16_000.0, f32::INFINITY];
/// How far into the filter the direct sound falls: a band's filter needs taps before it.
pub const LEAD_SECONDS: f64 = 0.018;
/// Hops from a reference frame's entering the taps to its direct sound.
pub const LEAD_HOPS: i64 = 2;
/// The window of delays that a stream can cancel, in seconds after the reference.
pub const EARLIEST_SECONDS: f64 = -0.25;
pub const LATEST_SECONDS: f64 = 2.0;
/// How far the search runs ahead of the filter where there is time to: the earliest echo and the lead, rounded up.
pub const LOOK_AHEAD_HOPS: i64 = 27;
/// The search is wider, so that the status can say what is wrong. Offline, all of it can be cancelled.
pub const SEARCHED_SECONDS: Range<f64> = -0.6..2.2;
/// The groups up to 24 kHz.
pub const AUDIBLE_GROUPS: usize = 121;
/// Decisions rest on the groups below 6.4 kHz, where speech has its power.
pub const SPEECH_GROUPS: usize = 32;
/// A voice's harmonics, and most steady tones, lie in the groups below 4 kHz.
pub const TONAL_GROUPS: usize = 20;
/// A syllable lasts about this many hops.
pub const SYLLABLE_HOPS: u32 = 15;
/// Delays that differ by more than this many seconds lie on different sides of a jump. Less may be drift.
pub const JUMP_SECONDS: f64 = 3e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Geometry {
    pub rate: f64,
    pub hop: usize,
    pub frame: usize,
    pub groups: usize,
    pub microphones: usize,
    pub references: usize,
}

impl Geometry {
    pub fn new(rate: u32, microphones: usize, references: usize) -> Self {
        let hop = (rate as usize + HOPS_PER_SECOND / 2) / HOPS_PER_SECOND;
        let frame = hop * HOPS_PER_FRAME;
        Self { rate: rate.into(), hop, frame, groups: Fft::groups(frame), microphones, references }
    }

    pub fn samples(&self, seconds: f64) -> i64 {
        (seconds * self.rate).round() as i64
    }

    /// In samples. The last cell of a hop may be shorter.
    pub fn cell(&self) -> usize {
        self.hop.div_ceil(CELLS_PER_HOP)
    }

    pub fn lead(&self) -> i64 {
        self.samples(LEAD_SECONDS)
    }

    pub fn speech_groups(&self) -> usize {
        self.groups.min(SPEECH_GROUPS)
    }
}

/// Where a group's taps lie among those of one path, which are stored group after group.
#[inline(always)]
pub fn tap_span(group: usize) -> Range<usize> {
    let (mut start, mut first_group) = (0, 0);
    for (hertz, taps) in TAIL_EDGES_HERTZ.into_iter().zip(TAIL_TAPS) {
        let end_group = (hertz / GROUP_HERTZ) as usize;
        if group < end_group {
            start += (group - first_group) * taps;
            return start..start + taps;
        }
        start += (end_group - first_group) * taps;
        first_group = end_group;
    }
    start..start
}
