//! Detects a track's own turns by cross-channel voice activity detection: they are wherever it holds more than the
//! other tracks' voices explain.
//!
//! Each voice that is not the track's own has a [`Bleed`], measured where it was matched.
//! Times the other track's power, with a room's tail, that is the most that the voice can be here.

use super::{
    activity::{Activity, doubt_faint_phrases, spared},
    paths,
    voices::SharedVoices,
};
use crate::{
    dsp::{
        ByStep, TINY, around,
        fast::{exp2, log10},
        median, nearest, quantile, widened,
    },
    engine::{
        bleed::{Bleed, Moment},
        diarization::{BANDS, Bands, Finding, Owner, band_of},
        level::{OVER_NOISE, PHRASE_STEPS, WORDS_STEPS, loud_power},
        offline::map::{
            levels::{BandLevels, noise_floors, smoothed},
            matches::Match,
            proxy::step_at,
        },
        suppress::{bands::by_band, filter_output::DiarizationHints},
    },
};
use std::{array::from_fn, ops::Range};

/// Steps that are judged at a time, against one noise floor: a minute.
const BLOCK: i64 = 3_000;
/// The noise floor counts as no less than -60 dB of the loudest step, since a gate leaves digital silence.
const LEAST_FLOOR: f32 = 1e-6;
/// In octaves of power: the track's own sound is this far over the bleed, 6 dB, or the second share of the way
/// to its talker.
const MARGIN: f32 = 2.0;
const MARGIN_SHARE: f32 = 0.45;
/// A step is the track's own if it exceeds the bleed in so many bands, which hold this share of its power, for this
/// many steps in a row.
const FEWEST_BANDS: usize = 2;
const LEAST_SHARE: f32 = 0.2;
const FEWEST_STEPS: usize = 3;
/// Over a voice that has no track it takes more bands, since a mistake would cut that voice from the other tracks.
const FEWEST_BANDS_OVER_UNOWNED: usize = 5;
/// A voice that has no track is present if it fills this many steps of a block: a second and a half.
const UNOWNED_STEPS: usize = 75;
/// In steps: how far from its matches the track's own voice is taken to be heard, and any other.
const OWN_REACH: i64 = 3;
const MATCH_REACH: i64 = 25;
/// A voice's present gain is the median over this many of its matches on either side: about a syllable.
const BOOST_MATCHES: usize = 6;
/// A match's boost is taken low among its bands: one band in so many is raised less.
const BOOST_BANDS: usize = 8;
/// In steps: a turn begins before its first loud step and ends after its last, for the sake of its consonants.
const TURN_BEFORE: usize = 5;
const TURN_AFTER: usize = 8;
/// In steps: the same for another's sound.
const FOREIGN_REACH: usize = 10;
/// In steps: where nobody else sounds, a turn reaches this far into a pause, for sounds too soft or too high to show.
const PAUSE_REACH: usize = 15;
/// A talker is heard over the others' usual bleed for a few words and this share of their time, or else at this many
/// times their loud power for one phrase.
const TALKER_SHARE: f32 = 0.003;
const OVER_OTHERS: f32 = 2.0;

/// In bels: the unit in which the level over the bleed is stored, half a dB.
const LEVEL_UNIT: f32 = 0.05;

/// By step of the track's proxy.
#[derive(Clone, Default)]
pub struct Turns {
    pub activity: Vec<Activity>,
    /// Whether the track may serve as a reference: not while it holds only another's sound.
    pub is_reference: Vec<bool>,
    /// Whether it may serve once it has been isolated: not while it holds a voice that has no track.
    pub is_owned: Vec<bool>,
    /// Whether such a voice may be heard.
    pub is_spared: Vec<bool>,
    /// The track's level over the most that the other tracks' voices and its noise can be.
    pub over_bleed: Vec<[i8; BANDS]>,
}

/// The most that the other tracks' voices can be in one step: those that have a track, and all.
#[derive(Clone, Copy, Default)]
struct Bounds {
    owned: Bands,
    all: Bands,
    /// The most if the voices that have no track were talking now too.
    possible: Bands,
}

/// Another track's voices, as this one hears them.
struct ForeignVoices<'a> {
    levels: &'a BandLevels,
    voices: &'a SharedVoices,
    /// By voice: the gains, with the margin.
    gains: Vec<Bands>,
    /// By match: how many times louder than that the voice is just there, as after a leveller. At least 1.
    boosts: Vec<f32>,
    /// For each echo path: the indices of its matches.
    echoes: Vec<Vec<usize>>,
    /// The indices of the matches whose voices are neither track's.
    unowned: Vec<usize>,
}

