//! Makes what Live mode removes: every guest's echo, and then what is suppressed.

use super::path_convolver::PathConvolver;
use crate::{
    dsp::{bank::Bank, buffer::RingBuffer, lanes::Bins},
    engine::{
        geometry::Geometry,
        history::Signals,
        path::Echo,
        stream::{forward::ForwardPaths, inputs::Inputs, piece::Piece},
        suppress::{
            minimum_phase::MinimumPhaseFilter,
            short_window::ShortWindow,
            suppressor::{ChannelFrame, ReferenceFrame, Suppressor},
        },
    },
};

/// The gains are for sound that lies this many seconds after the middle of the newest frame.
const FORESIGHT_SECONDS: f64 = 0.03;

struct Channel {
    /// The echo that has just been taken out.
    echo: RingBuffer,
    filter: MinimumPhaseFilter,
}

pub struct LiveOutput {
    geometry: Geometry,
    /// By forward path.
    convolvers: Vec<PathConvolver>,
    channels: Vec<Channel>,
    /// How many of those differ.
    distinct: usize,
    reference_frame: ReferenceFrame,
    latest: ShortWindow,
    spectra: [Vec<Bins>; 2],
    block: Vec<f32>,
}

impl LiveOutput {
    pub fn new(geometry: &Geometry) -> Self {
        let convolver = |index| PathConvolver::new(&Geometry { references: geometry.references - index, ..*geometry });
        let channel = |_| Channel { echo: RingBuffer::new(geometry.frame), filter: MinimumPhaseFilter::new(geometry) };
        Self {
            geometry: *geometry,
            convolvers: (0..geometry.references).map(convolver).collect(),
            channels: (0..geometry.microphones).map(channel).collect(),
            distinct: 1,
            reference_frame: ReferenceFrame::new(geometry),
            latest: ShortWindow::new(geometry),
            spectra: [(); 2].map(|()| vec![Bins::ZERO; geometry.groups]),
            block: vec![0.0; geometry.cell()],
        }
    }

    /// Drops the audio under way.
    pub fn clear(&mut self) {
        self.convolvers.iter_mut().for_each(PathConvolver::clear);
        for channel in &mut self.channels {
            channel.echo.restart_at(0);
            channel.filter.clear();
        }
    }

    /// Prepares each guest's echo for the hop that starts at the end of `inputs`.
    pub fn follow(&mut self, forward_paths: &mut ForwardPaths, inputs: &Inputs) {
        for (convolver, forward) in self.convolvers.iter_mut().zip(forward_paths.active_mut()) {
            let reference = inputs.signals(forward.selection()).reference;
            convolver.begin_hop(&mut forward.path, reference);
        }
    }

    /// Prepares the suppression of that hop, from the frame that ends where it starts.
    pub fn suppress(&mut self, bank: &mut Bank, echo: Echo, signals: Signals, suppressor: &mut Suppressor) {
        let (end, [microphone, estimate]) = (signals.microphone.end(), &mut self.spectra);
        let ahead = end as f64 - (echo.line().delay - FORESIGHT_SECONDS * self.geometry.rate).max(0.0);
        let may_listen = echo.confidence.is_locked() && !echo.confidence.is_unverified && suppressor.is_needed();
        let listens =
            may_listen && (bank.analyse(&signals.reference[0], ahead, estimate) || echo.confidence.has_estimate);
        if listens {
            // The path's frames are as much older as its taps lead.
            self.reference_frame.read(echo, 0);
            self.reference_frame.look_ahead(estimate);
        }
        self.distinct = echo.channels();
        for (channel, Channel { echo: buffer, filter }) in self.channels.iter_mut().enumerate().take(self.distinct) {
            let (number, groups) = (end / self.geometry.hop as i64, echo.estimate(channel).echo.len());
            if listens {
                bank.analyse(&signals.microphone.buffers()[channel], end as f64, microphone);
                bank.analyse(buffer, buffer.end() as f64, estimate);
            }
            let latest = if listens { self.latest.measure(filter.errors()) } else { &[] };
            let frame = ChannelFrame { number, channel, microphone, estimate: &estimate[..groups], echo, latest };
            let Some(suppression) = (if listens { suppressor.listen(frame, &mut self.reference_frame) } else { None })
            else {
                filter.rest(bank);
                continue;
            };
            filter.begin_hop(bank, &suppression);
        }
    }

    pub fn background_work(&mut self, forward_paths: &mut ForwardPaths) {
        self.convolvers
            .iter_mut()
            .zip(forward_paths.active_mut())
            .for_each(|(convolver, forward)| convolver.background_work(&mut forward.path));
    }

    /// Writes what is to be removed from each channel of `heard`.
    pub fn render(
        &mut self,
        forward_paths: &ForwardPaths,
        inputs: &Inputs,
        piece: Piece,
        heard: &[Vec<f32>],
        removed: &mut [Vec<f32>],
    ) {
        let Piece { into_hop, length, .. } = piece;
        for (convolver, forward) in self.convolvers.iter_mut().zip(forward_paths.active()) {
            convolver.read(inputs.signals(forward.selection()).reference, piece);
        }
        for (index, (channel, removed)) in self.channels.iter_mut().zip(&mut *removed).enumerate().take(self.distinct) {
            let removed = &mut removed[..length];
            self.convolvers[0].render(index, into_hop, removed);
            if forward_paths.is_split() {
                self.convolvers[1].render(index, into_hop, &mut self.block[..length]);
                removed.iter_mut().zip(&self.block).for_each(|(sum, echo)| *sum += echo);
            }
            channel.echo.write(removed);
            channel.filter.process(&heard[index], into_hop, removed);
        }
        if let (1, [first, second]) = (self.distinct, removed) {
            second[..length].copy_from_slice(&first[..length]);
        }
    }
}
