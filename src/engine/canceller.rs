//! The streaming canceller: the whole signal flow is [`Canceller::process_piece`].

use super::{
    config::{Config, Engine, Error, Mode, Settings},
    full_band::FullBand,
    geometry::{Geometry, HOPS_PER_SECOND, LATEST_SECONDS, MAX_TAPS},
    learner::{Lock, PAST_SECONDS},
    memory::{Memory, timeline::Timeline},
    meters::{Meters, Status},
    mixer::{Fader, Mixer},
    output::{Delays, guard},
    subband::Subband,
    tracks::Tracks,
};

/// Removes the echo of a reference track from a microphone track, block by block.
///
/// Only [`new`](Self::new) allocates, and the output does not depend on the sizes of the blocks.
pub struct Canceller {
    geometry: Geometry,
    settings: Settings,
    tracks: Tracks,
    subband: Subband,
    full_band: FullBand,
    /// 0 for the subband engine and 1 for the full-band one.
    engine_fader: Fader,
    /// It stops only at the end of a cell, which no block size can move.
    full_band_runs: bool,
    timeline: Timeline,
    mixers: Vec<Mixer>,
    /// A cell of each microphone channel at the engines' lag, and what is to be removed from it.
    heard: Vec<Vec<f32>>,
    removed: Vec<Vec<f32>>,
    removed_by_full_band: Vec<Vec<f32>>,
    /// A cell of each reference channel, for blocks that are short or missing.
    reference: [Vec<f32>; 2],
}

impl Canceller {
    /// A canceller with the default [`Settings`].
    ///
    /// # Errors
    /// If the sample rate or a number of channels is not supported.
    pub fn new(config: Config) -> Result<Self, Error> {
        /// The latest echo, its tail, the frames held back, and the past that is learned from.
        const TAPE_SECONDS: f64 = LATEST_SECONDS + 0.75 + PAST_SECONDS + 1.0;
        config.check()?;
        let geometry = Geometry::new(config.sample_rate, config.microphone_channels, config.reference_channels);
        let cells = vec![vec![0.0; geometry.cell()]; geometry.microphones];
        let mut canceller = Self {
            geometry,
            settings: Settings::default(),
            tracks: Tracks::new(&geometry, geometry.samples(TAPE_SECONDS) as usize),
            subband: Subband::new(&geometry),
            full_band: FullBand::new(&geometry),
            engine_fader: Fader::new(&geometry, 0.0),
            timeline: Timeline::new(),
            full_band_runs: false,
            mixers: (0..geometry.microphones).map(|_| Mixer::new(&geometry)).collect(),
            heard: cells.clone(),
            removed: cells.clone(),
            removed_by_full_band: cells,
            reference: [vec![0.0; geometry.cell()], vec![0.0; geometry.cell()]],
        };
        canceller.restart(config.mode);
        Ok(canceller)
    }

    /// How many samples the output lags the input.
    pub fn latency(&self) -> usize {
        Delays::of(&self.geometry, self.subband.mode).latency()
    }

    pub(crate) fn config(&self) -> Config {
        Config::new(self.geometry.rate as u32, self.geometry.microphones, self.geometry.references)
            .with_mode(self.subband.mode)
    }

    /// The settings in force.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// Changes the settings, without a click.
    ///
    /// # Errors
    /// If one is out of range.
    pub fn set_settings(&mut self, settings: Settings) -> Result<(), Error> {
        settings.check()?;
        self.settings = settings;
        self.engine_fader.target = f32::from(settings.engine == Engine::FullBand);
        if self.tracks.end() == self.tracks.start() {
            self.engine_fader.value = self.engine_fader.target;
        }
        self.mixers.iter_mut().for_each(|mixer| mixer.set(&settings));
        Ok(())
    }

