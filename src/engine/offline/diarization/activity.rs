//! What each step of a track holds, and the steps in which a voice that has no track may be hiding.

use crate::{
    dsp::{nearest, quantile},
    engine::offline::map::levels::Levels,
};

/// A sound's loud level is the one that one of its steps in so many exceeds.
const LOUD_STEPS: usize = 10;
/// A sound is faint if it stays 9 dB under the talker's loud level, and within 6 dB of the bleed's.
const FAINT_UNDER_TALKER: f32 = 0.12;
const FAINT_OVER_BLEED: f32 = 4.0;
/// In steps: a talker's own soft sounds lie this near to a louder one, half a second.
const FAINT_REACH: usize = 25;
/// In steps: such a voice says a word if it fills half of so many. It is spared this far around each step.
const WORD_STEPS: usize = 40;
const SPARED_REACH: usize = 6;
/// In steps: a word shows that such a voice is about for half a minute on either side.
const ABOUT_REACH: i64 = 1_500;

/// What a step of a track holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activity {
    Quiet,
    /// Its own talker, or any sound that no other track explains.
    Own,
    /// Only voices that have tracks of their own.
    Others,
    /// A voice that has none, or whose track is not clear.
    Unowned,
    /// Such a voice or its own talker, under another.
    Doubtful,
}

/// By step: whether one that is `wanted` lies up to `after` steps before it, or `before` steps after it.
pub fn widened<Step: Copy>(activity: &[Step], before: usize, after: usize, wanted: impl Fn(Step) -> bool) -> Vec<bool> {
    let around = |step: usize| &activity[step.saturating_sub(after)..activity.len().min(step + before + 1)];
    (0..activity.len()).map(|step| around(step).iter().any(|&activity| wanted(activity))).collect()
}

/// A voice that has no track may say too little to be matched. It then seems to be each track's own, but is no
/// louder than their bleed, and far under their talkers. Were it the talker's after all, its bleed would be slight.
pub fn doubt_faint_turns(activity: &mut [Activity], levels: &Levels) {
    let powers = Vec::from_iter((0..activity.len()).map(|step| levels.at(step as i64).iter().sum::<f32>()));
    let loud = |wanted: Activity| {
        let steps = powers.iter().zip(&*activity).filter(|step| *step.1 == wanted);
        -quantile(&mut Vec::from_iter(steps.map(|step| -step.0)), LOUD_STEPS)
    };
    let faint = (FAINT_UNDER_TALKER * loud(Activity::Own)).min(FAINT_OVER_BLEED * loud(Activity::Others));
    let is_plain =
        Vec::from_iter(activity.iter().zip(&powers).map(|step| *step.0 == Activity::Own && *step.1 >= faint));
    for (activity, is_turn) in
        activity.iter_mut().zip(widened(&is_plain, FAINT_REACH, FAINT_REACH, |is_plain| is_plain))
    {
        if *activity == Activity::Own && !is_turn {
            *activity = Activity::Doubtful;
        }
    }
}

/// By step: whether a voice that has no track may be heard. A gate that opens looks like one for a moment, so
/// it takes a whole word somewhere near.
pub fn spared(activity: &[Activity]) -> Vec<bool> {
    let is_unowned = |activity: Activity| matches!(activity, Activity::Unowned | Activity::Doubtful);
    let is_word = |steps: &[Activity]| steps.iter().filter(|&&activity| is_unowned(activity)).count() >= WORD_STEPS / 2;
    let words =
        Vec::from_iter((0..).zip(activity.windows(WORD_STEPS)).filter(|word| is_word(word.1)).map(|word| word.0));
    let is_about =
        |step: i64| nearest(&words, step, |&at| at).is_some_and(|word| (words[word] - step).abs() < ABOUT_REACH);
    widened(activity, SPARED_REACH, SPARED_REACH, is_unowned)
        .into_iter()
        .zip(0..)
        .map(|(is_near, step)| is_near && is_about(step))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::{Activity::*, *};
    use crate::engine::diarization::BANDS;

    /// Spells of (activity, power, steps), after the doubt.
    fn doubted(spells: &[(Activity, f32, usize)]) -> Vec<Activity> {
        let steps =
            || spells.iter().flat_map(|&(activity, power, steps)| std::iter::repeat_n((activity, power), steps));
        let (mut activity, mut levels) = (Vec::from_iter(steps().map(|step| step.0)), Levels::default());
        levels.extend(steps().map(|step| [step.1; BANDS]));
        doubt_faint_turns(&mut activity, &levels);
        activity
    }

    #[test]
    fn a_sound_as_faint_as_the_bleed_is_the_talker_s_only_beside_a_louder_one() {
        let activity = doubted(&[(Own, 1.0, 100), (Own, 0.01, 10), (Others, 0.01, 100), (Own, 0.01, 40)]);
        assert_eq!([activity[105], activity[230]], [Own, Doubtful]);
        let over_bleed = doubted(&[(Own, 1.0, 100), (Others, 1e-3, 100), (Own, 0.01, 40)]);
        assert_eq!(over_bleed[220], Own);
    }

    #[test]
    fn a_blip_is_spared_only_if_a_voice_with_no_track_has_said_a_word() {
        let mut activity = vec![Others; 4_000];
        [100, 3_000].into_iter().for_each(|start| activity[start..start + 5].fill(Unowned));
        assert!(!spared(&activity).contains(&true));
        activity[500..530].fill(Unowned);
        assert_eq!([102, 300, 515, 3_002].map(|step| spared(&activity)[step]), [true, false, true, false]);
    }
}
