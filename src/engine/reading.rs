//! What the engine saw in a quarter of a second, for summaries and reports.

use super::path::{Confidence, Echo};

/// Hops in one [`Reading`].
pub const READING_HOPS: usize = 25;

/// In seconds, and seconds per second.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timing {
    pub delay: f64,
    pub drift: f64,
    /// Whether the echo was cancelled there. If not, only its fingerprints were matched, to about 10 ms.
    pub cancels: bool,
}

impl Timing {
    /// If the newest frames confirm it.
    pub fn of(echo: Echo, rate: f64) -> Option<Self> {
        let (confidence, line) = (echo.confidence, echo.line());
        let timing = Self {
            delay: line.delay / rate,
            drift: line.drift,
            cancels: confidence.is_proven && !confidence.is_incoherent,
        };
        (confidence.is_engaged() && (confidence.is_proven || confidence.has_fingerprint_match)).then_some(timing)
    }
}

/// What a hop of the microphone seemed to hold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Sound {
    /// No echo was due.
    #[default]
    Own,
    Echo,
    /// The near end's own sound, over any echo.
    Talk,
    /// The near end's own sound, as the levels of all tracks confirm.
    Turn,
    /// A sound of a moment that another track may not have recorded. Only its level can tell whose it is.
    Unrecorded,
    /// The filter had no lock, or did not fit, so a sound that it left may be either.
    Doubt,
    /// Another track's voice, on which no filter was at work.
    Missed,
    /// A sound that other tracks hold too, and that was left on purpose.
    Kept(Reason),
}

/// Why a shared sound was left in a track.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    /// The sound is a voice that no track can be said to own.
    NoTrack,
    /// The last check found more being taken out than the bleed explains.
    Unexplained,
}

impl Sound {
    /// Classifies a stream's frame. `talker` is whether the network heard the near end, if it ran.
    pub fn new(confidence: Confidence, talker: Option<bool>) -> Self {
        match talker {
            Some(false) => Self::Echo,
            Some(true) if confidence.is_incoherent || !confidence.misfits => Self::Talk,
            None if confidence.is_locked() && !confidence.has_estimate => Self::Own,
            _ => Self::Doubt,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Hop {
    pub sound: Sound,
    /// The power of what is due in it, on any scale that holds for the whole track.
    pub played: f32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Gauges {
    /// The timing of the reference's echo while that was confirmed, or of each channel's if they hold two guests.
    pub timings: [Option<Timing>; 2],
    pub step_size: f32,
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub erle_db: f32,
}

impl Gauges {
    pub fn timing(&self) -> Option<Timing> {
        self.timings[0].or(self.timings[1])
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    pub gauges: Gauges,
    pub hops: [Hop; READING_HOPS],
}

impl Reading {
    /// Takes its hop with this index. The last timing that cancelled stands.
    pub fn note(&mut self, index: usize, hop: Hop, now: Gauges) {
        let step_size = if now.timing().is_some() { now.step_size } else { self.gauges.step_size };
        let timings = [0, 1].map(|side| {
            [self.gauges.timings[side], now.timings[side]].into_iter().flatten().max_by_key(|timing| timing.cancels)
        });
        (self.gauges, self.hops[index]) = (Gauges { timings, step_size, ..now }, hop);
    }
}
