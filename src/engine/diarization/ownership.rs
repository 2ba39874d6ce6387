//! Decides whose track a voice belongs to. Four signs are added up, of which only the last depends on the tracks'
//! starts.
//!
//! 1. The voice is drier in its own track.
//! 2. Of two voices, the one that is relatively louder and relatively earlier in a track is that track's.
//! 3. A track that holds a far louder sound besides has its own talker, so this one is not.
//! 4. A copy comes after its source.

use super::voice::{Neighbours, Voice};
use crate::dsp::{TINY, fast::exp2};
use std::ops::Range;

/// The signs must add up to this. Dryness alone does from 0.3.
const CONVINCING: f32 = 1.0;
const DRYNESS_WEIGHT: f32 = 1.0 / 0.3;
const NEIGHBOUR_WEIGHT: f32 = 2.5;
const ALONE_WEIGHT: f32 = 1.5;
/// For a copy that was made in a computer, which has no other sign.
const DIGITAL_ALONE_WEIGHT: f32 = 3.0;
/// For a delay that only a call or a loudspeaker gives, and for one that a radio link could give too.
const LATE_WEIGHT: f32 = 2.5;
const ORDER_WEIGHT: f32 = 0.5;
const KNOWN_WEIGHT: f32 = 1.2;
/// A dry room leaves little to tell a copy by, and as little to mistake for it. So over this range
/// of coherence, dryness and a short delay count for up to this many times more.
const DIRECT: Range<f32> = 0.55..0.85;
const DIRECT_WEIGHT: f32 = 2.2;
/// Delays are accidents of the recorders too, so they count for less and less over this range of dryness against them.
const OVERRULING: Range<f32> = 0.05..0.3;
/// Dryness counts over this range of similarity. Under it, it is mostly that of other sounds.
const ALIKE: Range<f32> = 0.2..0.55;
/// In octaves of power: a voice is faint in a track whose own sound is typically 6 dB over its peak, and fully from 12 dB.
const FAINT: Range<f32> = 2.0..4.0;
/// What the dryness of one second may be off by.
const DRYNESS_NOISE: f32 = 0.12;
/// In octaves of power: a neighbour counts from a gap of 1.5 dB, and fully from 3.5 dB.
const LEVEL_GAPS: Range<f32> = 0.5..1.2;
/// Dryness counts half after this many seconds, and the other signs after the second number.
const DRYNESS_DOUBT_SECONDS: f32 = 0.1;
const DOUBT_SECONDS: f32 = 0.5;
/// A voice is far from both microphones if it has under this share of the dryness of the other
/// track's talker, or under the second share if it lies just halfway between two voices. A voice that is only
/// roughly between them may be a third track's talker, so the share grows with the square.
const DISTANT: Range<f32> = 0.35..0.9;
/// Such a voice has crossed the room twice, so it is less coherent than that talker's bleed. One that is
/// more so by this much is a mix's part, which is as dry in both tracks because it is the same recording.
const MIX_COHERENCE: f32 = 0.06;
/// A voice that leans to neither track is nobody's if it lies this far between two others, from 0 to 1.
const BETWEEN: f32 = 0.3;
/// A coherent voice that lies this far between two others is no mix's part, since that has neighbours on one side only.
/// It sits halfway between the microphones.
const MIX_BETWEENNESS: f32 = 0.6;
/// A copy is exact if this share of its tiles is the same in both tracks.
const EXACT: f32 = 0.9;
/// Through a room, never this share of a window is as in a digital copy.
const DIGITAL: f32 = 0.4;
/// Few rooms leave a voice this coherent.
const COPY_COHERENCE: f32 = 0.7;
/// Even a copy sounds alone for this share of its time, where a gate closes or a call drops out.
const SELDOM: f32 = 0.01;
/// A sound that stays within 10 dB of its peak, and over -60 dBFS, is a test signal and no voice.
const STEADY_SHARE: f32 = 0.1;
const STEADY_POWER: f32 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Owner {
    /// The microphone holds an echo of the reference.
    Reference,
    /// The reference holds a copy of the microphone.
    Microphone,
    /// The voice is far from both microphones, like a question from the floor.
    Nobody,
    Unclear,
}

impl Owner {
    /// The owner with the two tracks swapped.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Reference => Self::Microphone,
            Self::Microphone => Self::Reference,
            other => other,
        }
    }
}

/// What is known besides the sound.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Prior {
    /// The user says that the reference holds the guest alone.
    GuestOnly,
    /// The reference had the sound long before.
    Echo,
    /// The sound was taken for an echo before, and stays one unless the signs turn against that.
    Known,
    /// The reference had it a little before.
    Later,
    /// Both tracks had the sound at once.
    AtOnce,
    /// The microphone had it first.
    Earlier,
    /// The tracks were started apart, so their order says nothing.
    Unknown,
}

