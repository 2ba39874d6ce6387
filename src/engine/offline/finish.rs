//! Suppresses what the filters left of one channel of a stretch, with the future in view, and guards the result.

use super::stretch::{Cancelled, Stretch};
use crate::{
    dsp::{
        bank::{Bank, HOPS_PER_FRAME},
        lanes::{Bins, Lanes},
        tape::Tape,
    },
    engine::{
        geometry::LEAD_HOPS,
        path::{Levels, group_power},
        suppress::{
            features::{Features, Inputs, Scene, Use},
            gauge::Gauge,
            guard::Guard,
            network::{FUTURE, Network, State},
            spectral,
            tone::{Noise, Tone},
        },
    },
};
use fearless_simd::dispatch;
use std::collections::VecDeque;

/// The room's tone is first listened for in this many frames, so that it is known from the start.
const TONE_FRAMES: usize = 300;
/// And then at every so many.
const TONE_STRIDE: usize = 3;
/// Frames that wait for their future.
const WAITING: usize = FUTURE[FUTURE.len() - 1];

/// What was heard in one frame.
#[derive(Clone, Copy, Default)]
pub struct Heard {
    /// Whether it held a sound of the track's own, if any source was playing.
    pub talker: Option<bool>,
    pub erle_db: f32,
}

/// A frame that the network has seen.
struct Seen {
    index: usize,
    microphone: Vec<Bins>,
    echo: Vec<Bins>,
    inputs: Inputs,
    state: State,
}

pub struct Finish<'a> {
    stretch: &'a Stretch,
    cancelled: &'a Cancelled,
    channel: usize,
    strength: f32,
    bank: Bank,
    tone: Tone,
    noise: Noise,
    network: Network,
    waiting: VecDeque<Seen>,
    /// What is suppressed, beyond the echo.
    suppressed: Vec<f32>,
}

impl<'a> Finish<'a> {
    /// The network's gains will be raised to the power `strength`.
    pub fn new(stretch: &'a Stretch, cancelled: &'a Cancelled, channel: usize, strength: f32) -> Self {
        Self {
            stretch,
            cancelled,
            channel,
            strength,
            bank: Bank::new(stretch.geometry.hop),
            tone: Tone::new(stretch.geometry.groups),
            noise: Noise::new(),
            network: Network::new(),
            waiting: VecDeque::new(),
            suppressed: vec![0.0; cancelled.played.len()],
        }
    }

    /// All that is to be removed, and what each frame held.
    pub fn run(mut self) -> (Vec<f32>, Vec<Heard>) {
        let (count, geometry) = (self.stretch.count(), self.stretch.geometry);
        for index in 0..count.min(TONE_FRAMES) {
            let (microphone, echo) = self.spectra(index);
            self.hear_tone(index, &microphone, &echo, 1);
        }
        let (mut features, mut state, mut gauge) = (Features::new(Use::Offline), State::NEW, Gauge::NEW);
        let (mut played, mut heard) = (VecDeque::new(), vec![Heard::default(); count]);
        for (index, heard) in heard.iter_mut().enumerate() {
            let is_engaged = self.cancelled.is_engaged(index);
            heard.erle_db = gauge.erle_db();
            if !is_engaged && index % TONE_STRIDE != 0 {
                continue;
            }
            let (microphone, echo) = self.spectra(index);
            if index % TONE_STRIDE == 0 {
                self.hear_tone(index, &microphone, &echo, TONE_STRIDE as u32);
            }
            if !is_engaged {
                played.clear();
                continue;
            }
            played.pop_front();
            while played.len() <= LEAD_HOPS as usize {
                played.push_back(self.spectrum(&self.cancelled.played, index + played.len()));
            }
            let ahead: Vec<f32> = played[LEAD_HOPS as usize].iter().map(|bins| bins.power().sum()).collect();
            let scene = Scene { reference: &played[0], ahead: &ahead, ..self.scene(index, &microphone, &echo) };
            let inputs = dispatch!(self.bank.fft.level, simd => {
                let inputs = features.observe(&scene);
                self.network.step(simd, inputs, &mut state);
                inputs.clone()
            });
            #[cfg(feature = "training")]
            crate::engine::suppress::recorder::note(self.stretch.frames.start + index as i64, &inputs);
            gauge.observe_levels(&levels_of(&scene, geometry.speech_groups()), self.tone.total(), true);
            heard.talker = Some(self.network.hears_talker(&state));
            self.waiting.push_back(Seen { index, microphone, echo, inputs, state: state.clone() });
            if self.waiting.len() > WAITING {
                self.suppress_oldest();
            }
        }
        while !self.waiting.is_empty() {
            self.suppress_oldest();
        }
        (self.guarded(), heard)
    }

