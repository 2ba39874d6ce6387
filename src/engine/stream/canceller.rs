//! The streaming canceller: the whole signal flow is [`Canceller::process_piece`].

#[cfg(feature = "plugin")]
use super::memory::Memory;
use super::{
    delays::Delays,
    full_band::FullBand,
    memory::timeline::{Steer, Timeline},
    mixer::{Fader, Mixer},
    piece::Piece,
    subband::Subband,
};
use crate::engine::{
    config::{Config, Engine, Error, Mode, Settings},
    geometry::{Geometry, LATEST_SECONDS},
    meters::{Meters, Status},
    path::{EchoPath, PAST_SECONDS, Standing},
    suppress::guard,
    track::Tracks,
};
use std::ops::Range;

/// Removes the echo of a reference track from a microphone track, block by block.
///
/// Only [`new`](Self::new) allocates, and the output does not depend on the sizes of the blocks.
pub struct Canceller {
    geometry: Geometry,
    settings: Settings,
    tracks: Tracks,
    path: EchoPath,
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
            path: EchoPath::new(&geometry),
            subband: Subband::new(&geometry),
            full_band: FullBand::new(&geometry),
            engine_fader: Fader::new(&geometry, 0.0),
            timeline: Timeline::new(&geometry),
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
        self.delays().latency()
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
        self.engine_fader.aim(f32::from(settings.engine == Engine::FullBand));
        if self.tracks.end() == self.tracks.microphone.start() {
            self.engine_fader.settle();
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
            let piece = Piece::at(&self.geometry, self.tracks.end(), length - done);
            self.process_piece(microphone, reference, done, piece);
            done += piece.length;
        }
        Ok(())
    }

    /// The whole signal flow, over as much from sample `start` of the block as lies in one cell.
    fn process_piece(
        &mut self,
        microphone: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
        start: usize,
        piece: Piece,
    ) {
        // The first cell of a hop takes the newest frame, and the others share the rest.
        if piece.into_hop == 0 {
            self.learn();
        } else if piece.into_cell == 0 {
            self.subband.spare_time(&mut self.path, &self.tracks, &self.settings);
        }
        self.take_in(microphone, reference, start..start + piece.length);
        self.estimate(piece);
        for (channel, samples) in microphone.iter_mut().enumerate() {
            self.remove(channel, &mut samples.as_mut()[start..start + piece.length], piece);
        }
    }

    fn learn(&mut self) {
        match self.timeline.steer(&self.path.timing()) {
            Some(Steer::Recall(line)) => self.path.recall(self.tracks.signals(), line),
            Some(Steer::Move(line)) => self.path.move_to(self.tracks.signals(), line),
            None => {}
        }
        self.subband.begin_hop(&mut self.path, &self.tracks, &self.settings);
        self.timeline.record(&self.path.timing());
        if self.subband.hears_echo_alone() {
            self.full_band.measure_hop();
        }
        self.full_band.begin_hop(&self.path, &self.settings);
    }

    fn take_in(&mut self, microphone: &mut [impl AsMut<[f32]>], reference: &[impl AsRef<[f32]>], span: Range<usize>) {
        let length = span.len();
        for (channel, block) in self.reference.iter_mut().enumerate().take(self.geometry.references) {
            let given = reference.get(channel).and_then(|given| given.as_ref().get(span.start..)).unwrap_or(&[]);
            let given = &given[..given.len().min(length)];
            block[..given.len()].copy_from_slice(given);
            block[given.len()..length].fill(0.0);
        }
        let [left, right] = [0, self.geometry.references - 1].map(|channel| &self.reference[channel][..length]);
        self.tracks.reference.write(left, right);
        if let Some((first, others)) = microphone.split_first_mut() {
            let first = &first.as_mut()[span.clone()];
            self.tracks.microphone.write(first, others.first_mut().map_or(first, |second| &second.as_mut()[span]));
        }
    }

    /// Fills `heard`, and `removed` with what is to be taken out of it.
    fn estimate(&mut self, piece: Piece) {
        let position = piece.position - self.delays().lag as i64;
        for (heard, tape) in self.heard.iter_mut().zip(self.tracks.microphone.tapes()) {
            tape.read(position, &mut heard[..piece.length]);
        }
        self.subband.render(&self.tracks, piece, &self.heard, &mut self.removed);
        self.full_band_runs = (self.full_band_runs && piece.into_cell > 0) || !self.engine_fader.is_closed();
        if self.full_band_runs {
            let echo = &mut self.removed_by_full_band;
            self.full_band.render(&self.tracks.reference, piece, &self.heard, echo, &self.settings);
            self.engine_fader.cross_fade(&mut self.removed, echo, piece.length);
        }
    }

    fn remove(&mut self, channel: usize, samples: &mut [f32], piece: Piece) {
        let Delays { lag, look_ahead } = self.delays();
        let (heard, removed) = (&self.heard[channel][..piece.length], &mut self.removed[channel][..piece.length]);
        let microphone = &self.tracks.microphone.tapes()[channel];
        guard::spare_silence(microphone, piece.position - lag as i64, heard, removed, look_ahead);
        self.mixers[channel].process(samples, heard, removed, piece);
    }

    fn delays(&self) -> Delays {
        Delays::of(&self.geometry, self.subband.mode())
    }

    /// Drops the audio under way, as after a seek. What was learned is kept.
    pub fn reset(&mut self) {
        self.restart(self.subband.mode());
    }

    /// A reset that also changes the mode, and with it the latency.
    pub(crate) fn restart(&mut self, mode: Mode) {
        let position = (self.tracks.end() as u64).next_multiple_of(self.geometry.hop as u64) as i64;
        self.tracks.restart_at(position);
        self.subband.restart(&mut self.path, &self.tracks, mode);
        self.full_band.restart(self.delays().lag);
        if position > 0 {
            self.path.note_splice(position);
        }
        self.mixers.iter_mut().for_each(|mixer| mixer.restart(Delays::of(&self.geometry, mode)));
    }

    /// Forgets the echo path, the delay and the drift.
    pub fn relearn(&mut self) {
        self.path.forget(self.tracks.signals());
        self.timeline.replace(&[]);
    }

    /// Says where on its timeline the next block lies, in samples, or that playback is stopped.
    ///
    /// This is optional. It lets the canceller return to the right delay after a seek, when the
    /// delay drifts or jumps along the track.
    pub fn set_position(&mut self, position: Option<i64>) {
        if self.timeline.locate(self.tracks.end(), position) {
            self.path.note_splice(self.tracks.end());
        }
    }

    /// The latest readings.
    pub fn meters(&self) -> Meters {
        let gauge =
            if self.settings.engine == Engine::FullBand { self.full_band.gauge() } else { self.subband.gauge() };
        let timing = self.path.timing();
        let line = timing.is_locked.then_some(timing.line);
        Meters {
            status: self.status(),
            step_size: gauge.step_size(),
            erle_db: gauge.erle_db(),
            delay_ms: line.map(|line| (1e3 * line.delay / self.geometry.rate) as f32),
            drift_ppm: line.map_or(0.0, |line| (1e6 * line.drift) as f32),
        }
    }

    fn status(&self) -> Status {
        /// A guest's track may be cut to silence between their turns, so a found echo gets longer.
        const SILENCE_SECONDS: (f64, f64) = (3.0, 20.0);
        let belief = self.path.echo().belief;
        let silence = if belief.is_locked() { SILENCE_SECONDS.1 } else { SILENCE_SECONDS.0 };
        match belief.standing {
            _ if self.settings.bypass => Status::Bypassed,
            _ if self.tracks.reference.is_silent_since(self.tracks.end() - self.geometry.samples(silence)) => {
                Status::NoReference
            }
            _ if self.settings.freeze => Status::Frozen,
            Standing::Locked => Status::Cancelling,
            Standing::TooEarly => Status::EchoTooEarly,
            Standing::TooLate => Status::EchoTooLate,
            Standing::Listening => Status::Listening,
            Standing::NotFound => Status::NoEcho,
        }
    }
}