impl Prior {
    /// For tracks on one timeline, of which the microphone has the sound `seconds` later.
    pub fn of_delay(seconds: f64) -> Self {
        /// Sound takes this long over a hand's breadth. Less is rounding, or an equaliser.
        const AT_ONCE: f64 = 5e-4;
        /// A digital radio microphone delays its sound by up to this long.
        const RADIO_LINK: f64 = 0.02;
        match seconds {
            RADIO_LINK.. => Self::Echo,
            AT_ONCE.. => Self::Later,
            _ if seconds > -AT_ONCE => Self::AtOnce,
            _ => Self::Earlier,
        }
    }
}

/// What a reference holds besides the guest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Leak {
    /// All of the microphone, and nothing else.
    Itself,
    /// A copy of it that was made in a computer, as in a mix or a monitor feed.
    Mixed,
    /// The microphone's talker, heard through a room.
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
    /// Whether it is as coherent as a part of a mix, which a call's codec or the other parts' bleed may have blurred.
    pub is_copy: bool,
    /// Whether either track has hardly sounded without the other.
    pub is_whole: bool,
    /// Positive for a voice that is nearer to the reference's microphone, up to about 0.7.
    pub dryness: f32,
    /// The direct sound's power in the microphone over that in the reference.
    gain: f32,
}

impl Finding {
    /// The finding with the two tracks swapped.
    pub fn mirrored(self) -> Self {
        Self { owner: self.owner.mirrored(), dryness: -self.dryness, gain: 1.0 / self.gain, ..self }
    }

    /// Whether the voice is known to be one of the two tracks'.
    pub fn is_owned(&self) -> bool {
        matches!(self.owner, Owner::Reference | Owner::Microphone)
    }

    pub fn owned_by(self, owner: Owner) -> Self {
        Self { owner, ..self }
    }

    /// The power gain from the reference to its echo in the microphone. A room adds about as much again to the
    /// direct sound.
    pub fn echo_gain(&self) -> f32 {
        if self.is_digital { self.gain } else { 2.0 * self.gain }
    }

    /// What the reference holds, if this is the microphone's sound or may be.
    pub fn leak(&self) -> Option<Leak> {
        match self.owner {
            Owner::Reference | Owner::Nobody => None,
            Owner::Microphone if self.is_digital => Some(Leak::Mixed),
            Owner::Microphone => Some(Leak::Echoed),
            Owner::Unclear if self.is_exact => Some(Leak::Itself),
            Owner::Unclear => Some(Leak::Unclear),
        }
    }
}

/// From 0 to 1 as `value` goes through `range`.
fn ramp(value: f32, range: Range<f32>) -> f32 {
    ((value - range.start) / (range.end - range.start)).clamp(0.0, 1.0)
}

/// From 0 for no time at all to 1 for a long time.
fn certainty(seconds: f32, doubt: f32) -> f32 {
    seconds / (seconds + doubt + TINY)
}

/// How far one sign speaks for each track as the voice's owner, from 0 to 1.
struct Votes {
    reference: f32,
    microphone: f32,
}

impl Voice {
    /// How far any sign may speak for each track. A denoiser or a gate cuts the tails off a track's faint sounds, and
    /// varies their level. So a voice has no claim on a track whose own sound is far louder, if the other has no other.
    fn claims(&self) -> Votes {
        let (alone, [microphone, reference]) = (self.by_alone(), self.alone_levels);
        Votes {
            reference: 1.0 - (alone.microphone - alone.reference).max(0.0) * ramp(reference, FAINT),
            microphone: 1.0 - (alone.reference - alone.microphone).max(0.0) * ramp(microphone, FAINT),
        }
    }

    fn true_dryness(&self) -> f32 {
        self.mean.dryness * if self.mean.dryness < 0.0 { self.claims().microphone } else { self.claims().reference }
    }

    /// Less for a voice that has hardly been heard, or only under other sounds.
    fn dryness(&self) -> f32 {
        self.true_dryness() * ramp(self.mean.similarity, ALIKE) * certainty(self.seconds, DRYNESS_DOUBT_SECONDS)
    }

    /// Whether it was mostly heard under other sounds.
    pub fn is_overlapped(&self) -> bool {
        self.mean.similarity < ALIKE.end
    }

    /// From 1 for a copy that is mostly reverberation to [`DIRECT_WEIGHT`] for one that has little.
    fn directness(&self) -> f32 {
        1.0 + (DIRECT_WEIGHT - 1.0) * ramp(self.mean.coherence, DIRECT)
    }

    fn by_neighbours(&self) -> Votes {
        let vote =
            |neighbours: Neighbours, gap: f32| ramp(gap, LEVEL_GAPS) * certainty(neighbours.seconds, DOUBT_SECONDS);
        Votes {
            reference: self.claims().reference * vote(self.earlier, self.earlier.level - self.level()),
            microphone: self.claims().microphone * vote(self.later, self.level() - self.later.level),
        }
    }

