//! Live mode's way to the output: every guest's echo, and then what is suppressed.

use super::player::Player;
use crate::{
    dsp::{bank::Bank, buffer::RingBuffer, lanes::Bins},
    engine::{
        geometry::Geometry,
        history::Signals,
        path::Echo,
        stream::{guests::Guests, inputs::Inputs, piece::Piece},
        suppress::{
            instant::Instant,
            latest::Latest,
            listener::{Backdrop, Frame, Listeners},
        },
    },
};

/// The gains are for sound that lies this many seconds after the middle of the newest frame.
const FORESIGHT_SECONDS: f64 = 0.03;

struct Channel {
    /// The echo that has just been taken out.
    echo: RingBuffer,
    instant: Instant,
}

pub struct LiveOutput {
    geometry: Geometry,
    /// By guest.
    players: Vec<Player>,
    channels: Vec<Channel>,
    /// How many of those differ.
    distinct: usize,
    backdrop: Backdrop,
    latest: Latest,
    spectra: [Vec<Bins>; 2],
    block: Vec<f32>,
}

impl LiveOutput {
    pub fn new(geometry: &Geometry) -> Self {
        let player = |index| Player::new(&Geometry { references: geometry.references - index, ..*geometry });
        let channel = |_| Channel { echo: RingBuffer::new(geometry.frame), instant: Instant::new(geometry) };
        Self {
            geometry: *geometry,
            players: (0..geometry.references).map(player).collect(),
            channels: (0..geometry.microphones).map(channel).collect(),
            distinct: 1,
            backdrop: Backdrop::new(geometry),
            latest: Latest::new(geometry),
            spectra: [(); 2].map(|()| vec![Bins::ZERO; geometry.groups]),
            block: vec![0.0; geometry.cell()],
        }
    }

    /// Drops the audio under way.
    pub fn clear(&mut self) {
        self.players.iter_mut().for_each(Player::clear);
        for channel in &mut self.channels {
            channel.echo.restart_at(0);
            channel.instant.clear();
        }
    }

    /// Prepares each guest's echo for the hop that starts at the end of `inputs`.
    pub fn follow(&mut self, guests: &mut Guests, inputs: &Inputs) {
        for (player, guest) in self.players.iter_mut().zip(guests.active_mut()) {
            let reference = inputs.signals(guest.feed()).reference;
            player.begin_hop(&mut guest.path, reference);
        }
    }

    /// Prepares the suppression of that hop, from the frame that ends where it starts.
    pub fn suppress(&mut self, bank: &mut Bank, echo: Echo, signals: Signals, listeners: &mut Listeners) {
        let (end, [microphone, estimate]) = (signals.microphone.end(), &mut self.spectra);
        let ahead = end as f64 - (echo.line().delay - FORESIGHT_SECONDS * self.geometry.rate).max(0.0);
        let may_listen = echo.confidence.is_locked() && !echo.confidence.is_unverified && listeners.are_needed();
        let listens =
            may_listen && (bank.analyse(&signals.reference[0], ahead, estimate) || echo.confidence.has_estimate);
        if listens {
            // The path's frames are as much older as its taps lead.
            self.backdrop.read(echo, 0);
            self.backdrop.look_ahead(estimate);
        }
        self.distinct = echo.channels();
        for (channel, Channel { echo: buffer, instant }) in self.channels.iter_mut().enumerate().take(self.distinct) {
            let (number, groups) = (end / self.geometry.hop as i64, echo.estimate(channel).echo.len());
            if listens {
                bank.analyse(&signals.microphone.buffers()[channel], end as f64, microphone);
                bank.analyse(buffer, buffer.end() as f64, estimate);
            }
            let latest = if listens { self.latest.measure(instant.errors()) } else { &[] };
            let frame = Frame { number, channel, microphone, estimate: &estimate[..groups], echo, latest };
            let Some(opinion) = (if listens { listeners.listen(frame, &mut self.backdrop) } else { None }) else {
                instant.rest(bank);
                continue;
            };
            instant.begin_hop(bank, &opinion);
        }
    }

    pub fn background_work(&mut self, guests: &mut Guests) {
        self.players
            .iter_mut()
            .zip(guests.active_mut())
            .for_each(|(player, guest)| player.background_work(&mut guest.path));
    }

    /// Writes what is to be removed from each channel of `heard`.
    pub fn render(
        &mut self,
        guests: &Guests,
        inputs: &Inputs,
        piece: Piece,
        heard: &[Vec<f32>],
        removed: &mut [Vec<f32>],
    ) {
        let Piece { into_hop, length, .. } = piece;
        for (player, guest) in self.players.iter_mut().zip(guests.active()) {
            player.read(inputs.signals(guest.feed()).reference, piece);
        }
        for (index, (channel, removed)) in self.channels.iter_mut().zip(&mut *removed).enumerate().take(self.distinct) {
            let removed = &mut removed[..length];
            self.players[0].render(index, into_hop, removed);
            if guests.is_split() {
                self.players[1].render(index, into_hop, &mut self.block[..length]);
                removed.iter_mut().zip(&self.block).for_each(|(sum, echo)| *sum += echo);
            }
            channel.echo.write(removed);
            channel.instant.process(&heard[index], into_hop, removed);
        }
        if let (1, [first, second]) = (self.distinct, removed) {
            second[..length].copy_from_slice(&first[..length]);
        }
    }
}
