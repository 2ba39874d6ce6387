//! Rebuilds the learned path as an impulse response, and convolves the reference with it as that comes.

use super::convolver::{Input, PARTITIONS, Response};
use crate::{
    dsp::{
        Ramp,
        buffer::RingBuffer,
        fft::Fft,
        interpolator::{Interpolator, REACH},
        lanes::Bins,
        line::Line,
    },
    engine::{
        geometry::{Geometry, MAX_CHANNELS, MAX_TAPS},
        path::{EchoPath, Slice},
        stream::piece::Piece,
    },
};

/// A path is rebuilt in this many jobs: one for each tap, and one for each partition.
const JOBS: usize = MAX_TAPS + PARTITIONS;
/// A partition is whole once the taps up to so many hops after it have been added: their frame, and the lead.
const TAPS_AHEAD: usize = 6;
/// The jobs that give the first two partitions. Those are all that the first two hops of an echo need.
const FIRST_JOBS: usize = TAPS_AHEAD + 4;
/// Jobs per call of `background_work`: a new response every 22, 4 or 2 hops.
const JOBS_SETTLED: usize = 1;
const JOBS_UNSETTLED: usize = 6;
const JOBS_URGENT: usize = 12;
/// The share of a short delay that is spent on taps before the direct sound; the rest is room to drift.
const LEAD_SHARE: f64 = 0.85;
/// The path's frames are this many hops old. A doubt that passes sooner is about the silence
/// before an echo, and acting on it would let the echo itself through.
const DOUBT_HOPS: u32 = 4;

enum Job {
    /// Adds the taps of this age to the samples.
    Tap(usize),
    Partition(usize),
}

impl Job {
    /// The job with this number. Each partition comes as soon as its taps are in.
    fn numbered(number: usize) -> Self {
        let (paired, pairs) = (number.saturating_sub(TAPS_AHEAD), MAX_TAPS - TAPS_AHEAD);
        match number {
            ..TAPS_AHEAD => Self::Tap(number),
            _ if paired >= 2 * pairs => Self::Partition(paired - pairs),
            _ if paired.is_multiple_of(2) => Self::Tap(TAPS_AHEAD + paired / 2),
            _ => Self::Partition(paired / 2),
        }
    }
}

/// A response for each microphone and reference channel, and whether it is in use.
struct Set {
    responses: Vec<Vec<Response>>,
    /// Microphone channels that have a response: 0 removes nothing.
    channels: usize,
    references: usize,
    /// The tails' share of the current hop.
    tails: Vec<Vec<f32>>,
}

impl Set {
    fn new(geometry: &Geometry) -> Self {
        Self {
            responses: vec![vec![Response::new(geometry); geometry.references]; geometry.microphones],
            channels: 0,
            references: 0,
            tails: vec![vec![0.0; geometry.hop]; geometry.microphones],
        }
    }

    fn begin_hop(&mut self, inputs: &[Input], fft: &mut Fft, sum: &mut [Bins]) {
        for (responses, tail) in self.responses.iter().zip(&mut self.tails).take(self.channels) {
            sum.fill(Bins::ZERO);
            let paths = inputs.iter().zip(responses).take(self.references);
            if paths.fold(false, |any, (input, response)| input.add_tail(response, sum) | any) {
                let hop = tail.len();
                tail.copy_from_slice(&fft.inverse(sum)[hop..]);
            } else {
                tail.fill(0.0);
            }
        }
    }

    fn render(&self, inputs: &[Input], channel: usize, offset: usize, block: &mut [f32]) {
        let Some(last) = self.channels.checked_sub(1) else { return block.fill(0.0) };
        block.copy_from_slice(&self.tails[channel.min(last)][offset..offset + block.len()]);
        for (input, response) in inputs.iter().zip(&self.responses[channel.min(last)]).take(self.references) {
            input.add_head(response, offset, block);
        }
    }
}

