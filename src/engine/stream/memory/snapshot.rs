//! Copies the paths and their delay maps, so that they can be handed to another thread or another canceller.

use super::delay_map::{Knot, MAX_KNOTS};
use crate::engine::{
    geometry::{Geometry, MAX_CHANNELS},
    path::SavedPath,
    stream::{
        forward::{ForwardPath, ForwardPaths, Trust},
        inputs::{ChannelSelection, Inputs},
    },
};

/// What one guest's path has learned.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Record {
    pub path: SavedPath,
    /// The timing at the moment of saving, for hosts that give no position.
    pub timing: Knot,
    /// Room for the most knots, and how many of them there are.
    pub knots: Vec<Knot>,
    pub knot_count: usize,
}

impl Record {
    fn new(references: usize) -> Self {
        let knots = vec![Knot::default(); MAX_KNOTS];
        Self { path: SavedPath::new(references), timing: Knot::default(), knots, knot_count: 0 }
    }

    pub fn knots(&self) -> &[Knot] {
        &self.knots[..self.knot_count]
    }

    pub fn is_empty(&self) -> bool {
        self.path.shape().microphones == 0
    }

    fn store(&mut self, geometry: &Geometry, forward: &ForwardPath) {
        let references =
            if matches!(forward.selection(), ChannelSelection::Channel(_)) { 1 } else { geometry.references };
        if let Some(line) = forward.path.save(&mut self.path, references) {
            let knots = forward.delay_map.knots();
            (self.timing, self.knot_count) = (Knot::of(geometry, &line, 0.0), knots.len());
            self.knots[..knots.len()].copy_from_slice(knots);
        }
    }

    fn restore(&self, geometry: &Geometry, forward: &mut ForwardPath, inputs: &Inputs) {
        if !self.is_empty() {
            let line = self.timing.line(geometry, 0.0, forward.path.alignment().line.position);
            forward.path.restore(inputs.signals(forward.selection()), &self.path, line);
            forward.delay_map.replace(self.knots());
            forward.set_trust(Trust::Recalled);
        }
    }
}

/// Always of the largest size, so that filling it never allocates.
#[derive(Clone, Debug, PartialEq)]
pub struct Memory {
    /// 10 ms at every usual rate. Taps mean nothing at another hop.
    pub(super) hop_seconds: f64,
    /// The channel of the first of two guests, or `None` if there is one path for the whole reference.
    pub(super) first_channel: Option<usize>,
    pub(super) records: [Record; 2],
}

#[cfg_attr(not(feature = "plugin"), allow(dead_code))]
impl Memory {
    pub fn new() -> Self {
        Self { hop_seconds: 0.0, first_channel: None, records: [MAX_CHANNELS, 1].map(Record::new) }
    }

    pub(super) fn records(&self) -> &[Record] {
        if self.first_channel.is_some() { &self.records } else { &self.records[..1] }
    }

    pub fn is_empty(&self) -> bool {
        self.records().iter().all(Record::is_empty)
    }

    pub fn suits(&self, geometry: &Geometry) -> bool {
        self.is_empty() || (self.hop_seconds * geometry.rate - geometry.hop as f64).abs() < 1e-6
    }

    pub(in crate::engine::stream) fn store(&mut self, geometry: &Geometry, forward_paths: &ForwardPaths) {
        self.hop_seconds = geometry.hop as f64 / geometry.rate;
        self.first_channel = if let ChannelSelection::Channel(channel) = forward_paths.active()[0].selection() {
            Some(channel)
        } else {
            None
        };
        self.records
            .iter_mut()
            .zip(forward_paths.active())
            .for_each(|(record, forward)| record.store(geometry, forward));
    }

    /// The forward paths must have forgotten all. They take up what suits them.
    pub(in crate::engine::stream) fn restore(
        &self,
        geometry: &Geometry,
        forward_paths: &mut ForwardPaths,
        inputs: &mut Inputs,
    ) {
        if self.suits(geometry) {
            if self.first_channel.is_some() {
                forward_paths.assign(inputs, self.first_channel);
            }
            for (record, forward) in self.records().iter().zip(forward_paths.active_mut()) {
                record.restore(geometry, forward, inputs);
            }
        }
    }
}
