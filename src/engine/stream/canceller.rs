//! The streaming canceller: the whole signal flow is [`Canceller::process_piece`].

use super::{
    forward::{ForwardPath, ForwardPaths},
    full_band::FullBand,
    inputs::{ChannelSelection, Inputs},
    last_check::LastCheck,
    latency::Latency,
    memory::Memory,
    mixer::{Fader, Mixer},
    other_guest::OtherGuest,
    piece::Piece,
    recognition::{Recognised, Recognition},
    removal_meter::RemovalMeter,
    reverse::ReversePath,
    router::{Paths, VoiceRouter},
    sides::Sides,
    subband::Subband,
    transport::Transport,
};
use crate::{
    dsp::bank::{FRAME_POWER, HOPS_PER_FRAME},
    engine::{
        config::{Config, Engine, Error, Mode, Reduction, Settings},
        diarization::Leak,
        geometry::{Geometry, MAX_TAPS},
        meters::{Meters, Status},
        path::{Learning, LockStatus},
        reading::{Reason, Sound, Timing},
        suppress::{self, guard},
    },
};

/// Removes the echo of a reference track from a microphone track, block by block.
///
/// Only [`new`](Self::new) allocates, and the output does not depend on the sizes of the blocks.
pub struct Canceller {
    geometry: Geometry,
    settings: Settings,
    microphone_sides: Sides,
    sidechain_sides: Sides,
    transport: Transport,
    recognition: Recognition,
    inputs: Inputs,
    forward_paths: ForwardPaths,
    reverse: ReversePath,
    router: VoiceRouter,
    other_guest: OtherGuest,
    last_check: LastCheck,
    subband: Subband,
    full_band: FullBand,
    /// 0 for the subband engine and 1 for the full-band one.
    engine_fader: Fader,
    /// Whether the full-band engine runs. It stops only at the end of a cell, which no block size can move.
    full_band_runs: bool,
    removal_meter: RemovalMeter,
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
        config.check()?;
        let geometry = Geometry::new(config.sample_rate, config.microphone_channels, config.reference_channels);
        let cells = vec![vec![0.0; geometry.cell()]; geometry.microphones];
        let mut canceller = Self {
            geometry,
            settings: Settings::default(),
            microphone_sides: Sides::default(),
            sidechain_sides: Sides::default(),
            transport: Transport::new(&geometry),
            recognition: Recognition::new(&geometry),
            inputs: Inputs::new(&geometry),
            forward_paths: ForwardPaths::new(&geometry),
            reverse: ReversePath::new(&geometry),
            router: VoiceRouter::new(&geometry),
            other_guest: OtherGuest::new(&geometry),
            last_check: LastCheck::default(),
            subband: Subband::new(&geometry),
            full_band: FullBand::new(&geometry),
            engine_fader: Fader::new(&geometry, 0.0),
            removal_meter: RemovalMeter::default(),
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
        self.latency_parts().total()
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
        if settings.guest_only != self.settings.guest_only {
            self.reverse.stop(&mut self.inputs);
            self.router.set_guest_only(settings.guest_only);
        }
        self.settings = settings;
        self.engine_fader.aim(if settings.engine == Engine::FullBand { 1.0 } else { 0.0 });
        if self.inputs.end() == self.inputs.microphone().start() {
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
            let piece = Piece::at(&self.geometry, self.inputs.end(), length - done);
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
        // The first cell of a hop filters and suppresses the newest frame. The others search and diarize.
        if piece.into_hop == 0 {
            self.watch_sides();
            self.begin_hop();
        } else if piece.into_cell == 0 {
            self.do_background_work();
        }
        self.take_in(microphone, reference, start, piece);
        self.estimate(piece);
        for (channel, samples) in microphone.iter_mut().enumerate() {
            self.remove(channel, &mut samples.as_mut()[start..start + piece.length], piece);
        }
    }

    fn watch_sides(&mut self) {
        self.microphone_sides.begin_hop(self.latency_parts().lag / self.geometry.hop + HOPS_PER_FRAME, || true);
        // A path that has been learned for two channels needs both, even while one rests.
        self.sidechain_sides
            .begin_hop(0, || !self.forward_paths.is_split() && !self.forward_paths.active()[0].path.knows_stereo());
        self.forward_paths.listen_to_side(&self.inputs, self.sidechain_sides.only());
    }

    fn learning(&self) -> Learning {
        let Settings { alpha, order, freeze, .. } = self.settings;
        let has_crosstalk = self.router.has_crosstalk(&self.reverse);
        Learning { has_crosstalk, is_frozen: freeze || self.is_held(), ..Learning::new(alpha, order) }
    }

    /// Whether the transport loops or runs at another speed, and there is a path that this could spoil.
    fn is_held(&self) -> bool {
        !self.transport.teaches(self.inputs.end()) && self.forward_paths.active()[0].path.has_worked()
    }

    /// Steps each path's filter on its next frame, and prepares the suppressor's gains and the last check's ceiling.
    fn begin_hop(&mut self) {
        let delays = self.forward_paths.active().iter().map(|forward| forward.path.alignment().line.delay);
        let (delay, is_held) = (delays.fold(f64::MAX, f64::min), self.is_held());
        self.reverse.begin_hop(&mut self.inputs, delay, is_held);
        let learning = if self.last_check.bars_learning() { self.learning().held() } else { self.learning() };
        if self.subband.mode() == Mode::Studio {
            self.mind_splices();
        }
        self.forward_paths.step(&self.inputs, learning);
        let Self { inputs, forward_paths, reverse, .. } = self;
        self.router.gate_locks(Paths { inputs, forward_paths, reverse });
        let alternate = self.router.alternate(&self.forward_paths).filter(|_| self.subband.mode() == Mode::Studio);
        self.other_guest.read(alternate, &self.inputs, self.forward_paths.active()[0].path.echo().frame());
        self.limit_loss();
        let strength = suppress::strength(self.settings.suppression) * self.last_check.suppression_share();
        self.subband.suppressor().set_over_bleed(self.last_check.over_bleed());
        self.subband.begin_hop(&mut self.forward_paths, &self.inputs, &self.other_guest, strength);
        let echo = self.forward_paths.active()[0].path.echo();
        if echo.confidence.is_locked() && !echo.follows_splice() {
            self.recognition.note(self.subband.suppressor().hears_talker() == Some(false));
        }
        self.removal_meter.end_hop(self.subband.hears_echo_alone());
        if self.subband.hears_echo_alone() {
            self.full_band.measure_hop();
        }
        self.full_band.begin_hop(&self.forward_paths, &self.settings);
    }

    /// Finds the cuts that the host does not tell of, and leads the paths past each splice. That takes frames that
    /// are held back.
    fn mind_splices(&mut self) {
        let (hop, frame) = (self.geometry.hop as i64, self.forward_paths.active()[0].path.echo().frame() + 1);
        self.recognition.hear(&self.inputs, self.transport.origin());
        let (Recognised { cut, was_echo }, end) = (self.recognition.recognise(frame), frame * hop);
        // A seek has been noted already.
        if let Some(cut) =
            cut.filter(|_| self.forward_paths.active()[0].path.splice() < end - self.geometry.frame as i64)
        {
            self.note_splice(cut * hop);
        }
        for forward in self.forward_paths.active_mut() {
            forward.path.pass_splice(self.inputs.signals(forward.selection()), was_echo);
        }
    }

    fn note_splice(&mut self, position: i64) {
        self.forward_paths.all_mut().iter_mut().for_each(|forward| forward.path.note_splice(position));
        self.reverse.note_splice(position);
    }

    /// Sets the most that the coming hop may lose.
    fn limit_loss(&mut self) {
        if self.mixers[0].guard().has_cleaned() && !self.is_held() {
            self.forward_paths.active_mut().iter_mut().for_each(|forward| forward.source.learn(forward.path.echo()));
        }
        let paths = self.forward_paths.active().iter().filter(|_| !self.settings.guest_only);
        let paths = paths.map(|forward| (&forward.source, forward.path.echo()));
        self.last_check.observe(paths, &self.other_guest, self.subband.tone(), self.router.loudest_echo());
        self.last_check.note(self.mixers.iter_mut().any(|mixer| mixer.guard().is_limiting()));
        let energy = self.last_check.ceiling() / FRAME_POWER * self.geometry.hop as f32;
        self.mixers.iter_mut().for_each(|mixer| mixer.guard().set_ceiling(energy));
    }

    fn do_background_work(&mut self) {
        let learning = self.learning();
        if self.is_held() {
            self.router.restart();
            self.forward_paths.skip_search(&self.inputs);
        } else {
            let Self { inputs, forward_paths, reverse, .. } = self;
            self.router.background_work(Paths { inputs, forward_paths, reverse }, learning);
            self.reverse.background_work(&self.inputs);
        }
        self.subband.background_work(&mut self.forward_paths);
    }

    fn take_in(
        &mut self,
        microphone: &mut [impl AsMut<[f32]>],
        reference: &[impl AsRef<[f32]>],
        start: usize,
        piece: Piece,
    ) {
        let (span, length) = (start..start + piece.length, piece.length);
        for (channel, block) in self.reference.iter_mut().enumerate().take(self.geometry.references) {
            let given = reference.get(channel).and_then(|given| given.as_ref().get(span.start..)).unwrap_or(&[]);
            let given = &given[..given.len().min(length)];
            block[..given.len()].copy_from_slice(given);
            block[given.len()..length].fill(0.0);
        }
        if let [left, right] = &mut self.reference[..self.geometry.references]
            && let Some(side) = self.sidechain_sides.observe([&left[..length], &right[..length]])
        {
            [right, left][side][..length].fill(0.0);
        }
        let sidechain = [0, self.geometry.references - 1].map(|channel| &self.reference[channel][..length]);
        if let Some((first, others)) = microphone.split_first_mut() {
            let first = &first.as_mut()[span.clone()];
            let microphone = others.first_mut().map_or([first; 2], |second| {
                let both = [first, &second.as_mut()[span]];
                self.microphone_sides.observe(both).map_or(both, |side| [both[side]; 2])
            });
            self.inputs.write(microphone, sidechain);
            self.reverse.take_in(&mut self.inputs, microphone, piece);
        }
    }

    /// Fills `heard`, and `removed` with what is to be taken out of it.
    fn estimate(&mut self, piece: Piece) {
        let position = piece.position - self.latency_parts().lag as i64;
        for (heard, buffer) in self.heard.iter_mut().zip(self.inputs.microphone().buffers()) {
            buffer.read(position, &mut heard[..piece.length]);
        }
        self.subband.render(&self.forward_paths, &self.inputs, piece, &self.heard, &mut self.removed);
        self.full_band_runs = (self.full_band_runs && piece.into_cell > 0) || !self.engine_fader.is_closed();
        if self.full_band_runs {
            let echo = &mut self.removed_by_full_band;
            self.full_band.render(
                self.inputs.signals(ChannelSelection::Whole).reference,
                piece,
                &self.heard,
                echo,
                &self.settings,
            );
            self.engine_fader.cross_fade(&mut self.removed, echo, piece.length);
        }
        self.reverse.note_removed(&self.removed, piece);
        self.removal_meter.observe(&self.heard[0][..piece.length], &self.removed[0]);
    }

    fn remove(&mut self, channel: usize, samples: &mut [f32], piece: Piece) {
        let Latency { lag, look_ahead } = self.latency_parts();
        let (heard, removed) = (&self.heard[channel][..piece.length], &mut self.removed[channel][..piece.length]);
        let microphone = &self.inputs.microphone().buffers()[channel];
        guard::spare_silence(microphone, piece.position - lag as i64, heard, removed, look_ahead);
        if self.microphone_sides.is_unused(channel) {
            removed.fill(0.0);
        }
        self.mixers[channel].process(samples, heard, removed, piece);
    }

    fn latency_parts(&self) -> Latency {
        Latency::of(&self.geometry, self.subband.mode())
    }

    /// Drops the audio under way, as after a seek. What was learned is kept.
    pub fn reset(&mut self) {
        self.restart(self.subband.mode());
    }

    /// A reset that also changes the mode, and with it the latency.
    pub(crate) fn restart(&mut self, mode: Mode) {
        self.inputs.restart_at((self.inputs.end() as u64).next_multiple_of(self.geometry.hop as u64) as i64);
        self.forward_paths.restart(&self.inputs, mode);
        self.reverse.restart(&mut self.inputs, mode);
        self.router.restart();
        self.subband.restart(mode);
        self.full_band.restart(self.latency_parts().lag);
        self.mixers.iter_mut().for_each(|mixer| mixer.restart(Latency::of(&self.geometry, mode)));
    }

    /// Forgets the echo path, the delay and the drift.
    pub fn relearn(&mut self) {
        self.reverse.stop(&mut self.inputs);
        self.forward_paths.forget(&mut self.inputs);
        self.router.forget();
        self.sidechain_sides = Sides::default();
        self.removal_meter = RemovalMeter::default();
    }

    /// Says where on its timeline the next block lies, in samples, or that playback is stopped.
    ///
    /// This is optional. It lets the canceller return to the right delay after a seek, when the
    /// delay drifts or jumps along the track. Once it knows a path, it learns nothing from a loop,
    /// or while the positions run at another speed than the audio.
    pub fn set_position(&mut self, position: Option<i64>) {
        let end = self.inputs.end();
        if self.transport.locate(end, position) {
            let origin = self.transport.origin();
            self.forward_paths.all_mut().iter_mut().for_each(|forward| forward.delay_map.seek(end, origin));
            // A track that plays from its very start has lost nothing.
            if (end, position) != (0, Some(0)) {
                self.note_splice(end);
            }
        }
    }

    /// The latest readings.
    pub fn meters(&self) -> Meters {
        let meter =
            if self.settings.engine == Engine::FullBand { self.full_band.meter() } else { self.subband.meter() };
        let mut lines = [None; 2];
        for forward in self.forward_paths.active().iter().filter(|forward| forward.path.echo().confidence.is_locked()) {
            lines[forward.selection().side()] = Some(forward.path.alignment().line);
        }
        let lines = if lines[0].is_none() { [lines[1], None] } else { lines };
        let [delay_ms, second_delay_ms] =
            lines.map(|line| line.map(|line| (1e3 * line.delay / self.geometry.rate) as f32));
        let [drift_ppm, second_drift_ppm] = lines.map(|line| line.map_or(0.0, |line| (1e6 * line.drift) as f32));
        Meters {
            status: self.status(),
            step_size: meter.step_size(),
            erle_db: meter.erle_db(),
            delay_ms,
            drift_ppm,
            removed_db: if delay_ms.is_some() {
                Reduction(self.settings.reduction).limit(self.removal_meter.decibels()).max(0.0)
            } else {
                0.0
            },
            second_delay_ms,
            second_drift_ppm,
            voice_in_reference: self.router.leak().is_some_and(|leak| leak != Leak::Unclear),
            keeps_other_sound: self.last_check.has_kept(),
        }
    }

    fn status(&self) -> Status {
        /// A reference that is silent for this long counts as missing.
        const SILENCE_SECONDS: f64 = 3.0;
        /// A guest's track may be cut to silence between their turns, so a found echo gets longer.
        const LOCKED_SILENCE_SECONDS: f64 = 20.0;
        let forward_paths = self.forward_paths.active();
        let is_locked = forward_paths.iter().any(|forward| forward.path.echo().confidence.is_locked());
        let silence = self.geometry.samples(if is_locked { LOCKED_SILENCE_SECONDS } else { SILENCE_SECONDS });
        let is_incoherent = |forward: &ForwardPath| {
            forward.path.echo().confidence.is_incoherent || !forward.path.echo().confidence.is_locked()
        };
        match (forward_paths[0].path.echo().confidence.lock_status, self.router.leak()) {
            _ if self.settings.bypass => Status::Bypassed,
            _ if self.inputs.sidechain().is_silent_since(self.inputs.end() - silence) => Status::NoReference,
            (_, Some(Leak::Itself)) => Status::ReferenceIsMicrophone,
            _ if self.settings.freeze => Status::Frozen,
            _ if is_locked && forward_paths.iter().all(is_incoherent) => Status::Suppressing,
            _ if is_locked => Status::Cancelling,
            (_, Some(Leak::Mixed)) => Status::VoiceInReference,
            (_, Some(Leak::Echoed)) => Status::EchoOnOtherTrack,
            (_, Some(Leak::Unclear)) => Status::VoicesUnclear,
            (LockStatus::TooEarly, _) => Status::EchoTooEarly,
            (LockStatus::TooLate, _) => Status::EchoTooLate,
            _ if forward_paths[0].path.alignment().is_locked => Status::VoicesUnclear,
            (LockStatus::NotFound, _) => Status::NoEcho,
            _ => Status::Listening,
        }
    }
}

/// What a plugin needs to save and show the learned paths.
#[cfg_attr(not(feature = "plugin"), allow(dead_code))]
impl Canceller {
    pub(crate) fn config(&self) -> Config {
        Config::new(self.geometry.rate as u32, self.geometry.microphones, self.geometry.references)
            .with_mode(self.subband.mode())
    }

