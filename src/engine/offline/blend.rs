//! Blends the forward and the backward sweep of a segment, each weighted by how little error it leaves.
//!
//! Both errors hold the same voice, so the one that is locally quieter holds less echo.

use super::sweep::{FrameStatus, Powers, Sweep};
use crate::{
    dsp::{
        TINY,
        bank::{Bank, HOPS_PER_FRAME},
        lanes::Bins,
    },
    engine::{geometry::Geometry, path::Echo},
};
use fearless_simd::dispatch;

/// "Locally" is this many frames either side, in one group.
const REACH: i64 = 7;
/// The frames that one weight depends on.
const SLOTS: i64 = 2 * REACH + 1;
/// A sweep's weight is its error's power to the minus this: 1 dB louder is 4 dB less weight.
const SHARPNESS: i32 = 4;
/// A filter that is still learning fast also takes some of the voice, and looks the quieter for it.
/// So what it expects to leave counts against it, this many times over.
const DOUBT: f32 = 2.0;
/// A sweep that subtracts nothing must be 7.5 dB quieter to count alike.
const IDLE_WEIGHT: f32 = 1e-3;

/// Where a blend goes.
pub trait Sink {
    /// Takes the echo in the hop with this index. Hops come last first, and silent ones not at all.
    fn add_echo(&mut self, channel: usize, hop: usize, echo: &[f32]);
    /// By group: the power that should be left of the echo in the frame with this index.
    fn add_residual(&mut self, channel: usize, frame: usize, residual: &[f32]);
}

/// One channel at one frame, by group.
#[derive(Clone)]
struct ChannelSlot {
    /// The backward estimate.
    echo: Vec<Bins>,
    /// What counts against each sweep, and the lower of the residuals that they expect.
    forward_cost: Vec<f32>,
    backward_cost: Vec<f32>,
    residual: Vec<f32>,
}

#[derive(Clone)]
struct Slot {
    forward: FrameStatus,
    backward: FrameStatus,
    channels: Vec<ChannelSlot>,
}

impl Slot {
    fn is_engaged(&self) -> bool {
        self.forward.is_engaged() || self.backward.is_engaged()
    }
}

pub struct Blend<'a, Target> {
    geometry: Geometry,
    forward: &'a Sweep,
    sink: &'a mut Target,
    /// The index of the earliest frame that has been taken in.
    earliest: i64,
    slots: Vec<Slot>,
    /// By channel: the overlap-add under the frame that was blended last, and how many of its hops hold anything.
    overlaps: Vec<Vec<f32>>,
    sounding_hops: usize,
    /// By frame: that of the sweep that counted for most.
    statuses: Vec<FrameStatus>,
    bank: Bank,
    spectrum: Vec<Bins>,
    /// By group: the forward sweep's weight, and room for the backward one's cost.
    shares: Vec<f32>,
    costs: Vec<f32>,
}

impl<'a, Target: Sink> Blend<'a, Target> {
    pub fn new(geometry: &Geometry, forward: &'a Sweep, sink: &'a mut Target) -> Self {
        let (spectrum, powers) = (vec![Bins::ZERO; geometry.groups], vec![0.0; geometry.groups]);
        let own = ChannelSlot {
            echo: spectrum.clone(),
            forward_cost: powers.clone(),
            backward_cost: powers.clone(),
            residual: powers.clone(),
        };
        let slot = Slot {
            forward: FrameStatus::default(),
            backward: FrameStatus::default(),
            channels: vec![own; geometry.microphones],
        };
        Self {
            geometry: *geometry,
            forward,
            sink,
            earliest: forward.statuses.len() as i64,
            slots: vec![slot; SLOTS as usize],
            overlaps: vec![vec![0.0; geometry.frame]; geometry.microphones],
            sounding_hops: 0,
            statuses: vec![FrameStatus::default(); forward.statuses.len()],
            bank: Bank::new(geometry.hop),
            spectrum,
            shares: powers.clone(),
            costs: powers,
        }
    }

    /// Takes the backward sweep's frame with this index. It had no estimate in those that it has left out.
    pub fn take(&mut self, index: usize, echo: Echo, status: FrameStatus) {
        while self.earliest > index as i64 + 1 {
            self.step_back(None);
        }
        self.step_back(Some((echo, status)));
    }

    /// Returns, by frame, the status of the sweep that counted for most.
    pub fn finish(mut self) -> Vec<FrameStatus> {
        while self.earliest > -REACH - HOPS_PER_FRAME as i64 {
            self.step_back(None);
        }
        self.statuses
    }

    fn step_back(&mut self, backward: Option<(Echo, FrameStatus)>) {
        self.earliest -= 1;
        self.fill_slot(backward);
        let index = self.earliest + REACH;
        if self.slots[slot_of(index)].is_engaged() {
            // The first channel goes last, and leaves its shares.
            (0..self.geometry.microphones).rev().for_each(|channel| self.blend(index as usize, channel));
            self.statuses[index as usize] = self.leader(index);
            self.sounding_hops = HOPS_PER_FRAME;
        }
        if self.sounding_hops > 0 {
            self.sounding_hops -= 1;
            // No earlier frame reaches the last hop.
            let (hop, kept) = (self.geometry.hop, self.geometry.frame - self.geometry.hop);
            for (channel, overlap) in self.overlaps.iter_mut().enumerate() {
                self.sink.add_echo(channel, (index + HOPS_PER_FRAME as i64 - 1) as usize, &overlap[kept..]);
                overlap.copy_within(..kept, hop);
                overlap[..hop].fill(0.0);
            }
        }
    }

