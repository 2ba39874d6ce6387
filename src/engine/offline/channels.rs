//! Tells what a track's two channels are: one sound in stereo, one sound on one side, or two people.

use super::{
    Resources, Stage,
    analysis::{Analysis, Pair},
    diarization::Hints,
    map::{matches::LEAST_SCORE, proxy::RATE},
    track::Track,
};
use crate::{
    dsp::{TINY, mean_power, quantile},
    engine::{
        geometry::Geometry,
        level::{LOUD, PHRASE_STEPS, WORDS_STEPS},
        sides::{BLOCK_HOPS, Extremes, only_side},
    },
};
use std::io;

/// A channel's extremes are the powers that one block in so many exceeds, and that one in so many is under.
const LOUD_BLOCKS: usize = 1_000;
const QUIET_BLOCKS: usize = 5;
/// In seconds: a stereo pair's capsules are under 30 cm apart, and two people's microphones are further.
const STEREO_LAG: f64 = 1e-3;
/// A channel sounds alone if it is loud, and has this many times the other's power: 10 dB.
const ALONE: f32 = 10.0;
/// Two channels are two people only if each sounds alone for this many blocks: a second.
const ALONE_BLOCKS: usize = 20;

/// The power of each block of both channels. Empty unless there are two that differ.
fn powers(audio: &Track) -> io::Result<[Vec<f32>; 2]> {
    const BLOCKS_AT_A_TIME: usize = 64;
    let (mut powers, mut differ) = ([Vec::new(), Vec::new()], false);
    let block = BLOCK_HOPS * Geometry::new(audio.rate as u32, 1, 1).hop;
    for start in (0..audio.length()).step_by(BLOCKS_AT_A_TIME * block).filter(|_| audio.channels() == 2) {
        let channels = audio.read(start, (BLOCKS_AT_A_TIME * block).min((audio.length() - start) as usize))?;
        differ |= channels[0] != channels[1];
        powers
            .iter_mut()
            .zip(&channels)
            .for_each(|(powers, samples)| powers.extend(samples.chunks(block).map(mean_power)));
    }
    Ok(if differ { powers } else { Default::default() })
}

/// The extremes of a channel whose blocks have these `powers`.
pub fn extremes(powers: &[f32]) -> Extremes {
    let mut negated = Vec::from_iter(powers.iter().map(|power| -power));
    // However long it is, one phrase counts.
    let phrases = negated.chunks_exact_mut(PHRASE_STEPS).map(|phrase| -quantile(phrase, PHRASE_STEPS / WORDS_STEPS));
    let loud = phrases.fold(0.0, f32::max).max(-quantile(&mut negated, LOUD_BLOCKS));
    Extremes { loud, quiet: quantile(&mut powers.to_vec(), QUIET_BLOCKS) }
}

fn narrowed<'a>(audio: Track<'a>, powers: &[Vec<f32>; 2]) -> Track<'a> {
    let channel = only_side([extremes(&powers[0]), extremes(&powers[1])]);
    Track { channel: audio.channel.or(channel), ..audio }
}

/// `audio`, without a channel that is unused.
pub fn in_use(audio: Track) -> io::Result<Track> {
    Ok(narrowed(audio, &powers(&audio)?))
}

/// Each of `all_audio` without a channel that is unused, with its index. Two people's channels become two tracks,
/// unless its flag says that the user has set a role for both together.
pub fn separate<'a>(resources: Resources, all_audio: &[(Track<'a>, bool)]) -> io::Result<Vec<(usize, Track<'a>)>> {
    let mut tracks = Vec::new();
    for (index, &(audio, has_role)) in all_audio.iter().enumerate() {
        let powers = powers(&audio)?;
        let (whole, sides) = (narrowed(audio, &powers), [0, 1].map(|side| Track { channel: Some(side), ..audio }));
        let may_be_two = !has_role && whole.channels() == 2 && !powers[0].is_empty();
        match may_be_two && are_two_people(resources, &sides, &powers)? {
            true => tracks.extend(sides.map(|side| (index, side))),
            false => tracks.push((index, whole)),
        }
    }
    Ok(tracks)
}

/// Each has a voice of its own. Voices in a stereo picture may have too, but reach both channels at once.
fn are_two_people(resources: Resources, sides: &[Track; 2], powers: &[Vec<f32>; 2]) -> io::Result<bool> {
    let progress = |_, _| (resources.progress)(Stage::Listening, 0.0);
    let mut analysis = Analysis::new(Resources { progress: &progress, ..resources }, sides);
    analysis.diarize(&[Pair { track: 0, reference: 1, hints: Hints::default() }])?;
    let (mut at_once, mut apart) = (0.0, 0.0);
    for (found, _) in &analysis.voices(0, 1).matches {
        *(if f64::from(found.lag.abs()) <= STEREO_LAG * RATE { &mut at_once } else { &mut apart }) += found.score;
    }
    let has_voice = |side: usize| analysis.borrowed_share(side, &[1 - side]).is_none();
    let sounds_alone = |side: usize| {
        let least = LOUD * extremes(&powers[side]).loud + TINY;
        let blocks = powers[side].iter().zip(&powers[1 - side]);
        blocks.filter(|&(&own, &other)| own > least.max(ALONE * other)).count() >= ALONE_BLOCKS
    };
    Ok(match at_once + apart > LEAST_SCORE {
        true => apart > at_once && has_voice(0) && has_voice(1),
        false => sounds_alone(0) && sounds_alone(1),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::testing::{delayed, noise};

    #[test]
    fn a_side_with_only_hiss_or_crosstalk_is_unused() {
        let swing = |samples: Vec<f32>| {
            let gain = |index: usize| if index % 8_000 < 4_000 { 1.0 } else { 1e-3 };
            Vec::from_iter(samples.iter().enumerate().map(|(index, sample)| sample * gain(index)))
        };
        let (voice, other) = (swing(noise(1, 40_000)), swing(noise(2, 40_000)));
        let side = |left: Vec<f32>| in_use(Track::new(&vec![left, voice.clone()], 8_000)).unwrap().channel;
        assert_eq!(side(delayed(&noise(3, 40_000), 0, 0.01)), Some(1));
        assert_eq!(side(delayed(&voice, 0, 0.003)), Some(1));
        assert_eq!(side(delayed(&other, 0, 0.1)), None);
        assert_eq!(side(voice.clone()), None);
    }
}
