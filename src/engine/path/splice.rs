//! A cut in both signals, such as a seek. For a while after it, the echo is of a reference that never came.

use crate::{
    dsp::{bank::FRAME_POWER, buffer::RingBuffer, mean_power},
    engine::geometry::Geometry,
};

/// A room's tail falls by a factor of e in this many seconds, and is over after the second number of those.
const TAIL_SECONDS: f64 = 0.15;
const TAILS: f64 = 5.0;
/// In hops: a guest's breaths are longer, and the gaps between their words shorter.
const GAP_HOPS: i64 = 20;

/// What is known of an echo whose reference never came.
#[derive(Clone, Copy, Default)]
pub struct Unknown {
    /// How far the sound is such an echo: 1 until the delay has passed, and then less as a tail dies away.
    pub share: f32,
    /// The microphone's greatest power from the splice to the newest input. A voice is soon louder than an echo.
    pub loudest: f32,
    /// Whether the frame is known to hold nothing else.
    pub is_echo: bool,
}

#[derive(Clone, Copy)]
pub struct Splice {
    pub position: i64,
    /// Whether the reference played just after it, and so probably just before. Where the guest is silent, the sound
    /// in the microphone is more likely the host's.
    cuts_sound: bool,
    /// Whether the frame in hand held nothing but echo, if it has been played before.
    pub was_echo: Option<bool>,
    loudest: f32,
    /// The inputs have been heard up to this position.
    heard: i64,
}

impl Splice {
    pub const NONE: Self = Self { heard: i64::MAX, ..Self::at(i64::MIN) };

    pub const fn at(position: i64) -> Self {
        Self { position, cuts_sound: false, was_echo: None, loudest: 0.0, heard: position }
    }

    /// Listens to the inputs' new hops, for as long as an echo of this `delay` is unknown. The sidechain plays if its
    /// power is over `least_played`.
    pub fn hear(&mut self, geometry: &Geometry, inputs: [&RingBuffer; 2], delay: f64, least_played: f32) {
        let hop = geometry.hop as i64;
        self.heard = self.heard.max(inputs[0].start());
        while self.heard <= inputs[0].end() - hop && self.tails(geometry, self.heard, delay) < TAILS {
            let [heard, played] = inputs.map(|input| {
                let pieces = input.slices(self.heard, geometry.hop);
                pieces.iter().map(|piece| mean_power(piece) * piece.len() as f32).sum::<f32>() * FRAME_POWER
                    / hop as f32
            });
            self.loudest = self.loudest.max(heard);
            self.cuts_sound |= played > least_played && self.heard < self.position + GAP_HOPS * hop;
            self.heard += hop;
        }
    }

    /// Whether there is a reason to expect such an echo.
    pub fn is_heard(&self) -> bool {
        self.cuts_sound || self.was_echo == Some(true)
    }

    /// Whether the sound that ends at `position` may be such an echo, if that has this `delay`.
    pub fn reaches(&self, geometry: &Geometry, position: i64, delay: f64) -> bool {
        position > self.position && self.tails(geometry, position, delay) < TAILS
    }

    /// Of the sound that ends at `position`, if its echo has this `delay`. Where the host is known to talk, no guess
    /// is made, and the echo stays under their voice.
    pub fn unknown(&self, geometry: &Geometry, position: i64, delay: f64) -> Unknown {
        if !self.is_heard() || self.was_echo == Some(false) || !self.reaches(geometry, position, delay) {
            return Unknown::default();
        }
        Unknown {
            share: (-self.tails(geometry, position, delay)).exp() as f32,
            loudest: self.loudest,
            is_echo: self.was_echo == Some(true),
        }
    }

    /// How many times the unknown echo has fallen by a factor of e at `position`.
    fn tails(&self, geometry: &Geometry, position: i64, delay: f64) -> f64 {
        (position.saturating_sub(self.position) as f64 - delay.max(0.0)).max(0.0) / (TAIL_SECONDS * geometry.rate)
    }
}