pub struct PathConvolver {
    geometry: Geometry,
    interpolator: Interpolator,
    fft: Fft,
    inputs: Vec<Input>,
    /// The set in use, and the one that is being built or, for one hop, faded out.
    playing: Set,
    spare: Set,
    fading: bool,
    /// Whether the set in use is itself the one that is being built.
    is_growing: bool,
    /// The response of each path, while it is being summed.
    samples: Vec<[Vec<f32>; MAX_CHANNELS]>,
    next_job: usize,
    /// Where the direct sound falls in the response, or `None` if the delay is too short to
    /// interpolate, and the response holds all of it.
    lead: Option<f64>,
    line: Line,
    /// The path's generation that the inputs are aligned to.
    generation: Option<u32>,
    /// The gain on the estimate in this hop.
    gain: Ramp,
    unhelpful_hops: u32,
    sum: Vec<Bins>,
    block: Vec<f32>,
}

impl PathConvolver {
    pub fn new(geometry: &Geometry) -> Self {
        let samples = std::array::from_fn(|_| vec![0.0; PARTITIONS * geometry.hop]);
        Self {
            geometry: *geometry,
            interpolator: Interpolator::new(geometry.hop),
            fft: Fft::new(2 * geometry.hop),
            inputs: (0..geometry.references).map(|_| Input::new(geometry)).collect(),
            playing: Set::new(geometry),
            spare: Set::new(geometry),
            fading: false,
            is_growing: false,
            samples: vec![samples; geometry.microphones],
            next_job: 0,
            lead: None,
            line: Line::default(),
            generation: None,
            gain: Ramp::default(),
            unhelpful_hops: 0,
            sum: vec![Bins::ZERO; Fft::groups(2 * geometry.hop)],
            block: vec![0.0; geometry.hop],
        }
    }

    /// Drops the audio history and the response.
    pub fn clear(&mut self) {
        (self.generation, self.playing.channels, self.fading, self.gain) = (None, 0, false, Ramp::default());
        self.is_growing = false;
    }

    /// Prepares the hop that starts at the end of `reference`.
    pub fn begin_hop(&mut self, path: &mut EchoPath, reference: &[RingBuffer]) {
        let line = path.echo().measured_line().at(reference[0].end());
        let stale = self.generation != Some(path.progress().generation);
        let squeezed = self.lead.map_or(line.delay > 4.0 * REACH, |lead| line.delay - lead < REACH + 1.0);
        if stale || squeezed {
            let room = (LEAD_SHARE * (line.delay - REACH - 2.0)).floor();
            self.lead = (room > REACH / 2.0).then_some(room.min(self.geometry.lead() as f64));
        }
        self.line = self.lead.map_or(Line::default(), |lead| Line { delay: line.delay - lead, ..line });
        if stale || squeezed {
            self.realign(path, reference);
        } else {
            self.inputs.iter_mut().for_each(|input| input.end_hop(&mut self.fft));
        }
        self.fading = self.next_job == JOBS && self.playing.channels > 0;
        if self.next_job == JOBS {
            std::mem::swap(&mut self.playing, &mut self.spare);
            self.next_job = 0;
        }
        if self.fading {
            self.spare.begin_hop(&self.inputs, &mut self.fft, &mut self.sum);
        }
        self.playing.begin_hop(&self.inputs, &mut self.fft, &mut self.sum);
        let echo = path.echo();
        // A recalled path that has been doubted must prove itself.
        let is_barred = echo.confidence.is_unverified && self.unhelpful_hops > DOUBT_HOPS;
        self.unhelpful_hops =
            if echo.confidence.helps && !is_barred { 0 } else { self.unhelpful_hops.saturating_add(1) };
        let is_subtracted = echo.confidence.is_locked() && self.unhelpful_hops <= DOUBT_HOPS;
        self.gain.aim(f32::from(is_subtracted));
    }

