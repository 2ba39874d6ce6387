//! One source's echo in one stretch, forwards and then backwards.

use crate::{
    dsp::{bank::Bank, line::Line},
    engine::{
        geometry::{Geometry, LOOK_AHEAD_HOPS},
        path::{Belief, Echo, EchoPath, Learning, Restart, Trail},
        reading::Timing,
        track::Tracks,
    },
};
use std::ops::Range;

/// A synthetic voice or a loop repeats itself exactly, and can raise a false lock. So a stretch has
/// an echo only if the lock was borne out in this many frames: about one syllable.
const FEWEST_BORNE_OUT: u32 = 15;
/// How far from the map's delay the path may go, in seconds.
const REACH_SECONDS: f64 = 0.1;

/// What a sweep had at one frame.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    pub belief: Belief,
    /// Beyond the map's, if it was borne out.
    pub timing: Option<Timing>,
    pub step_size: f32,
    pub restlessness: f32,
}

impl Moment {
    pub fn is_engaged(&self) -> bool {
        self.belief.is_engaged()
    }
}

/// The powers in one group at one frame.
#[derive(Clone, Copy, Default)]
pub struct Powers {
    /// What the subtraction adds to the microphone's: negative if it helps.
    pub change: f32,
    pub error: f32,
    /// What the filter expects to have left.
    pub residual: f32,
}

/// One microphone channel of a sweep.
pub struct Channel {
    /// The estimate of the echo. The frame numbered `index` from the first starts at `index × hop`.
    pub echo: Vec<f32>,
    /// By frame, then group.
    pub powers: Vec<Powers>,
}

pub struct Sweep {
    pub moments: Vec<Moment>,
    pub channels: Vec<Channel>,
}

/// Some frames of a microphone, and of a source that has been put on its timeline.
pub struct Excerpt<'a> {
    pub geometry: &'a Geometry,
    pub tracks: &'a Tracks,
    pub frames: Range<i64>,
    /// The frames at which the source was cut, in order, and the position at which the microphone ends.
    pub steps: Vec<i64>,
    pub end: i64,
}

impl Excerpt<'_> {
    /// `None` if no echo was borne out.
    pub fn sweep(&self, learning: Learning) -> Option<[Sweep; 2]> {
        let (Geometry { hop, rate, .. }, signals) = (*self.geometry, self.tracks.signals());
        let path = if learning.may_move { EchoPath::searching } else { EchoPath::new };
        let (mut path, mut bank) = (path(self.geometry), Bank::new(hop));
        let (position, reach) = (self.frames.start * hop as i64, REACH_SECONDS * rate);
        path.restart(signals, Restart { frame: self.frames.start - 1, position, reach: -reach..=reach });
        path.set_out(signals, Line { position, ..Line::default() });
        path.note_splice(self.end);

        let (mut forward, mut trail) = (self.empty_sweep(), Trail::new(self.frames.clone(), self.steps.clone()));
        for frame in self.frames.clone() {
            let until = ((frame + LOOK_AHEAD_HOPS) * hop as i64).min(self.end);
            path.advance(signals, until, learning, &mut trail, |echo| self.record(&mut forward, &mut bank, echo));
        }
        (trail.borne_out() >= FEWEST_BORNE_OUT).then(|| {
            let mut backward = self.empty_sweep();
            path.retrace(signals, learning, trail, |echo| self.record(&mut backward, &mut bank, echo));
            [forward, backward]
        })
    }

    fn empty_sweep(&self) -> Sweep {
        let (geometry, frames) = (self.geometry, (self.frames.end - self.frames.start) as usize);
        let channel = |_| Channel {
            echo: vec![0.0; frames * geometry.hop + geometry.frame],
            powers: vec![Powers::default(); frames * geometry.groups],
        };
        Sweep { moments: vec![Moment::default(); frames], channels: (0..geometry.microphones).map(channel).collect() }
    }

    fn record(&self, sweep: &mut Sweep, bank: &mut Bank, echo: Echo) {
        if !echo.belief.is_engaged() {
            return;
        }
        let Geometry { hop, frame, groups, rate, .. } = *self.geometry;
        let (index, believed) = ((echo.frame() - self.frames.start) as usize, echo.belief.helps);
        sweep.moments[index] = Moment {
            belief: echo.belief,
            timing: Timing::of(echo, rate),
            step_size: echo.step_size(),
            restlessness: echo.estimate(0).restlessness,
        };
        for (number, channel) in sweep.channels.iter_mut().enumerate() {
            let estimate = echo.estimate(number.min(echo.channels() - 1));
            for (powers, levels) in channel.powers[index * groups..].iter_mut().zip(&estimate.levels) {
                let error = if believed { levels.error } else { levels.microphone };
                *powers = Powers { change: error - levels.microphone, error, residual: levels.residual };
            }
            if believed {
                bank.synthesise(&estimate.echo, &mut channel.echo[index * hop..][..frame]);
            }
        }
    }
}