    /// The latency that a canceller would have, or 0 if there can be none.
    pub(crate) fn latency_of(config: Config) -> usize {
        config.check().map_or(0, |()| Latency::of(&Geometry::new(config.sample_rate, 1, 1), config.mode).total())
    }

    pub(crate) fn store(&self, memory: &mut Memory) {
        memory.store(&self.geometry, &self.forward_paths);
    }

    /// Says whether `memory` suits this sample rate. If not, the canceller starts afresh.
    pub(crate) fn recall(&mut self, memory: &Memory) -> bool {
        self.full_band.forget();
        self.relearn();
        memory.restore(&self.geometry, &mut self.forward_paths, &mut self.inputs);
        memory.suits(&self.geometry)
    }

    /// The power gain of the first microphone's path in each 10 ms from the start of the filter.
    pub(crate) fn path_profile(&self) -> [f32; MAX_TAPS] {
        self.forward_paths.active()[0].path.profile()
    }
}

/// What a summary of a stream needs.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
impl Canceller {
    /// From now on the network listens with no suppression too, for the sake of [`sound`](Self::sound).
    pub(crate) fn always_detect_talker(&mut self) {
        self.subband.suppressor().always_detect_talker();
    }

    /// What the newest frame held.
    pub(crate) fn sound(&self) -> Sound {
        if self.last_check.has_kept() && self.last_check.ceiling() < f32::MAX {
            Sound::Kept(Reason::Unexplained)
        } else {
            self.subband.sound()
        }
    }

    pub(crate) fn leak(&self) -> Option<Leak> {
        self.router.leak().or((self.status() == Status::VoicesUnclear).then_some(Leak::Unclear))
    }

    /// The timing of each guest whose echo is confirmed just now.
    pub(crate) fn timings(&self) -> [Option<Timing>; 2] {
        let mut timings = [None; 2];
        for forward in self.forward_paths.active() {
            timings[forward.selection().side()] = Timing::of(forward.path.echo(), self.geometry.rate);
        }
        timings
    }
}
