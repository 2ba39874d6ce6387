//! Twenty-second conversations. The far end talks throughout but for a pause, and the near end
//! alone in that pause and then over them. Whatever a scene changes, it changes at `CHANGE`.

use super::{
    Track,
    signal::{
        at_level, convolve, difference, energy, gain, magnitude_error, noise, ratio_db, resample, scaled, spliced, sum,
    },
    voice::{self, SPEECH_DBFS},
};
use fastrand::Rng;
use std::ops::Range;

pub const SECONDS: f64 = 20.0;
pub const CHANGE: f64 = 10.0;
pub const START: Range<f64> = 0.0..2.0;
pub const SETTLED: Range<f64> = 5.0..7.0;
pub const SOLO: Range<f64> = 8.2..9.0;
pub const AFTER: Range<f64> = 12.0..14.0;
pub const OVERLAP: Range<f64> = 15.0..19.0;
const FAR_TURNS: [Range<f64>; 2] = [0.0..7.0, 9.2..SECONDS];
const NEAR_TURNS: [Range<f64>; 2] = [7.2..9.0, OVERLAP];
const ROOM_TONE_DBFS: f32 = -78.0;

/// `wanted` is the microphone as it would be without the echo.
#[derive(Clone)]
pub struct Take {
    pub rate: u32,
    pub reference: Track,
    pub echo: Track,
    pub wanted: Track,
}

impl Take {
    pub fn microphone(&self) -> Track {
        self.echo.iter().zip(&self.wanted).map(|(echo, wanted)| sum(echo, wanted)).collect()
    }

    pub fn at(&self, seconds: f64) -> usize {
        (seconds * f64::from(self.rate)).round() as usize
    }

    pub fn span(&self, seconds: Range<f64>) -> Range<usize> {
        self.at(seconds.start)..self.at(seconds.end)
    }

    /// The echo over all that differs from the wanted sound, in dB.
    pub fn echo_removed(&self, output: &Track, seconds: Range<f64>) -> f64 {
        self.over_error(&self.echo, output, seconds, |a, b| energy(&difference(a, b)))
    }

    /// The wanted sound over all that differs from it, in dB.
    pub fn voice_kept(&self, output: &Track, seconds: Range<f64>) -> f64 {
        self.over_error(&self.wanted, output, seconds, |a, b| energy(&difference(a, b)))
    }

    /// `yardstick` over the distance between magnitude spectra, in dB.
    pub fn over_spectral_error(&self, yardstick: &Track, output: &Track, seconds: Range<f64>) -> f64 {
        self.over_error(yardstick, output, seconds, |a, b| magnitude_error(a, b, self.rate))
    }

    fn over_error(
        &self,
        yardstick: &Track,
        output: &Track,
        seconds: Range<f64>,
        error: impl Fn(&[f32], &[f32]) -> f64,
    ) -> f64 {
        let span = self.span(seconds);
        let errors =
            output.iter().zip(&self.wanted).map(|(output, wanted)| error(&output[span.clone()], &wanted[span.clone()]));
        ratio_db(yardstick.iter().map(|channel| energy(&channel[span.clone()])).sum(), errors.sum())
    }

    /// The most that any second of `output`, from any tenth of a second on, is over the microphone.
    pub fn loudest_second_db(&self, output: &Track) -> f64 {
        let (microphone, second) = (self.microphone(), self.rate as usize);
        let pairs = output[0].windows(second).zip(microphone[0].windows(second)).step_by(second / 10);
        pairs.map(|(output, microphone)| ratio_db(energy(output), energy(microphone))).fold(f64::MIN, f64::max)
    }
}

/// The choices of one scene, and the steps that scenes share.
pub struct Studio {
    pub random: Rng,
    pub rate: u32,
    pub length: usize,
    pub far: Vec<f32>,
    pub near: Vec<f32>,
    pub delay: f64,
    /// Recorded rooms, to use in place of generated ones.
    pub rooms: Vec<Vec<f32>>,
}

impl Studio {
    pub fn new(seed: u64, rate: u32) -> Self {
        let (mut random, length) = (Rng::with_seed(seed), (SECONDS * f64::from(rate)) as usize);
        let (far, near) = (voice::speech(&mut random, rate, length), voice::speech(&mut random, rate, length));
        Self::with_voices(random, rate, &far, &near)
    }

