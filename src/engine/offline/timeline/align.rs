//! Puts the tracks of an episode on one clock, by a Theil–Sen line through each pair's delays.
//!
//! Each track moves as a whole, on a straight line, so that nothing of it is dropped or repeated.

use super::{Placement, Relation, Timeline, join, overlap::ONE_OFFSET_SECONDS};
use crate::{
    dsp::median,
    engine::offline::{Role, connection::Connection, episode::Episode, track::Track},
};
use std::cmp::Reverse;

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

/// Theil and Sen's line through the delays, from the track that hears to its reference.
fn fit(connection: &Connection) -> Option<Relation> {
    let moments = Vec::from_iter(connection.moments().map(|(time, piece)| (time, piece.delay_at(time), piece.drift)));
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

/// What is known if each track hears the other. The way there and the way back cancel, if they are of one timeline.
fn both_ways(there: Relation, back: Relation) -> Option<Relation> {
    let (a, b, weight) = (there.timeline, back.timeline, there.weight + back.weight);
    let timeline = Timeline { start: a.start.midpoint(b.start), speed: a.speed.midpoint(b.speed) };
    match (a.start - b.start).abs() < ONE_OFFSET_SECONDS {
        // Each line may run through another piece.
        _ if there.is_cut || back.is_cut => {
            Some(Relation { is_cut: true, ..if there.weight > back.weight { there } else { back } })
        }
        agree => agree.then_some(Relation { timeline, weight, is_cut: false }),
    }
}

fn relation(episode: &Episode, tracks: &[Track], from: usize, to: usize) -> Option<Relation> {
    let heard = |track: usize, reference: usize| {
        episode
            .connections(track)
            .find(|connection| connection.reference == reference && connection.rate == tracks[reference].rate)
            .and_then(fit)
    };
    let relation =
        match (heard(from, to), heard(to, from).map(|back| Relation { timeline: back.timeline.inverse(), ..back })) {
            (Some(there), Some(back)) => both_ways(there, back)?,
            (there, back) => there.or(back)?,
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
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub fn place(episode: &Episode, tracks: &[Track], files: &[usize]) -> Vec<Placement> {
    let all = 0..tracks.len();
    let between = |from: usize, to: usize| match files[from] == files[to] {
        true => Some(Relation { timeline: Timeline::SAME, weight: f32::MAX, is_cut: false }),
        false => relation(episode, tracks, from, to),
    };
    let has_cuts = |track: usize| {
        let mut relations = all.clone().filter(|&to| files[to] != files[track]).filter_map(|to| between(track, to));
        relations.all(|relation| relation.is_cut)
    };
    let has_cuts = Vec::from_iter(all.clone().map(has_cuts));
    let is_edit = |track: usize| has_cuts[track] && episode.roles[track] != Role::Talker;
    // The longest leads, and the strongest relation is followed first, so the tracks' order does not matter.
    let score = |track: usize| episode.connections(track).map(Connection::score).sum::<f32>();
    let mut leaders = Vec::from_iter(all.clone().rev());
    leaders.sort_by(|&a, &b| {
        let by_length = tracks[b].seconds().total_cmp(&tracks[a].seconds());
        is_edit(a).cmp(&is_edit(b)).then(by_length).then(score(b).total_cmp(&score(a)))
    });
    // Each piece has another offset. So an edit places nobody, and other cuts only those whom nothing else can.
    let mut placed = join(&leaders, |from, to| match between(from, to)? {
        _ if is_edit(to) && files[from] != files[to] => None,
        relation if relation.is_cut && (has_cuts[to] || episode.roles[to] != Role::Talker) => {
            Some(Relation { weight: -relation.weight.recip(), ..relation })
        }
        relation => Some(relation),
    });
    // Each timeline starts at zero, or else with a file of its leader's length, which is from the same recorder.
    leaders.retain(|&track| placed[track].leader == track);
    leaders.sort_by_key(|&leader| Reverse(placed.iter().filter(|other| other.leader == leader).count()));
    for (done, &leader) in leaders.iter().enumerate() {
        let mates = all.clone().filter(|&other| {
            leaders[..done].contains(&placed[other].leader)
                && episode.roles[other] == Role::Talker
                && tracks[other].seconds() == tracks[leader].seconds()
        });
        let start = mates.map(|mate| placed[mate].timeline.start).reduce(f64::min).unwrap_or(0.0);
        let group = Vec::from_iter(placed.iter_mut().filter(|placement| placement.leader == leader));
        let start = group.iter().map(|placement| -placement.timeline.start).fold(start, f64::max);
        group.into_iter().for_each(|placement| placement.timeline.start += start);
    }
    placed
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

    #[test]
    fn two_directions_meet_halfway_only_if_they_agree() {
        let relation = |start, weight, is_cut| Relation { timeline: Timeline { start, speed: 1.0 }, weight, is_cut };
        let start = |back| both_ways(relation(-0.25, 2.0, false), back).map(|both| both.timeline.start);
        assert_eq!(start(relation(0.75, 1.0, false)), Some(0.25));
        assert_eq!(start(relation(28.0, 1.0, false)), None);
        assert_eq!(start(relation(28.0, 1.0, true)), Some(-0.25));
    }
}
