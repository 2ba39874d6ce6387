//! Conversations with random turns, among any number of people.

use super::{
    Track,
    scene::Take,
    signal::{convolve, energy, gain, noise, resample, scaled, sum},
    voice,
};
use fastrand::Rng;
use std::ops::Range;

pub struct Meeting {
    pub random: Rng,
    pub rate: u32,
    pub length: usize,
    pub voices: Vec<Vec<f32>>,
    /// Who talks when, in seconds.
    pub turns: Vec<(usize, Range<f64>)>,
}

impl Meeting {
    /// Everyone talks in turn, for two to four seconds, and one turn in four begins early.
    pub fn new(seed: u64, rate: u32, seconds: f64, people: usize) -> Self {
        let (mut random, length) = (Rng::with_seed(seed), (seconds * f64::from(rate)) as usize);
        let mut voices: Vec<_> = (0..people).map(|_| voice::speech(&mut random, rate, length)).collect();
        let (mut turns, mut start, mut who) = (Vec::new(), 0.2, random.usize(..people));
        while start < seconds - 1.0 {
            let end = (start + 2.0 + 2.0 * random.f64()).min(seconds - 0.1);
            turns.push((who, start..end));
            start = if random.u8(..4) == 0 && end < seconds - 1.0 { end - 0.7 } else { end + 0.3 + 0.4 * random.f64() };
            who = (who + 1) % people;
        }
        for (person, voice) in voices.iter_mut().enumerate() {
            let mut gains = vec![0.0; length];
            for (_, turn) in turns.iter().filter(|turn| turn.0 == person) {
                let [from, to] = [turn.start, turn.end].map(|time| (time * f64::from(rate)) as usize);
                (from..to).for_each(|n| gains[n] = ((n - from).min(to - n) as f32 / (0.02 * rate as f32)).min(1.0));
            }
            voice.iter_mut().zip(gains).for_each(|(sample, gain)| *sample *= gain);
        }
        Self { random, rate, length, voices, turns }
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.random.f64()
    }

    pub fn at(&self, seconds: f64) -> usize {
        (seconds * f64::from(self.rate)).round() as usize
    }

    /// `sound`, later by a number of seconds that depends on the time.
    pub fn delayed(&self, sound: &[f32], delay: impl Fn(f64) -> f64) -> Vec<f32> {
        let rate = f64::from(self.rate);
        resample(sound, self.length, |n| n as f64 - delay(n as f64 / rate) * rate)
    }

    /// The same by whole samples.
    pub fn later(&self, sound: &[f32], seconds: f64) -> Vec<f32> {
        resample(sound, self.length, |n| n as f64 - (seconds * f64::from(self.rate)).round())
    }

    /// `sound` through a new room, `relative_db` from its own level and `seconds` later.
    pub fn heard(&mut self, sound: &[f32], relative_db: f64, seconds: f64) -> Vec<f32> {
        let reverberation = self.between(0.1, 0.25) as f32;
        let heard = convolve(sound, &voice::room(&mut self.random, self.rate, reverberation));
        scaled(&self.later(&heard, seconds), gain(relative_db as f32) * (energy(sound) / energy(&heard)).sqrt() as f32)
    }

    /// A person's voice with their room's tone.
    pub fn own(&mut self, person: usize) -> Vec<f32> {
        sum(&self.voices[person], &noise(&mut self.random, self.length, 0.9, -76.0))
    }

    /// The first person's microphone with `echo` in it.
    pub fn take(&mut self, echo: Vec<f32>, reference: Track) -> Take {
        Take { rate: self.rate, wanted: vec![self.own(0)], echo: vec![echo], reference }
    }

    /// The second person on the first's loudspeaker, which plays what `play` makes of their voice.
    pub fn call(&mut self, play: impl FnOnce(&mut Self, &[f32]) -> Vec<f32>) -> Take {
        let guest = self.voices[1].clone();
        let played = play(self, &guest);
        let echo = self.heard(&played, -6.0, 0.03);
        self.take(echo, vec![guest])
    }

    /// A close microphone for each person, which hears every other. The references are empty.
    pub fn table(&mut self, bleed_db: f64) -> Vec<Take> {
        let people = self.voices.len();
        let seat = |person: usize| {
            let mut echo = vec![0.0; self.length];
            for other in (0..people).filter(|&other| other != person) {
                let (level, delay) = (bleed_db + self.between(-2.0, 2.0), self.between(0.003, 0.007));
                echo = sum(&echo, &self.heard(&self.voices[other].clone(), level, delay));
            }
            Take { rate: self.rate, wanted: vec![self.own(person)], echo: vec![echo], reference: Vec::new() }
        };
        (0..people).map(seat).collect()
    }

