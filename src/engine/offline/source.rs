//! Another track as it is heard in a segment, for the stages that go by its levels.

use super::{
    connection::{Connection, Link},
    diarization::Turns,
    map::levels::BandLevels,
};

pub struct Source<'a> {
    pub connection: &'a Connection,
    /// Its levels as it came, and the purest that there are: of its output, or of the track isolated if that is not
    /// cleaned yet.
    pub input: &'a BandLevels,
    pub output: &'a BandLevels,
    /// By step.
    pub fingerprints: &'a [u64],
    pub turns: &'a Turns,
    /// Its true sample rate over the one that its file states.
    pub speed: f64,
    /// The power gain from the track to it and back, which is 0 unless they hear each other.
    pub loop_gain: f32,
}

impl Source<'_> {
    /// The seconds in its file of what is heard at `time`.
    pub fn time_heard_at(&self, link: &Link, time: f64) -> f64 {
        let delay = link.map.piece_near(time).map_or(0.0, |piece| piece.delay_at(time));
        (time - delay) * self.speed
    }
}
