//! The subband engine's way from the paths' estimates to what is removed, in either mode.

use super::{guests::Guests, inputs::Inputs, live::Live, piece::Piece, studio::Studio};
use crate::{
    dsp::{bank::Bank, lanes::Bins},
    engine::{
        config::{Mode, Settings},
        geometry::Geometry,
        path::{Echo, Sum},
        suppress::{self, gauge::Gauge, instant::InstantSuppressor, residual::Residual, tone::Noise},
    },
};
use fearless_simd::{Level, dispatch};

/// The room's tone is heard at every this many frames, with a reference and without.
const TONE_STRIDES: (i64, i64) = (3, 9);

pub struct Subband {
    geometry: Geometry,
    mode: Mode,
    gauge: Gauge,
    echo_alone: bool,
    /// How many microphone channels differed at the last frame.
    channels: usize,
    residuals: Vec<Residual>,
    noise: Noise,
    studio: Studio,
    /// By guest.
    live: Vec<Live>,
    instant: Vec<InstantSuppressor>,
    bank: Bank,
    spectrum: Vec<Bins>,
    block: Vec<f32>,
    level: Level,
}

impl Subband {
    pub fn new(geometry: &Geometry) -> Self {
        let channels = 0..geometry.microphones;
        let live = |index| Live::new(&Geometry { references: geometry.references - index, ..*geometry });
        Self {
            geometry: *geometry,
            mode: Mode::Studio,
            gauge: Gauge::default(),
            echo_alone: false,
            channels: 1,
            studio: Studio::new(geometry),
            live: (0..geometry.references).map(live).collect(),
            instant: channels.clone().map(|_| InstantSuppressor::new(geometry)).collect(),
            residuals: channels.map(|_| Residual::new(geometry)).collect(),
            noise: Noise::new(),
            bank: Bank::new(geometry.hop),
            spectrum: vec![Bins::ZERO; geometry.groups],
            block: vec![0.0; geometry.cell()],
            level: Level::new(),
        }
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn gauge(&self) -> &Gauge {
        &self.gauge
    }

    /// Whether the newest frame held an echo and no near voice.
    pub fn hears_echo_alone(&self) -> bool {
        self.echo_alone
    }

    #[cfg(feature = "cli")]
    pub fn hears_talker(&self) -> bool {
        self.residuals[0].has_talker()
    }

    /// Drops the audio under way, and goes on in `mode`.
    pub fn restart(&mut self, mode: Mode) {
        self.mode = mode;
        self.studio.clear();
        self.live.iter_mut().for_each(Live::clear);
    }

    /// Prepares the coming hop of output from the guests' newest frame. `sum` is room for adding theirs up.
    pub fn begin_hop(&mut self, guests: &mut Guests, sum: &mut Sum, inputs: &Inputs, settings: &Settings) {
        if self.mode == Mode::Live {
            for (live, guest) in self.live.iter_mut().zip(guests.active_mut()) {
                let reference = inputs.signals(guest.feed()).reference;
                live.begin_hop(&mut guest.path, reference);
            }
        }
        let echo = match guests.active() {
            [first, second] => sum.of(first.path.echo(), second.path.echo()),
            guests => guests[0].path.echo(),
        };
        if std::mem::replace(&mut self.channels, echo.channels()) < echo.channels()
            && let [first, second] = &mut self.residuals[..]
        {
            second.copy_from(first);
        }
        self.estimate_residuals(echo, inputs);
        let strength = suppress::strength(settings.suppression);
        match self.mode {
            Mode::Studio => self.studio.step(&mut self.bank, echo, &self.residuals, &self.noise, strength),
            Mode::Live => {
                let strength = if echo.belief.helps && !echo.belief.on_probation { strength } else { 0.0 };
                for (channel, suppressor) in self.instant.iter_mut().enumerate().take(self.channels) {
                    let noise = self.noise.frame(echo.frame(), channel);
                    suppressor.begin_hop(&mut self.bank, &self.residuals[channel], strength, noise);
                }
            }
        }
    }

    /// The work of a cell that does not begin a hop.
    pub fn spare_time(&mut self, guests: &mut Guests) {
        if self.mode == Mode::Live {
            self.live.iter_mut().zip(guests.active_mut()).for_each(|(live, guest)| live.spare_time(&mut guest.path));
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
        let Piece { into_hop, length, .. } = piece;
        if self.mode == Mode::Studio {
            for (channel, removed) in removed.iter_mut().enumerate() {
                removed[..length].copy_from_slice(&self.studio.removed(channel)[into_hop..into_hop + length]);
            }
            return;
        }
        for (live, guest) in self.live.iter_mut().zip(guests.active()) {
            live.read(inputs.signals(guest.feed()).reference, piece);
        }
        for (channel, removed) in removed.iter_mut().enumerate().take(self.channels) {
            self.live[0].render(channel, into_hop, &mut removed[..length]);
            if guests.is_split() {
                self.live[1].render(channel, into_hop, &mut self.block[..length]);
                removed.iter_mut().zip(&self.block[..length]).for_each(|(sum, echo)| *sum += echo);
            }
            self.instant[channel].process(&heard[channel], into_hop, &mut removed[..length]);
        }
        if let (1, [first, second]) = (self.channels, removed) {
            second[..length].copy_from_slice(&first[..length]);
        }
    }

    fn estimate_residuals(&mut self, echo: Echo, inputs: &Inputs) {
        let (belief, since_start) = (echo.belief, echo.line().position - inputs.microphone().start());
        self.gauge.observe_step(echo.step_size());
        self.echo_alone = false;
        let stride = match belief.has_estimate {
            // The first frames may be the only ones before the echo begins.
            _ if since_start < 2 * self.geometry.frame as i64 => 1,
            true => TONE_STRIDES.0,
            false => TONE_STRIDES.1,
        };
        // Frames that reach back before the first sample would pass for a silent room.
        let hears_tone = since_start >= self.geometry.frame as i64 / 2 && echo.frame() % stride == 0;
        if !belief.has_estimate && !hears_tone {
            return self.residuals.iter_mut().for_each(Residual::rest);
        }
        for (channel, residual) in self.residuals.iter_mut().enumerate().take(self.channels) {
            if !belief.has_estimate {
                let end = (echo.frame() * self.geometry.hop as i64) as f64;
                self.bank.analyse(&inputs.microphone().tapes()[channel], end, &mut self.spectrum);
            }
            let microphone = if belief.has_estimate { echo.microphone(channel) } else { &self.spectrum };
            let estimate = belief.is_engaged().then(|| echo.estimate(channel));
            dispatch!(self.level, _simd => {
                if hears_tone {
                    residual.hear_tone(microphone, estimate, stride as u32);
                }
                match estimate {
                    Some(estimate) => residual.observe(&estimate.levels),
                    None => residual.rest(),
                }
            });
        }
        if !belief.is_locked() {
            self.gauge.forget_erle();
        } else if belief.has_estimate {
            self.echo_alone = self.gauge.observe_levels(&echo.estimate(0).levels, &self.residuals[0], belief.helps);
        }
    }
}