impl<'a> ForeignVoices<'a> {
    fn new(own: &BandLevels, levels: &'a BandLevels, voices: &'a SharedVoices) -> Self {
        let moment = |(found, _): &(Match, u32)| Moment {
            heard: own.at(found.step()),
            played: levels.with_tail(found.step() - found.shift()),
        };
        let (moments, mut by_voice) =
            (Vec::from_iter(voices.matches.iter().map(moment)), vec![Vec::new(); voices.voices.len()]);
        voices.matches.iter().enumerate().for_each(|(index, &(_, voice))| by_voice[voice as usize].push(index));
        let judged = voices.matches.iter().map(|&(_, voice)| voices.voices[voice as usize]);
        let own_level = median(
            judged.filter(|voice| voice.finding.owner == Owner::Microphone).map(|voice| voice.level),
            f32::total_cmp,
        );

        let (mut gains, mut boosts) = (Vec::new(), vec![1.0; moments.len()]);
        for (voice, matches) in voices.voices.iter().zip(&by_voice) {
            let own_moments = Vec::from_iter(matches.iter().map(|&index| moments[index]));
            let bleed = Bleed::fit(&own_moments);
            // A change of gain raises every band, and a second talker only some.
            let raised = |Moment { heard, played }: &Moment| {
                let usual = bleed.usual(played);
                quantile(&mut from_fn::<_, BANDS, _>(|band| heard[band] / (usual[band] + TINY)), BOOST_BANDS)
            };
            let raised: Vec<f32> = own_moments.iter().map(raised).collect();
            let typical = median(raised.iter().copied(), f32::total_cmp).unwrap_or(0.0) + TINY;
            for (place, &index) in matches.iter().enumerate() {
                boosts[index] = median(around(&raised, place, BOOST_MATCHES).iter().copied(), f32::total_cmp)
                    .map_or(1.0, |raised| (raised / typical).max(1.0));
            }
            let margin = own_level.map_or(MARGIN, |own| (MARGIN_SHARE * (own - voice.level)).clamp(0.0, MARGIN));
            gains.push(bleed.gains.map(|gain| exp2(margin) * gain));
        }
        let on_path = |has_voice: &Vec<bool>| {
            (0..moments.len()).filter(|&index| has_voice[voices.matches[index].1 as usize]).collect()
        };
        let is_unowned = voices.voices.iter().map(|voice| voice.finding.owner == Owner::Nobody).collect();
        Self {
            levels,
            voices,
            gains,
            boosts,
            echoes: paths::members(voices).iter().map(on_path).collect(),
            unowned: on_path(&is_unowned),
        }
    }

    /// Raises `sum` to the most that the voice of the match with this index can be at `step`.
    fn raise(&self, sum: &mut Bands, index: usize, step: i64) {
        let (found, voice) = self.voices.matches[index];
        let (played, gains) = (self.levels.with_tail(step - found.shift()), self.gains[voice as usize]);
        let boost = if (step - found.step()).abs() <= MATCH_REACH { self.boosts[index] } else { 1.0 };
        *sum = from_fn(|band| sum[band].max(boost * gains[band] * played[band]));
    }

    fn add_to(&self, bleed: &mut Bounds, step: i64) {
        let matches = &self.voices.matches;
        let Some(near) = nearest(matches, step, |(found, _)| found.step()) else { return };
        match (self.voices.finding(matches[near].1).owner, (step - matches[near].0.step()).abs()) {
            (Owner::Microphone, ..=OWN_REACH) => return,
            (Owner::Nobody | Owner::Unclear, ..=MATCH_REACH) => self.raise(&mut bleed.all, near, step),
            _ => {}
        }
        if let Some(unowned) = nearest(&self.unowned, step, |&index| matches[index].0.step()) {
            self.raise(&mut bleed.possible, self.unowned[unowned], step);
        }
        for echoes in &self.echoes {
            if let Some(echo) = nearest(echoes, step, |&index| matches[index].0.step()) {
                self.raise(&mut bleed.owned, echoes[echo], step);
            }
        }
    }
}

fn raised_noise_floor(steps: &[Bands]) -> Bands {
    let floor = noise_floors(steps);
    from_fn(|band| floor[band].max(LEAST_FLOOR * steps.iter().map(|bands| bands[band]).fold(0.0, f32::max)))
}

fn exceeds(powers: &Bands, bleed: &Bands, floor: &Bands, fewest_bands: usize) -> bool {
    let over = (0..BANDS).filter(|&band| powers[band] > bleed[band] + OVER_NOISE * floor[band]);
    over.clone().count() >= fewest_bands
        && over.map(|band| powers[band]).sum::<f32>() > LEAST_SHARE * powers.iter().sum::<f32>()
}

