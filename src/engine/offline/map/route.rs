//! Finds the best route through the lags by Viterbi's algorithm, with a price for each step.

use super::frames::STRIDE;
use crate::dsp;
use fearless_simd::{Level, dispatch};
use std::ops::Range;

/// In the units of the scores: the price of a step of any size, and of each sample of drift.
const STEP_PRICE: f32 = 22.0;
const DRIFT_PRICE: f32 = 1.5;
/// The largest drift moves the lag by this many samples in a frame.
const MOST_DRIFT: usize = 2;
/// Stands for a step among the moves.
const STEPPED: i8 = i8::MAX;
/// Of equal routes, as through looped music, the one with the smallest lags wins by this much per frame and partition.
const PULL: f32 = 1e-5;

/// Where the route is at one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RoutePoint {
    pub lag: i64,
    pub score: f32,
}

struct Column {
    /// By partition tried, then lag: the move that led there, and the score.
    moves: Vec<[i8; STRIDE]>,
    scores: Vec<[f32; STRIDE]>,
    /// The best lag of the frame before, which every step comes from.
    origin: i64,
}

fn locate(tried: &[i64], lag: i64) -> Option<(usize, usize)> {
    let shifted = lag + STRIDE as i64 / 2;
    Some((tried.binary_search(&shifted.div_euclid(STRIDE as i64)).ok()?, shifted.rem_euclid(STRIDE as i64) as usize))
}

/// `tried` has each frame's partitions in order, and `score` fills in the lags of one at one frame.
pub fn best_route(tried: &[Vec<i64>], mut score: impl FnMut(usize, i64, &mut [f32; STRIDE])) -> Vec<RoutePoint> {
    let (mut columns, mut totals, mut best) = (Vec::new(), Vec::<[f32; STRIDE]>::new(), 0);
    let (mut before, level): (&[i64], _) = (&[], Level::new());
    for (frame, partitions) in tried.iter().enumerate() {
        let count = partitions.len();
        let mut column =
            Column { moves: vec![[STEPPED; STRIDE]; count], scores: vec![[0.0; STRIDE]; count], origin: best };
        let mut next = vec![[-STEP_PRICE; STRIDE]; count];
        for (index, &partition) in partitions.iter().enumerate() {
            let mut earlier = [f32::MIN; 3 * STRIDE];
            for (part, neighbour) in earlier.chunks_mut(STRIDE).zip(partition - 1..) {
                if let Ok(found) = before.binary_search(&neighbour) {
                    part.copy_from_slice(&totals[found]);
                }
            }
            let (totals, moves) = (&mut next[index], &mut column.moves[index]);
            dispatch!(level, _simd => for moved in [0_i8, -1, 1, -2, 2].into_iter().take(1 + 2 * MOST_DRIFT) {
                let from = &earlier[STRIDE.wrapping_add_signed(-moved as isize)..][..STRIDE];
                let price = DRIFT_PRICE * f32::from(moved.abs());
                for ((total, chosen), from) in totals.iter_mut().zip(moves.iter_mut()).zip(from) {
                    let is_better = from - price > *total;
                    (*total, *chosen) = if is_better { (from - price, moved) } else { (*total, *chosen) };
                }
            });
            score(frame, partition, &mut column.scores[index]);
            let pull = PULL * (partition.abs() as f32).min(1_000.0);
            next[index].iter_mut().zip(&column.scores[index]).for_each(|(total, score)| *total += score - pull);
        }
        let highest = dsp::highest(next.as_flattened(), f32::MIN);
        if let Some(at) = next.as_flattened().iter().position(|&total| total == highest) {
            best = partitions[at / STRIDE] * STRIDE as i64 + (at % STRIDE) as i64 - STRIDE as i64 / 2;
        }
        next.as_flattened_mut().iter_mut().for_each(|total| *total -= highest);
        (totals, before) = (next, partitions);
        columns.push(column);
    }
    let mut route = vec![RoutePoint::default(); tried.len()];
    for ((place, column), partitions) in route.iter_mut().zip(&columns).zip(tried).rev() {
        let (moved, score) = locate(partitions, best)
            .map_or((STEPPED, 0.0), |(part, at)| (column.moves[part][at], column.scores[part][at]));
        *place = RoutePoint { lag: best, score };
        best = if moved == STEPPED { column.origin } else { best - i64::from(moved) };
    }
    route
}

