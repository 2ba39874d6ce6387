//! Synthetic talkers and rooms.

use super::signal::{at_level, white};
use fastrand::Rng;
use std::f32::consts::{PI, TAU};

pub const SPEECH_DBFS: f32 = -26.0;

struct Resonator {
    feedback: [f32; 2],
    state: [f32; 2],
}

impl Resonator {
    fn new(hertz: f32, width: f32, rate: f32) -> Self {
        let radius = (-PI * width / rate).exp();
        Self {
            feedback: [2.0 * radius * (TAU * hertz.min(0.45 * rate) / rate).cos(), -radius * radius],
            state: [0.0; 2],
        }
    }

    fn next(&mut self, input: f32) -> f32 {
        let output = input + self.feedback[0] * self.state[0] + self.feedback[1] * self.state[1];
        self.state = [output, self.state[0]];
        output
    }
}

/// Babble: vowels with gliding pitch and three formants, hisses, and short pauses.
pub fn speech(random: &mut Rng, rate: u32, length: usize) -> Vec<f32> {
    let rate = rate as f32;
    let pitch = 95.0 + 120.0 * random.f32();
    let mut samples = Vec::with_capacity(length);
    while samples.len() < length {
        let mut between = |low: f32, high: f32| low + (high - low) * random.f32();
        let (kind, count) = (between(0.0, 1.0), (between(0.08, 0.26) * rate) as usize);
        let (from, to, level) = (pitch * between(0.8, 1.3), pitch * between(0.8, 1.3), between(-10.0, 0.0));
        let voiced = kind < 0.7;
        let bands = if voiced {
            [(300.0, 800.0, 90.0), (900.0, 2200.0, 120.0), (2400.0, 3400.0, 200.0)]
        } else {
            [(3000.0, 7000.0, 5000.0); 3]
        };
        let mut formants = bands.map(|(low, high, width)| Resonator::new(between(low, high), width, rate));
        let mut phase = 0.0;
        let next = |n: usize| {
            let progress = n as f32 / count as f32;
            phase = (phase + (from + (to - from) * progress) / rate) % 1.0;
            let source = if voiced { phase - 0.5 + 0.02 * white(random) } else { white(random) };
            formants.iter_mut().map(|formant| formant.next(source)).sum::<f32>() * (PI * progress).sin().max(0.0).sqrt()
        };
        let sound: Vec<f32> = (0..count).map(next).collect();
        samples.extend(at_level(
            &sound,
            level
                + if voiced {
                    0.0
                } else if kind < 0.85 {
                    -14.0
                } else {
                    -45.0
                },
        ));
    }
    at_level(&samples[..length], SPEECH_DBFS)
}

/// Chords of steady tones that change twice a second.
pub fn music(random: &mut Rng, rate: u32, length: usize) -> Vec<f32> {
    let note = rate as usize / 2;
    let mut samples = Vec::with_capacity(length);
    while samples.len() < length {
        let steps = [(); 4].map(|()| TAU * 110.0 * 2f32.powf(random.u8(0..36) as f32 / 12.0) / rate as f32);
        let tone =
            |n: f32, step: f32| (1..=4).map(|partial| (n * step * partial as f32).sin() / partial as f32).sum::<f32>();
        let envelope = |n: usize| (n.min(note - n) as f32 / (0.01 * rate as f32)).min(1.0);
        samples.extend((0..note).map(|n| envelope(n) * steps.iter().map(|&step| tone(n as f32, step)).sum::<f32>()));
    }
    at_level(&samples[..length], SPEECH_DBFS)
}

/// A direct sound, then reflections 4 dB under it that die by 60 dB in `reverberation` seconds
/// and grow duller as they do.
pub fn room(random: &mut Rng, rate: u32, reverberation: f32) -> Vec<f32> {
    let (rate, mut last) = (rate as f32, 0.0);
    let reflection = |n: usize| {
        let seconds = n as f32 / rate;
        let dullness = (-TAU * 6000.0 * (-seconds / 0.06).exp().max(0.3) / rate).exp();
        last = dullness * last + (1.0 - dullness) * white(random);
        if seconds < 0.002 { 0.0 } else { last * 10f32.powf(-3.0 * seconds / reverberation) }
    };
    let mut response: Vec<f32> = (0..(reverberation * rate) as usize).map(reflection).collect();
    // A flat direct sound spreads its energy over the whole spectrum, and the dull tail does not.
    let share = (rate / 12_000.0).max(1.0);
    response[0] = (2.5 * share * response.iter().map(|sample| sample * sample).sum::<f32>()).sqrt();
    response
}
