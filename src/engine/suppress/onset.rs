//! Finds a sound of the near end's that begins in a pause of the echo, such as the hiss that opens a word.
//!
//! The network takes a noise that follows an echo for a codec's or a loudspeaker's. Those fade with the echo.

use crate::engine::level::{TAIL_KEEP, hold_peak};

/// A sound begins when its power is so many times both the expected echo and the least error of the last frames. It
/// ends when it has fallen as far from its peak: 10 dB.
const LEAP: f32 = 10.0;
/// A frame's window takes four hops to fill, so an abrupt sound rises over about as many frames as this.
const RISE_FRAMES: usize = 6;
/// The longest fricative, in frames. By then the network has the word's vowel to judge by.
const LONGEST_FRAMES: u32 = 25;

#[derive(Clone, Copy)]
pub struct Onset {
    expected: f32,
    /// The error's power in the last frames, newest first.
    errors: [f32; RISE_FRAMES],
    /// The greatest power of the sound that has begun, and how many more frames it may last.
    peak: f32,
    frames_left: u32,
}

impl Onset {
    pub const NEW: Self = Self { expected: 0.0, errors: [f32::MAX; RISE_FRAMES], peak: 0.0, frames_left: 0 };

    /// Takes a frame's powers, and says whether it holds such a sound. None begins unless the `echo` `is_trusted`.
    #[inline(always)]
    pub fn observe(&mut self, error: f32, echo: f32, is_trusted: bool) -> bool {
        hold_peak(&mut self.expected, echo, TAIL_KEEP);
        let before = self.errors.into_iter().fold(f32::MAX, f32::min);
        self.errors.rotate_right(1);
        self.errors[0] = error;
        if self.frames_left > 0 {
            self.peak = self.peak.max(error);
            self.frames_left = if LEAP * error < self.peak { 0 } else { self.frames_left - 1 };
        } else if is_trusted && error > LEAP * self.expected.max(before) {
            (self.peak, self.frames_left) = (error, LONGEST_FRAMES);
        }
        self.frames_left > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of the frames that follow an echo of power 1, of which -30 dB was left, are taken for an onset.
    fn frames_held(errors: impl Iterator<Item = f32>, is_trusted: bool) -> usize {
        let mut onset = Onset::NEW;
        assert!((0..10).all(|_| !onset.observe(1e-3, 1.0, true)));
        errors.filter(|&error| onset.observe(error, 1e-6, is_trusted)).count()
    }

    /// A sound of so many frames that begins after a pause of 40.
    fn hiss(frames: usize) -> impl Iterator<Item = f32> {
        (0..200).map(move |frame| if (40..40 + frames).contains(&frame) { 1e-2 } else { 1e-5 })
    }

    #[test]
    fn a_sound_in_a_pause_is_held_until_it_ends_or_outlasts_a_fricative() {
        assert_eq!(frames_held(hiss(12), true), 12);
        assert_eq!(frames_held(hiss(100), true), LONGEST_FRAMES as usize);
        assert_eq!(frames_held(hiss(12), false), 0);
    }

    #[test]
    fn a_long_tail_is_no_onset() {
        assert_eq!(frames_held((0..200).map(|frame| 1e-3 * 0.99_f32.powi(frame)), true), 0);
    }
}
