//! Finds where one delay line ends and the next begins, to about a millisecond, by a cumulative sum (CUSUM) of a
//! matched filter.

use super::{
    fit::DelayLine,
    frames::{Analyser, Pairing, SIZE, STRIDE, Spectrum},
    template::{PAR, Template},
};
use crate::dsp::{TINY, best_end, lanes::rotate};
use std::{f64::consts::TAU, io, ops::Range};

/// Frames of a line that may lie past its cut.
const OVERHANG: usize = 4;
/// The first and last lines reach the segment's ends, unless that costs this much of their score.
const EDGE_PRICE: f32 = 100.0;
/// A hole in which a line scores this much is none: about one frame of plain echo.
const FILLED_SCORE: f32 = 8.0;
/// Samples to either side of a rough cut in which it is looked for.
const FINE: usize = STRIDE + STRIDE / 2;
/// Two ends that are this many samples apart, in either track, are the sides of one cut.
const ONE_CUT: f64 = 3.0 * STRIDE as f64;
/// In samples: a step of under a millisecond is a talker who has moved, so the echo runs on across it.
const LEAST_CUT: f64 = 8.0;

pub struct Cutter<'a> {
    pub pairing: &'a Pairing<'a>,
    pub template: &'a Template,
    /// By frame: whether another sound fills it.
    pub is_masked: &'a [bool],
}

impl Cutter<'_> {
    /// The samples of the microphone's proxy over which each line holds.
    pub fn spans(&self, lines: &[DelayLine]) -> io::Result<Vec<Range<f64>>> {
        let mut spans = vec![f64::MIN..f64::MAX; lines.len()];
        let (Some(first), Some(last)) = (lines.first(), lines.last()) else { return Ok(spans) };
        spans[0].start = self.edge(first, (0..first.span.start + OVERHANG).rev(), -0.5).unwrap_or(f64::MIN);
        let rest = last.span.end.saturating_sub(OVERHANG)..self.is_masked.len();
        spans[lines.len() - 1].end = self.edge(last, rest, 0.5).unwrap_or(f64::MAX);
        for (index, pair) in lines.windows(2).enumerate() {
            (spans[index].end, spans[index + 1].start) = self.cut(&pair[0], &pair[1])?;
        }
        Ok(spans)
    }

    fn score(&self, line: &DelayLine, frame: usize) -> f32 {
        let found = self.template.compare_at(self.pairing, frame, line.lag_at(frame as f64));
        found.filter(|_| !self.is_masked[frame]).map_or(0.0, |found| found.score())
    }

    fn position(&self, frame: f64) -> f64 {
        (self.pairing.heard.first as f64 + frame) * STRIDE as f64
    }

    fn lag(&self, line: &DelayLine, position: f64) -> f64 {
        line.lag_at(position / STRIDE as f64 - self.pairing.heard.first as f64)
    }

    /// Where `line` stops holding along `frames`, `half` a frame past the last that it holds in.
    fn edge(&self, line: &DelayLine, frames: impl Iterator<Item = usize>, half: f64) -> Option<f64> {
        let (frames, scores): (Vec<usize>, Vec<f32>) = frames.map(|frame| (frame, self.score(line, frame))).unzip();
        let (count, best) = best_end(scores.iter().copied());
        (best - scores.iter().sum::<f32>() > EDGE_PRICE)
            .then(|| self.position(frames[count.saturating_sub(1)] as f64 + half))
    }

    /// Where `before` ends, and where `after` begins.
    fn cut(&self, before: &DelayLine, after: &DelayLine) -> io::Result<(f64, f64)> {
        let gap = before.span.end.saturating_sub(OVERHANG).max(before.span.start)
            ..(after.span.start + OVERHANG).min(after.span.end);
        let scores = [before, after].map(|line| gap.clone().map(|frame| self.score(line, frame)).collect::<Vec<_>>());
        let at = |index: usize| self.position((gap.start + index) as f64 - 0.5);
        let mut end = at(best_end(scores[0].iter().copied()).0);
        let mut start = at(gap.len() - best_end(scores[1].iter().rev().copied()).0);

        // A delay that grows leaves a hole in the microphone's track, as no part of the reference is
        // played twice. That is so unless a piece was moved or repeated.
        let step = self.lag(after, start) - self.lag(before, start);
        let room = ((gap.len() * STRIDE) as f64).max(ONE_CUT);
        let hole = if step > 0.0 && step < room { step } else { 0.0 };
        if start - hole - end > ONE_CUT && step.abs() > LEAST_CUT {
            end += best_end(self.gains(before, end)?.into_iter()).0 as f64 - FINE as f64;
            start -= best_end(self.gains(after, start)?.into_iter().rev()).0 as f64 - FINE as f64;
            return Ok((end, start));
        }
        let rough = |hole: f64| {
            let shift = ((hole / STRIDE as f64).round() as usize).min(gap.len());
            (best_end(scores[0].iter().zip(&scores[1][shift..]).map(|(before, after)| before - after)).0, shift)
        };
        // A recorder that stumbles fills the hole with what it has just had.
        let (first, count) = rough(hole);
        let is_filled = scores.iter().any(|scores| scores[first..first + count].iter().sum::<f32>() > FILLED_SCORE);
        let hole = if is_filled { 0.0 } else { hole };
        end = at(rough(hole).0);
        let leads = self
            .gains(before, end)?
            .into_iter()
            .zip(self.gains(after, end + hole)?)
            .map(|(before, after)| before - after);
        end += best_end(leads).0 as f64 - FINE as f64;
        Ok((end, end + hole))
    }

    /// For each sample within `FINE` of `middle`: what is gained by taking its echo out on `line`.
    fn gains(&self, line: &DelayLine, middle: f64) -> io::Result<Vec<f32>> {
        let (start, lag, length) =
            (middle.round() as i64 - (FINE + STRIDE) as i64, self.lag(line, middle), 2 * FINE + SIZE);
        let heard = self.pairing.heard.proxy.read(start, length)?;
        let played = self.pairing.reference.read(start - lag.round() as i64, length)?;
        let (mut analyser, mut matched) = (Analyser::new(), vec![0.0; length]);
        // The microphone less part of the echo, filtered backwards through the template.
        for first in (0..=length - SIZE).step_by(STRIDE) {
            let [heard, played] = [&heard, &played].map(|samples| analyser.frame(&samples[first..]));
            let mut response = self.template.response;
            rotate(&mut response, TAU * (lag.round() - lag) / SIZE as f64);
            let spectrum: Spectrum = std::array::from_fn(|group| {
                let echo = played.bins[group].times(response[group]);
                let weight = 1.0 / (heard.powers[group] + echo.power().sum() + self.pairing.heard.floor + TINY);
                (heard.bins[group] - echo * PAR).correlate(response[group]) * weight
            });
            matched[first..].iter_mut().zip(analyser.fft.inverse(&spectrum)).for_each(|(sum, sample)| *sum += sample);
        }
        Ok(matched
            .iter()
            .zip(&played)
            .skip(STRIDE)
            .take(2 * FINE)
            .map(|(matched, played)| matched * played / SIZE as f32)
            .collect())
    }
}
