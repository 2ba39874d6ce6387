//! One stretch, forwards and then backwards.

use crate::{
    dsp::bank::Bank,
    engine::{
        config::Settings,
        geometry::{Geometry, LOOK_AHEAD_HOPS, SEARCHED_SECONDS},
        path::{Echo, EchoPath, Learning, Restart, Trail},
        track::Tracks,
    },
};
use std::ops::Range;

/// A synthetic voice or a loop repeats itself exactly, and can raise a false lock. So a stretch has
/// an echo only if the lock was borne out in this many frames: about one syllable.
const FEWEST_BORNE_OUT: u32 = 15;

/// What a sweep had at one frame.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    /// Whether it had an estimate, and whether that was subtracted.
    pub engaged: bool,
    pub believed: bool,
    /// In seconds, the stretch's offset included.
    pub delay: f64,
    pub drift: f64,
    pub step_size: f32,
}

/// One microphone channel of a sweep.
pub struct Channel {
    /// The estimate of the echo. The frame numbered `index` from the first starts at `index × hop`.
    pub echo: Vec<f32>,
    /// By frame, then group: the power of the error, and of the residual that the filter expects.
    pub powers: Vec<[f32; 2]>,
}

pub struct Sweep {
    pub moments: Vec<Moment>,
    pub channels: Vec<Channel>,
}

pub struct Sweeps {
    /// None if no echo was found.
    pub sweeps: Vec<Sweep>,
    pub own_voice: bool,
}

/// Some frames of both tracks.
pub struct Excerpt<'a> {
    pub geometry: &'a Geometry,
    /// It holds the reference made later by `offset` samples.
    pub tracks: &'a Tracks,
    pub offset: i64,
    pub frames: Range<i64>,
}

impl Excerpt<'_> {
    pub fn sweep(&self, settings: &Settings) -> Sweeps {
        let (Geometry { hop, rate, .. }, signals) = (*self.geometry, self.tracks.signals());
        let learning = Learning { alpha: settings.alpha, order: settings.order };
        let (mut path, mut bank) = (EchoPath::new(self.geometry), Bank::new(hop));
        if self.offset != 0 {
            path.distrust_order();
        }
        let first = self.frames.start - LOOK_AHEAD_HOPS;
        let reach = SEARCHED_SECONDS.0 * rate..=SEARCHED_SECONDS.1 * rate;
        path.restart(signals, Restart { frame: first - 1, position: self.frames.start * hop as i64, reach });

        let (mut forward, mut trail) = (self.empty_sweep(), Trail::new(self.frames.clone()));
        for frame in first..self.frames.end {
            let until = (frame + LOOK_AHEAD_HOPS) * hop as i64;
            path.advance(signals, until, learning, &mut trail, |echo| self.record(&mut forward, &mut bank, echo));
        }
        let own_voice = path.has_heard_own_voice();
        if trail.borne_out() < FEWEST_BORNE_OUT {
            return Sweeps { sweeps: Vec::new(), own_voice };
        }
        let mut backward = self.empty_sweep();
        path.retrace(signals, learning, trail, |echo| self.record(&mut backward, &mut bank, echo));
        Sweeps { sweeps: vec![forward, backward], own_voice }
    }

    fn empty_sweep(&self) -> Sweep {
        let (geometry, frames) = (self.geometry, (self.frames.end - self.frames.start) as usize);
        let channel = |_| Channel {
            echo: vec![0.0; frames * geometry.hop + geometry.frame],
            powers: vec![[0.0; 2]; frames * geometry.groups],
        };
        Sweep { moments: vec![Moment::default(); frames], channels: (0..geometry.microphones).map(channel).collect() }
    }

    fn record(&self, sweep: &mut Sweep, bank: &mut Bank, echo: Echo) {
        if !echo.belief.is_engaged() || !self.frames.contains(&echo.frame()) {
            return;
        }
        let Geometry { hop, frame, groups, rate, .. } = *self.geometry;
        let (index, believed, line) = ((echo.frame() - self.frames.start) as usize, echo.belief.helps, echo.line());
        let (delay, step_size) = ((line.delay + self.offset as f64) / rate, echo.step_size());
        sweep.moments[index] = Moment { engaged: true, believed, delay, drift: line.drift, step_size };
        for (number, channel) in sweep.channels.iter_mut().enumerate() {
            let estimate = echo.estimate(number.min(echo.channels() - 1));
            for (powers, levels) in channel.powers[index * groups..].iter_mut().zip(&estimate.levels) {
                *powers = [if believed { levels.error } else { levels.microphone }, levels.residual];
            }
            if believed {
                bank.synthesise(&estimate.echo, &mut channel.echo[index * hop..][..frame]);
            }
        }
    }
}
