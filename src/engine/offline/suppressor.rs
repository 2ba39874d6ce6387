//! Suppresses what the filters left of one channel of a segment, with the future in view, and guards the result.

use super::{cancel::Cancelled, diarization::Turns, segment::Segment};
use crate::{
    Settings,
    dsp::{
        TINY,
        bank::{Bank, HOPS_PER_FRAME},
        lanes::Bins,
    },
    engine::{
        geometry::LEAD_HOPS,
        path::{Levels, Unknown},
        suppress::{
            self,
            channel::ChannelNetwork,
            comfort_noise::ComfortNoise,
            features::NetworkInputs,
            filter_output::{FilterOutput, OutputMode},
            guard::DivergenceGuard,
            meter::FilterMeter,
            network::{Future, NO_FUTURE, Network, State, context_frame},
            room_tone::{RoomTone, TONE_STRIDE},
            spectral,
        },
    },
};
use fearless_simd::{dispatch, prelude::*};
use std::{mem::swap, ops::Range};

/// So many frames are processed twice, so that the room's tone and the echo's level are known from the start.
const WARM_UP_FRAMES: usize = 1_200;
/// The backward memory starts afresh for each block of so many frames, from the second number of frames after it.
/// Together they are the span that it was trained on.
const BLOCK: usize = 80;
const RUN_UP: usize = 20;

/// Frames beyond the segment's own that are suppressed too: for the crossfade, and for what the last check looks at
/// around it.
const MARGIN_FRAMES: usize = 50;

/// A reference in the same room holds its noise too, a fan say. The filter cancels up to 6 dB of that while the
/// reference talks, and the tone must not pump with it.
const MOST_CANCELLED: f32 = 4.0;
/// In the bands under 600 Hz, where such noise is loudest, this share of the tone stays: -1 dB.
const RUMBLE_BANDS: usize = 3;
const LEAST_RUMBLE: f32 = 0.8;

/// What was heard in one frame.
#[derive(Clone, Copy, Default)]
pub struct FrameResult {
    /// Whether it held a sound of the track's own, if any reference was playing.
    pub talker: Option<bool>,
    pub erle_db: f32,
}

/// A frame that the forward network has seen, and that waits for the backward pass.
#[derive(Clone)]
struct PendingFrame {
    index: usize,
    microphone: Vec<Bins>,
    echo: Vec<Bins>,
    inputs: NetworkInputs,
    state: State,
}

pub struct SegmentSuppressor<'a> {
    segment: &'a Segment,
    cancelled: &'a Cancelled,
    channel: usize,
    turns: &'a Turns,
    /// The network's gains are raised to this power.
    strength: f32,
    bank: Bank,
    tone: RoomTone,
    noise: ComfortNoise,
    network: Network,
    /// The references' spectra from the frame in hand on.
    played: [Vec<Bins>; LEAD_HOPS as usize + 1],
    /// The index of the first frame that those do not hold.
    played_until: usize,
    ahead: Vec<f32>,
    /// The spectra of the frame in hand: the microphone and its echo.
    microphone: Vec<Bins>,
    echo: Vec<Bins>,
    /// The first so many wait for their future.
    waiting: Vec<PendingFrame>,
    waiting_count: usize,
    /// The echo, and what has been suppressed so far.
    removed: Vec<f32>,
}

impl<'a> SegmentSuppressor<'a> {
    pub fn new(
        segment: &'a Segment,
        cancelled: &'a Cancelled,
        channel: usize,
        turns: &'a Turns,
        settings: Settings,
    ) -> Self {
        let spectrum = vec![Bins::ZERO; segment.geometry.groups];
        let blank = PendingFrame {
            index: 0,
            microphone: spectrum.clone(),
            echo: spectrum.clone(),
            inputs: NetworkInputs::ZERO,
            state: State::NEW,
        };
        Self {
            segment,
            cancelled,
            channel,
            turns,
            strength: suppress::strength(settings.suppression),
            bank: Bank::new(segment.geometry.hop),
            tone: RoomTone::new(segment.geometry.groups),
            noise: ComfortNoise::new(),
            network: Network::new(),
            played: std::array::from_fn(|_| spectrum.clone()),
            played_until: 0,
            ahead: vec![0.0; segment.geometry.groups],
            microphone: spectrum.clone(),
            echo: spectrum,
            waiting: vec![blank; BLOCK + RUN_UP],
            waiting_count: 0,
            removed: cancelled.echo[channel].clone(),
        }
    }

