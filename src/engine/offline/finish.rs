//! Suppresses what the filters left of a stretch, guards the result, and takes its readings.

use super::{
    stretch::{Cancelled, Feed, Stretch},
    sweep::Moment,
};
use crate::{
    dsp::{
        bank::{Bank, HOPS_PER_FRAME},
        lanes::{Bins, LANES, Lanes},
        tape::Tape,
    },
    engine::{
        config::Settings,
        geometry::Geometry,
        path::{Estimate, group_power},
        reading::{READING_HOPS, Reading, Timing},
        suppress::{
            self,
            gauge::Gauge,
            guard::Guard,
            residual::Residual,
            spectral::{Frame, Suppressor},
            tone::Noise,
        },
    },
};

pub struct Finish<'a> {
    pub stretch: &'a Stretch,
    pub feeds: &'a [Feed<'a>],
    pub cancelled: &'a Cancelled,
    pub settings: &'a Settings,
}

impl Finish<'_> {
    /// What is to be removed from each channel that differs, and the readings from the stretch's own start.
    pub fn run(&self) -> (Vec<Vec<f32>>, Vec<Reading>) {
        let (first, readings) = self.channel(0);
        (
            [first].into_iter().chain((1..self.cancelled.heard.len()).map(|channel| self.channel(channel).0)).collect(),
            readings,
        )
    }

    fn channel(&self, channel: usize) -> (Vec<f32>, Vec<Reading>) {
        let geometry = &self.stretch.geometry;
        let Geometry { hop, frame, groups, .. } = *geometry;
        let (heard, echo) = (&self.cancelled.heard[channel], &self.cancelled.echo[channel]);
        let (mut bank, mut microphone, mut estimate, mut spectrum) =
            (Bank::new(hop), vec![Bins::ZERO; groups], Estimate::new(groups), vec![Bins::ZERO; groups]);
        let mut residual = Residual::new(geometry);
        let (noise, strength) = (Noise::new(), suppress::strength(self.settings.suppression));
        let (mut suppressor, mut gauge) = (Suppressor::new(groups), Gauge::default());
        let (mut removed, mut readings) = (vec![0.0; heard.len()], Vec::new());
        let count = self.stretch.count();
        for (index, real) in (0..count.min(300)).map(|i| (i, false)).chain((0..count).map(|i| (i, true))) {
            let number = self.stretch.frames.start + index as i64;
            let engaged =
                self.cancelled.moments.iter().any(|moments| moments.get(index).is_some_and(|moment| moment.engaged));
            bank.analyse_samples(&heard[index * hop..][..frame], &mut microphone);
            bank.analyse_samples(&echo[index * hop..][..frame], &mut estimate.echo);
            for (group, levels) in estimate.levels.iter_mut().enumerate() {
                estimate.residual[group] =
                    Lanes::splat(self.cancelled.residual[channel][index * groups + group] / LANES as f32);
                levels.microphone = group_power(group, microphone[group].power());
                levels.measure(
                    group,
                    estimate.echo[group],
                    microphone[group] - estimate.echo[group],
                    estimate.residual[group],
                );
            }
            if number >= HOPS_PER_FRAME as i64 && index + 2 * HOPS_PER_FRAME < count {
                residual.hear_tone(&microphone, engaged.then_some(&estimate), 1);
            }
            if !real {
                continue;
            }
            let mut reading = Reading { talk_hops: 1, ..Reading::default() };
            if engaged {
                residual.observe(&estimate.levels);
                reading = Reading {
                    echo_hops: gauge.observe_levels(&estimate.levels, &residual, true).into(),
                    talk_hops: residual.has_talker().into(),
                    ..self.reading(index)
                };
                suppressor.remove(
                    &Frame { microphone: &microphone, estimate: &estimate, believed: true },
                    &residual,
                    strength,
                    noise.frame(number, channel),
                    &mut spectrum,
                );
                bank.synthesise(&spectrum, &mut removed[index * hop..][..frame]);
            } else {
                residual.rest();
            }
            self.note(&mut readings, number, Reading { erle_db: gauge.erle_db(), ..reading });
        }
        let mut tape = Tape::new(heard.len());
        tape.write(heard);
        Guard::apply(geometry, &tape, 0, &mut removed);
        (removed, readings)
    }

    /// The timing of each source that is being cancelled at the frame with this index.
    fn reading(&self, index: usize) -> Reading {
        let (mut reading, time) = (Reading::default(), self.stretch.time_of(index));
        for (feed, moments) in self.feeds.iter().zip(&self.cancelled.moments) {
            let moment = moments.get(index).filter(|moment| moment.proven);
            if let Some((&Moment { delay, drift, step_size, .. }, piece)) = moment.zip(feed.map.piece_near(time)) {
                let timing = Timing { delay: piece.delay_at(time) + delay, drift: piece.drift + drift };
                (reading.timings[feed.side], reading.step_size) = (Some(timing), step_size);
            }
        }
        reading
    }

    /// Adds the reading of frame `number` to that of its quarter second.
    fn note(&self, readings: &mut Vec<Reading>, number: i64, reading: Reading) {
        let middle = number - HOPS_PER_FRAME as i64 / 2;
        if let Ok(hops) = usize::try_from(middle - self.stretch.own.start / self.stretch.geometry.hop as i64) {
            match readings.get_mut(hops / READING_HOPS) {
                Some(so_far) => *so_far = so_far.then(reading),
                None => readings.push(reading),
            }
        }
    }
}
