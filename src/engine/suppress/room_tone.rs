//! Estimates the room's tone, its noise floor, by minimum statistics over the last ten seconds or so.

use crate::{
    dsp::{
        TINY,
        lanes::{Bins, Lanes},
    },
    engine::level::memory,
};
use fearless_simd::{f32x8, prelude::*};

/// The tone is measured in one frame of this many, since frames overlap.
pub const TONE_STRIDE: u32 = 3;
/// The minimum is taken over this many spells of this many frames.
const SPELLS: usize = 4;
const SPELL_FRAMES: u64 = 250;
/// For a group's power, and for its shape, which is measured in one frame of three.
const KEEP: f32 = memory(0.045);
const SHAPE_KEEP: f32 = memory(1.0 / TONE_STRIDE as f32);
/// The minimum of a noise's smoothed power lies about this far under its mean.
const BIAS: f32 = 2.4;

/// The least that a smoothed power has been in the last spells.
#[derive(Clone, Copy)]
struct Minimum {
    smoothed: f32,
    by_spell: [f32; SPELLS],
}

impl Minimum {
    const UNHEARD: Self = Self { smoothed: 0.0, by_spell: [f32::MAX; SPELLS] };

    /// Takes a `power` in this `spell`, which may be new, and returns the minimum.
    #[inline(always)]
    fn observe(&mut self, power: f32, keep: f32, spell: usize, is_new: bool) -> f32 {
        let keep = if self.smoothed == 0.0 { 0.0 } else { keep };
        self.smoothed = keep * self.smoothed + (1.0 - keep) * power;
        self.by_spell[spell] = if is_new { self.smoothed } else { self.by_spell[spell].min(self.smoothed) };
        self.by_spell.into_iter().fold(f32::MAX, |least, next| if next < least { next } else { least })
    }
}

#[derive(Clone, Copy)]
struct Group {
    minimum: Minimum,
    /// The power of each band while the group is at its quietest.
    shape: Lanes,
}

pub struct RoomTone {
    groups: Vec<Group>,
    /// The tone's power in each group.
    power: Vec<f32>,
    /// Of the whole microphone, with its echo.
    heard: Minimum,
    certainty: f32,
    frames: u64,
}

impl RoomTone {
    pub fn new(groups: usize) -> Self {
        let unheard = Group { minimum: Minimum::UNHEARD, shape: Lanes::splat(TINY) };
        Self {
            groups: vec![unheard; groups],
            power: vec![0.0; groups],
            heard: Minimum::UNHEARD,
            certainty: 0.0,
            frames: 0,
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.groups.copy_from_slice(&other.groups);
        self.power.copy_from_slice(&other.power);
        (self.heard, self.certainty, self.frames) = (other.heard, other.certainty, other.frames);
    }

    pub fn power(&self) -> &[f32] {
        &self.power
    }

    pub fn total(&self) -> f32 {
        self.power.iter().sum()
    }

    /// 1 if the tone has lately been heard in a pause. Near 0 it was always under an echo, and may hold some of that.
    pub fn certainty(&self) -> f32 {
        self.certainty
    }

    /// Takes a frame that stands for `frames` frames, less its `echo` wherever that makes it quieter. With the
    /// echo comes the power ratio by which taking it out may lower the tone itself.
    #[inline(always)]
    pub fn observe<S: Simd>(&mut self, simd: S, microphone: &[Bins], echo: Option<(&[Bins], f32)>, frames: u32) {
        // A track may begin with digital silence, which is not the room's.
        if self.frames == 0 && microphone.iter().all(|bins| *bins == Bins::ZERO) {
            return;
        }
        let keep = KEEP.powi(frames.min(TONE_STRIDE) as i32);
        let spell_before = self.frames / SPELL_FRAMES;
        self.frames += u64::from(frames);
        let (spell, new_spell) =
            ((self.frames / SPELL_FRAMES) as usize % SPELLS, self.frames / SPELL_FRAMES != spell_before);
        let mut whole = TINY;
        for (index, (group, tone)) in self.groups.iter_mut().zip(&mut self.power).enumerate() {
            let heard = microphone[index].load(simd);
            let left = match echo.and_then(|(echo, cancelled)| Some((echo.get(index)?, cancelled))) {
                Some((echo, cancelled)) => (heard - echo.load(simd)).power() * cancelled,
                None => heard.power(),
            };
            let (heard_total, left_total) = (heard.power().reduce_sum(), left.reduce_sum());
            let is_quieter = f32x8::splat(simd, left_total).simd_lt(heard_total);
            let (bands, power) = (is_quieter.select(left, heard.power()), left_total.min(heard_total) + TINY);
            *tone = BIAS * group.minimum.observe(power, keep, spell, new_spell);
            whole += heard_total;
            let take = if power < 2.0 * *tone { (1.0 - SHAPE_KEEP) / power } else { 0.0 };
            group.shape = Lanes::store(group.shape.load(simd) * (1.0 - take * power) + (bands + TINY) * take);
        }
        self.certainty = (self.total() / self.heard.observe(whole, keep, spell, new_spell)).min(1.0);
    }

    /// The tone's power in each band of `group`.
    #[inline(always)]
    pub fn bands<S: Simd>(&self, simd: S, group: usize) -> f32x8<S> {
        let shape = self.groups[group].shape.load(simd);
        shape * (self.power[group] / shape.reduce_sum())
    }
}