    pub fn with_voices(mut random: Rng, rate: u32, far: &[f32], near: &[f32]) -> Self {
        let turns = |voice: &[f32], turns: [Range<f64>; 2]| {
            let share = |seconds: f64| {
                turns
                    .iter()
                    .map(|turn| ((seconds - turn.start).min(turn.end - seconds) / 0.02).clamp(0.0, 1.0))
                    .sum::<f64>()
            };
            voice.iter().enumerate().map(|(n, sample)| sample * share(n as f64 / f64::from(rate)) as f32).collect()
        };
        let delay = 0.015 + 0.045 * random.f64();
        Self {
            random,
            rate,
            length: far.len(),
            far: turns(far, FAR_TURNS),
            near: turns(near, NEAR_TURNS),
            delay,
            rooms: Vec::new(),
        }
    }

    /// The far end alone, without a pause.
    pub fn monologue(seed: u64, rate: u32, seconds: f64) -> Self {
        let (mut random, length) = (Rng::with_seed(seed), (seconds * f64::from(rate)) as usize);
        let far = voice::speech(&mut random, rate, length);
        Self { random, rate, length, far, near: vec![0.0; length], delay: 0.04, rooms: Vec::new() }
    }

    pub fn speech(&mut self) -> Vec<f32> {
        voice::speech(&mut self.random, self.rate, self.length)
    }

    pub fn room(&mut self, reverberation: f32) -> Vec<f32> {
        match self.rooms.len() {
            0 => voice::room(&mut self.random, self.rate, reverberation),
            _ => {
                self.rooms.rotate_left(1);
                self.rooms[0].clone()
            }
        }
    }

    /// `played`, later by a number of seconds that depends on the time.
    pub fn delayed(&self, played: &[f32], delay: impl Fn(f64) -> f64) -> Vec<f32> {
        let rate = f64::from(self.rate);
        resample(played, self.length, |n| n as f64 - delay(n as f64 / rate) * rate)
    }

    /// `played` through a new dry room, at `relative_db` to a voice.
    pub fn echo_of(&mut self, played: &[f32], relative_db: f32) -> Vec<f32> {
        self.echo_in(played, 0.15, relative_db)
    }

    pub fn echo_in(&mut self, played: &[f32], reverberation: f32, relative_db: f32) -> Vec<f32> {
        let heard = convolve(played, &self.room(reverberation));
        let delay = (self.delay * f64::from(self.rate)).round();
        at_level(&resample(&heard, self.length, |n| n as f64 - delay), SPEECH_DBFS + relative_db)
    }

    pub fn echo(&mut self) -> Vec<f32> {
        self.echo_of(&self.far.clone(), -6.0)
    }

    pub fn wanted(&mut self) -> Vec<f32> {
        sum(&self.near, &noise(&mut self.random, self.length, 0.9, ROOM_TONE_DBFS))
    }

    pub fn take(mut self, echo: Vec<f32>) -> Take {
        Take { rate: self.rate, wanted: vec![self.wanted()], reference: vec![self.far], echo: vec![echo] }
    }

    /// The echo, and from `CHANGE` on what `change` makes of it.
    pub fn changing(mut self, change: impl FnOnce(&mut Self, &[f32]) -> Vec<f32>) -> Take {
        let before = self.echo();
        let echo = spliced(&before, &change(&mut self, &before), (CHANGE * f64::from(self.rate)) as usize);
        self.take(echo)
    }

    /// The echo, with `extra` seconds added to its delay at each time.
    pub fn wandering(mut self, extra: impl Fn(f64) -> f64) -> Take {
        let echo = self.echo();
        let echo = self.delayed(&echo, extra);
        self.take(echo)
    }

    pub fn plain(mut self) -> Take {
        let echo = self.echo();
        self.take(echo)
    }

    pub fn with_delay(self, delay: f64) -> Self {
        Self { delay, ..self }
    }

    /// The loudspeaker plays `played` in place of the reference.
    fn playing(mut self, played: &[f32], reverberation: f32, relative_db: f32) -> Take {
        let echo = self.echo_in(played, reverberation, relative_db);
        self.take(echo)
    }
}

pub type Scene = fn(Studio) -> Take;

