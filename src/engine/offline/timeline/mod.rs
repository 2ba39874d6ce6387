//! The one timeline of an episode. Only what lies on it at its source's time can be a leak.
//!
//! Each pair has its [`overlap`]. [`settle`] joins those, and drops the pairs that contradict the rest. Once the leaks
//! have been mapped, [`align`] places each track to a fraction of a sample.

pub mod align;
pub mod overlap;

use overlap::{ONE_OFFSET_SECONDS, Overlap, Support};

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

    pub fn inverse(self) -> Self {
        Self { start: -self.start / self.speed, speed: 1.0 / self.speed }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub timeline: Timeline,
    /// The track whose clock it takes. Those with different ones share no sound.
    pub leader: usize,
    /// Whether no one line fits all of it.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub is_cut: bool,
}

/// The mapping from one track's time to another's, and how much evidence it rests on.
#[derive(Clone, Copy)]
struct Relation {
    timeline: Timeline,
    weight: f32,
    is_cut: bool,
}

/// Places each of the tracks along a maximum spanning tree of the relations `between` them. Of those that are not
/// placed yet, the first in `leaders` begins a timeline.
fn join(leaders: &[usize], between: impl Fn(usize, usize) -> Option<Relation>) -> Vec<Placement> {
    let all = 0..leaders.len();
    let relations: Vec<Vec<_>> = all.clone().map(|from| all.clone().map(|to| between(from, to)).collect()).collect();
    let mut placed: Vec<Option<Placement>> = vec![None; leaders.len()];
    while let Some(&leader) = leaders.iter().find(|&&track| placed[track].is_none()) {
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
    placed.into_iter().flatten().collect()
}

/// Those of the pairs of `count` tracks whose `overlaps` are not on the timeline that the others give.
pub fn settle(count: usize, overlaps: &[([usize; 2], &Overlap)]) -> Vec<[usize; 2]> {
    // What one track may have played again reaches its neighbours' tracks as if it were a leak.
    let is_suspect = |track: usize| {
        overlaps.iter().any(|(pair, overlap)| pair.contains(&track) && overlap.support == Support::Unsure)
    };
    let is_sure = |(pair, overlap): &([usize; 2], &Overlap)| match overlap.support {
        Support::Sure => true,
        Support::Leak { source } => !is_suspect(pair[source]),
        Support::Unsure => false,
    };
    let between = |from: usize, to: usize| {
        let (pair, overlap) =
            overlaps.iter().find(|found| [[from, to], [to, from]].contains(&found.0) && is_sure(found))?;
        let start = if pair[0] == from { -overlap.offset() } else { overlap.offset() };
        // The usual offset of a track with cuts depends on whom it is set beside.
        let weight = overlap.weight() as f32;
        (!overlap.is_cut()).then_some(Relation { timeline: Timeline { start, speed: 1.0 }, weight, is_cut: false })
    };
    let placed = join(&Vec::from_iter(0..count), between);
    let is_elsewhere = |found: &&([usize; 2], &Overlap)| {
        let ([first, second], overlap) = (found.0.map(|track| placed[track]), found.1);
        let error = second.timeline.start - first.timeline.start - overlap.offset();
        match first.leader == second.leader && !overlap.is_cut() {
            true => error.abs() > ONE_OFFSET_SECONDS,
            false => !is_sure(found),
        }
    };
    overlaps.iter().filter(is_elsewhere).map(|(pair, _)| *pair).collect()
}
