//! The paper's algorithm on the raw samples, behind the subband path's alignment.

use super::{forward::ForwardPaths, inputs::ChannelSelection, piece::Piece};
use crate::{
    dsp::{
        TINY,
        buffer::RingBuffer,
        interpolator::{Interpolator, REACH},
        line::Line,
        smooth,
    },
    engine::{
        config::Settings,
        geometry::{Geometry, MAX_CHANNELS},
        level::memory,
        suppress::meter::FilterMeter,
    },
    paper::{
        projection::{Algorithm, Projection},
        proposed::Proposed,
    },
};

/// Taps over all paths together: what half a core affords at 48 kHz and P = 5.
const TAP_BUDGET: usize = 5888;
/// No path is longer than this at a low sample rate.
const LONGEST_SECONDS: f64 = 0.3;
/// How far into the filter the direct sound falls.
const LEAD_SECONDS: f64 = 0.003;
/// For the echo's gain.
const GAIN_KEEP: f32 = memory(5.0);
/// (24) and (25) must average over many filter lengths, or a near voice passes for residual echo.
/// So α's time constant counts this many times here.
const ALPHA_STRETCH: f64 = 8.0;
/// Speech is far from white, which makes (17) overstate the residual by more than the inverse of this.
const GAIN_SHARE: f32 = 0.4;

pub struct FullBand {
    geometry: Geometry,
    channels: Vec<(Projection, Proposed)>,
    meter: FilterMeter,
    interpolator: Interpolator,
    /// By reference channel.
    lines: [Line; MAX_CHANNELS],
    reference: [Vec<f32>; MAX_CHANNELS],
    /// The running powers of the subband estimate and of the reference.
    echo_power: f32,
    played_power: f32,
    /// The path's count of fresh starts, when this filter last followed suit.
    starts: Option<u32>,
    /// Where the last sample was taken from, to notice a gap.
    next_position: i64,
    /// Where the history is full again after one. Steps on a nearly empty history would be huge.
    whole_from: i64,
    running: bool,
    /// How far behind the input it runs, in samples.
    lag: usize,
    /// The energy of the first channel over this hop, before and after.
    heard: f32,
    left: f32,
}

impl FullBand {
    pub fn new(geometry: &Geometry) -> Self {
        let (microphones, references) = (geometry.microphones, geometry.references);
        let taps = (TAP_BUDGET / (microphones * references)).min(geometry.samples(LONGEST_SECONDS) as usize);
        let channel = |_| (Projection::new(references, taps, 1), Proposed::new(references, taps, 0.0));
        Self {
            geometry: *geometry,
            channels: (0..microphones).map(channel).collect(),
            meter: FilterMeter::NEW,
            interpolator: Interpolator::new(geometry.hop),
            lines: [Line::default(); MAX_CHANNELS],
            reference: std::array::from_fn(|_| vec![0.0; geometry.hop]),
            echo_power: 0.0,
            played_power: 0.0,
            starts: None,
            next_position: 0,
            whole_from: 0,
            running: false,
            lag: 0,
            heard: 0.0,
            left: 0.0,
        }
    }

    pub fn meter(&self) -> &FilterMeter {
        &self.meter
    }

    /// Drops the audio history, and goes on `lag` samples behind the input.
    pub fn restart(&mut self, lag: usize) {
        (self.next_position, self.lag) = (i64::MIN, lag);
    }

    /// Drops the learned path too.
    pub fn forget(&mut self) {
        (self.next_position, self.starts) = (i64::MIN, None);
    }

    /// Counts the last hop towards ERLE, since it held an echo and no near voice.
    pub fn measure_hop(&mut self) {
        self.meter.observe_powers(self.heard, self.left);
    }

    /// Follows the subband paths.
    pub fn begin_hop(&mut self, forward_paths: &ForwardPaths, settings: &Settings) {
        let (forward_paths, echo) = (forward_paths.active(), forward_paths.active()[0].path.echo());
        let starts = forward_paths.iter().fold(0, |sum: u32, forward| sum.wrapping_add(forward.path.progress().starts));
        self.running = forward_paths.iter().any(|forward| forward.path.echo().confidence.is_locked());
        if self.starts != Some(starts) {
            (self.starts, self.echo_power, self.played_power) = (Some(starts), 0.0, 0.0);
            for (filter, algorithm) in &mut self.channels {
                filter.weights.iter_mut().for_each(|weights| weights.fill(0.0));
                algorithm.forget();
            }
            self.meter = FilterMeter::NEW;
        }
        if echo.confidence.has_estimate {
            let power = echo.estimate(0).levels.iter().map(|levels| levels.echo).sum();
            smooth(&mut self.echo_power, power, GAIN_KEEP);
            smooth(&mut self.played_power, echo.reference_power(), GAIN_KEEP);
        }
        for (filter, algorithm) in &mut self.channels {
            filter.rows.order = settings.order;
            algorithm.alpha = f64::from(settings.alpha).powf(1.0 / (ALPHA_STRETCH * self.geometry.hop as f64));
            algorithm.echo_gain = f64::from(GAIN_SHARE * (self.echo_power / (self.played_power + TINY)).sqrt());
        }
        for forward in forward_paths {
            let line = forward.path.echo().measured_line();
            let line = Line { delay: line.delay - LEAD_SECONDS * self.geometry.rate, ..line };
            let line = if line.delay + self.lag as f64 > REACH + 1.0 { line } else { Line::default() };
            match forward.selection() {
                ChannelSelection::Whole | ChannelSelection::Mid(_) => self.lines.fill(line),
                ChannelSelection::Channel(channel) => self.lines[channel] = line,
            }
        }

        // The step as a share of the error: (8) moves the estimate by about μ·‖x‖.
        let (filter, algorithm) = &self.channels[0];
        let moved = (algorithm.step_size() * filter.rows.gram[0][0].max(0.0).sqrt()) as f32;
        let step = if settings.freeze { 0.0 } else { moved / (self.left / self.geometry.hop as f32 + TINY).sqrt() };
        self.meter.observe_step(step.clamp(0.0, 1.0));
        (self.heard, self.left) = (0.0, 0.0);
    }

    /// Writes the echo in each channel of `heard`.
    pub fn render(
        &mut self,
        reference: &[RingBuffer],
        piece: Piece,
        heard: &[Vec<f32>],
        echo: &mut [Vec<f32>],
        settings: &Settings,
    ) {
        let (position, length) = (piece.position - self.lag as i64, piece.length);
        if !self.running {
            return echo.iter_mut().for_each(|echo| echo[..length].fill(0.0));
        }
        if std::mem::replace(&mut self.next_position, position + length as i64) != position {
            self.channels.iter_mut().for_each(|(filter, _)| filter.forget_history());
            self.whole_from = position + self.channels[0].0.weights[0].len() as i64;
        }
        for ((block, buffer), line) in self.reference.iter_mut().zip(reference).zip(&self.lines) {
            self.interpolator.read(buffer, line, position, &mut block[..length]);
        }
        for (((filter, algorithm), heard), echo) in self.channels.iter_mut().zip(heard).zip(&mut *echo) {
            for (n, (&heard, echo)) in heard.iter().zip(&mut echo[..length]).enumerate() {
                *echo = filter.predict(&[self.reference[0][n], self.reference[1][n]], heard);
                if !settings.freeze && heard != 0.0 && position + n as i64 >= self.whole_from {
                    filter.adapt(algorithm, 0.0);
                }
            }
        }
        for (heard, echo) in heard[0].iter().zip(&echo[0][..length]) {
            self.heard += heard * heard;
            self.left += (heard - echo) * (heard - echo);
        }
    }
}