pub const SCENES: [(&str, Scene); 22] = [
    ("dry room", Studio::plain),
    ("live room", |s| {
        let far = s.far.clone();
        s.playing(&far, 0.5, 0.0)
    }),
    ("headphone bleed", |s| {
        let thin = difference(&s.far, &s.delayed(&s.far, |_| 2e-4));
        s.playing(&thin, 0.05, -28.0)
    }),
    ("quiet reference", |mut s| {
        let far = s.far.clone();
        s.far = scaled(&far, gain(-30.0));
        s.playing(&far, 0.15, 4.0)
    }),
    ("music", |mut s| {
        let music = voice::music(&mut s.random, s.rate, s.length);
        s.far = Studio::with_voices(s.random.fork(), s.rate, &music, &[]).far;
        s.plain()
    }),
    ("stereo", stereo),
    ("no echo", |s| {
        let silence = vec![0.0; s.length];
        s.take(silence)
    }),
    ("900 ms late", |s| s.with_delay(0.9).plain()),
    ("150 ms early", |s| s.with_delay(-0.15).plain()),
    ("drift 100 ppm", |s| s.wandering(|seconds| 1e-4 * seconds)),
    ("drift -1000 ppm", |s| s.wandering(|seconds| -1e-3 * seconds)),
    ("wandering drift", |s| s.wandering(|seconds| 1e-3 * (seconds / 5.0).sin())),
    ("jump +120 ms", |s| s.changing(|s, echo| s.delayed(echo, |_| 0.12))),
    ("jump -4 ms", |s| s.changing(|s, echo| s.delayed(echo, |_| -0.004))),
    ("moved microphone", |s| s.changing(|s, _| s.echo())),
    ("carried about", carried_about),
    ("gain +10 dB", |s| s.changing(|_, echo| scaled(echo, gain(10.0)))),
    ("flipped polarity", |s| s.changing(|_, echo| scaled(echo, -1.0))),
    ("echo appears", |mut s| {
        let echo = spliced(&vec![0.0; s.length], &s.echo(), (CHANGE * f64::from(s.rate)) as usize);
        s.take(echo)
    }),
    ("codec noise", |mut s| {
        let played: Vec<f32> =
            s.far.iter().map(|sample| sample * (1.0 + 0.08 * super::signal::white(&mut s.random))).collect();
        s.playing(&played, 0.15, -6.0)
    }),
    ("distortion", |s| {
        let played: Vec<f32> = s.far.iter().map(|sample| (5.0 * sample + 4.0 * sample * sample).tanh()).collect();
        s.playing(&difference(&played, &resample(&played, played.len(), |n| n as f64 - 16.0)), 0.15, -6.0)
    }),
    ("own voice", |s| {
        let mut s = s.with_delay(0.006);
        let (far, near) = (s.far.clone(), s.near.clone());
        s.far = sum(&far, &s.echo_of(&near, -25.0));
        s.playing(&far, 0.15, -15.0)
    }),
];

pub fn named(name: &str, seed: u64, rate: u32) -> Take {
    SCENES.iter().find(|scene| scene.0 == name).unwrap().1(Studio::new(seed, rate))
}

/// From `CHANGE` on, the echo fades from one room into the next thirty times a second.
pub fn carried_about(s: Studio) -> Take {
    s.changing(|s, _| {
        let fade = s.rate as usize / 30;
        let further = |_| {
            s.delay += 3e-4;
            s.echo()
        };
        let rooms: Vec<_> = (0..23).map(further).collect();
        let sample = |n: usize| {
            let (room, share) = (n / fade * 7, (n % fade) as f32 / fade as f32);
            (1.0 - share) * rooms[room % rooms.len()][n] + share * rooms[(room + 7) % rooms.len()][n]
        };
        (0..s.length).map(sample).collect()
    })
}

/// Two unrelated loudspeakers into two microphones.
pub fn stereo(mut s: Studio) -> Take {
    let shift = s.length / 3;
    let other = s
        .far
        .iter()
        .zip(s.far.iter().cycle().skip(shift))
        .map(|(gate, sample)| if *gate == 0.0 { 0.0 } else { *sample });
    let reference = vec![s.far.clone(), other.collect()];
    let echo = [(); 2].map(|()| sum(&s.echo_of(&reference[0], -9.0), &s.echo_of(&reference[1], -9.0))).to_vec();
    Take { rate: s.rate, wanted: vec![s.wanted(), scaled(&s.wanted(), 0.8)], reference, echo }
}
