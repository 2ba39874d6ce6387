//! Labels what each step of a track holds, and finds the steps that may hold a voice with no track.

use crate::{
    dsp::{nearest, widened},
    engine::{level::loud_power, offline::map::levels::BandLevels},
};

/// A sound is faint if it stays 9 dB under the talker's loud level, and within 6 dB of the bleed's.
const FAINT_UNDER_TALKER: f32 = 0.12;
const FAINT_OVER_BLEED: f32 = 4.0;
/// In steps: a talker's own soft sounds lie this near to a louder one, half a second.
const FAINT_REACH: usize = 25;
/// In steps: such a voice says a word if it fills half of so many.
const WORD_STEPS: usize = 40;
/// In steps: it is spared this far around each step, 0.3 s, since a talker hides its softer syllables.
const SPARED_REACH: usize = 15;
/// A phrase has this many steps, 0.8 s, within the second number of each other.
const PHRASE_STEPS: usize = 40;
const PHRASE_REACH: usize = 75;
/// In steps: a word shows that such a voice is about for half a minute on either side.
const ABOUT_REACH: i64 = 1_500;

/// What a step of a track holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activity {
    Quiet,
    /// The track's own talker, or any sound that no other track explains.
    Own,
    /// Only voices that have tracks of their own.
    Others,
    /// A voice that has no track, or whose track is not clear.
    Unowned,
    /// Either a voice that has no track or the track's own talker, under another voice.
    Doubtful,
}

/// By step: whether the track's own sound is no louder than its bleed, and far under its talker. So is a voice
/// that has no track, and says too little to be matched.
fn faint(activity: &[Activity], levels: &BandLevels) -> Vec<bool> {
    let powers = Vec::from_iter((0..activity.len()).map(|step| levels.at(step as i64).iter().sum::<f32>()));
    let steps = || activity.iter().copied().zip(&powers);
    let loud = |wanted: Activity| loud_power(steps().filter(|step| step.0 == wanted).map(|step| *step.1));
    let least = (FAINT_UNDER_TALKER * loud(Activity::Own)).min(FAINT_OVER_BLEED * loud(Activity::Others));
    let is_plain = Vec::from_iter(steps().map(|(activity, &power)| activity == Activity::Own && power >= least));
    let is_turn = widened(&is_plain, FAINT_REACH, FAINT_REACH, |is_plain| is_plain);
    activity.iter().zip(is_turn).map(|(&activity, is_turn)| activity == Activity::Own && !is_turn).collect()
}

/// A talker's soft replies are short. A faint sound that goes on for a phrase is doubted, and so is no reference.
pub fn doubt_faint_phrases(activity: &mut [Activity], levels: &BandLevels) {
    let is_faint = faint(activity, levels);
    for (step, activity) in activity.iter_mut().enumerate().filter(|&(step, _)| is_faint[step]) {
        let near = &is_faint[step.saturating_sub(PHRASE_REACH)..is_faint.len().min(step + PHRASE_REACH)];
        if near.iter().filter(|&&is_faint| is_faint).count() >= PHRASE_STEPS {
            *activity = Activity::Doubtful;
        }
    }
}

/// By step: whether a voice that has no track may be heard. A gate that opens looks like one for a moment, so
/// it takes a whole word somewhere near.
pub fn spared(activity: &[Activity], levels: &BandLevels) -> Vec<bool> {
    let is_suspect = |(activity, is_faint)| is_faint || matches!(activity, &Activity::Unowned | &Activity::Doubtful);
    let suspects = Vec::from_iter(activity.iter().zip(faint(activity, levels)).map(is_suspect));
    let is_word = |steps: &[bool]| steps.iter().filter(|&&is_suspect| is_suspect).count() >= WORD_STEPS / 2;
    let words =
        Vec::from_iter((0..).zip(suspects.windows(WORD_STEPS)).filter(|word| is_word(word.1)).map(|word| word.0));
    let is_about =
        |step: i64| nearest(&words, step, |&at| at).is_some_and(|word| (words[word] - step).abs() < ABOUT_REACH);
    let is_near = widened(&suspects, SPARED_REACH, SPARED_REACH, |is_suspect| is_suspect);
    is_near.into_iter().zip(0..).map(|(is_near, step)| is_near && is_about(step)).collect()
}

#[cfg(test)]
mod tests {
    use super::{Activity::*, *};
    use crate::engine::diarization::BANDS;

    /// From spells of (activity, power, steps).
    fn track(spells: &[(Activity, f32, usize)]) -> (Vec<Activity>, BandLevels) {
        let steps =
            || spells.iter().flat_map(|&(activity, power, steps)| std::iter::repeat_n((activity, power), steps));
        let mut levels = BandLevels::default();
        levels.extend(steps().map(|step| [step.1; BANDS]));
        (steps().map(|step| step.0).collect(), levels)
    }

    fn spared_in(spells: &[(Activity, f32, usize)]) -> Vec<bool> {
        let (activity, levels) = track(spells);
        spared(&activity, &levels)
    }

    #[test]
    fn a_sound_as_faint_as_the_bleed_is_spared_unless_it_is_beside_a_louder_one() {
        let spared = spared_in(&[(Own, 1.0, 100), (Own, 0.01, 10), (Others, 0.01, 100), (Own, 0.01, 40)]);
        assert_eq!([spared[105], spared[150], spared[230]], [false, false, true]);
        assert!(!spared_in(&[(Own, 1.0, 100), (Others, 1e-3, 100), (Own, 0.01, 40)]).contains(&true));
    }

    #[test]
    fn a_faint_phrase_is_doubted_and_a_soft_reply_is_not() {
        for (length, expected) in [(25, Own), (60, Doubtful)] {
            let (mut activity, levels) = track(&[(Own, 1.0, 200), (Others, 0.01, 100), (Own, 0.01, length)]);
            doubt_faint_phrases(&mut activity, &levels);
            assert_eq!([activity[100], activity[310]], [Own, expected]);
        }
    }

    #[test]
    fn a_blip_is_spared_only_if_a_voice_with_no_track_has_said_a_word() {
        let (blip, others) = ((Unowned, 1.0, 5), |steps| (Others, 1.0, steps));
        assert!(!spared_in(&[blip, others(500), blip]).contains(&true));
        let spared = spared_in(&[blip, others(495), (Unowned, 1.0, 30), others(2_470), blip]);
        assert_eq!([2, 300, 515, 3_002].map(|step| spared[step]), [true, false, true, false]);
    }
}
