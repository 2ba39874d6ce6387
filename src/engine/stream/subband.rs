//! Turns the paths' estimates into what the subband engine removes, in either mode.

use super::{
    forward::ForwardPaths, inputs::Inputs, live::output::LiveOutput, other_guest::OtherGuest, piece::Piece,
    studio::Studio,
};
use crate::{
    dsp::{bank::Bank, lanes::Bins},
    engine::{
        config::Mode,
        geometry::Geometry,
        path::{Confidence, Echo, Sum},
        reading::Sound,
        suppress::{filter_output::OutputMode, meter::FilterMeter, room_tone::TONE_STRIDE, suppressor::Suppressor},
    },
};

/// While the reference is silent, each measurement of the room's tone costs an FFT of its own, so there are fewer.
const IDLE_TONE_STRIDE: u32 = 9;

pub struct Subband {
    geometry: Geometry,
    mode: Mode,
    meter: FilterMeter,
    echo_alone: bool,
    confidence: Confidence,
    suppressor: Suppressor,
    sum: Sum,
    studio: Studio,
    live: LiveOutput,
    bank: Bank,
    spectrum: Vec<Bins>,
}

impl Subband {
    pub fn new(geometry: &Geometry) -> Self {
        Self {
            geometry: *geometry,
            mode: Mode::Studio,
            meter: FilterMeter::NEW,
            echo_alone: false,
            confidence: Confidence::default(),
            suppressor: Suppressor::new(geometry),
            sum: Sum::new(geometry),
            studio: Studio::new(geometry),
            live: LiveOutput::new(geometry),
            bank: Bank::new(geometry.hop),
            spectrum: vec![Bins::ZERO; geometry.groups],
        }
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn meter(&self) -> &FilterMeter {
        &self.meter
    }

    /// The power of the room's tone in each group of the first channel.
    pub fn tone(&self) -> &[f32] {
        self.suppressor.tone(0).power()
    }

    /// Whether the newest frame held an echo and no near voice.
    pub fn hears_echo_alone(&self) -> bool {
        self.echo_alone
    }

    pub fn sound(&self) -> Sound {
        Sound::new(self.confidence, self.suppressor.hears_talker())
    }

    pub fn suppressor(&mut self) -> &mut Suppressor {
        &mut self.suppressor
    }

    /// Drops the audio under way, and goes on in `mode`.
    pub fn restart(&mut self, mode: Mode) {
        if std::mem::replace(&mut self.mode, mode) != mode {
            self.suppressor.restart(if mode == Mode::Live { OutputMode::Live } else { OutputMode::Studio });
        }
        self.studio.clear();
        self.live.clear();
    }

    /// Prepares the coming hop of output from the forward paths' newest frame. `strength` is the suppressor's.
    pub fn begin_hop(&mut self, forward_paths: &mut ForwardPaths, inputs: &Inputs, other: &OtherGuest, strength: f32) {
        if self.mode == Mode::Live {
            self.live.follow(forward_paths, inputs);
        }
        let Self { geometry, bank, suppressor, meter, .. } = self;
        let echo = match forward_paths.active() {
            [first, second] => self.sum.of(first.path.echo(), second.path.echo()),
            forward_paths => forward_paths[0].path.echo(),
        };
        suppressor.begin_frame(echo.channels(), strength);
        hear_tone(geometry, echo, inputs, suppressor, (bank, &mut self.spectrum));
        self.confidence = echo.confidence;
        meter.observe_step(echo.step_size());
        self.echo_alone = echo.confidence.is_engaged()
            && meter.observe_levels(&echo.estimate(0).levels, suppressor.tone(0).total(), echo.confidence.helps);
        if !echo.confidence.is_locked() {
            meter.forget_erle();
        }
        match self.mode {
            Mode::Studio => self.studio.step(bank, echo, other, suppressor),
            Mode::Live => {
                let selection = forward_paths
                    .active()
                    .iter()
                    .find(|forward| forward.path.alignment().line == echo.line())
                    .unwrap_or(&forward_paths.active()[0]);
                self.live.suppress(bank, echo, inputs.signals(selection.selection()), suppressor);
            }
        }
    }

    /// The work of a cell that does not begin a hop.
    pub fn background_work(&mut self, forward_paths: &mut ForwardPaths) {
        if self.mode == Mode::Live {
            self.live.background_work(forward_paths);
        }
    }

    /// Writes what is to be removed from each channel of `heard`.
    pub fn render(
        &mut self,
        forward_paths: &ForwardPaths,
        inputs: &Inputs,
        piece: Piece,
        heard: &[Vec<f32>],
        removed: &mut [Vec<f32>],
    ) {
        match self.mode {
            Mode::Studio => self.studio.render(piece, removed),
            Mode::Live => self.live.render(forward_paths, inputs, piece, heard, removed),
        }
    }
}

/// `scratch` is for the frames that the path did not need to read.
fn hear_tone(
    geometry: &Geometry,
    echo: Echo,
    inputs: &Inputs,
    suppressor: &mut Suppressor,
    scratch: (&mut Bank, &mut [Bins]),
) {
    let (confidence, since_start) = (echo.confidence, echo.line().position - inputs.microphone().start());
    let stride = match confidence.has_estimate {
        // The first frames may be the only ones before the echo begins.
        _ if since_start < 2 * geometry.frame as i64 => 1,
        true => TONE_STRIDE,
        false => IDLE_TONE_STRIDE,
    };
    // Frames that reach back before the first sample would pass for a silent room.
    if since_start < geometry.frame as i64 / 2 || echo.frame() % i64::from(stride) != 0 {
        return;
    }
    let (bank, spectrum) = scratch;
    for channel in 0..echo.channels() {
        if !confidence.has_estimate {
            bank.analyse(
                &inputs.microphone().buffers()[channel],
                (echo.frame() * geometry.hop as i64) as f64,
                spectrum,
            );
        }
        let microphone = if confidence.has_estimate { echo.microphone(channel) } else { &*spectrum };
        let estimate = confidence.is_engaged().then(|| &echo.estimate(channel).echo[..]);
        suppressor.hear_tone(channel, microphone, estimate, stride);
    }
}
