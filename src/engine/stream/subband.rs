//! The subband engine's way from the paths' estimates to what is removed, in either mode.

use super::{
    guests::Guests, inputs::Inputs, live::output::LiveOutput, other_guest::OtherGuest, piece::Piece, studio::Studio,
};
use crate::{
    dsp::{bank::Bank, lanes::Bins},
    engine::{
        config::Mode,
        geometry::Geometry,
        path::{Confidence, Echo, Sum},
        reading::Sound,
        suppress::{gauge::Gauge, listener::Listeners, scene::Use},
    },
};

/// The room's tone is measured in one frame of this many.
const TONE_STRIDE: i64 = 3;
/// While the reference is silent, each measurement costs an FFT of its own, so there are fewer.
const IDLE_TONE_STRIDE: i64 = 9;

pub struct Subband {
    geometry: Geometry,
    mode: Mode,
    gauge: Gauge,
    echo_alone: bool,
    confidence: Confidence,
    listeners: Listeners,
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
            gauge: Gauge::NEW,
            echo_alone: false,
            confidence: Confidence::default(),
            listeners: Listeners::new(geometry),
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

    pub fn gauge(&self) -> &Gauge {
        &self.gauge
    }

    /// The power of the room's tone in each group of the first channel.
    pub fn tone(&self) -> &[f32] {
        self.listeners.tone(0).power()
    }

    /// Whether the newest frame held an echo and no near voice.
    pub fn hears_echo_alone(&self) -> bool {
        self.echo_alone
    }

    pub fn sound(&self) -> Sound {
        Sound::new(self.confidence, self.listeners.hears_talker())
    }

    pub fn listeners(&mut self) -> &mut Listeners {
        &mut self.listeners
    }

    /// Drops the audio under way, and goes on in `mode`.
    pub fn restart(&mut self, mode: Mode) {
        if std::mem::replace(&mut self.mode, mode) != mode {
            self.listeners.restart(if mode == Mode::Live { Use::Live } else { Use::Studio });
        }
        self.studio.clear();
        self.live.clear();
    }

    /// Prepares the coming hop of output from the guests' newest frame. `strength` is the suppressor's.
    pub fn begin_hop(&mut self, guests: &mut Guests, inputs: &Inputs, other: &OtherGuest, strength: f32) {
        if self.mode == Mode::Live {
            self.live.follow(guests, inputs);
        }
        let Self { geometry, bank, listeners, gauge, .. } = self;
        let echo = match guests.active() {
            [first, second] => self.sum.of(first.path.echo(), second.path.echo()),
            guests => guests[0].path.echo(),
        };
        listeners.begin_frame(echo.channels(), strength);
        hear_tone(geometry, echo, inputs, listeners, (bank, &mut self.spectrum));
        self.confidence = echo.confidence;
        gauge.observe_step(echo.step_size());
        self.echo_alone = echo.confidence.is_engaged()
            && gauge.observe_levels(&echo.estimate(0).levels, listeners.tone(0).total(), echo.confidence.helps);
        if !echo.confidence.is_locked() {
            gauge.forget_erle();
        }
        match self.mode {
            Mode::Studio => self.studio.step(bank, echo, other, listeners),
            Mode::Live => {
                let feed = guests
                    .active()
                    .iter()
                    .find(|guest| guest.path.timing().line == echo.line())
                    .unwrap_or(&guests.active()[0]);
                self.live.suppress(bank, echo, inputs.signals(feed.feed()), listeners);
            }
        }
    }

    /// The work of a cell that does not begin a hop.
    pub fn background_work(&mut self, guests: &mut Guests) {
        if self.mode == Mode::Live {
            self.live.background_work(guests);
        }
    }

    /// Writes what is to be removed from each channel of `heard`.
    pub fn render(
        &mut self,
        guests: &Guests,
        inputs: &Inputs,
        piece: Piece,
        heard: &[Vec<f32>],
        removed: &mut [Vec<f32>],
    ) {
        match self.mode {
            Mode::Studio => self.studio.render(piece, removed),
            Mode::Live => self.live.render(guests, inputs, piece, heard, removed),
        }
    }
}

/// `scratch` is for the frames that the path did not need to read.
fn hear_tone(
    geometry: &Geometry,
    echo: Echo,
    inputs: &Inputs,
    listeners: &mut Listeners,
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
    if since_start < geometry.frame as i64 / 2 || echo.frame() % stride != 0 {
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
        listeners.hear_tone(channel, microphone, estimate, stride as u32);
    }
}
