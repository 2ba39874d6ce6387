//! One sweep along the tracks: the frames, a filter for each microphone, and the clock.

use super::{
    align::{Line, clock::Clock},
    dsp::bank::Bank,
    filter::{Filter, Levels, Pace, Tally},
    frames::Frames,
    geometry::Geometry,
    tracks::Tracks,
};

/// A microphone whose channels differed counts as stereo for this long after.
const STEREO_HOLD_SECONDS: f64 = 3.0;

pub struct Tracker {
    pub geometry: Geometry,
    pub bank: Bank,
    pub frames: Frames,
    pub filters: Vec<Filter>,
    pub clock: Clock,
    /// The filters at work: 1 while both microphone channels are the same.
    pub channels: usize,
    pub second_is_recalled: bool,
    pub tally: Tally,
}

impl Tracker {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            geometry: *geometry,
            bank: Bank::new(geometry.hop),
            frames: Frames::new(geometry),
            filters: (0..geometry.microphones).map(|_| Filter::new(geometry)).collect(),
            clock: Clock::new(geometry, Line::default()),
            channels: 1,
            second_is_recalled: false,
            tally: Tally::default(),
        }
    }

    /// The middle of the current microphone frame.
    pub fn position(&self) -> i64 {
        self.frames.now * self.geometry.hop as i64 - self.geometry.frame as i64 / 2
    }

    pub fn delay(&self) -> f64 {
        self.clock.line.delay_at(self.position())
    }

    /// Moves on one frame and estimates its echo, unless the reference is silent.
    pub fn step(&mut self, tracks: &Tracks, pace: Pace) -> bool {
        self.frames.advance(&mut self.bank, tracks, &self.clock.line);
        let channels = tracks.distinct_microphones_since(self.position() - self.geometry.samples(STEREO_HOLD_SECONDS));
        if channels > self.channels
            && let [first, second] = &mut self.filters[..]
        {
            // A second channel that was recalled keeps its own path.
            if !std::mem::take(&mut self.second_is_recalled) {
                second.copy_from(first);
            }
            self.frames.rows = 0;
        }
        self.channels = channels;
        self.tally = Tally::default();
        if self.frames.sounding_references() == 0 {
            self.frames.rows = 0;
            return false;
        }
        self.frames.read_microphone(&mut self.bank, tracks, channels);
        for (channel, filter) in self.filters.iter_mut().enumerate().take(channels) {
            filter.step(&self.frames, channel, pace, true, &mut self.tally);
        }
        true
    }

    /// The levels in the speech groups of each filter at work.
    pub fn speech_levels(&self) -> impl Iterator<Item = &[Levels]> {
        self.filters[..self.channels].iter().map(|filter| &filter.estimate.levels[..self.geometry.speech_groups()])
    }

    /// Corrects the timing by what the last step measured.
    pub fn follow_clock(&mut self) {
        self.clock.observe(self.position(), &self.tally);
    }

    /// Reads the history again, after the clock's line was replaced.
    pub fn realign(&mut self, tracks: &Tracks) {
        self.frames.seek(&mut self.bank, tracks, &self.clock.line, self.frames.now);
        self.filters.iter_mut().for_each(Filter::settle);
    }
}
