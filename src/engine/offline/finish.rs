//! Suppresses what the filters left of one channel of a stretch, with the future in view, and guards the result.

use super::{
    diarization::Turns,
    stretch::{Cancelled, Stretch},
};
use crate::{
    Settings,
    dsp::{
        bank::{Bank, HOPS_PER_FRAME},
        lanes::{Bins, Lanes},
        tape::Tape,
    },
    engine::{
        geometry::LEAD_HOPS,
        path::{Levels, group_power},
        suppress::{
            self,
            features::{Features, Inputs, Scene, Use},
            gauge::Gauge,
            guard::Guard,
            network::{Future, NO_FUTURE, Network, State},
            restraint::strength_by_levels,
            spectral,
            tone::{Noise, Tone},
        },
    },
};
use fearless_simd::dispatch;
use std::collections::VecDeque;

/// So many frames are heard twice, so that the room's tone and the echo's level are known from the start.
const REHEARSED_FRAMES: usize = 1_200;
/// The tone is listened for at every so many frames.
const TONE_STRIDE: usize = 3;
/// The backward memory starts afresh for each block of so many frames, from the second number of frames after it.
/// Together they are the span that it was trained on.
const BLOCK: usize = 80;
const RUN_UP: usize = 20;
/// The lock finds an echo elusive up to so many frames after it has turned so.
const ELUSIVE_AFTER: usize = 600;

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
    turns: &'a Turns,
    /// The network's gains are raised to this power.
    strength: f32,
    /// Whether the user has vouched that the sources hold nothing of this track's.
    guest_only: bool,
    /// By frame: whether an echo cannot be learned there.
    is_elusive: Vec<bool>,
    bank: Bank,
    tone: Tone,
    /// The microphone's tone before cancelling, if a source is in the same room.
    room_tone: Option<Tone>,
    noise: Noise,
    network: Network,
    /// The sources' spectra from the frame in hand on.
    played: VecDeque<Vec<Bins>>,
    waiting: Vec<Seen>,
    /// What is suppressed, beyond the echo.
    suppressed: Vec<f32>,
}

impl<'a> Finish<'a> {
    pub fn new(
        stretch: &'a Stretch,
        cancelled: &'a Cancelled,
        channel: usize,
        turns: &'a Turns,
        settings: Settings,
    ) -> Self {
        Self {
            stretch,
            cancelled,
            channel,
            turns,
            strength: suppress::strength(settings.suppression),
            guest_only: settings.guest_only,
            is_elusive: elusive_frames(cancelled, stretch.count()),
            bank: Bank::new(stretch.geometry.hop),
            tone: Tone::new(stretch.geometry.groups),
            room_tone: cancelled.shares_room.then(|| Tone::new(stretch.geometry.groups)),
            noise: Noise::new(),
            network: Network::new(),
            played: VecDeque::new(),
            waiting: Vec::new(),
            suppressed: vec![0.0; cancelled.played.len()],
        }
    }

    /// All that is to be removed, and what each frame held.
    pub fn run(mut self) -> (Vec<f32>, Vec<Heard>) {
        let (count, geometry) = (self.stretch.count(), self.stretch.geometry);
        let (mut features, mut state, mut gauge) = (Features::new(Use::Offline), State::NEW, Gauge::NEW);
        // The first stretch has no run-up, so it gets a rehearsal.
        for index in 0..count.min(if self.stretch.own.start == 0 { REHEARSED_FRAMES } else { 0 }) {
            self.see(index, &mut features, &mut state);
        }
        self.played.clear();
        let mut heard = vec![Heard::default(); count];
        for (index, heard) in heard.iter_mut().enumerate() {
            heard.erle_db = gauge.erle_db();
            let Some(seen) = self.see(index, &mut features, &mut state) else { continue };
            #[cfg(feature = "training")]
            crate::engine::suppress::recorder::note(self.stretch.frames.start + index as i64, &seen.inputs);
            let levels = levels_of(&self.scene(index, &seen.microphone, &seen.echo), geometry.speech_groups());
            gauge.observe_levels(&levels, self.tone.total(), true);
            heard.talker = Some(self.network.hears_talker(&state));
            if self.strength > 0.0 {
                self.waiting.push(seen);
            }
            if self.waiting.len() == BLOCK + RUN_UP {
                self.suppress_oldest(BLOCK);
            }
        }
        self.suppress_oldest(self.waiting.len());
        (self.guarded(), heard)
    }

