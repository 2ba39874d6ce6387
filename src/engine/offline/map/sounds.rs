//! Finds the sounds that two tracks share in a stretch, and hears whose each is.
//!
//! Runs that came the same way, whatever their delay, are one sound, and are judged together.

use super::{
    frames::{self, HOP, Pairing, SILENT, SIZE, Spectrum},
    route::{self, Place, Run},
    sketch::RATE,
};
use crate::{
    dsp::{TINY, fft::Fft, line::Line},
    engine::{
        geometry::{Geometry, SEARCHED_SECONDS},
        leaks::{Case, Finding, Hearing, Prior},
        track::Tracks,
    },
};
use std::{io, ops::Range};

/// The variance of a correlation over its spectrum's power: 2 for a real signal, and more under a window.
const CHANCE_FACTOR: f32 = 3.5;
/// In standard deviations: what a frame's score is counted from, and up to.
const SCORES: Range<f32> = 1.1..8.0;
/// Runs are one sound if their cross-spectra correlate by this, and their gains lie within this many nepers.
const ALIKE: f32 = 0.7;
const SAME_GAIN: f32 = 1.0;

pub struct Sound {
    pub runs: Vec<Run>,
    pub score: f32,
    pub finding: Finding,
    /// What its delay alone suggests.
    pub order: Prior,
}

pub struct Survey {
    pub route: Vec<Place>,
    /// The strongest first.
    pub sounds: Vec<Sound>,
}

/// How a run's sound got from one track to the other.
struct Signature {
    cross: Spectrum,
    /// The power of `cross` beyond chance.
    power: f32,
    log_gain: f32,
}

impl Signature {
    fn new(pairing: &Pairing, route: &[Place], run: &Run) -> Self {
        let (mut sum, mut by_chance, mut log_gain) = (SILENT, 0.0, 0.0);
        for &frame in &run.frames {
            let Place { lag, score } = route[frame];
            let Some(pair) = pairing.pair(frame, frames::partition_of(lag as f64)) else { continue };
            let (mut cross, power) = pairing.whitened(pair);
            frames::centre(&mut cross, lag as f64);
            sum.iter_mut().zip(cross).for_each(|(sum, bins)| *sum = *sum + bins * score);
            by_chance += power * score * score;
            let [heard, played] = [pair.0, pair.1].map(|frame| frame.powers.iter().sum::<f32>() + TINY);
            log_gain += score * (heard / played).ln() / run.score;
        }
        let power = sum.iter().map(|bins| bins.power().sum()).sum::<f32>();
        Self { cross: sum, power: (power - by_chance).max(0.1 * power), log_gain }
    }

    fn resembles(&self, other: &Self, fft: &mut Fft) -> bool {
        let product: Spectrum = std::array::from_fn(|group| self.cross[group].correlate(other.cross[group]));
        let highest = fft.inverse(&product).iter().fold(0.0, |highest: f32, value| highest.max(*value)) / 2.0;
        highest > ALIKE * (self.power * other.power).sqrt() && (self.log_gain - other.log_gain).abs() < SAME_GAIN
    }
}

pub fn survey(pairing: &Pairing) -> io::Result<Survey> {
    let mut fft = Fft::new(SIZE);
    let route = route::best_route(&pairing.tried, |frame, partition, scores| {
        let Some((cross, power)) = pairing.pair(frame, partition).map(|pair| pairing.whitened(pair)) else { return };
        // A frame with little in it has little to say, either way.
        let (scale, weight) = (1.0 / (CHANCE_FACTOR * power + 1.0).sqrt(), (power / 30.0).min(1.0));
        frames::unwrap(fft.inverse(&cross), scores);
        scores.iter_mut().for_each(|score| *score = (score.abs() * scale).min(SCORES.end) - SCORES.start * weight);
    });
    let (mut runs, drift) = route::runs(&route);
    let is_only_run = runs.len() == 1;
    runs.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut kinds: Vec<(Signature, Vec<Run>)> = Vec::new();
    for run in runs {
        let signature = Signature::new(pairing, &route, &run);
        let is_on_line = |runs: &[Run]| runs.iter().any(|other| share_a_line(&route, drift, &run, other));
        match kinds.iter_mut().find(|(known, runs)| is_on_line(runs) || known.resembles(&signature, &mut fft)) {
            Some((_, runs)) => runs.push(run),
            None => kinds.push((signature, vec![run])),
        }
    }
    let court = Court { pairing, route: &route, drift: drift / HOP as f64, is_only_run };
    let mut sounds = kinds.into_iter().map(|(_, runs)| court.judge(runs)).collect::<io::Result<Vec<_>>>()?;
    sounds.sort_by(|a, b| b.score.total_cmp(&a.score));
    Ok(Survey { route, sounds })
}