    /// Builds some more of the next response.
    pub fn background_work(&mut self, path: &mut EchoPath) {
        let (confidence, progress) = (path.echo().confidence, path.progress());
        let needed = confidence.is_locked() || progress.is_unsettled;
        let is_idle = !needed || (!confidence.has_estimate && self.playing.channels > 0);
        if self.fading || (is_idle && !self.is_growing) {
            return;
        }
        let jobs = match self.playing.channels {
            0 => JOBS_URGENT,
            _ if self.is_growing => JOBS_URGENT,
            _ if progress.is_moving || self.lead.is_none() => JOBS_UNSETTLED,
            _ => JOBS_SETTLED,
        };
        self.build(path, jobs);
    }

    /// Takes in the reference over `piece`.
    pub fn read(&mut self, reference: &[RingBuffer], piece: Piece) {
        for (input, buffer) in self.inputs.iter_mut().zip(reference) {
            self.interpolator.read(
                buffer,
                &self.line,
                piece.position,
                &mut input.current()[piece.into_hop..][..piece.length],
            );
        }
    }

    /// The echo in `channel` over the samples last read.
    pub fn render(&mut self, channel: usize, offset: usize, echo: &mut [f32]) {
        if self.gain.stays_at(0.0) {
            return echo.fill(0.0);
        }
        self.playing.render(&self.inputs, channel, offset, echo);
        let progress = (offset..).map(|at| at as f32 / self.geometry.hop as f32);
        if self.fading {
            let old = &mut self.block[..echo.len()];
            self.spare.render(&self.inputs, channel, offset, old);
            for ((new, old), progress) in echo.iter_mut().zip(&*old).zip(progress.clone()) {
                *new = old + (*new - old) * progress;
            }
        }
        if !self.gain.stays_at(1.0) {
            for (sample, progress) in echo.iter_mut().zip(progress) {
                *sample *= self.gain.at(progress);
            }
        }
    }

    fn realign(&mut self, path: &mut EchoPath, reference: &[RingBuffer]) {
        for (input, buffer) in self.inputs.iter_mut().zip(reference) {
            for age in (1..=PARTITIONS).rev() {
                self.interpolator.read(
                    buffer,
                    &self.line,
                    reference[0].end() - (age * self.geometry.hop) as i64,
                    input.current(),
                );
                input.end_hop(&mut self.fft);
            }
        }
        (self.generation, self.playing.channels, self.next_job) = (Some(path.progress().generation), 0, 0);
        self.unhelpful_hops = 0;
        // A known path is wanted at once: a render must be clean from its first word. All of it would take most of a
        // short block, so its tail follows in the next hops.
        self.is_growing = path.echo().confidence.is_locked() && path.progress().is_known;
        if self.is_growing {
            self.build(path, FIRST_JOBS);
        }
    }

    fn build(&mut self, path: &mut EchoPath, jobs: usize) {
        let direct = self.lead.unwrap_or(path.echo().line().delay);
        let set = if self.is_growing { &mut self.playing } else { &mut self.spare };
        if self.next_job == 0 {
            (set.channels, set.references) = path.responses();
        }
        let jobs = self.next_job..(self.next_job + jobs).min(JOBS);
        self.next_job = jobs.end;
        for microphone in 0..set.channels {
            for reference in 0..set.references {
                let (samples, response) =
                    (&mut self.samples[microphone][reference], &mut set.responses[microphone][reference]);
                if jobs.start == 0 {
                    samples.fill(0.0);
                }
                for job in jobs.clone().map(Job::numbered) {
                    match job {
                        Job::Tap(age) => path.add_to_response(Slice { microphone, reference, age, direct }, samples),
                        Job::Partition(partition) => response.set_partition(&mut self.fft, samples, partition),
                    }
                }
            }
        }
        if self.is_growing && self.next_job == JOBS {
            (self.is_growing, self.next_job) = (false, 0);
        }
    }
}