    fn fill_slot(&mut self, backward: Option<(Echo, FrameStatus)>) {
        let (index, slot) = (self.earliest as usize, &mut self.slots[slot_of(self.earliest)]);
        slot.forward = self.forward.statuses.get(index).copied().unwrap_or_default();
        let (echo, status) = backward.unzip();
        slot.backward = status.unwrap_or_default();
        if !slot.is_engaged() {
            return;
        }
        for (channel, own) in slot.channels.iter_mut().enumerate() {
            let ahead = slot.forward.is_engaged().then(|| self.forward.powers(channel, index));
            let estimate = echo.map(|echo| echo.estimate(channel.min(echo.channels() - 1)));
            let is_subtracted =
                estimate.filter(|_| slot.backward.confidence.helps).map_or(&[][..], |estimate| &estimate.echo);
            own.echo[..is_subtracted.len()].copy_from_slice(is_subtracted);
            own.echo[is_subtracted.len()..].fill(Bins::ZERO);
            dispatch!(self.bank.fft.level, _simd => for group in 0..self.geometry.groups {
                let ahead = ahead.map(|powers| powers[group]);
                let behind = estimate.map(|estimate| Powers::of(estimate, group, slot.backward.confidence.helps));
                // An idle sweep leaves the microphone, whose power the other has measured.
                let ahead = ahead.or(behind.map(Powers::idle)).unwrap_or_default();
                let behind = behind.unwrap_or(ahead.idle());
                own.forward_cost[group] = ahead.error + DOUBT * ahead.residual;
                own.backward_cost[group] = behind.error + DOUBT * behind.residual;
                own.residual[group] = if ahead.residual < behind.residual { ahead.residual } else { behind.residual };
            });
        }
    }

    /// Adds the backward estimate to the overlap, with each group's share of the way from that to the forward one.
    fn blend(&mut self, index: usize, channel: usize) {
        self.weigh(index, channel);
        let slot = &self.slots[slot_of(index as i64)];
        let own = &slot.channels[channel];
        self.sink.add_residual(channel, index, &own.residual);
        // With nothing to blend it with, the forward estimate needs no spectrum.
        if !slot.backward.is_engaged() && self.counts_forward(index) {
            return self.bank.pass(self.forward.echo_under(channel, index), &mut self.overlaps[channel]);
        }
        self.bank.analyse_samples(self.forward.echo_under(channel, index), &mut self.spectrum);
        dispatch!(self.bank.fft.level, simd => {
            for ((bins, behind), &share) in self.spectrum.iter_mut().zip(&own.echo).zip(&self.shares) {
                let behind = behind.load(simd);
                *bins = (behind + (bins.load(simd) - behind).scaled(share)).store();
            }
        });
        self.bank.synthesise(&self.spectrum, &mut self.overlaps[channel]);
    }

    fn counts_forward(&self, index: usize) -> bool {
        self.slots[slot_of(index as i64)].forward.confidence.helps && index >= self.forward.reliable_from
    }

    /// Fills `shares` with the forward sweep's weight in each group.
    fn weigh(&mut self, index: usize, channel: usize) {
        // Under a loud voice both look alike, and one that subtracts nothing must not count.
        let counts = [self.counts_forward(index), self.slots[slot_of(index as i64)].backward.confidence.helps];
        let [ahead, behind] = counts.map(|counts| if counts { 1.0 } else { IDLE_WEIGHT });
        let (forward, backward) = (&mut self.shares[..], &mut self.costs[..]);
        dispatch!(self.bank.fft.level, _simd => {
            forward.fill(TINY);
            backward.fill(TINY);
            for slot in self.slots.iter().filter(|slot| slot.is_engaged()) {
                forward.iter_mut().zip(&slot.channels[channel].forward_cost).for_each(|(sum, cost)| *sum += cost);
                backward.iter_mut().zip(&slot.channels[channel].backward_cost).for_each(|(sum, cost)| *sum += cost);
            }
            for (forward, backward) in forward.iter_mut().zip(backward) {
                *forward = ahead / (ahead + behind * (*forward / *backward).clamp(1e-4, 1e4).powi(SHARPNESS));
            }
        });
    }

    fn leader(&self, index: i64) -> FrameStatus {
        let (slot, speech) = (&self.slots[slot_of(index)], &self.shares[..self.geometry.speech_groups()]);
        let is_mostly_forward = 2.0 * speech.iter().sum::<f32>() > speech.len() as f32;
        if !slot.backward.is_engaged() || (slot.forward.is_engaged() && is_mostly_forward) {
            slot.forward
        } else {
            slot.backward
        }
    }
}

fn slot_of(index: i64) -> usize {
    index.rem_euclid(SLOTS) as usize
}
