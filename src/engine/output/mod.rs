//! The ways from what has been learned to what is taken out of the microphone.

pub mod aligned;
mod convolver;
pub mod guard;
pub mod live;
mod response;
pub mod studio;

use super::{config::Mode, geometry::Geometry};

/// How far the learner's frames lag the input: the earliest echo and the filter's lead, rounded up.
pub const fn held_hops(mode: Mode) -> i64 {
    match mode {
        Mode::Studio => 27,
        Mode::Live => 2,
    }
}

/// The two parts of the latency, in samples.
#[derive(Clone, Copy)]
pub struct Delays {
    /// How far the engines' estimate lags the input.
    pub lag: usize,
    /// How far the guard looks ahead of the output.
    pub look_ahead: usize,
}

impl Delays {
    pub fn of(geometry: &Geometry, mode: Mode) -> Self {
        match mode {
            Mode::Studio => Self {
                lag: held_hops(mode) as usize * geometry.hop + geometry.frame,
                look_ahead: guard::LOOK_AHEAD_CELLS * geometry.cell(),
            },
            Mode::Live => Self { lag: 0, look_ahead: 0 },
        }
    }

    pub fn latency(self) -> usize {
        self.lag + self.look_ahead
    }
}
