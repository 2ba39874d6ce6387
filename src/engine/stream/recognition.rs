//! Recognises audio that has been played before, by its levels, and knows where that held nothing but echo.
//!
//! An editor listens before they jump about or cut. So the echo whose reference is missing after a seek or a cut has
//! mostly been heard with it. Where the audio goes on from another place in what was heard, there is a cut.

use super::inputs::Inputs;
use crate::{
    dsp::{TINY, bank::HOPS_PER_FRAME, decibels, mean_power},
    engine::geometry::{Geometry, HOPS_PER_SECOND},
};
use std::{array::from_fn, ops::Range};

/// So many frames are remembered, by their time: nearly three hours. Later ones take the place of the first.
const FRAMES: usize = 1 << 20;
/// A level's byte counts steps of half a decibel from this.
const FLOOR_DB: f32 = -120.0;
/// These frames after the one in hand are compared. They are held back, and none reaches over its end.
const AHEAD: Range<i64> = 4..26;
/// The same audio's three levels lie, in the mean, under so many steps from those that are remembered.
const SAME_STEPS: u32 = 3;
/// Audio that no longer fits is looked for this many frames either way, once for each of the second number of frames.
/// By then those that are compared all lie after the cut.
const REACH: i64 = 120 * HOPS_PER_SECOND as i64;
const SEARCHES: u32 = 32;

/// The levels of the microphone, of its treble and of the sidechain.
type Levels = [u8; 3];

#[derive(Clone, Copy, Default)]
struct Remembered {
    levels: Levels,
    /// Whether it held nothing but echo, if the path was known then.
    is_echo: Option<bool>,
}

#[derive(Clone, Copy, Default)]
struct Recent {
    levels: Levels,
    /// On the timeline, in hops, if the transport ran.
    time: Option<i64>,
}

#[derive(Clone, Copy, Default)]
pub struct Recognised {
    /// If the audio has just been found at another place: the hop at which it was cut.
    pub cut: Option<i64>,
    /// Whether the frame held nothing but echo, if it has been played before.
    pub was_echo: Option<bool>,
}

pub struct Recognition {
    hop: Vec<f32>,
    /// The powers of the newest hops, and the frames that are held back.
    powers: [[f32; 3]; HOPS_PER_FRAME],
    recent: [Recent; 2 * AHEAD.end as usize],
    memory: Vec<Remembered>,
    /// How much later in the memory the audio lies than on the timeline, in hops.
    offset: i64,
    searches_left: u32,
    /// The place in the memory of the frame in hand, if it has one.
    place: Option<usize>,
}

fn slot(frame: i64, slots: usize) -> usize {
    frame.rem_euclid(slots as i64) as usize
}

impl Recognition {
    pub fn new(geometry: &Geometry) -> Self {
        let (hop, memory) = (vec![0.0; geometry.hop], vec![Remembered::default(); FRAMES]);
        let (powers, recent) = (Default::default(), from_fn(|_| Recent::default()));
        Self { hop, powers, recent, memory, offset: 0, searches_left: 0, place: None }
    }

    /// Takes in the newest hop. The timeline's position is that of the `inputs` plus `origin`.
    pub fn hear(&mut self, inputs: &Inputs, origin: Option<i64>) {
        let (hop, end) = (self.hop.len() as i64, inputs.end());
        inputs.sidechain().buffers()[0].read(end - hop, &mut self.hop);
        let played = mean_power(&self.hop);
        inputs.microphone().buffers()[0].read(end - hop, &mut self.hop);
        let heard = mean_power(&self.hop);
        (1..self.hop.len()).for_each(|index| self.hop[index - 1] -= self.hop[index]);
        self.powers[slot(end / hop, HOPS_PER_FRAME)] = [heard, mean_power(&self.hop[..hop as usize - 1]), played];
        let level = |which: usize| decibels(self.powers.iter().map(|powers| powers[which]).sum::<f32>() + TINY);
        let levels = from_fn(|which| (2.0 * (level(which) - FLOOR_DB)) as u8);
        let time = origin.map(|origin| origin.saturating_add(end + hop / 2).div_euclid(hop));
        self.recent[slot(end / hop, self.recent.len())] = Recent { levels, time };
    }

