//! The evidence on whose sound two tracks share at one delay.
//!
//! Loudness cannot say, since gains are arbitrary. But a copy holds all of its source and more: a
//! room's tail, its own noise, its own talker. So once the shared sound is brought to one level in
//! both, only the copy ever stands out. Where both do, the tail and the order decide.

use super::hearing::{FRAMES, GROUPS, Glimpse, Hearing, POOL};
use crate::dsp::TINY;

/// In nepers of power. A group stands out at 9 dB, and is the same in both within 0.4 dB.
const STANDS_OUT: f32 = 2.0;
const SAME: f32 = 0.1;
/// Groups within 30 dB of the loudest are clear of the noise.
const PLAIN: f32 = 1e-3;
/// A whole frame stands out at 10 dB, if it is within 20 dB of the shared sound's peak.
const FRAME_STANDS_OUT: f32 = 10.0;
const LOUD: f32 = 0.01;
/// A hearing with less in common than this, summed over its frames, shows no shared sound.
const LEAST_SHARED: f32 = 0.5;
/// Per hearing with shared sound: the signs last about ten seconds, and loud frames a minute.
const KEEP: f32 = 0.95;
const KEEP_LOUD: f32 = 0.99;
/// A copy is exact if this share of its groups is the same in both.
const EXACT: f32 = 0.9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Owner {
    /// The microphone holds an echo of the reference.
    Reference,
    /// The reference holds a copy of the microphone.
    Microphone,
    Unclear,
}

/// What is assumed before the evidence.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prior {
    /// The reference had the sound first, or this is an echo that was known before.
    Echo,
    /// The reference had it first, but is known to hold the near voice too, which matches itself at many delays.
    EchoBesideVoice,
    /// Both had it at once.
    Neither,
    /// The tracks were started apart, so their order says nothing.
    Apart,
    /// The microphone had it first.
    Voice,
}

impl Prior {
    /// For tracks on one timeline, of which the microphone has the sound `seconds` later.
    pub fn of_delay(seconds: f64) -> Self {
        /// Sound takes this long over a hand's breadth. Less is rounding, or an equaliser.
        const AT_ONCE: f64 = 5e-4;
        match seconds {
            AT_ONCE.. => Self::Echo,
            _ if seconds > -AT_ONCE => Self::Neither,
            _ => Self::Voice,
        }
    }
}

/// Which channels of a stereo reference hold the sound.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Side {
    #[default]
    Both,
    Left,
    Right,
}

impl Side {
    pub fn opposite(self) -> Self {
        match self {
            Self::Both => Self::Both,
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }

    /// What the side is multiplied by and added to the mid, to give this one channel.
    pub fn sign(self) -> Option<f32> {
        (self != Self::Both).then_some(if self == Self::Left { 1.0 } else { -1.0 })
    }
}

/// What a reference holds of the microphone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Leak {
    /// All of it, and nothing else.
    Itself,
    /// A copy made in a computer, as in a mix or a monitor feed.
    Mixed,
    /// Its talker, through a room.
    Echoed,
    /// A sound that may be either track's.
    Unclear,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Finding {
    pub owner: Owner,
    /// Whether neither track has had anything of its own.
    pub is_exact: bool,
    /// Whether the copy was made in a computer rather than through a room.
    pub is_digital: bool,
    pub side: Side,
    /// The direct sound's power in the reference over that in the microphone.
    reference_gain: f32,
}

impl Finding {
    /// Of an echo that only its prints show, and whose power is about `gain` times the reference's.
    pub fn of_trace(gain: f32) -> Self {
        Self {
            owner: Owner::Reference,
            is_exact: false,
            is_digital: false,
            side: Side::Both,
            reference_gain: 2.0 / (gain + TINY),
        }
    }

    /// The power gain from the microphone to its copy in the reference.
    pub fn copy_gain(&self) -> f32 {
        self.reference_gain * self.room()
    }

    /// The power gain from the reference to its echo in the microphone.
    pub fn echo_gain(&self) -> f32 {
        self.room() / (self.reference_gain + TINY)
    }

    /// A room adds about as much again to the direct sound.
    fn room(&self) -> f32 {
        if self.is_digital { 1.0 } else { 2.0 }
    }