    /// Takes in the frame with this index, and shows it to the network if an echo is due in it.
    fn see(&mut self, index: usize, features: &mut Features, state: &mut State) -> Option<Seen> {
        let (is_engaged, has_tone) = (self.cancelled.is_engaged(index), index.is_multiple_of(TONE_STRIDE));
        self.played.pop_front();
        let (microphone, echo) = (is_engaged || has_tone).then(|| self.spectra(index))?;
        if has_tone {
            self.hear_tone(index, &microphone, &echo);
        }
        is_engaged.then(|| {
            while self.played.len() <= LEAD_HOPS as usize {
                let spectrum = self.spectrum(&self.cancelled.played, index + self.played.len());
                self.played.push_back(spectrum);
            }
            let ahead: Vec<f32> = self.played[LEAD_HOPS as usize].iter().map(|bins| bins.power().sum()).collect();
            let scene = Scene {
                reference: &self.played[0],
                coming: &self.played[0],
                ahead: &ahead,
                ..self.scene(index, &microphone, &echo)
            };
            let inputs = dispatch!(self.bank.fft.level, simd => {
                let inputs = features.observe(&scene);
                self.network.step(simd, inputs, state);
                inputs.clone()
            });
            Seen { index, microphone, echo, inputs, state: state.clone() }
        })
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

    fn hear_tone(&mut self, index: usize, microphone: &[Bins], echo: &[Bins]) {
        // Frames that reach past either end would pass for a silent room.
        if self.stretch.frames.start + index as i64 >= HOPS_PER_FRAME as i64
            && index + 2 * HOPS_PER_FRAME < self.stretch.count()
        {
            dispatch!(self.bank.fft.level, _simd => {
                self.tone.observe(microphone, Some(echo), TONE_STRIDE as u32);
                if let Some(room_tone) = &mut self.room_tone {
                    room_tone.observe(microphone, None, TONE_STRIDE as u32);
                }
            });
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
            is_elusive: self.is_elusive[index],
            restlessness: moments.map(|moment| moment.restlessness).fold(0.0, f32::max),
            reference: &[],
            ahead: &[],
            coming: &[],
            latest: &[],
            residual: &self.cancelled.residual[self.channel][index * groups..][..groups],
            tone: self.tone.power(),
            context: self.turns.context(self.stretch.time_of(index), self.cancelled.shares_room),
        }
    }

    /// Runs the backward memory over all the frames that wait, and suppresses the first `count` of them.
    fn suppress_oldest(&mut self, count: usize) {
        let (mut waiting, mut future) = (std::mem::take(&mut self.waiting), NO_FUTURE);
        for (place, seen) in waiting.iter().enumerate().rev() {
            dispatch!(self.bank.fft.level, simd => self.network.step_back(simd, &seen.state, &mut future));
            // The network would take a voice that both tracks hear for echo.
            if place < count && !self.turns.may_hold_unowned(self.stretch.time_of(seen.index)) {
                self.suppress(seen, &future);
            }
        }
        waiting.drain(..count);
        self.waiting = waiting;
    }

    fn suppress(&mut self, Seen { index, microphone, echo, inputs, state }: &Seen, future: &Future) {
        let geometry = &self.stretch.geometry;
        let (scene, mut spectrum) = (self.scene(*index, microphone, echo), vec![Bins::ZERO; geometry.groups]);
        let noise = self.noise.frame(self.stretch.frames.start + *index as i64, self.channel);
        let strength = match self.guest_only {
            true => self.strength,
            false => {
                self.strength * strength_by_levels(&microphone[..geometry.speech_groups()], &scene.context.over_bleed)
            }
        };
        dispatch!(self.bank.fft.level, simd => {
            let gains = self.network.gains(simd, Use::Offline, inputs, state, future, strength);
            spectral::remove(&scene, &gains, &self.tone, noise, &mut spectrum);
            if let Some(room_tone) = &self.room_tone {
                spectral::spare_tone(microphone, [&self.tone, room_tone], &mut spectrum);
            }
            spectrum.iter_mut().zip(echo).for_each(|(removed, &echo)| *removed = *removed - echo);
        });
        self.bank.synthesise(&spectrum, &mut self.suppressed[index * geometry.hop..][..geometry.frame]);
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

/// By frame: whether the lock finds any echo elusive, there or soon after.
fn elusive_frames(cancelled: &Cancelled, count: usize) -> Vec<bool> {
    let (mut frames, mut next) = (vec![false; count], usize::MAX);
    for (index, is_elusive) in frames.iter_mut().enumerate().rev() {
        if cancelled.moments.iter().filter_map(|moments| moments.get(index)).any(|moment| moment.belief.is_elusive) {
            next = index;
        }
        *is_elusive = next - index <= ELUSIVE_AFTER;
    }
    frames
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