    fn recent(&self, frame: i64) -> Recent {
        self.recent[slot(frame, self.recent.len())]
    }

    /// In steps: how far `levels` are from lying between those at `place` and the next. The frames begin at other
    /// samples each time. Digital silence is like every place that has not been played, so it says nothing.
    fn miss(&self, levels: Levels, place: i64) -> u32 {
        let [one, next] = [place, place + 1].map(|place| self.memory[slot(place, FRAMES)].levels);
        let miss = |which: usize| {
            levels[which].abs_diff(levels[which].clamp(one[which].min(next[which]), one[which].max(next[which])))
        };
        (0..levels.len()).map(|which| u32::from(miss(which))).sum::<u32>().max(SAME_STEPS * u32::from(levels[0] == 0))
    }

    /// The same of all the frames `ahead` of one at `place`, if that is under `most`.
    fn distance(&self, ahead: &[Levels], place: i64, most: u32) -> Option<u32> {
        let add = |sum, (&levels, later)| Some(sum + self.miss(levels, place + later)).filter(|&sum| sum < most);
        ahead.iter().zip(AHEAD).try_fold(0, add)
    }

    /// Finds the `frame` in hand in the memory, or puts it there.
    pub fn recognise(&mut self, frame: i64) -> Recognised {
        const COUNT: usize = (AHEAD.end - AHEAD.start) as usize;
        let ahead: [Levels; COUNT] = from_fn(|index| self.recent(frame + AHEAD.start + index as i64).levels);
        let (own, most, before) = (self.recent(frame), SAME_STEPS * COUNT as u32, self.offset);
        self.place = None;
        let Some(time) = self.recent(frame + AHEAD.start).time.map(|time| time - AHEAD.start) else {
            return Recognised::default();
        };
        let mut fits = self.distance(&ahead, time + before, most).is_some();
        if fits || own.time.is_none_or(|own| own.abs_diff(time) > 1) {
            self.searches_left = SEARCHES;
        }
        if !fits && self.searches_left > 0 {
            self.searches_left -= 1;
            let mut least = most;
            for offset in before - REACH..before + REACH {
                if let Some(distance) = self.distance(&ahead, time + offset, least) {
                    (least, self.offset, fits) = (distance, offset, true);
                }
            }
        } else if !fits && own.levels[0] > 0 {
            self.offset = 0;
            self.memory[slot(time, FRAMES)] = Remembered { levels: own.levels, is_echo: None };
        }
        let place = time + self.offset;
        self.place = (fits || self.searches_left == 0).then_some(slot(place, FRAMES));
        let around = [-1, 0, 1, 2].map(|later| self.memory[slot(place + later, FRAMES)]);
        let is_no_louder =
            around.iter().any(|other| u32::from(own.levels[0].saturating_sub(other.levels[0])) <= SAME_STEPS);
        // The last frame that is unlike the new place reaches back over the cut.
        let is_unlike = |later: &i64| self.miss(self.recent(frame + later).levels, place + later) > 2 * SAME_STEPS;
        let cut = || frame + (0..2 * AHEAD.start).rfind(is_unlike).unwrap_or(0) - HOPS_PER_FRAME as i64 / 2;
        let is_known = around.iter().all(|other| other.is_echo.is_some());
        Recognised {
            cut: (fits && self.offset.abs_diff(before) > 2).then(cut),
            was_echo: (fits && is_known)
                .then(|| is_no_louder && around.iter().all(|other| other.is_echo == Some(true))),
        }
    }

    /// Notes what the frame in hand held, where the whole reference was known.
    pub fn note(&mut self, is_echo: bool) {
        if let Some(place) = self.place {
            self.memory[place].is_echo = Some(is_echo);
        }
    }
}