/// Frames of a route that lie on one line and confirm it.
#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    pub frames: Vec<usize>,
    pub score: f32,
}

impl Run {
    pub fn span(&self) -> Range<usize> {
        self.frames[0]..self.frames[self.frames.len() - 1] + 1
    }
}

/// The runs of `route`, and its drift in samples per frame.
pub fn runs(route: &[RoutePoint]) -> (Vec<Run>, f64) {
    /// A frame confirms the route if it scores this much, as do the frames around it on average.
    const LEAST_SCORE: f32 = 0.8;
    const AROUND: usize = 3;
    /// A run needs this score in all, which chance does not reach.
    const LEAST_TOTAL: f32 = 30.0;
    /// In samples: a larger change than the drift explains is a step.
    const SLACK: f64 = 2.5;
    /// Frames over which the drift is measured.
    const BASE: usize = 12;
    let is_near = |a: usize, b: usize| route[a].lag.abs_diff(route[b].lag) <= (MOST_DRIFT * a.abs_diff(b)) as u64;
    let confirms = |&frame: &usize| {
        let around =
            (frame.saturating_sub(AROUND)..route.len().min(frame + AROUND + 1)).filter(|&other| is_near(frame, other));
        route[frame].score > LEAST_SCORE
            && around.map(|other| route[other].score).sum::<f32>() > LEAST_SCORE * (2 * AROUND + 1) as f32
    };
    let frames: Vec<usize> = (0..route.len()).filter(confirms).collect();
    let pairs =
        frames.iter().filter(|&&frame| frames.binary_search(&(frame + BASE)).is_ok() && is_near(frame, frame + BASE));
    let mut slopes: Vec<i64> = pairs.map(|&frame| route[frame + BASE].lag - route[frame].lag).collect();
    slopes.sort_unstable();
    let median = slopes.get(slopes.len() / 2).copied().unwrap_or(0);
    slopes.retain(|slope| slope.abs_diff(median) <= 2);
    let drift = slopes.iter().sum::<i64>() as f64 / (slopes.len().max(1) * BASE) as f64;

    let continues =
        |&a: &usize, &b: &usize| ((route[b].lag - route[a].lag) as f64 - drift * (b - a) as f64).abs() < SLACK;
    let run =
        |frames: &[usize]| Run { frames: frames.to_vec(), score: frames.iter().map(|&frame| route[frame].score).sum() };
    // What is left out may have parted two runs of one line.
    let confirmed: Vec<usize> =
        frames.chunk_by(continues).filter(|frames| run(frames).score > LEAST_TOTAL).flatten().copied().collect();
    (confirmed.chunk_by(continues).map(run).collect(), drift)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Through noise, with a peak wherever `truth` has a lag.
    fn follow(seed: u64, truth: impl Fn(usize) -> Option<i64>) -> Vec<RoutePoint> {
        let mut random = fastrand::Rng::with_seed(seed);
        best_route(&vec![vec![-1, 0, 1, 40]; 300], |frame, partition, scores| {
            for (score, lag) in scores.iter_mut().zip(partition * STRIDE as i64 - STRIDE as i64 / 2..) {
                *score = 2.0 * random.f32() - 1.3 + if truth(frame) == Some(lag) { 5.0 } else { 0.0 };
            }
        })
    }

    #[test]
    fn steps_and_pauses_part_a_route_into_its_runs() {
        let truth = |frame| match frame {
            ..100 => Some(-50),
            100..130 => Some(40 * STRIDE as i64 + 7),
            130..160 | 200.. => Some(90),
            _ => None,
        };
        let route = follow(1, truth);
        assert!((0..300).all(|frame| truth(frame).is_none_or(|lag| route[frame].lag == lag)));
        assert_eq!(runs(&route).0.iter().map(Run::span).collect::<Vec<_>>(), [0..100, 100..130, 130..300]);
    }

    #[test]
    fn a_drift_is_one_run_across_partitions_and_pauses() {
        let route = follow(2, |frame| (frame % 100 < 70).then_some(frame as i64 * 5 / 4 - 200));
        let (runs, drift) = runs(&route);
        assert!(runs.len() == 1 && (drift - 1.25).abs() < 0.02, "{} runs, {drift}", runs.len());
    }

    #[test]
    fn noise_has_no_runs() {
        assert!((0..5).all(|seed| runs(&follow(seed, |_| None)).0.is_empty()));
    }
}
