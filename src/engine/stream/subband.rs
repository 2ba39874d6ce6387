//! The subband engine: the path, the estimate of what it leaves, and one mode's way to the output.

use super::{delays::held_hops, live::Live, piece::Piece, studio::Studio};
use crate::{
    dsp::{bank::Bank, lanes::Bins},
    engine::{
        config::{Mode, Settings},
        geometry::{EARLIEST_SECONDS, Geometry, LATEST_SECONDS},
        path::{EchoPath, Learning, Restart},
        suppress::{self, gauge::Gauge, instant::InstantSuppressor, residual::Residual, tone::Noise},
        track::Tracks,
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
    live: Live,
    instant: Vec<InstantSuppressor>,
    bank: Bank,
    spectrum: Vec<Bins>,
    level: Level,
}

fn learning(settings: &Settings) -> Learning {
    Learning { alpha: settings.alpha, order: if settings.freeze { 0 } else { settings.order } }
}

impl Subband {
    /// It needs a [`restart`](Self::restart) before its first hop.
    pub fn new(geometry: &Geometry) -> Self {
        let channels = 0..geometry.microphones;
        Self {
            geometry: *geometry,
            mode: Mode::Studio,
            gauge: Gauge::default(),
            echo_alone: false,
            channels: 1,
            studio: Studio::new(geometry),
            live: Live::new(geometry),
            instant: channels.clone().map(|_| InstantSuppressor::new(geometry)).collect(),
            residuals: channels.map(|_| Residual::new(geometry)).collect(),
            noise: Noise::new(),
            bank: Bank::new(geometry.hop),
            spectrum: vec![Bins::ZERO; geometry.groups],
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

    /// Drops the audio under way, and goes on in `mode` from the end of `tracks`, which is at a hop.
    pub fn restart(&mut self, path: &mut EchoPath, tracks: &Tracks, mode: Mode) {
        let Geometry { hop, rate, .. } = self.geometry;
        let earliest = if mode == Mode::Studio { EARLIEST_SECONDS } else { 0.0 };
        let restart = Restart {
            frame: tracks.end() / hop as i64 - held_hops(mode) - 1,
            position: tracks.end(),
            reach: earliest * rate..=LATEST_SECONDS * rate,
        };
        path.restart(tracks.signals(), restart);
        self.mode = mode;
        self.studio.clear();
        self.live.clear();
    }

    /// Learns from the next frame, and prepares the coming hop of output.
    pub fn begin_hop(&mut self, path: &mut EchoPath, tracks: &Tracks, settings: &Settings) {
        let channels = path.step(tracks.signals(), learning(settings)).channels();
        if std::mem::replace(&mut self.channels, channels) < channels
            && let [first, second] = &mut self.residuals[..]
        {
            second.copy_from(first);
        }
        self.estimate_residuals(path, tracks);
        let strength = suppress::strength(settings.suppression);
        match self.mode {
            Mode::Studio => self.studio.step(&mut self.bank, path.echo(), &self.residuals, &self.noise, strength),
            Mode::Live => {
                self.live.begin_hop(path, &tracks.reference);
                let echo = path.echo();
                let strength = if echo.belief.helps && !echo.belief.on_probation { strength } else { 0.0 };
                for (channel, suppressor) in self.instant.iter_mut().enumerate().take(channels) {
                    let noise = self.noise.frame(echo.frame(), channel);
                    suppressor.begin_hop(&mut self.bank, &self.residuals[channel], strength, noise);
                }
            }
        }
    }

    /// The work of a cell that does not begin a hop.
    pub fn spare_time(&mut self, path: &mut EchoPath, tracks: &Tracks, settings: &Settings) {
        path.spare_time(tracks.signals(), tracks.end(), learning(settings));
        if self.mode == Mode::Live {
            self.live.spare_time(path);
        }
    }

    /// Writes what is to be removed from each channel of `heard`.
    pub fn render(&mut self, tracks: &Tracks, piece: Piece, heard: &[Vec<f32>], removed: &mut [Vec<f32>]) {
        let Piece { into_hop, length, .. } = piece;
        match self.mode {
            Mode::Studio => {
                for (channel, removed) in removed.iter_mut().enumerate() {
                    removed[..length].copy_from_slice(&self.studio.removed(channel)[into_hop..into_hop + length]);
                }
            }
            Mode::Live => {
                self.live.read(&tracks.reference, piece);
                for (channel, removed) in removed.iter_mut().enumerate().take(self.channels) {
                    self.live.render(channel, into_hop, &mut removed[..length]);
                    self.instant[channel].process(&heard[channel], into_hop, &mut removed[..length]);
                }
                if let (1, [first, second]) = (self.channels, removed) {
                    second[..length].copy_from_slice(&first[..length]);
                }
            }
        }
    }

    fn estimate_residuals(&mut self, path: &EchoPath, tracks: &Tracks) {
        let echo = path.echo();
        let (belief, since_start) = (echo.belief, echo.line().position - tracks.microphone.start());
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
                self.bank.analyse(&tracks.microphone.tapes()[channel], end, &mut self.spectrum);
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
