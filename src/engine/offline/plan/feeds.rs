//! Prepares each source for one stretch of a track: which samples serve, how they are gated, and how the filter learns.

use super::super::{
    audibility::audible_steps,
    cancel::Feed,
    connection::Connection,
    map::sketch::{RATE, STEP, step_at},
    safeguard,
    source::{Gate, Recording},
    stretch::Stretch,
};
use super::Plan;
use crate::engine::path::Learning;

impl Plan<'_> {
    /// The purest that there is of `track`.
    pub(super) fn source(&self, track: usize) -> Recording<'_> {
        let raw = self.tracks[track];
        match &self.purified[track] {
            Some(store) => Recording { samples: store, channel: None, ..raw },
            None => raw,
        }
    }

    /// The sources that are heard in the `stretch` of `track` with this `index`, and that it `uses`.
    pub(super) fn feeds(
        &self,
        track: usize,
        index: usize,
        stretch: &Stretch,
        uses: fn(&Connection) -> bool,
    ) -> Vec<Feed<'_>> {
        let connections = self.heard_in(track).filter(|connection| uses(connection));
        connections.filter_map(|connection| self.feed(track, connection, index, stretch)).collect()
    }

    fn feed<'p>(
        &'p self,
        track: usize,
        connection: &'p Connection,
        index: usize,
        stretch: &Stretch,
    ) -> Option<Feed<'p>> {
        let (link, source) = (connection.links[index].as_ref()?, connection.source);
        // A copy made in a computer is of the raw track, with all that this hears.
        let is_raw = connection.is_digital() || self.purified[source].is_none();
        let has_crosstalk = is_raw && (connection.leak.is_some() || self.heard_in(source).next().is_some());
        let (settings, gain) = (self.workshop.settings, link.finding.echo_gain());
        let learning = Learning {
            alpha: settings.alpha,
            order: settings.order,
            has_crosstalk,
            known_gain: gain,
            may_move: !has_crosstalk,
        };
        // The purifier hears a talker under another's bleed better than the levels do, but knows no third voice.
        let turns = &self.turns[source];
        let is_open = if is_raw { &turns.is_source } else { &turns.is_owned };
        let gate = |is_open, rate: f64| Gate { is_open, step: rate * STEP as f64 / RATE };
        let gates = Some([gate(is_open, self.tracks[source].rate), gate(&connection.is_open, connection.rate)]);
        let recording =
            if connection.is_digital() { self.tracks[source] } else { Recording { gates, ..self.source(source) } };
        let source = Recording { rate: connection.rate, ..recording };
        let (checked, samples) = (self.as_checked(connection), stretch.samples());
        let played_at = |time: f64| checked.input.at(step_at(checked.time_heard_at(link, time)));
        let seconds = samples.start as f64 / stretch.geometry.rate..samples.end as f64 / stretch.geometry.rate;
        Some(Feed {
            track: connection.source,
            source,
            side: self.tracks[connection.source].channel.unwrap_or(0),
            is_main: self
                .heard_in(track)
                .find(|other| other.source == connection.source)
                .is_some_and(|first| std::ptr::eq(first, connection)),
            hears_room: !is_raw,
            map: &link.map,
            is_audible: audible_steps(&self.inputs[track], seconds, gain, played_at),
            learning,
            gain,
        })
    }

    pub(super) fn as_checked<'p>(&'p self, connection: &'p Connection) -> safeguard::Source<'p> {
        let (input, speed) = (&self.inputs[connection.source], connection.rate / self.tracks[connection.source].rate);
        safeguard::Source {
            connection,
            input,
            fingerprints: &self.fingerprints[connection.source],
            turns: &self.turns[connection.source],
            output: self.outputs[connection.source].get().unwrap_or(input),
            speed,
        }
    }
}
