//! Puts the tracks of an episode on one timeline and clock: a Theil–Sen line for each pair, joined along a maximum
//! spanning tree.
//!
//! Each track moves as a whole, on a straight line, so that nothing of it is dropped or repeated.

use super::{connection::Connection, episode::Episode, track::Track};
use crate::dsp::median;

/// A line is fitted through at most so many moments.
const MOMENTS: usize = 300;
/// Two moments have no cut between them if their delays are this close to what the usual drift gives.
const UNCUT_SECONDS: f64 = 2e-3;
/// That tolerance grows by this much for each second between them.
const UNCUT_DRIFT: f64 = 2e-5;
/// In seconds: a drift that adds up to less over a whole track is none.
const NO_DRIFT: f64 = 2e-4;
/// In seconds: what crosses a room. Tracks of one length that are no further apart came from one recorder.
const ACROSS_ROOM: f64 = 0.03;
/// A track is taken to be cut if this share of its moments lies over `CUT_SECONDS` off its line.
const CUT_SHARE: f64 = 0.05;
const CUT_SECONDS: f64 = 0.05;

/// A track's time `t` is `start + t × speed` on another timeline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timeline {
    pub start: f64,
    pub speed: f64,
}

impl Timeline {
    pub const SAME: Self = Self { start: 0.0, speed: 1.0 };

    pub fn at(&self, time: f64) -> f64 {
        self.start + self.speed * time
    }

    fn inverse(self) -> Self {
        Self { start: -self.start / self.speed, speed: 1.0 / self.speed }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub timeline: Timeline,
    /// The track whose clock it takes. Those with different ones share no sound.
    pub leader: usize,
    /// Whether no one line fits all of it.
    pub is_cut: bool,
}

/// The mapping from one track's time to another's, and how much evidence it rests on.
#[derive(Clone, Copy)]
struct Relation {
    timeline: Timeline,
    weight: f32,
    is_cut: bool,
}

/// Theil and Sen's line through the delays, from the track that hears to its reference.
fn fit(connection: &Connection) -> Option<Relation> {
    let links = connection.links.iter().flatten();
    let moments = links.flat_map(|link| {
        link.heard_at
            .iter()
            .filter_map(|&time| link.map.piece_near(time).map(|piece| (time, piece.delay_at(time), piece.drift)))
    });
    let moments: Vec<_> = moments.collect();
    let moments: Vec<_> = moments.iter().step_by(moments.len().div_ceil(MOMENTS).max(1)).collect();
    let usual = median(moments.iter().map(|moment| moment.2), f64::total_cmp)?;
    let pairs = moments.iter().flat_map(|a| moments.iter().map(move |b| (b.0 - a.0, b.1 - a.1)));
    let uncut = pairs
        .filter(|&(apart, change)| apart > 0.0 && (change - usual * apart).abs() < UNCUT_SECONDS + UNCUT_DRIFT * apart);
    let drift = median(uncut.map(|(apart, change)| change / apart), f64::total_cmp).unwrap_or(usual);
    let delays = || moments.iter().map(|moment| moment.1 - drift * moment.0);
    let delay = median(delays(), f64::total_cmp)?;
    let is_cut =
        delays().filter(|other| (other - delay).abs() > CUT_SECONDS).count() as f64 > CUT_SHARE * moments.len() as f64;
    Some(Relation { timeline: Timeline { start: -delay, speed: 1.0 - drift }, weight: connection.score(), is_cut })
}

/// Where each hears the other, the way there and the way back cancel.
fn relation(episode: &Episode, tracks: &[Track], from: usize, to: usize) -> Option<Relation> {
    let heard = |track: usize, reference: usize| {
        episode
            .connections(track)
            .find(|connection| connection.reference == reference && connection.rate == tracks[reference].rate)
            .and_then(fit)
    };
    let relation =
        match (heard(from, to), heard(to, from).map(|back| Relation { timeline: back.timeline.inverse(), ..back })) {
            (Some(a), Some(b)) => Relation {
                timeline: Timeline {
                    start: (a.timeline.start + b.timeline.start) / 2.0,
                    speed: (a.timeline.speed + b.timeline.speed) / 2.0,
                },
                weight: a.weight + b.weight,
                is_cut: a.is_cut || b.is_cut,
            },
            (a, b) => a.or(b)?,
        };
    let (Timeline { start, speed }, seconds) = (relation.timeline, tracks[from].seconds());
    let timeline = match (speed - 1.0).abs() * seconds < NO_DRIFT {
        true if seconds == tracks[to].seconds() && start.abs() < ACROSS_ROOM => Timeline::SAME,
        true => Timeline { start: start + (speed - 1.0) * seconds / 2.0, speed: 1.0 },
        false => relation.timeline,
    };
    Some(Relation { timeline, ..relation })
}

/// By track. Those with the same number in `files` are on one timeline already.
pub fn place(episode: &Episode, tracks: &[Track], files: &[usize]) -> Vec<Placement> {
    let all = 0..tracks.len();
    let between = |from: usize, to: usize| match files[from] == files[to] {
        true => Some(Relation { timeline: Timeline::SAME, weight: f32::MAX, is_cut: false }),
        false => relation(episode, tracks, from, to),
    };
    let relations: Vec<Vec<_>> = all.clone().map(|from| all.clone().map(|to| between(from, to)).collect()).collect();
    let mut placed: Vec<Option<Placement>> = vec![None; tracks.len()];
    // The longest leads, and the strongest relation is followed first, so the tracks' order does not matter.
    let rank =
        |&track: &usize| (tracks[track].seconds(), episode.connections(track).map(Connection::score).sum::<f32>());
    let by_rank = |a: &usize, b: &usize| rank(a).0.total_cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1));
    while let Some(leader) = all.clone().filter(|&track| placed[track].is_none()).max_by(by_rank) {
        let mut next = Some((leader, Placement { timeline: Timeline::SAME, leader, is_cut: false }));
        while let Some((track, placement)) = next {
            placed[track] = Some(placement);
            let waiting = all.clone().filter(|&from| placed[from].is_none());
            let ways = waiting.flat_map(|from| {
                relations[from].iter().zip(&placed).filter_map(move |(relation, to)| Some((from, (*relation)?, (*to)?)))
            });
            next = ways.max_by(|a, b| a.1.weight.total_cmp(&b.1.weight)).map(|(from, relation, to)| {
                let timeline = Timeline {
                    start: to.timeline.at(relation.timeline.start),
                    speed: to.timeline.speed * relation.timeline.speed,
                };
                (from, Placement { timeline, leader, is_cut: relation.is_cut })
            });
        }
    }
    let placed: Vec<Placement> = placed.into_iter().flatten().collect();
    let from_zero = |own: &Placement| {
        let first = placed
            .iter()
            .filter(|other| other.leader == own.leader)
            .map(|other| other.timeline.start)
            .fold(0.0, f64::min);
        Placement { timeline: Timeline { start: own.timeline.start - first, ..own.timeline }, ..*own }
    };
    placed.iter().map(from_zero).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::offline::testing::connection;

    #[test]
    fn a_cut_leaves_the_line_on_the_longer_part_and_is_told() {
        for (cut, is_cut) in [(0.0, false), (1.5, true)] {
            let relation =
                fit(&connection(|time| 2.0 + 1e-4 * time + if time < 15.0 { cut } else { 0.0 }, false)).unwrap();
            assert!((relation.timeline.at(40.0) - 37.996).abs() < 1e-6, "{:?}", relation.timeline);
            assert_eq!(relation.is_cut, is_cut);
        }
    }
}
