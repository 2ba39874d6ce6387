//! Prepares each reference for one segment of a track: which samples serve, how they are gated, and how the filter
//! learns.

use super::super::{
    audibility::audible_steps,
    cancel::MappedReference,
    connection::Connection,
    map::proxy::{RATE, STEP, step_at},
    segment::Segment,
    source::Source,
    track::{Mask, Track},
};
use super::Plan;
use crate::engine::path::Learning;

/// A reference that hears the room holds some of this track's own voice, which the taps could only fit with a gain far
/// over the echo's. So they expect at most this many times the measured gain: 3 dB more.
const MOST_OVER_MEASURED: f32 = 2.0;

impl Plan<'_> {
    /// The purest that there is of `track`.
    pub(super) fn reference(&self, track: usize) -> Track<'_> {
        let raw = self.tracks[track];
        match &self.isolated[track] {
            Some(isolated) => Track { samples: &isolated.samples, channel: None, ..raw },
            None => raw,
        }
    }

    /// The references that are heard in the `segment` of `track` with this `index`, and that it `uses`.
    pub(super) fn references(
        &self,
        track: usize,
        index: usize,
        segment: &Segment,
        uses: fn(&Connection) -> bool,
    ) -> Vec<MappedReference<'_>> {
        let connections = self.heard_in(track).filter(|connection| uses(connection));
        connections.filter_map(|connection| self.mapped(track, connection, index, segment)).collect()
    }

    fn mapped<'p>(
        &'p self,
        track: usize,
        connection: &'p Connection,
        index: usize,
        segment: &Segment,
    ) -> Option<MappedReference<'p>> {
        let (link, reference) = (connection.links[index].as_ref()?, connection.reference);
        // A copy made in a computer is of the raw track, with all that this hears.
        let is_raw = connection.is_digital() || self.isolated[reference].is_none();
        let has_crosstalk = is_raw && (connection.leak.is_some() || self.heard_in(reference).next().is_some());
        let (settings, gain) = (self.resources.settings, link.finding.echo_gain());
        let learning = Learning {
            has_crosstalk,
            known_gain: gain,
            most_gain: if is_raw && !has_crosstalk { f32::MAX } else { MOST_OVER_MEASURED * gain },
            ..Learning::new(settings.alpha, settings.order)
        };
        // The isolation's gate hears a talker under another's bleed better than the levels do, but knows no third
        // voice.
        let turns = &self.turns[reference];
        let is_open = if is_raw { &turns.is_reference } else { &turns.is_owned };
        let mask = |is_open, rate: f64| Mask { is_open, step: rate * STEP as f64 / RATE };
        let masks = Some([mask(is_open, self.tracks[reference].rate), mask(&connection.is_open, connection.rate)]);
        let audio =
            if connection.is_digital() { self.tracks[reference] } else { Track { masks, ..self.reference(reference) } };
        let audio = Track { rate: connection.rate, ..audio };
        let (levels, samples) = (self.source(track, connection), segment.samples());
        let played_at = |time: f64| levels.input.at(step_at(levels.time_heard_at(link, time)));
        let seconds = samples.start as f64 / segment.geometry.rate..samples.end as f64 / segment.geometry.rate;
        Some(MappedReference {
            track: connection.reference,
            audio,
            side: self.tracks[connection.reference].channel.unwrap_or(0),
            is_main: self
                .heard_in(track)
                .find(|other| other.reference == connection.reference)
                .is_some_and(|first| std::ptr::eq(first, connection)),
            hears_room: !is_raw,
            map: &link.map,
            is_audible: audible_steps(&self.inputs[track], seconds, gain, played_at),
            learning,
            learning_frames: None,
            gain,
        })
    }

    pub(super) fn source<'p>(&'p self, track: usize, connection: &'p Connection) -> Source<'p> {
        let (reference, input) = (connection.reference, &self.inputs[connection.reference]);
        let output =
            self.outputs[reference].get().or(self.isolated[reference].as_ref().map(|isolated| &isolated.levels));
        Source {
            connection,
            input,
            loop_gain: self.loop_gain(track, reference),
            fingerprints: &self.fingerprints[reference],
            turns: &self.turns[reference],
            // A copy made in a computer is of the track as it came.
            output: output.filter(|_| !connection.is_digital()).unwrap_or(input),
            speed: connection.rate / self.tracks[reference].rate,
        }
    }
}