    /// Returns all that is to be removed, and what each frame held.
    pub fn run(mut self) -> (Vec<f32>, Vec<FrameResult>) {
        let (count, geometry) = (self.segment.count(), self.segment.geometry);
        let (mut forward, mut meter) = (ChannelNetwork::new(OutputMode::Offline), FilterMeter::NEW);
        // The first segment has no run-up, so it gets a warm-up.
        for index in 0..count.min(if self.segment.own.start == 0 { WARM_UP_FRAMES } else { 0 }) {
            self.see(index, &mut forward);
        }
        self.played_until = 0;
        let (mut results, mut levels, wanted) = (vec![FrameResult::default(); count], Vec::new(), self.wanted_frames());
        for (index, result) in results.iter_mut().enumerate().take(wanted.end) {
            result.erle_db = meter.erle_db();
            if !self.see(index, &mut forward) {
                continue;
            }
            #[cfg(feature = "cli")]
            crate::engine::suppress::recorder::note(
                self.segment.frames.start + index as i64,
                forward.inputs(),
                &self.output(index, &self.microphone, &self.echo),
            );
            let residual =
                &self.cancelled.residual[self.channel][index * geometry.groups..][..geometry.speech_groups()];
            levels.clear();
            dispatch!(self.bank.fft.level, simd => for (group, &residual) in residual.iter().enumerate() {
                levels.push(Levels::new(group, self.microphone[group].load(simd), self.echo[group].load(simd), residual));
            });
            meter.observe_levels(&levels, self.tone.total(), true);
            result.talker = Some(forward.hears_talker());
            if self.strength > 0.0 && wanted.contains(&index) {
                self.keep(index, &forward);
            }
        }
        self.suppress_oldest(self.waiting_count);
        DivergenceGuard::apply(&geometry, &self.cancelled.heard[self.channel], &mut self.removed);
        (self.removed, results)
    }

    /// The indices of the frames that are to be suppressed.
    fn wanted_frames(&self) -> Range<usize> {
        let Segment { own, geometry, frames, .. } = self.segment;
        let [start, end] =
            [own.start, own.end].map(|position| (position / geometry.hop as i64 - frames.start) as usize);
        start.saturating_sub(MARGIN_FRAMES)..end + MARGIN_FRAMES
    }

    /// Takes in the frame with this index, and shows it to the network if an echo is due in it. Says whether one is.
    fn see(&mut self, index: usize, forward: &mut ChannelNetwork) -> bool {
        let (is_engaged, has_tone) = (self.cancelled.is_engaged(index), index.is_multiple_of(TONE_STRIDE as usize));
        if is_engaged || has_tone {
            let geometry = &self.segment.geometry;
            let span = index * geometry.hop..index * geometry.hop + geometry.frame;
            self.bank.analyse_samples(&self.cancelled.heard[self.channel][span.clone()], &mut self.microphone);
            self.bank.analyse_samples(&self.cancelled.echo[self.channel][span], &mut self.echo);
        }
        if has_tone {
            self.hear_tone(index);
        }
        if !is_engaged {
            return false;
        }
        self.read_played(index);
        let played = &self.played[index % self.played.len()];
        forward.observe(&FilterOutput {
            reference: played,
            coming: played,
            ahead: &self.ahead,
            ..self.output(index, &self.microphone, &self.echo)
        });
        true
    }

    /// Reads the references' spectra from the frame with this index on, and the powers of the last.
    fn read_played(&mut self, index: usize) {
        let (geometry, slots) = (&self.segment.geometry, self.played.len());
        for frame in self.played_until.max(index)..index + slots {
            let spectrum = &mut self.played[frame % slots];
            match self.cancelled.played.get(frame * geometry.hop..frame * geometry.hop + geometry.frame) {
                Some(samples) => drop(self.bank.analyse_samples(samples, spectrum)),
                None => spectrum.fill(Bins::ZERO),
            }
        }
        self.played_until = index + slots;
        let last = &self.played[(index + slots - 1) % slots];
        dispatch!(self.bank.fft.level, simd => for (power, bins) in self.ahead.iter_mut().zip(last) {
            *power = bins.load(simd).power().reduce_sum();
        });
    }

