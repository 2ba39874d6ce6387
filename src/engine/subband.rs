//! The subband engine: the learner, the estimate of what it leaves, and one mode's way to the output.

use super::{
    config::{Mode, Settings},
    filter::Pace,
    geometry::{EARLIEST_SECONDS, Geometry, LATEST_SECONDS},
    learner::{Learner, Lock},
    meters::Gauge,
    output::{held_hops, live::Live, studio::Studio},
    suppress::{self, instant::InstantSuppressor, residual::Residual, tone::Noise},
    tracks::Tracks,
};
use fearless_simd::{Level, dispatch};
use std::ops::RangeInclusive;

/// The room's tone is heard at every this many frames, with a reference and without.
const TONE_STRIDES: (i64, i64) = (3, 9);

pub struct Subband {
    pub learner: Learner,
    pub gauge: Gauge,
    /// Whether the newest frame held an echo and no near voice.
    pub echo_alone: bool,
    residuals: Vec<Residual>,
    noise: Noise,
    pub mode: Mode,
    studio: Studio,
    live: Live,
    instant: Vec<InstantSuppressor>,
    level: Level,
}

impl Subband {
    /// It needs a [`restart`](Self::restart) before its first hop.
    pub fn new(geometry: &Geometry) -> Self {
        let mode = Mode::Studio;
        let learner = Learner::new(geometry, Self::reach(geometry, mode));
        let channels = 0..geometry.microphones;
        Self {
            mode,
            studio: Studio::new(geometry),
            live: Live::new(&learner),
            instant: channels.clone().map(|_| InstantSuppressor::new(geometry)).collect(),
            residuals: channels.map(|_| Residual::new(geometry)).collect(),
            learner,
            gauge: Gauge::default(),
            echo_alone: false,
            noise: Noise::new(),
            level: Level::new(),
        }
    }

    /// The delays, in samples, that `mode` can cancel.
    fn reach(geometry: &Geometry, mode: Mode) -> RangeInclusive<f64> {
        let earliest = if mode == Mode::Studio { EARLIEST_SECONDS } else { 0.0 };
        earliest * geometry.rate..=LATEST_SECONDS * geometry.rate
    }

    fn pace(settings: &Settings) -> Pace {
        Pace::new(settings.alpha, if settings.freeze { 0 } else { settings.order })
    }

    pub fn hears_talker(&self) -> bool {
        !self.learner.active || !self.learner.is_believed() || self.residuals[0].has_talker()
    }

    /// Drops the audio under way, and goes on in `mode` from the end of `tracks`, which is at a hop.
    pub fn restart(&mut self, tracks: &Tracks, mode: Mode) {
        let geometry = self.learner.tracker.geometry;
        (self.mode, self.learner.reach) = (mode, Self::reach(&geometry, mode));
        self.learner.restart_at(tracks, tracks.end() / geometry.hop as i64 - held_hops(mode) - 1, tracks.end());
        self.learner.resume_if_in_reach(tracks);
        self.studio.clear();
        self.live.clear();
    }

    /// Learns from the next frame, and prepares the coming hop of output.
    pub fn begin_hop(&mut self, tracks: &Tracks, settings: &Settings) {
        let channels_before = self.learner.tracker.channels;
        self.learner.step(tracks, Self::pace(settings));
        if self.learner.tracker.channels > channels_before
            && let [first, second] = &mut self.residuals[..]
        {
            second.copy_from(first);
        }
        self.estimate_residuals(tracks);
        let strength = suppress::strength(settings.suppression);
        match self.mode {
            Mode::Studio => self.studio.step(&mut self.learner, &self.residuals, &self.noise, strength),
            Mode::Live => {
                self.live.begin_hop(&mut self.learner, tracks);
                let strength = if self.learner.is_believed() && !self.learner.on_probation { strength } else { 0.0 };
                let tracker = &mut self.learner.tracker;
                for (channel, suppressor) in self.instant.iter_mut().enumerate().take(tracker.channels) {
                    let noise = self.noise.frame(tracker.frames.now, channel);
                    suppressor.begin_hop(&mut tracker.bank, &self.residuals[channel], strength, noise);
                }
            }
        }
    }

    /// The work of a cell that does not begin a hop.
    pub fn spare_time(&mut self, tracks: &Tracks, settings: &Settings) {
        self.learner.spare_time(tracks, tracks.end(), Self::pace(settings));
        if self.mode == Mode::Live {
            self.live.spare_time(&mut self.learner);
        }
    }

    /// Writes what is to be removed from each channel of `heard`, which starts at `offset` in the hop.
    pub fn render(
        &mut self,
        tracks: &Tracks,
        offset: usize,
        heard: &[Vec<f32>],
        removed: &mut [Vec<f32>],
        length: usize,
    ) {
        let channels = self.learner.tracker.channels;
        match self.mode {
            Mode::Studio => {
                for (channel, removed) in removed.iter_mut().enumerate() {
                    removed[..length].copy_from_slice(&self.studio.removed(channel)[offset..offset + length]);
                }
            }
            Mode::Live => {
                self.live.read(tracks, offset, length);
                for (channel, removed) in removed.iter_mut().enumerate().take(channels) {
                    self.live.render(channel, offset, &mut removed[..length]);
                    self.instant[channel].process(&heard[channel], offset, &mut removed[..length]);
                }
                if let (1, [first, second]) = (channels, removed) {
                    second[..length].copy_from_slice(&first[..length]);
                }
            }
        }
    }

    fn estimate_residuals(&mut self, tracks: &Tracks) {
        let (active, locked, believed) =
            (self.learner.active, self.learner.lock == Lock::Locked, self.learner.is_believed());
        let tracker = &mut self.learner.tracker;
        let now = tracker.frames.now;
        self.gauge.observe_step(&tracker.tally);
        self.echo_alone = false;
        // Frames that reach back before the first sample would pass for a silent room.
        let whole = tracker.position() - tracker.geometry.frame as i64 / 2 >= tracks.start();
        let stride = match active {
            // The first frames may be the only ones before the echo begins.
            _ if tracker.position() - tracks.start() < 2 * tracker.geometry.frame as i64 => 1,
            true => TONE_STRIDES.0,
            false => TONE_STRIDES.1,
        };
        if !active {
            if !whole || now % stride != 0 {
                return self.residuals.iter_mut().for_each(Residual::rest);
            }
            tracker.frames.read_microphone(&mut tracker.bank, tracks, tracker.channels);
            tracker.frames.rows = 0;
        }
        for (channel, residual) in self.residuals.iter_mut().enumerate().take(tracker.channels) {
            let (microphone, estimate) = (tracker.frames.microphone(channel, now), &tracker.filters[channel].estimate);
            let echo = (active && locked).then_some((&estimate.echo[..], &estimate.levels[..]));
            dispatch!(self.level, _simd => {
                if whole && now % stride == 0 {
                    residual.hear_tone(microphone, echo, stride as u32);
                }
                match echo {
                    Some((_, levels)) => residual.observe(levels),
                    None => residual.rest(),
                }
            });
        }
        if !locked {
            self.gauge.forget_erle();
        } else if active {
            self.echo_alone =
                self.gauge.observe_levels(&tracker.filters[0].estimate.levels, &self.residuals[0], believed);
        }
    }
}