    /// For a sound that is no echo. `order` is what its delay alone suggests.
    pub fn leak(&self, order: Prior) -> Leak {
        match self.owner {
            _ if self.is_exact && order == Prior::Neither => Leak::Itself,
            Owner::Microphone if self.is_digital => Leak::Mixed,
            Owner::Microphone => Leak::Echoed,
            _ => Leak::Unclear,
        }
    }
}

/// One figure for each track.
#[derive(Clone, Copy, Debug, Default)]
struct Pair {
    microphone: f32,
    reference: f32,
}

impl Pair {
    /// The microphone's over the reference's, with `doubt` added to both.
    fn balance(&self, doubt: f32) -> f32 {
        (self.microphone + doubt) / (self.reference + doubt)
    }

    fn times(&self, keep: f32) -> Self {
        Self { microphone: self.microphone * keep, reference: self.reference * keep }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Case {
    /// With the reference's mid, left and right: how much was shared.
    shared: [f32; 3],
    side: Side,
    /// By group: weighted sums that give the log of the microphone's power over the reference's, in the shared sound.
    gains: [(f32, f32); GROUPS],
    /// By group: its power in the microphone, under the same weights.
    spectrum: [f32; GROUPS],
    /// The power of the shared sound at its loudest and quietest, halfway between both tracks' levels.
    peak: f32,
    trough: f32,
    /// Groups heard, those that stood out in either track, and those that were the same in both.
    cells: f32,
    extra: Pair,
    same: f32,
    /// The largest share of a hearing's loud groups that was the same in both, to half that tolerance.
    most_same: f32,
    /// Loud frames that only one track had.
    alone: Pair,
    /// Sums that give the correlation of the microphone's excess with the sound's decay.
    tail: [f32; 3],
    is_present: bool,
    is_lasting: bool,
}

impl Case {
    /// A case that never forgets.
    pub fn lasting() -> Self {
        Self { is_lasting: true, ..Self::default() }
    }

    pub fn weigh(&mut self, hearing: &Hearing) {
        let views = hearing.views();
        let shared = views.map(|view| view.iter().map(Glimpse::shared).sum::<f32>());
        self.is_present = shared.iter().any(|&shared| shared >= LEAST_SHARED);
        if self.is_present {
            if !self.is_lasting && self.has_another_gain(views[self.side as usize]) {
                *self = Self { is_present: true, ..Self::default() };
            }
            self.age(shared);
        }
        let glimpses = views[self.side as usize];
        if self.is_present {
            self.measure_gains(glimpses);
        }
        if !self.has_evidence() {
            return;
        }
        let mut levelled = [[Pair::default(); GROUPS]; FRAMES];
        let halves = self.gains.map(|(sum, weight)| (0.5 * sum / (weight + TINY)).exp());
        for (frame, glimpse) in levelled.iter_mut().zip(glimpses) {
            *frame = std::array::from_fn(|group| Pair {
                microphone: glimpse.microphone[group] / halves[group],
                reference: glimpse.reference[group] * halves[group],
            });
        }
        let levelled = &levelled[..glimpses.len()];
        self.count_frames(levelled, glimpses);
        if self.is_present {
            self.count_groups(levelled, glimpses);
            self.measure_tail(levelled, glimpses);
        }
    }

    /// Whether the last hearing held the shared sound.
    pub fn is_present(&self) -> bool {
        self.is_present
    }

    /// Whether any hearing has.
    pub fn has_evidence(&self) -> bool {
        self.shared != [0.0; 3]
    }

    /// Whether about a word's worth of it has been heard.
    pub fn is_ample(&self) -> bool {
        self.shared[self.side as usize] > 3.0
    }

    pub fn side(&self) -> Side {
        self.side
    }

    /// Whether the sound now comes so much louder or quieter that it is another case.
    fn has_another_gain(&self, glimpses: &[Glimpse]) -> bool {
        /// In nepers of power: 13 dB.
        const FAR: f32 = 3.0;
        let mut new = Self::default();
        new.measure_gains(glimpses);
        let (mut gap, mut weights) = (0.0, TINY);
        for (old, new) in self.gains.iter().zip(new.gains) {
            let weight = old.1.min(new.1);
            (gap, weights) = (gap + weight * (new.0 / (new.1 + TINY) - old.0 / (old.1 + TINY)), weights + weight);
        }
        gap.abs() > FAR * weights && glimpses.iter().map(Glimpse::shared).sum::<f32>() > 3.0 * LEAST_SHARED
    }

    fn reference_gain(&self) -> f32 {
        let gains = self.gains.iter().map(|(sum, weight)| (-sum / (weight + TINY)).exp());
        gains.zip(&self.spectrum).map(|(gain, power)| gain * power).sum::<f32>()
            / (self.spectrum.iter().sum::<f32>() + TINY)
    }

    fn age(&mut self, shared: [f32; 3]) {
        /// A sound is on one side if that shares this many times more than the other.
        const ONE_SIDED: f32 = 4.0;
        let keep = if self.is_lasting { 1.0 } else { KEEP };
        self.shared = std::array::from_fn(|view| keep * self.shared[view] + shared[view]);
        let side = match self.shared {
            [_, left, right] if left > ONE_SIDED * right => Side::Left,
            [_, left, right] if right > ONE_SIDED * left => Side::Right,
            _ => Side::Both,
        };
        let keep = if std::mem::replace(&mut self.side, side) == side { keep } else { 0.0 };
        self.gains = self.gains.map(|(sum, weight)| (keep * sum, keep * weight));
        self.spectrum = self.spectrum.map(|power| keep * power);
        (self.cells, self.same, self.peak) = (keep * self.cells, keep * self.same, keep * self.peak);
        (self.extra, self.tail) = (self.extra.times(keep), self.tail.map(|sum| keep * sum));
    }

    fn measure_gains(&mut self, glimpses: &[Glimpse]) {
        for glimpse in glimpses {
            for (group, (sum, weights)) in self.gains.iter_mut().enumerate() {
                let weight = glimpse.coherence[group / POOL].powi(4) * glimpse.shared().powi(2);
                *sum += weight * (glimpse.microphone[group] / glimpse.reference[group]).ln();
                *weights += weight;
                self.spectrum[group] += weight * glimpse.microphone[group];
            }
        }
    }

    fn count_frames(&mut self, levelled: &[[Pair; GROUPS]], glimpses: &[Glimpse]) {
        let total = |frame: &[Pair; GROUPS]| Pair {
            microphone: frame.iter().map(|cell| cell.microphone).sum(),
            reference: frame.iter().map(|cell| cell.reference).sum(),
        };
        for (frame, _) in levelled.iter().zip(glimpses).filter(|(_, glimpse)| glimpse.shared() > 0.0) {
            let common = frame.iter().map(|cell| cell.microphone.min(cell.reference)).sum::<f32>();
            self.peak = self.peak.max(common);
            self.trough = if self.trough == 0.0 { common } else { self.trough.min(common) };
        }
        for Pair { microphone, reference } in levelled.iter().map(total) {
            let is_alone = |own: f32, other: f32| f32::from(own > (FRAME_STANDS_OUT * other).max(LOUD * self.peak));
            self.alone.microphone += is_alone(microphone, reference);
            self.alone.reference += is_alone(reference, microphone);
        }
    }

    fn count_groups(&mut self, levelled: &[[Pair; GROUPS]], glimpses: &[Glimpse]) {
        let (mut cells, mut same) = (0.0, 0.0);
        // A muted microphone says nothing.
        let sounds = |glimpse: &Glimpse| glimpse.microphone[0] > TINY;
        for cell in levelled.iter().zip(glimpses).filter(|(_, glimpse)| sounds(glimpse)).flat_map(|(frame, _)| frame) {
            let excess = (cell.microphone / cell.reference).ln();
            self.extra.microphone += f32::from(excess > STANDS_OUT);
            self.extra.reference += f32::from(excess < -STANDS_OUT);
            (cells, same) = (cells + 1.0, same + f32::from(excess.abs() < SAME));
        }
        (self.cells, self.same) = (self.cells + cells, self.same + same);
        let common = |cell: &Pair| cell.microphone.min(cell.reference);
        let least = PLAIN * levelled.iter().flatten().map(common).fold(0.0, f32::max);
        let loud = || levelled.iter().flatten().filter(|cell| common(cell) > least);
        let alike = loud().filter(|cell| (cell.microphone / cell.reference - 1.0).abs() < SAME / 2.0).count();
        self.most_same = self.most_same.max(alike as f32 / (loud().count() + GROUPS) as f32);
        // An exact copy is no news of who else has talked.
        if same < EXACT * cells && !self.is_lasting {
            self.alone = self.alone.times(KEEP_LOUD);
        }
    }

    /// A room's tail is the copy's excess while the sound dies away.
    fn measure_tail(&mut self, levelled: &[[Pair; GROUPS]], glimpses: &[Glimpse]) {
        /// Levels count down to 25 dB under their group's peak, and 50 dB under the frame's, where no gate works.
        const FLOORS: (f32, f32) = (3e-3, 1e-5);
        /// In nepers: a larger excess is another sound, and a steeper slope counts for no more.
        const LARGEST_EXCESS: f32 = 1.5;
        const STEEPEST: f32 = 3.0;
        /// In nepers²: keeps a copy with no excess at all from correlating.
        const DOUBT: f32 = 0.1;
        let common = |cell: &Pair| cell.microphone.min(cell.reference);
        let loudest = levelled.iter().flatten().map(common).fold(0.0, f32::max);
        for group in 0..GROUPS {
            let floor = FLOORS.0 * levelled.iter().map(|frame| common(&frame[group])).fold(0.0, f32::max);
            // (the microphone's excess, the level).
            let mut logs = [(0.0, 0.0); FRAMES];
            for (log, frame) in logs.iter_mut().zip(levelled) {
                let [heard, played] = [frame[group].microphone, frame[group].reference]
                    .map(|power| (power + floor + FLOORS.1 * loudest).ln());
                *log = (heard - played, 0.5 * (heard + played));
            }
            for (logs, glimpses) in logs.windows(3).zip(glimpses.windows(3)) {
                if logs.iter().all(|log| log.0.abs() < LARGEST_EXCESS) {
                    let shared = glimpses.iter().map(Glimpse::shared).fold(0.0, f32::max);
                    let weight = (shared * glimpses[1].coherence[group / POOL]).powi(2);
                    let (excess, decay) = (logs[1].0, (logs[0].1 - logs[2].1).clamp(-STEEPEST, STEEPEST));
                    let terms = [excess * decay, excess * excess + DOUBT, decay * decay + DOUBT];
                    self.tail = std::array::from_fn(|sum| self.tail[sum] + weight * terms[sum]);
                }
            }
        }
    }

    pub fn finding(&self, prior: Prior) -> Finding {
        /// The tail's correlation is about 0.15 through any room, and within this with none.
        const ROOM: f32 = 0.08;
        const NO_ROOM: f32 = 0.04;
        /// A tail this clear, over this much shared sound, outweighs a reference that is noisier than its echo.
        const PLAIN_ROOM: (f32, f32) = (0.13, 8.0);
        /// The share of the groups, and the loud frames, that stand out by chance.
        const DOUBTS: (f32, f32) = (0.02, 8.0);
        /// A sound within 10 dB of its peak all the time, and over -60 dBFS, is a test signal and no voice.
        const STEADY: (f32, f32) = (0.1, 1e-6);
        /// Through a room, never this share of a hearing is the same in both.
        const DIGITAL: f32 = 0.4;

        let tail = self.tail[0] / (self.tail[1] * self.tail[2] + TINY).sqrt();
        let (extra, alone) = (self.extra.balance(DOUBTS.0 * self.cells + TINY), self.alone.balance(DOUBTS.1));
        let is_exact = self.same > EXACT * self.cells && (0.5..2.0).contains(&alone);
        let is_steady = self.trough > STEADY.0 * self.peak && self.peak > STEADY.1;
        let (is_digital, is_plain) = (self.most_same > DIGITAL, self.shared[self.side as usize] > PLAIN_ROOM.1);
        let (holds_more, talks_alone) = (extra < 1.0 / 3.0 && alone < 2.0, alone < 1.0 / 6.0);
        let owner = match prior {
            Prior::Echo if is_exact && !is_steady => Owner::Unclear,
            Prior::Echo
                if (tail < -ROOM && holds_more) || (tail < NO_ROOM && (talks_alone || (is_digital && holds_more))) =>
            {
                Owner::Microphone
            }
            // A microphone with a gate or a denoiser lacks some of its echo too. That has no tail the other way.
            Prior::Echo if holds_more && tail < NO_ROOM && !is_plain => Owner::Unclear,
            Prior::Echo => Owner::Reference,
            _ if tail > PLAIN_ROOM.0 && alone > 0.5 && is_plain && !is_exact => Owner::Reference,
            Prior::EchoBesideVoice if extra > 2.0 && self.is_ample() => Owner::Reference,
            Prior::EchoBesideVoice if !holds_more && !talks_alone => Owner::Unclear,
            Prior::Voice if is_exact => Owner::Microphone,
            _ if tail > ROOM && extra > 2.0 && self.is_ample() => Owner::Reference,
            Prior::Apart if extra > 3.0 && alone > 0.5 && tail > -NO_ROOM && is_plain && !is_digital => {
                Owner::Reference
            }
            _ if alone > 4.0 && extra > 0.5 && tail > -NO_ROOM && self.is_ample() => Owner::Reference,
            _ if (extra < 0.5 && alone < 2.0 && tail < ROOM) || (tail < -ROOM && extra < 2.0) || alone < 0.25 => {
                Owner::Microphone
            }
            _ => Owner::Unclear,
        };
        Finding { owner, is_exact, is_digital, side: self.side, reference_gain: self.reference_gain() }
    }
}