    /// The same, but the last person has no microphone and is far from all the others'.
    pub fn table_with_audience(&mut self) -> Vec<Take> {
        let asker = self.voices.pop().unwrap();
        let mut seats = self.table(-15.0);
        for seat in &mut seats {
            let delay = self.between(0.0095, 0.0105);
            seat.wanted[0] = sum(&seat.wanted[0], &self.heard(&asker, -12.0, delay));
        }
        seats
    }

    /// The microphone holds only the second person's echo, which is drier and earlier than the reference.
    pub fn seemingly_swapped(&mut self) -> Take {
        let guest = self.voices[1].clone();
        let reference = vec![self.heard(&guest, 0.0, 0.02)];
        Take { rate: self.rate, wanted: vec![vec![0.0; self.length]], echo: vec![guest], reference }
    }

    /// The parts of the turns of those who are `picked` that nobody else's turn, or its echo, comes near.
    pub fn alone(&self, picked: impl Fn(usize) -> bool) -> Vec<Range<f64>> {
        let trimmed = |index: usize| {
            let turn = &self.turns[index].1;
            let start = index.checked_sub(1).map_or(turn.start, |last| turn.start.max(self.turns[last].1.end + 0.8));
            start..self.turns.get(index + 1).map_or(turn.end, |next| turn.end.min(next.1.start - 0.1))
        };
        (0..self.turns.len())
            .filter(|&index| picked(self.turns[index].0))
            .map(trimmed)
            .filter(|span| !span.is_empty())
            .collect()
    }

    /// The first seat at a table, with the second's microphone as its reference.
    pub fn beside_neighbour(&mut self, bleed_db: f64) -> Take {
        let seats = self.table(bleed_db);
        Take { reference: seats[1].microphone(), ..seats[0].clone() }
    }

    /// In dB over all `spans` from `since` seconds on: `yardstick` over the error in `output`.
    fn over_error(take: &Take, yardstick: &[f32], output: &[f32], spans: &[Range<f64>], since: f64) -> f64 {
        let samples = || spans.iter().filter(|span| span.start >= since).flat_map(|span| take.span(span.clone()));
        let error = samples().map(|n| f64::from(output[n] - take.wanted[0][n]).powi(2)).sum::<f64>();
        super::signal::ratio_db(samples().map(|n| f64::from(yardstick[n]).powi(2)).sum(), error)
    }

    /// While others talk and `person` does not.
    pub fn echo_removed(&self, take: &Take, person: usize, output: &[f32], since: f64) -> f64 {
        Self::over_error(take, &take.echo[0], output, &self.alone(|other| other != person), since)
    }

    /// While `person` talks alone.
    pub fn voice_kept(&self, take: &Take, person: usize, output: &[f32]) -> f64 {
        Self::over_error(take, &take.wanted[0], output, &self.alone(|other| other == person), 0.0)
    }
}

/// What another echo canceller leaves of `echo`: blots of it, with their phases stirred.
pub fn scraps(random: &mut Rng, rate: u32, echo: &[f32]) -> Vec<f32> {
    let size = rate as usize / 100 * 4;
    let mut planner = realfft::RealFftPlanner::new();
    let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
    let window: Vec<f32> = (0..size).map(|n| (std::f32::consts::PI * n as f32 / size as f32).sin()).collect();
    let (mut output, mut spectrum, mut gains) =
        (vec![0.0; echo.len()], forward.make_output_vec(), vec![0.0; size / 32 + 1]);
    for (index, frame) in echo.windows(size).step_by(size / 2).enumerate() {
        let mut samples: Vec<f32> = frame.iter().zip(&window).map(|(sample, weight)| sample * weight).collect();
        forward.process(&mut samples, &mut spectrum).unwrap();
        gains.iter_mut().filter(|_| index % 4 == 0).for_each(|blot| *blot = gain(-20.0 * random.f32()));
        for (bins, blot) in spectrum.chunks_mut(16).zip(&gains) {
            let turn =
                realfft::num_complex::Complex32::from_polar(blot / size as f32, std::f32::consts::TAU * random.f32());
            bins.iter_mut().for_each(|bin| *bin *= turn);
        }
        (spectrum[0].im, spectrum[size / 2].im) = (0.0, 0.0);
        inverse.process(&mut spectrum, &mut samples).unwrap();
        output[index * size / 2..]
            .iter_mut()
            .zip(samples.iter().zip(&window))
            .for_each(|(sum, (sample, weight))| *sum += sample * weight);
    }
    output
}
