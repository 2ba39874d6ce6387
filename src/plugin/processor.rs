//! The engine as every plugin format runs it: parameters in, meters and memory out.

use super::state::{AudioSide, State};
use crate::{
    Canceller, Config, Engine, Listen, Mode, Settings,
    editor::telemetry::{Notice, Reporter},
    parameters::{ALPHA, BYPASS, ENGINE, FREEZE, GUEST_ONLY, LISTEN, MODE, ORDER, REDUCTION, SUPPRESSION, Values},
};
use std::sync::Arc;

/// How often what was learned is handed over for saving, in seconds of audio.
const HANDOVER_SECONDS: usize = 2;

pub fn mode_of(values: &Values) -> Mode {
    if values.is_on(&MODE) { Mode::Live } else { Mode::Studio }
}

fn settings_of(values: &Values) -> Settings {
    Settings {
        alpha: values.get(&ALPHA),
        order: values.get(&ORDER) as usize,
        suppression: values.get(&SUPPRESSION),
        reduction: values.get(&REDUCTION),
        freeze: values.is_on(&FREEZE),
        listen: if values.is_on(&LISTEN) { Listen::Removed } else { Listen::Cleaned },
        bypass: values.is_on(&BYPASS),
        engine: if values.is_on(&ENGINE) { Engine::FullBand } else { Engine::Subband },
        guest_only: values.is_on(&GUEST_ONLY),
    }
}

pub struct Processor {
    pub state: Arc<State>,
    side: AudioSide,
    /// `None` at a sample rate that the engine does not take: the audio then passes through.
    canceller: Option<Canceller>,
    reporter: Reporter,
    /// How many loads the canceller has taken in.
    loads: u64,
    /// Samples since the last handover.
    unsaved: usize,
    was_playing: bool,
    /// Whether the memory does not suit this rate, and is being kept for when the rate changes back.
    is_shelved: bool,
    /// Whether another mode is waiting for the next activation.
    mode_waits: bool,
}

impl Processor {
    pub fn new() -> Self {
        let (state, side) = State::new();
        let reporter = Reporter::new(state.telemetry.clone());
        Self {
            state,
            side,
            canceller: None,
            reporter,
            loads: 0,
            unsaved: 0,
            was_playing: false,
            is_shelved: false,
            mode_waits: false,
        }
    }

    /// The only call that allocates. What was learned carries over.
    pub fn activate(&mut self, rate: f64, channels: usize, mode: Mode) {
        let config = Config::new(rate.round() as u32, channels, channels).with_mode(mode);
        let fits = |canceller: &Canceller| canceller.config().with_mode(mode) == config;
        if !self.canceller.as_ref().is_some_and(fits) {
            // At an unusable rate the old canceller is gone, but what it had learned is still here.
            if let Some(old) = self.canceller.take().filter(|_| !self.is_shelved) {
                old.store(&mut self.side.loaded.output_buffer_mut().memory);
            }
            self.canceller = Canceller::new(config).ok();
            if let Some(new) = &mut self.canceller {
                self.is_shelved = !new.recall(&self.side.loaded.output_buffer_mut().memory);
            }
        }
        self.restart(mode);
        self.reporter.set_rate(rate);
        self.mode_waits = false;
        self.state.telemetry.engine_notice.store(self.canceller.is_none().then_some(Notice::UnsupportedRate));
    }

    pub fn latency(&self) -> usize {
        self.canceller.as_ref().map_or(0, Canceller::latency)
    }

    /// For LV2's output ports.
    #[cfg(target_os = "linux")]
    pub fn meters(&self) -> crate::Meters {
        self.canceller.as_ref().map(Canceller::meters).unwrap_or_default()
    }

    /// The mode that is running, if the engine is.
    fn mode(&self) -> Option<Mode> {
        self.canceller.as_ref().map(|canceller| canceller.config().mode)
    }

    /// Another mode has to wait until the host knows its latency. Says whether one has just begun to wait.
    pub fn mind_mode(&mut self, values: &Values) -> bool {
        let waits = self.mode().is_some_and(|mode| mode != mode_of(values));
        let has_changed = waits != std::mem::replace(&mut self.mode_waits, waits);
        if has_changed {
            self.state.telemetry.engine_notice.store(waits.then_some(Notice::ModeWaits));
        }
        has_changed && waits
    }

    /// Drops the audio under way.
    pub fn reset(&mut self) {
        if let Some(mode) = self.mode() {
            self.restart(mode);
        }
    }

    /// Goes on in `mode`. If that is another, the audio under way is dropped.
    pub fn set_mode(&mut self, mode: Mode) {
        if self.mode().is_some_and(|running| running != mode) {
            self.restart(mode);
        }
    }

    fn restart(&mut self, mode: Mode) {
        self.hand_over();
        if let Some(canceller) = &mut self.canceller {
            canceller.restart(mode);
        }
    }

    /// Lets the next save have all that was learned.
    pub fn hand_over(&mut self) {
        if let Some(canceller) = self.canceller.as_ref().filter(|_| self.unsaved > 0 && !self.is_shelved) {
            let stamped = self.side.learned.input_buffer_mut();
            stamped.loads = self.loads;
            canceller.store(&mut stamped.memory);
            self.side.learned.publish();
        }
        self.unsaved = 0;
    }

    /// `position` is the transport's, while it plays.
    pub fn process(
        &mut self,
        values: &Values,
        position: Option<i64>,
        microphone: &mut [&mut [f32]],
        reference: &[impl AsRef<[f32]>],
    ) {
        let Some(canceller) = &mut self.canceller else { return };
        if self.side.loaded.update() {
            let loaded = self.side.loaded.output_buffer_mut();
            self.is_shelved = !canceller.recall(&loaded.memory);
            (self.loads, self.unsaved) = (loaded.loads, 0);
        }
        let relearn = self.state.take_relearn();
        if relearn {
            canceller.relearn();
            self.is_shelved = false;
        }
        canceller.set_position(position);
        // Neither can fail with values that were made fit and a host that keeps to its layout. If
        // the host does not, the audio passes through.
        let _ = canceller.set_settings(settings_of(values));
        let length = microphone.first().map_or(0, |channel| channel.len());
        self.reporter.hear_inputs(microphone, reference, length);
        let _ = canceller.process(microphone, reference);
        self.reporter.follow_transport(position.is_some(), length);
        self.reporter.report(canceller, microphone, length);

        self.unsaved += length + usize::from(relearn);
        let stopped = std::mem::replace(&mut self.was_playing, position.is_some()) && position.is_none();
        if relearn || stopped || self.unsaved > HANDOVER_SECONDS * canceller.config().sample_rate as usize {
            self.hand_over();
        }
    }
}