    fn hear_tone(&mut self, index: usize) {
        // Frames that reach past either end would pass for a silent room.
        if self.segment.frames.start + index as i64 >= HOPS_PER_FRAME as i64
            && index + 2 * HOPS_PER_FRAME < self.segment.count()
        {
            let cancelled = if self.cancelled.shares_room { MOST_CANCELLED } else { 1.0 };
            dispatch!(self.bank.fft.level, simd => {
                self.tone.observe(simd, &self.microphone, Some((&self.echo, cancelled)), TONE_STRIDE);
            });
        }
    }

    /// Lets the frame in hand wait for its future.
    fn keep(&mut self, index: usize, forward: &ChannelNetwork) {
        let pending = &mut self.waiting[self.waiting_count];
        pending.index = index;
        swap(&mut pending.microphone, &mut self.microphone);
        swap(&mut pending.echo, &mut self.echo);
        pending.inputs.clone_from(forward.inputs());
        pending.state.clone_from(forward.state());
        self.waiting_count += 1;
        if self.waiting_count == self.waiting.len() {
            self.suppress_oldest(BLOCK);
        }
    }

    /// The filter's output at a frame, without the reference's spectra.
    fn output<'s>(&'s self, index: usize, microphone: &'s [Bins], echo: &'s [Bins]) -> FilterOutput<'s> {
        let groups = self.segment.geometry.groups;
        FilterOutput {
            microphone,
            echo,
            is_subtracted: true,
            misfits: self.cancelled.statuses_at(index).any(|status| status.confidence.misfits),
            is_incoherent: self.cancelled.statuses_at(index).any(|status| status.confidence.is_incoherent),
            variability: self.cancelled.statuses_at(index).map(|status| status.variability).fold(0.0, f32::max),
            unknown: Unknown::default(),
            reference: &[],
            ahead: &[],
            coming: &[],
            latest: &[],
            residual: &self.cancelled.residual[self.channel][index * groups..][..groups],
            tone: self.tone.power(),
            hints: self.turns.hints(self.segment.time_of(index), self.cancelled.shares_room),
        }
    }

    /// Runs the backward memory over all the frames that wait, and suppresses the first `count` of them.
    fn suppress_oldest(&mut self, count: usize) {
        let (mut waiting, mut future) = (std::mem::take(&mut self.waiting), NO_FUTURE);
        for (place, pending) in waiting[..self.waiting_count].iter().enumerate().rev() {
            dispatch!(self.bank.fft.level, simd => self.network.step_back(simd, &pending.state, &mut future));
            // The network would take a voice that both tracks hear for echo.
            if place < count && !self.turns.may_hold_unowned(self.segment.time_of(pending.index)) {
                let context = place.saturating_add_signed(context_frame(OutputMode::Offline));
                self.suppress(pending, &waiting[context.min(self.waiting_count - 1)].inputs, &future);
            }
        }
        waiting[..self.waiting_count].rotate_left(count);
        self.waiting_count -= count;
        self.waiting = waiting;
    }

    fn suppress(&mut self, pending: &PendingFrame, context: &NetworkInputs, future: &Future) {
        let PendingFrame { index, microphone, echo, inputs, state } = pending;
        let geometry = &self.segment.geometry;
        // The frame in hand has been kept, so its buffer is free.
        let mut spectrum = std::mem::take(&mut self.echo);
        let output = self.output(*index, microphone, echo);
        let noise = self.noise.frame(self.segment.frames.start + *index as i64, self.channel);
        let seen = (inputs, &context.by_bin);
        dispatch!(self.bank.fft.level, simd => {
            let mut gains = self.network.gains(simd, OutputMode::Offline, seen, state, future, self.strength);
            let rumble = if self.cancelled.shares_room { RUMBLE_BANDS } else { 0 };
            gains.tone[..rumble].iter_mut().for_each(|share| *share = share.max(LEAST_RUMBLE));
            spectral::remove(simd, &output, &gains, &self.tone, noise, &mut spectrum);
            // Nor may the filter touch it where it is all that there is.
            for ((removed, heard), tone) in spectrum[..rumble].iter_mut().zip(microphone).zip(self.tone.power()) {
                *removed = *removed * (heard.power().sum() / (tone + TINY) - 1.0).clamp(0.0, 1.0);
            }
            for (removed, echo) in spectrum.iter_mut().zip(echo) {
                *removed = (removed.load(simd) - echo.load(simd)).store();
            }
        });
        self.bank.synthesise(&spectrum, &mut self.removed[index * geometry.hop..][..geometry.frame]);
        self.echo = spectrum;
    }
}