    fn spectrum(&mut self, samples: &[f32], index: usize) -> Vec<Bins> {
        let (geometry, mut spectrum) = (&self.stretch.geometry, vec![Bins::ZERO; self.stretch.geometry.groups]);
        let frame = samples.get(index * geometry.hop..index * geometry.hop + geometry.frame);
        if let Some(frame) = frame.filter(|frame| frame.iter().any(|&sample| sample != 0.0)) {
            self.bank.analyse_samples(frame, &mut spectrum);
        }
        spectrum
    }

    /// Of the microphone and of its echo.
    fn spectra(&mut self, index: usize) -> (Vec<Bins>, Vec<Bins>) {
        let Cancelled { heard, echo, .. } = self.cancelled;
        (self.spectrum(&heard[self.channel], index), self.spectrum(&echo[self.channel], index))
    }

    fn hear_tone(&mut self, index: usize, microphone: &[Bins], echo: &[Bins], frames: u32) {
        // Frames that reach past either end would pass for a silent room.
        if self.stretch.frames.start + index as i64 >= HOPS_PER_FRAME as i64
            && index + 2 * HOPS_PER_FRAME < self.stretch.count()
        {
            dispatch!(self.bank.fft.level, _simd => self.tone.observe(microphone, Some(echo), frames));
        }
    }

    /// All of it but the reference.
    fn scene<'s>(&'s self, index: usize, microphone: &'s [Bins], echo: &'s [Bins]) -> Scene<'s> {
        let groups = self.stretch.geometry.groups;
        let moments = self.cancelled.moments.iter().filter_map(|moments| moments.get(index));
        Scene {
            microphone,
            echo,
            believed: true,
            restlessness: moments.map(|moment| moment.restlessness).fold(0.0, f32::max),
            reference: &[],
            ahead: &[],
            latest: &[],
            residual: &self.cancelled.residual[self.channel][index * groups..][..groups],
            tone: self.tone.power(),
        }
    }

    fn suppress_oldest(&mut self) {
        let (geometry, last) = (&self.stretch.geometry, self.waiting.len() - 1);
        let Seen { index, microphone, echo, inputs, state } = &self.waiting[0];
        if self.strength > 0.0 {
            let [soon, later] = FUTURE.map(|frames| &self.waiting[frames.min(last)].state);
            let (scene, mut spectrum) = (self.scene(*index, microphone, echo), vec![Bins::ZERO; geometry.groups]);
            let noise = self.noise.frame(self.stretch.frames.start + *index as i64, self.channel);
            dispatch!(self.bank.fft.level, simd => {
                let gains = self.network.gains(simd, Use::Offline, inputs, &[state, soon, later], self.strength);
                spectral::remove(&scene, &gains, &self.tone, noise, &mut spectrum);
                spectrum.iter_mut().zip(echo).for_each(|(removed, &echo)| *removed = *removed - echo);
            });
            self.bank.synthesise(&spectrum, &mut self.suppressed[index * geometry.hop..][..geometry.frame]);
        }
        self.waiting.pop_front();
    }

    fn guarded(self) -> Vec<f32> {
        let (heard, mut removed) = (&self.cancelled.heard[self.channel], self.suppressed);
        removed.iter_mut().zip(&self.cancelled.echo[self.channel]).for_each(|(sum, echo)| *sum += echo);
        let mut tape = Tape::new(heard.len());
        tape.write(heard);
        Guard::apply(&self.stretch.geometry, &tape, 0, &mut removed);
        removed
    }
}

fn levels_of(scene: &Scene, groups: usize) -> Vec<Levels> {
    let levels = |group: usize| {
        let mut levels =
            Levels { microphone: group_power(group, scene.microphone[group].power()), ..Levels::default() };
        levels.measure(group, scene.echo[group], scene.error(group), Lanes::ZERO);
        Levels { residual: scene.residual[group], ..levels }
    };
    (0..groups).map(levels).collect()
}
