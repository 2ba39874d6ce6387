//! What the tests of scenes share.

use crate::common::{
    assert_at_least, canceller, clean, linear,
    scene::{self, AFTER, OVERLAP, SETTLED, Take},
};
use unecho::{Meters, Mode, Settings};

pub const RATE: u32 = 16_000;
pub const MODES: [Mode; 2] = [Mode::Studio, Mode::Live];

pub fn last_meters(take: &Take, mode: Mode) -> Meters {
    let mut canceller = canceller(take, mode, linear());
    canceller.process(&mut take.microphone(), &take.reference).unwrap();
    canceller.meters()
}

/// In both modes. The floors are for echo removed once settled and two seconds after the change, and for the
/// voice while both talk.
pub fn check(name: &str, settings: Settings, [settled, after, overlap]: [f64; 3]) {
    for (seed, mode) in (1..=2).flat_map(|seed| MODES.map(|mode| (seed, mode))) {
        let (take, what) =
            (scene::named(name, seed, RATE), |column| format!("{name}, seed {seed}, {mode:?}, {column}"));
        let output = clean(&take, mode, settings);
        assert_at_least(&what("settled"), take.echo_removed(&output, SETTLED), settled);
        assert_at_least(&what("after"), take.echo_removed(&output, AFTER), after);
        assert_at_least(&what("overlap"), take.voice_kept(&output, OVERLAP), overlap);
        assert_at_least(&what("quieter than the microphone by"), -take.loudest_second_db(&output), -1.0);
    }
}
