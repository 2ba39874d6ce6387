//! Works out each mode's latency and its parts.

use crate::engine::{
    config::Mode,
    geometry::{Geometry, LOOK_AHEAD_HOPS},
    suppress::guard,
};

/// How far the path's frames lag the input.
pub const fn held_hops(mode: Mode) -> i64 {
    match mode {
        Mode::Studio => LOOK_AHEAD_HOPS,
        Mode::Live => 2,
    }
}

/// The two parts of the latency, in samples.
#[derive(Clone, Copy)]
pub struct Latency {
    /// How far the engines' estimate lags the input.
    pub lag: usize,
    /// How far the guard looks ahead of the output.
    pub look_ahead: usize,
}

impl Latency {
    pub fn of(geometry: &Geometry, mode: Mode) -> Self {
        match mode {
            Mode::Studio => Self {
                lag: held_hops(mode) as usize * geometry.hop + geometry.frame,
                look_ahead: guard::LOOK_AHEAD_CELLS * geometry.cell(),
            },
            Mode::Live => Self { lag: 0, look_ahead: 0 },
        }
    }

    pub fn total(self) -> usize {
        self.lag + self.look_ahead
    }
}