    /// Replaces `microphone` with the output. Each argument holds one buffer per channel; a
    /// reference buffer that is missing or short counts as silence.
    ///
    /// # Errors
    /// If the microphone's buffers differ in length, or in number from the configuration.
    pub fn process(
        &mut self,
        microphone: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
    ) -> Result<(), Error> {
        let length = microphone.first_mut().map_or(0, |first| first.as_mut().len());
        if microphone.len() != self.geometry.microphones
            || microphone.iter_mut().any(|channel| channel.as_mut().len() != length)
        {
            return Err(Error::Buffers);
        }
        let mut done = 0;
        while done < length {
            done += self.process_piece(microphone, reference, done..length);
        }
        Ok(())
    }

    /// Processes the start of `span`, as far as the end of the cell, and returns how much that was.
    fn process_piece(
        &mut self,
        microphone: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
        span: std::ops::Range<usize>,
    ) -> usize {
        let (position, hop) = (self.tracks.end(), self.geometry.hop);
        let offset = position as usize % hop;
        let (cell_size, lag) = (self.geometry.cell(), Delays::of(&self.geometry, self.subband.mode).lag);
        let into_cell = offset % cell_size;
        let cell_length = cell_size.min(hop - (offset - into_cell));
        let length = span.len().min(cell_length - into_cell);
        let span = span.start..span.start + length;

        // Learn. The first cell of a hop takes the newest frame, and the others share the rest.
        if offset == 0 {
            self.timeline.steer(&mut self.subband.learner, &self.tracks);
            self.subband.begin_hop(&self.tracks, &self.settings);
            self.timeline.record(&self.subband.learner);
            self.full_band.begin_hop(&self.subband.learner, &self.settings, lag, self.subband.echo_alone);
        } else if into_cell == 0 {
            self.subband.spare_time(&self.tracks, &self.settings);
        }

        // Take in.
        for (channel, block) in self.reference.iter_mut().enumerate().take(self.geometry.references) {
            let given = reference.get(channel).and_then(|given| given.as_ref().get(span.start..)).unwrap_or(&[]);
            let given = &given[..given.len().min(length)];
            block[..given.len()].copy_from_slice(given);
            block[given.len()..length].fill(0.0);
        }
        let played = [&self.reference[0][..length], &self.reference[self.geometry.references - 1][..length]];
        if let Some((first, others)) = microphone.split_first_mut() {
            let first = &first.as_mut()[span.clone()];
            self.tracks
                .write([first, others.first_mut().map_or(first, |second| &second.as_mut()[span.clone()])], played);
        }

        // Estimate what is to be removed.
        for (heard, tape) in self.heard.iter_mut().zip(&self.tracks.microphone) {
            tape.read(position - lag as i64, &mut heard[..length]);
        }
        self.subband.render(&self.tracks, offset, &self.heard, &mut self.removed, length);
        self.full_band_runs =
            (self.full_band_runs && into_cell > 0) || self.engine_fader.value + self.engine_fader.target > 0.0;
        if self.full_band_runs {
            let (echo, position) = (&mut self.removed_by_full_band, position - lag as i64);
            self.full_band.render(&self.tracks, position, &self.heard, echo, (length, self.settings.freeze));
            self.engine_fader.cross_fade(&mut self.removed, echo, length);
        }

        // Remove it.
        for (channel, (mixer, samples)) in self.mixers.iter_mut().zip(microphone).enumerate() {
            let (heard, removed) = (&self.heard[channel][..length], &mut self.removed[channel][..length]);
            guard::spare_silence(&self.tracks.microphone[channel], position - lag as i64, heard, removed, lag > 0);
            mixer.process(&mut samples.as_mut()[span.clone()], heard, removed, (into_cell, cell_length));
            if into_cell + length == cell_length {
                mixer.end_cell();
            }
        }
        length
    }

    /// Drops the audio under way, as after a seek. What was learned is kept.
    pub fn reset(&mut self) {
        self.restart(self.subband.mode);
    }