/// Also says whether a voice that has no track is about, and adds each step's levels to `over_bleed`.
fn activity_in(
    own: &BandLevels,
    others: &[ForeignVoices],
    steps: Range<i64>,
    over_bleed: &mut Vec<[i8; BANDS]>,
) -> (Vec<Activity>, bool) {
    let bleed = |step: i64| {
        let mut bleed = Bounds::default();
        others.iter().for_each(|other| other.add_to(&mut bleed, step));
        bleed
    };
    let bleeds: Vec<Bounds> = steps.clone().map(bleed).collect();
    let with_owned = |part: fn(&Bounds) -> Bands| {
        smoothed(&Vec::from_iter(bleeds.iter().map(|bleed| from_fn(|band| part(bleed)[band].max(bleed.owned[band])))))
    };
    let (owned, all, possible) =
        (with_owned(|bleed| bleed.owned), with_owned(|bleed| bleed.all), with_owned(|bleed| bleed.possible));
    let powers = smoothed(&Vec::from_iter(steps.map(|step| own.at(step))));
    let floor = raised_noise_floor(&powers);
    over_bleed.extend(powers.iter().zip(&owned).map(|(powers, bleed)| {
        from_fn(|band| (log10((powers[band] + TINY) / (bleed[band] + floor[band] + TINY)) / LEVEL_UNIT).round() as i8)
    }));
    let is_over = |step: usize, bleed: &Bands, bands: usize| exceeds(&powers[step], bleed, &floor, bands);
    let activity = |step: usize| {
        let has_unowned = all[step].iter().sum::<f32>() > 2.0 * owned[step].iter().sum::<f32>();
        match () {
            () if is_over(step, &all[step], if has_unowned { FEWEST_BANDS_OVER_UNOWNED } else { FEWEST_BANDS }) => {
                Activity::Own
            }
            () if is_over(step, &owned[step], FEWEST_BANDS) => Activity::Unowned,
            () if is_over(step, &[0.0; BANDS], FEWEST_BANDS) => Activity::Others,
            () => Activity::Quiet,
        }
    };
    let mut activity: Vec<Activity> = (0..powers.len()).map(activity).collect();
    // Such a voice may cut in at any time, too briefly to be matched.
    let has_unowned = activity.iter().filter(|&&activity| activity == Activity::Unowned).count() > UNOWNED_STEPS;
    for (step, activity) in activity.iter_mut().enumerate().filter(|_| has_unowned) {
        if *activity == Activity::Own && !is_over(step, &possible[step], FEWEST_BANDS) {
            *activity = Activity::Doubtful;
        }
    }
    (activity, has_unowned)
}