fn share_a_line(route: &[Place], drift: f64, a: &Run, b: &Run) -> bool {
    /// In samples: a quarter of a millisecond.
    const SLACK: f64 = 2.0;
    let at_start = |run: &Run| route[run.frames[0]].lag as f64 - drift * run.frames[0] as f64;
    (at_start(a) - at_start(b)).abs() <= SLACK
}

struct Court<'a> {
    pairing: &'a Pairing<'a>,
    route: &'a [Place],
    drift: f64,
    /// With one line alone, that is likely to hold all through the stretch.
    is_only_run: bool,
}

impl Court<'_> {
    fn judge(&self, runs: Vec<Run>) -> io::Result<Sound> {
        /// Frames in one hearing: half a second.
        const HEARD: usize = 16;
        let (mut case, mut hearing) = (Case::lasting(), Hearing::new(&Geometry::new(RATE as u32, 1, 1)));
        // Who talks alone shows only once the shared sound has been measured, so the run itself comes first.
        for run in &runs {
            let span = run.span();
            let (before, after) =
                if self.is_only_run { (0..span.start, span.end..self.route.len()) } else { (0..0, 0..0) };
            for start in [span, before, after].into_iter().flat_map(|frames| frames.step_by(HEARD)) {
                let nearest = run.frames
                    [run.frames.partition_point(|&frame| frame < start + HEARD / 2).min(run.frames.len() - 1)];
                let position = self.pairing.heard.position(nearest);
                self.hear(
                    Line { position, delay: self.route[nearest].lag as f64, drift: self.drift },
                    start..start + HEARD,
                    &mut hearing,
                )?;
                case.weigh(&hearing);
            }
        }
        let seconds = runs.iter().map(|run| self.route[run.frames[0]].lag as f64 / RATE);
        let is_one_timeline =
            seconds.clone().all(|seconds| (SEARCHED_SECONDS.0..SEARCHED_SECONDS.1).contains(&seconds));
        let order = if is_one_timeline { Prior::of_delay(seconds.fold(f64::MAX, f64::min)) } else { Prior::Apart };
        Ok(Sound { score: runs.iter().map(|run| run.score).sum(), runs, finding: case.finding(order), order })
    }

    fn hear(&self, line: Line, frames: Range<usize>, hearing: &mut Hearing) -> io::Result<()> {
        /// Samples around the hearing: a frame, and what drift adds.
        const MARGIN: i64 = 512;
        let (heard, source) = (self.pairing.heard, self.pairing.source);
        let (start, end) = (heard.position(frames.start), heard.position(frames.end));
        let shift = line.delay_at(start).round() as i64;
        // Beyond either track's ends, the other would seem to have a sound of its own.
        let span = start.max(shift.max(0) + MARGIN / 2)
            ..end.min(heard.sketch.samples.length()).min(source.samples.length() + shift);
        let length = (end - start + 2 * MARGIN) as usize;
        let mut tracks = Tracks::new(&Geometry::new(RATE as u32, 1, 1), length);
        tracks.restart_at(start - MARGIN);
        for (track, sketch, shift) in
            [(&mut tracks.microphone, heard.sketch, 0), (&mut tracks.reference, source, shift)]
        {
            let samples = sketch.read(start - MARGIN - shift, length)?;
            track.write(&samples, &samples);
        }
        hearing.begin(Line { delay: line.delay - shift as f64, ..line }, span);
        hearing.listen(tracks.signals(), usize::MAX);
        Ok(())
    }
}
