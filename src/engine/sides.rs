//! Tells when only one of a track's two channels is in use, as on an interface with two inputs and one microphone.

/// A channel is unused if it stays under this share of the other's power, -40 dB: all that it has is crosstalk.
const CROSSTALK: f32 = 1e-4;
/// A steady channel is unused if it is under this share of the other's power: -15 dB.
const HISS: f32 = 0.03;
/// A steady sound stays within this many times its quietest: 6 dB.
const STEADY: f32 = 4.0;
/// Powers are means over this many hops, 50 ms, in which a hiss varies by less than that.
pub const BLOCK_HOPS: usize = 5;

/// The powers of a channel at its loudest and at its quietest.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extremes {
    pub loud: f32,
    pub quiet: f32,
}

impl Extremes {
    pub fn is_steady(&self) -> bool {
        self.loud <= STEADY * self.quiet
    }

    /// Whether it has a sound of its own, more than crosstalk from the `other` channel.
    pub fn sounds_beside(&self, other: &Self) -> bool {
        !self.is_steady() && self.loud > CROSSTALK * other.loud
    }
}

/// The channel that is in use, if the other is not.
pub fn only_side(channels: [Extremes; 2]) -> Option<usize> {
    (0..2).find(|&side| {
        let (own, other) = (channels[side], channels[1 - side]);
        other.loud < HISS * own.loud && !other.sounds_beside(&own)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn silence_hiss_and_crosstalk_are_unused_and_a_soft_voice_is_not() {
        let voice = Extremes { loud: 1e-2, quiet: 1e-7 };
        let cases = [
            ((0.0, 0.0), true),
            ((2e-5, 1e-5), true),
            ((1e-7, 1e-10), true),
            ((1e-5, 1e-9), false),
            ((1e-2, 1e-7), false),
        ];
        for ((loud, quiet), is_unused) in cases {
            assert_eq!(only_side([voice, Extremes { loud, quiet }]), is_unused.then_some(0), "{loud}");
            assert_eq!(only_side([Extremes { loud, quiet }, voice]), is_unused.then_some(1), "{loud}");
        }
        assert_eq!(only_side([Extremes::default(); 2]), None);
    }
}