#[cfg(feature = "plugin")]
impl Canceller {
    pub(crate) fn config(&self) -> Config {
        Config::new(self.geometry.rate as u32, self.geometry.microphones, self.geometry.references)
            .with_mode(self.subband.mode())
    }

    pub(crate) fn store(&self, memory: &mut Memory) {
        memory.store(&self.geometry, &self.path, self.timeline.knots());
    }

    /// Says whether `memory` suits this sample rate. If not, the canceller starts afresh.
    pub(crate) fn recall(&mut self, memory: &Memory) -> bool {
        self.full_band.forget();
        self.timeline.replace(memory.restore(&self.geometry, &mut self.path, self.tracks.signals()));
        memory.suits(&self.geometry)
    }

    /// The power gain of the first microphone's path in each 10 ms from the start of the filter.
    pub(crate) fn path_profile(&self) -> [f32; crate::engine::geometry::MAX_TAPS] {
        self.path.profile()
    }
}

#[cfg(feature = "cli")]
impl Canceller {
    /// Whether the newest frame held an echo and no near voice.
    pub(crate) fn hears_echo_alone(&self) -> bool {
        self.subband.hears_echo_alone()
    }

    /// Whether the newest frame may hold a near voice.
    pub(crate) fn hears_talker(&self) -> bool {
        let belief = self.path.echo().belief;
        !belief.has_estimate || !belief.helps || self.subband.hears_talker()
    }

    pub(crate) fn has_heard_own_voice(&self) -> bool {
        self.path.has_heard_own_voice()
    }
}
