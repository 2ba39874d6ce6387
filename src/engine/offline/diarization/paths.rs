//! Sorts a reference's voices into echo paths.
//!
//! One track may hold several guests, each with a delay of their own. A filter cannot learn two
//! paths at once, so voices that take turns at delays far apart each get their own. A delay that
//! merely jumps never comes back, and keeps its path.

use super::voices::SharedVoices;
use crate::dsp::nearest;
use crate::engine::{
    diarization::{Owner, PATHS_APART_SECONDS},
    offline::map::proxy::RATE,
};

/// A voice needs this many matches to be worth a filter: a second and a half.
const FEWEST_MATCHES: usize = 45;
/// The most paths that one reference gets. Each costs a sweep of the whole track.
const MOST_PATHS: usize = 4;
/// In steps: two paths are both open this far around a change of voice.
const OVERLAP_STEPS: u64 = 6;

/// When a voice is heard, in frames, and at what lag in samples.
#[derive(Clone, Copy)]
struct Extent {
    voice: usize,
    first: i32,
    last: i32,
    lag: i32,
    count: usize,
}

impl Extent {
    fn distance(&self, other: &Self) -> f64 {
        f64::from(self.lag.abs_diff(other.lag)) / RATE
    }

    fn conflicts_with(&self, other: &Self) -> bool {
        self.first < other.last && other.first < self.last && self.distance(other) > PATHS_APART_SECONDS
    }
}

/// One echo path of a reference.
pub struct VoiceGroup {
    /// By voice: whether it comes this way.
    pub has_voice: Vec<bool>,
    /// By step of the reference: whether this path's voices are the nearest. Empty if there is no other path.
    pub is_open: Vec<bool>,
}

fn extents(voices: &SharedVoices) -> Vec<Extent> {
    let mut extents = vec![None; voices.voices.len()];
    for &(found, voice) in &voices.matches {
        let first = Extent { voice: voice as usize, first: found.frame, last: 0, lag: found.lag, count: 0 };
        let extent = extents[voice as usize].get_or_insert(first);
        (extent.last, extent.count) = (found.frame, extent.count + 1);
    }
    let is_echo = |extent: &Extent| voices.voices[extent.voice].finding.owner == Owner::Reference;
    extents.into_iter().flatten().filter(is_echo).collect()
}

/// Greedy graph colouring, the longest voice first.
fn group(mut extents: Vec<Extent>) -> Vec<Vec<Extent>> {
    extents.sort_by_key(|extent| std::cmp::Reverse(extent.count));
    let mut groups: Vec<Vec<Extent>> = Vec::new();
    for extent in extents {
        let conflicts = |group: &[Extent]| {
            extent.count >= FEWEST_MATCHES
                && groups.len() < MOST_PATHS
                && group.iter().any(|other| extent.conflicts_with(other))
        };
        let distance = |group: &[Extent]| group.iter().map(|other| extent.distance(other)).fold(f64::MAX, f64::min);
        let free = (0..groups.len()).filter(|&index| !conflicts(&groups[index]));
        match free.min_by(|&a, &b| distance(&groups[a]).total_cmp(&distance(&groups[b]))) {
            Some(index) => groups[index].push(extent),
            None => groups.push(vec![extent]),
        }
    }
    groups
}

/// For each path, of which there is at least one: by voice, whether it comes that way.
pub fn members(voices: &SharedVoices) -> Vec<Vec<bool>> {
    let groups = group(extents(voices));
    let mut members = vec![vec![false; voices.voices.len()]; groups.len().max(1)];
    for (has_voice, group) in members.iter_mut().zip(groups) {
        group.iter().for_each(|extent| has_voice[extent.voice] = true);
    }
    members
}

/// At least one, for a reference of so many `steps`.
pub fn paths(voices: &SharedVoices, steps: i64) -> Vec<VoiceGroup> {
    let members = members(voices);
    if let [has_voice] = &members[..] {
        return vec![VoiceGroup { has_voice: has_voice.clone(), is_open: Vec::new() }];
    }
    let with_steps = |has_voice: Vec<bool>| {
        let matches = voices.matches.iter().filter(|(_, voice)| has_voice[*voice as usize]);
        let mut played = Vec::from_iter(matches.map(|(found, _)| found.mirrored().step()));
        played.sort_unstable();
        (has_voice, played)
    };
    let members = Vec::from_iter(members.into_iter().map(with_steps));
    let distance =
        |played: &[i64], step: i64| nearest(played, step, |&at| at).map_or(u64::MAX, |at| played[at].abs_diff(step));
    let least = |step: i64| members.iter().map(|(_, played)| distance(played, step)).fold(u64::MAX, u64::min);
    let path = |(has_voice, played): &(Vec<bool>, Vec<i64>)| VoiceGroup {
        has_voice: has_voice.clone(),
        is_open: (0..steps).map(|step| distance(played, step) <= least(step).saturating_add(OVERLAP_STEPS)).collect(),
    };
    members.iter().map(path).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The voices of each path, from each voice's first and last frame and its lag.
    fn grouped(voices: &[[i32; 3]]) -> Vec<Vec<usize>> {
        let extent = |(voice, &[first, last, lag]): (usize, &[i32; 3])| Extent {
            voice,
            first,
            last,
            lag,
            count: (last - first) as usize,
        };
        let groups = group(voices.iter().enumerate().map(extent).collect());
        groups.iter().map(|group| group.iter().map(|extent| extent.voice).collect()).collect()
    }

    #[test]
    fn voices_that_take_turns_far_apart_get_a_path_each() {
        assert_eq!(grouped(&[[0, 900, 800], [100, 800, 4_000]]), [[0], [1]]);
    }

    #[test]
    fn a_jump_a_near_delay_and_a_brief_voice_share_the_path() {
        for second in [[901, 1_500, 4_000], [100, 800, 900], [100, 120, 4_000]] {
            assert_eq!(grouped(&[[0, 900, 800], second]), [[0, 1]], "{second:?}");
        }
    }

    #[test]
    fn the_paths_are_limited_and_no_voice_is_left_out() {
        let groups = grouped(&Vec::from_iter((0..9).map(|voice| [0, 900, 1_000 * voice])));
        assert!((2..9).contains(&groups.len()) && groups.concat().len() == 9, "{groups:?}");
    }
}