    /// 1 if it lies halfway between two voices, and 0 if it is as loud as one of them or has none on one side.
    fn betweenness(&self) -> f32 {
        let (votes, gaps) =
            (self.by_neighbours(), [self.earlier.level - self.level(), self.level() - self.later.level]);
        votes.reference.min(votes.microphone) * gaps[0].min(gaps[1]) / gaps[0].max(gaps[1]).max(TINY)
    }

    fn by_alone(&self) -> Votes {
        let (heard, played) = (self.alone.microphone, self.alone.reference);
        // A little of one beside much of the other is chance.
        let doubt = DOUBT_SECONDS + 0.05 * heard.max(played);
        Votes { reference: certainty(heard, doubt), microphone: certainty(played, doubt) }
    }

    fn is_digital(&self) -> bool {
        self.mean.copied > DIGITAL
    }

    fn is_exact(&self) -> bool {
        /// Either track's vote for having sounded alone is chance under this: a fifth of a second.
        const CHANCE: f32 = 0.3;
        let alone = self.by_alone();
        self.mean.same > EXACT && alone.reference.max(alone.microphone) < CHANCE
    }

    fn by_order(&self, prior: Prior) -> f32 {
        let is_steady = self.mean.trough > STEADY_SHARE * self.mean.peak && self.mean.peak > STEADY_POWER;
        match prior {
            Prior::Echo | Prior::Later | Prior::Known if is_steady => LATE_WEIGHT,
            Prior::Known if !self.is_exact() => KNOWN_WEIGHT,
            Prior::Later if !self.is_digital() => ORDER_WEIGHT * self.directness(),
            Prior::Echo if !self.is_digital() => LATE_WEIGHT,
            Prior::Echo | Prior::Later | Prior::Known => ORDER_WEIGHT,
            Prior::Earlier if self.is_exact() => -LATE_WEIGHT,
            Prior::Earlier => -ORDER_WEIGHT,
            Prior::GuestOnly | Prior::AtOnce | Prior::Unknown => 0.0,
        }
    }

    /// Whether it is far from the microphone that it leans to, by what `others` show of a close one in this room.
    fn is_distant<'a>(&self, lean: f32, others: impl Iterator<Item = &'a Self>) -> bool {
        let share = DISTANT.start + self.betweenness().powi(2) * (DISTANT.end - DISTANT.start);
        let others = others.filter(|other| other.seconds > DOUBT_SECONDS && !other.is_digital());
        let others = others.map(|other| (-lean.signum() * other.dryness(), other.mean.coherence));
        others.max_by(|a, b| a.0.total_cmp(&b.0)).is_some_and(|(closest, coherence)| {
            let is_copy = self.is_digital() || self.mean.coherence > coherence + MIX_COHERENCE;
            let is_mixed = is_copy && self.betweenness() < MIX_BETWEENNESS;
            !is_mixed && DRYNESS_WEIGHT * closest > CONVINCING && lean.signum() * self.mean.dryness < share * closest
        })
    }

    /// Adds the four signs up to a lean, which is positive for a voice of the reference's. `others` are the voices in
    /// the same room.
    pub fn finding<'a>(&self, prior: Prior, others: impl Iterator<Item = &'a Self>) -> Finding {
        let (neighbours, alone) = (self.by_neighbours(), self.by_alone());
        // Where there are two voices to compare, the tracks' starts have no say.
        let order = self.by_order(prior) * (1.0 - neighbours.reference.max(neighbours.microphone));
        let by_time = NEIGHBOUR_WEIGHT * (neighbours.reference - neighbours.microphone) + order;
        let overruled = ramp(-by_time.signum() * self.true_dryness() - DRYNESS_NOISE / self.seconds.sqrt(), OVERRULING);
        let lean = DRYNESS_WEIGHT * self.directness() * self.dryness()
            + if self.is_digital() { DIGITAL_ALONE_WEIGHT } else { ALONE_WEIGHT }
                * (alone.reference - alone.microphone)
            + (1.0 - overruled) * by_time;
        let owner = match lean {
            _ if prior == Prior::GuestOnly => Owner::Reference,
            _ if self.is_distant(lean, others) => Owner::Nobody,
            CONVINCING.. => Owner::Reference,
            _ if lean < -CONVINCING => Owner::Microphone,
            _ if self.betweenness() > BETWEEN => Owner::Nobody,
            _ => Owner::Unclear,
        };
        Finding {
            owner,
            is_exact: self.is_exact(),
            is_digital: self.is_digital(),
            is_whole: self.alone.microphone.max(self.alone.reference) < SELDOM * self.seconds,
            is_copy: self.mean.coherence > COPY_COHERENCE,
            dryness: self.mean.dryness,
            gain: exp2(self.mean.gain),
        }
    }
}