    /// A reset that also changes the mode, and with it the latency.
    pub(crate) fn restart(&mut self, mode: Mode) {
        let position = (self.tracks.end() as u64).next_multiple_of(self.geometry.hop as u64) as i64;
        self.tracks.restart_at(position);
        self.subband.restart(&self.tracks, mode);
        self.full_band.restart(false);
        if position > 0 {
            self.subband.learner.note_splice(position);
        }
        self.mixers.iter_mut().for_each(|mixer| mixer.restart(Delays::of(&self.geometry, mode)));
    }

    /// Forgets the echo path, the delay and the drift.
    pub fn relearn(&mut self) {
        self.subband.learner.forget(&self.tracks);
        self.timeline.replace(&[]);
    }

    /// Says where on its timeline the next block lies, in samples, or that playback is stopped.
    ///
    /// This is optional. It lets the canceller return to the right delay after a seek, when the
    /// delay drifts or jumps along the track.
    pub fn set_position(&mut self, position: Option<i64>) {
        self.timeline.locate(&mut self.subband.learner, self.tracks.end(), position);
    }

    pub(crate) fn store(&self, memory: &mut Memory) {
        memory.store(&self.subband.learner, self.timeline.knots());
    }

    /// Says whether `memory` suits this sample rate. If not, the canceller starts afresh.
    pub(crate) fn recall(&mut self, memory: &Memory) -> bool {
        self.full_band.restart(true);
        self.timeline.replace(memory.restore(&mut self.subband.learner, &self.tracks));
        memory.suits(&self.geometry)
    }

    /// Whether the newest frame held an echo and no near voice.
    pub(crate) fn hears_echo_alone(&self) -> bool {
        self.subband.echo_alone
    }

    /// Whether the newest frame may hold a near voice.
    pub(crate) fn hears_talker(&self) -> bool {
        self.subband.hears_talker()
    }

    pub(crate) fn has_heard_own_voice(&self) -> bool {
        self.subband.learner.has_heard_own_voice()
    }

    /// The power gain of the first microphone's path in each 10 ms from the start of the filter.
    pub(crate) fn path_profile(&self) -> [f32; MAX_TAPS] {
        let learner = &self.subband.learner;
        if learner.lock == Lock::Locked { learner.tracker.filters[0].path.profile() } else { [0.0; MAX_TAPS] }
    }

    /// The latest readings.
    pub fn meters(&self) -> Meters {
        let learner = &self.subband.learner;
        let gauge = if self.settings.engine == Engine::FullBand { &self.full_band.gauge } else { &self.subband.gauge };
        let locked = learner.lock == Lock::Locked;
        Meters {
            status: self.status(),
            step_size: gauge.step_size,
            erle_db: gauge.erle_db(),
            delay_ms: locked.then(|| (1e3 * learner.tracker.delay() / self.geometry.rate) as f32),
            drift_ppm: if locked { (1e6 * learner.tracker.clock.line.drift) as f32 } else { 0.0 },
        }
    }

    fn status(&self) -> Status {
        /// A guest's track may be cut to silence between their turns, so a found echo gets longer.
        const SILENCE_SECONDS: (f64, f64) = (3.0, 20.0);
        /// Frames of reference after which a search counts as fruitless.
        const SEARCH_FRAMES: u32 = 4 * HOPS_PER_SECOND as u32;
        let learner = &self.subband.learner;
        let silence = if learner.lock == Lock::Locked { SILENCE_SECONDS.1 } else { SILENCE_SECONDS.0 };
        match learner.lock {
            _ if self.settings.bypass => Status::Bypassed,
            _ if self.tracks.reference_is_silent_since(self.tracks.end() - self.geometry.samples(silence)) => {
                Status::NoReference
            }
            _ if self.settings.freeze => Status::Frozen,
            Lock::Locked => Status::Cancelling,
            Lock::TooEarly => Status::EchoTooEarly,
            Lock::TooLate => Status::EchoTooLate,
            Lock::Searching if learner.unconfirmed < SEARCH_FRAMES => Status::Listening,
            Lock::Searching => Status::NoEcho,
        }
    }
}