impl Turns {
    /// The turns of the track with the levels `own`. Each of `others` comes with the voices that it shares with that
    /// track.
    pub fn new<'a>(own: &BandLevels, others: impl Iterator<Item = (&'a BandLevels, &'a SharedVoices)>) -> Self {
        // Where nobody owns a voice, nothing will be cancelled that could harm it.
        let others = others.filter(|(_, voices)| voices.score(Finding::is_owned) > 0.0);
        let (levels, pairs): (Vec<&BandLevels>, Vec<SharedVoices>) =
            others.map(|(levels, voices)| (levels, voices.without_steady_noise(own))).unzip();
        let pairs = SharedVoices::without_third_tracks(&pairs);
        let others = Vec::from_iter(
            levels.into_iter().zip(&pairs).map(|(levels, voices)| ForeignVoices::new(own, levels, voices)),
        );
        let blocks = (own.steps() + BLOCK - 1) / BLOCK;
        let block = |index: i64| own.steps() * index / blocks..own.steps() * (index + 1) / blocks;
        let (mut activity, mut has_unowned, mut over_bleed) = (Vec::new(), Vec::new(), Vec::new());
        for (found, is_about) in (0..blocks).map(|index| activity_in(own, &others, block(index), &mut over_bleed)) {
            activity.extend(found);
            has_unowned.resize(activity.len(), is_about);
        }
        let mut before = Activity::Quiet;
        for spell in activity.chunk_by_mut(|a, b| a == b) {
            if spell.len() < FEWEST_STEPS && matches!(spell[0], Activity::Own | Activity::Unowned) {
                spell.fill(before);
            }
            before = spell[0];
        }
        // A voice with no track is in danger only where a reference may hear it too.
        let is_heard_elsewhere =
            pairs.iter().any(|voices| voices.score(|finding| finding.owner != Owner::Reference) > 0.0);
        if is_heard_elsewhere {
            doubt_faint_phrases(&mut activity, own);
        }
        let is_own = widened(&activity, TURN_BEFORE, TURN_AFTER, |activity| activity == Activity::Own);
        let [is_others, is_unowned] = [&[Activity::Others][..], &[Activity::Unowned, Activity::Doubtful]]
            .map(|wanted| widened(&activity, FOREIGN_REACH, FOREIGN_REACH, |activity| wanted.contains(&activity)));
        if !is_others.contains(&true) && !is_unowned.contains(&true) {
            return Self { activity, over_bleed, ..Self::default() };
        }
        // A fan is no voice, and must not be cancelled. So a track that hears the room is no reference in its pauses.
        let is_near = widened(&activity, PAUSE_REACH, PAUSE_REACH, |activity| activity == Activity::Own);
        let is_reference = Vec::from_iter(
            (0..activity.len()).map(|step| is_own[step] || (is_near[step] && !is_others[step] && !is_unowned[step])),
        );
        let is_owned = (0..activity.len())
            .map(|step| is_reference[step] || (is_others[step] && !is_unowned[step] && !has_unowned[step]))
            .collect();
        let is_spared = if is_heard_elsewhere { spared(&activity, own) } else { Vec::new() };
        Self { is_spared, activity, is_reference, is_owned, over_bleed }
    }

    /// Whether a voice that has no track may be heard so many seconds in.
    pub fn may_hold_unowned(&self, seconds: f64) -> bool {
        self.is_spared.at(step_at(seconds)) == Some(true)
    }

    /// What the track holds so many seconds in.
    pub fn at(&self, seconds: f64) -> Activity {
        self.activity.at(step_at(seconds)).unwrap_or(Activity::Quiet)
    }

    /// What the suppressor is told of the moment so many seconds in.
    pub fn hints(&self, seconds: f64, shares_room: bool) -> DiarizationHints {
        let turn = match self.at(seconds) {
            Activity::Own => 1.0,
            Activity::Others => -1.0,
            Activity::Quiet | Activity::Unowned | Activity::Doubtful => 0.0,
        };
        let over_bleed = self.over_bleed.at(step_at(seconds)).unwrap_or_default();
        let over_bleed = by_band(|group| f32::from(over_bleed[band_of(group)]) * LEVEL_UNIT);
        DiarizationHints { shares_room, turn, over_bleed }
    }

    /// The share of the track's energy in steps with this `activity`. Its steps have these `powers`.
    pub fn share_of(&self, activity: Activity, powers: &[f32]) -> f32 {
        let wanted = powers.iter().zip(&self.activity).filter(|step| *step.1 == activity);
        wanted.map(|step| step.0).sum::<f32>() / (powers.iter().sum::<f32>() + TINY)
    }

    fn foreign_powers(&self, powers: &[f32]) -> impl Iterator<Item = f32> {
        let steps = powers.iter().zip(&self.activity);
        steps.filter(|(_, activity)| matches!(activity, Activity::Others | Activity::Unowned)).map(|(power, _)| *power)
    }

    /// The median power of the others' voices in the track, whose steps have these `powers`.
    pub fn usual_foreign_power(&self, powers: &[f32]) -> f32 {
        median(self.foreign_powers(powers), f32::total_cmp).unwrap_or(0.0)
    }

    /// The same while they are loud.
    pub fn loud_foreign_power(&self, powers: &[f32]) -> f32 {
        loud_power(self.foreign_powers(powers))
    }

    /// By step: whether the track has a sound of its own over the power `least`.
    fn own_over(&self, powers: &[f32], least: f32) -> impl Iterator<Item = bool> {
        powers.iter().zip(&self.activity).map(move |(&power, &activity)| activity == Activity::Own && power > least)
    }

    /// Whether a sound of its own over the power `least` goes on for a few words somewhere.
    pub fn has_phrase(&self, powers: &[f32], least: f32) -> bool {
        let is_own = Vec::from_iter(self.own_over(powers, least));
        is_own.chunks(PHRASE_STEPS).any(|steps| steps.iter().filter(|&&is_own| is_own).count() >= WORDS_STEPS)
    }

    /// Whether the track has a voice of its own: some for its length, or one phrase that is louder than all others.
    pub fn has_talker(&self, powers: &[f32]) -> bool {
        let own = self.own_over(powers, self.usual_foreign_power(powers)).filter(|&is_own| is_own).count();
        let foreign = self.foreign_powers(powers).count();
        own >= foreign.min(WORDS_STEPS + (TALKER_SHARE * foreign as f32) as usize)
            || self.has_phrase(powers, OVER_OTHERS * self.loud_foreign_power(powers))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_the_track_s_own_if_enough_of_it_stands_over_the_bleed_and_the_noise() {
        let is_own = |over: &[f32], floor: f32| {
            let powers: Bands = from_fn(|band| over.get(band).copied().unwrap_or(0.9));
            exceeds(&powers, &[1.0; BANDS], &[floor; BANDS], FEWEST_BANDS)
        };
        assert!(is_own(&[2.0, 2.0], 0.0));
        assert!(!is_own(&[50.0], 0.0), "one band may be a room's mode");
        assert!(!is_own(&[2.0, 2.0], 0.2), "it is within the noise");
    }
}
