//! Finds the tracks that only repeat others: a second recording of one person, a mix, and an earlier edit.
//!
//! The diarization cannot say whose a voice is that is the same in both tracks. So this asks what a track would have
//! left if it held the whole of another.

use super::{
    analysis::Analysis,
    diarization::{Activity, SharedVoices, Turns},
    map::{
        matches::Match,
        proxy::{RATE, STEP},
    },
    timeline::overlap::Overlap,
    track::Track,
};
use crate::{
    dsp::{TINY, bank::Bank, lanes::Bins},
    engine::{
        bleed::{Bleed, Moment, total},
        diarization::Owner,
        geometry::{GROUP_HERTZ, Geometry},
        level::loud_power,
    },
};
use std::{io, ops::Range};

/// The others explain a track if they leave under this share of its energy, where all of them were recording.
const EXPLAINED: f32 = 0.03;
/// A copy may have this share of its energy to itself, like an introduction, or what was said before a recorder started.
const EXTRA: f32 = 0.25;
/// A mix is mostly its parts, however late their recorders started. An edit may have any amount of other sound.
const MOSTLY_PARTS: f32 = 0.5;
/// A phrase at this many times the loud power of what a track shares is its own talker's, however seldom: 10 dB.
const FAR_LOUDER: f32 = 10.0;
/// A track lacks a moment of another if it has under this share of it: -10 dB.
const LACKING: f32 = 0.1;
/// It holds the other if it seems to lack under this share of its energy, as it may around each cut.
const MOSTLY_HELD: f32 = 1.0 / 3.0;
/// Of two recordings, one with this much more dryness is the nearer microphone, and the other hears the room.
const DRIER: f32 = 0.45;
/// A part is as dry in a mix as in its own track, within this, however the other parts' bleed or a song blur it.
const AS_DRY: f32 = DRIER / 2.0;
/// One of two copies is the better if it has this many times the bandwidth, or else the length.
const BETTER: f64 = 1.1;

/// What a track has besides some others that it holds whole.
struct Remainder {
    /// Shares of its energy: where the others are found in it, between the pieces of those too, while their recorders
    /// ran, and in all.
    beside: f32,
    between: f32,
    during: f32,
    all: f32,
    /// Whether it has a phrase of its own beside them, and one that is far louder than they are.
    has_phrase: bool,
    has_talker: bool,
}

impl Remainder {
    fn new(analysis: &Analysis, track: usize, parts: &[usize]) -> Self {
        let proxy = analysis.proxy_of(track);
        let held = |&part: &usize| {
            let mut voices = analysis.voices(track, part).as_held();
            // What is louder than one part may be another, and a stray window is nobody.
            let has_two_voices =
                parts.len() == 1 && voices.mean(|finding| f32::from(finding.owner == Owner::Microphone)) > EXPLAINED;
            voices.matches.retain(|&(_, voice)| {
                has_two_voices || voices.voices[voice as usize].finding.owner == Owner::Reference
            });
            (&analysis.proxy_for(track, part).levels, voices)
        };
        let held = Vec::from_iter(parts.iter().map(held));
        let turns = Turns::new(&proxy.levels, held.iter().map(|(levels, voices)| (*levels, voices)));
        let [mut is_between, mut is_beside] = [false; 2].map(|no| vec![no; proxy.powers.len()]);
        let mut recording = vec![0; proxy.powers.len()];
        let steps = |from: i64, to: i64| {
            let [from, to] = [from, to.max(from)].map(|step| step.clamp(0, proxy.levels.steps()) as usize);
            from..to
        };
        for (levels, voices) in &held {
            let matches = Vec::from_iter(voices.matches_of(Owner::Reference));
            let (Some(first), Some(last)) = (matches.first(), matches.last()) else { continue };
            is_between[steps(first.step(), last.step())].fill(true);
            uncut(&matches).for_each(|(span, _)| is_beside[steps(span.start, span.end)].fill(true));
            recording[steps(first.shift(), levels.steps() + last.shift())].iter_mut().for_each(|count| *count += 1);
        }
        let most = recording.iter().copied().max().unwrap_or(0);
        is_beside.iter_mut().zip(&recording).for_each(|(is_beside, &count)| *is_beside &= count == most);
        let within = |counts: &[bool]| {
            Vec::from_iter(proxy.powers.iter().zip(counts).map(|(&power, &counts)| if counts { power } else { 0.0 }))
        };
        let share = |powers: &[f32]| match powers.iter().any(|&power| power > 0.0) {
            true => turns.share_of(Activity::Own, powers),
            false => 1.0,
        };
        Self {
            beside: share(&within(&is_beside)),
            between: share(&within(&is_between)),
            during: share(&within(&Vec::from_iter(recording.iter().map(|&count| count == most)))),
            all: share(&proxy.powers),
            has_phrase: turns.has_phrase(&within(&is_beside), turns.usual_foreign_power(&proxy.powers)),
            has_talker: turns.has_phrase(&within(&is_beside), FAR_LOUDER * turns.loud_foreign_power(&proxy.powers)),
        }
    }
}

/// If two tracks are recordings of one sound, the one that should play. The user may have `picked` one.
pub fn better_of(analysis: &Analysis, pair: [usize; 2], picked: [bool; 2]) -> io::Result<Option<usize>> {
    let voices = analysis.voices(pair[0], pair[1]);
    if voices.matches.is_empty() || voices.mean(|finding| finding.dryness.abs()) > DRIER {
        return Ok(None);
    }
    let rests = [0, 1].map(|side| Remainder::new(analysis, pair[side], &[pair[1 - side]]));
    // A call drops words. But in a room, a phrase is another person's.
    let is_digital = voices.mean(|finding| f32::from(finding.is_digital)) > 0.5;
    let is_explained = rests.each_ref().map(|rest| rest.beside < EXPLAINED && (is_digital || !rest.has_phrase));
    // A compressor leaves the original louder at times, but never alone.
    let is_compressed = is_explained.contains(&true) && is_whole(&voices);
    if rests.iter().any(|rest| rest.has_talker) || (is_explained.contains(&false) && !is_compressed) {
        return Ok(None);
    }
    let [first, second] = pair.map(|track| bandwidth(&analysis.tracks[track], &analysis.proxy_of(track).powers));
    let (widths, lengths) = ([first?, second?], pair.map(|track| analysis.tracks[track].seconds()));
    let louds = pair.map(|track| loud_power(analysis.proxy_of(track).powers.iter().copied()));
    let merits = |own: usize, other: usize| {
        [
            picked[own],
            rests[own].all > EXTRA,
            widths[own] > BETTER * widths[other],
            // It has what was cut out of the other.
            rests[own].between > rests[other].between + EXPLAINED,
            lengths[own] > BETTER * lengths[other],
            rests[own].has_phrase,
            // A call delays its copy.
            analysis.offset(pair[own], pair[other]) < 0.0,
            louds[own] > louds[other],
        ]
    };
    let better = usize::from(merits(1, 0) > merits(0, 1));
    Ok(rests.iter().any(|rest| rest.all <= EXTRA).then_some(pair[better]))
}

/// Whether neither of two tracks sounds without the other.
fn is_whole(voices: &SharedVoices) -> bool {
    voices.mean(|finding| f32::from(finding.is_whole)) > 1.0 - EXPLAINED
}

/// In hertz: how much of the spectrum a track fills while it is loud. Its steps have these `powers`.
fn bandwidth(audio: &Track, powers: &[f32]) -> io::Result<f64> {
    /// So many frames are enough for a mean spectrum.
    const FRAMES: usize = 200;
    /// What a codec has left out lies under this share of the whole: -70 dB.
    const EMPTY: f32 = 1e-7;
    let (geometry, least) = (Geometry::new(audio.rate as u32, 1, 1), loud_power(powers.iter().copied()));
    let loud = Vec::from_iter((0..powers.len()).filter(|&step| powers[step] >= least));
    let (mut bank, mut spectrum) = (Bank::new(geometry.hop), vec![Bins::ZERO; geometry.groups]);
    let mut sums = vec![0.0; geometry.groups];
    for &step in loud.iter().step_by(loud.len().div_ceil(FRAMES).max(1)) {
        let samples = audio.read(geometry.samples((step * STEP) as f64 / RATE), geometry.frame)?;
        bank.analyse_samples(&samples[0], &mut spectrum);
        sums.iter_mut().zip(&spectrum).for_each(|(sum, bins)| *sum += bins.power().sum());
    }
    let least = EMPTY * sums.iter().sum::<f32>() + TINY;
    Ok(sums.iter().filter(|&&sum| sum > least).count() as f64 * f64::from(GROUP_HERTZ))
}

/// Those of `others` that `track` holds whole.
pub fn parts_in(analysis: &Analysis, track: usize, others: &[usize]) -> Vec<usize> {
    let holds = |&part: &usize| {
        let (heard, played) = (&analysis.proxy_of(track).levels, &analysis.proxy_for(track, part).levels);
        let mut matches = Vec::from_iter(analysis.voices(track, part).as_held().matches_of(Owner::Reference));
        let moment = |step: i64, shift: i64| Moment { heard: heard.at(step), played: played.at(step - shift) };
        let bleed = Bleed::fit(&Vec::from_iter(matches.iter().map(|found| moment(found.step(), found.shift()))));
        let is_lacking = |Moment { heard, played }: &Moment| total(heard) < LACKING * total(&bleed.usual(played));
        // Notes that come again match by chance.
        matches.retain(|found| !is_lacking(&moment(found.step(), found.shift())));
        let (mut due, mut lacking) = (0.0, 0.0);
        for (steps, shift) in uncut(&matches) {
            for moment in steps.map(|step| moment(step, shift)) {
                let usual = total(&bleed.usual(&moment.played));
                due += usual;
                lacking += if is_lacking(&moment) { usual } else { 0.0 };
            }
        }
        lacking < MOSTLY_HELD * due
    };
    others.iter().copied().filter(holds).collect()
}

/// The steps between those neighbours of the `matches` that have no cut between them, each with their shift.
fn uncut(matches: &[Match]) -> impl Iterator<Item = (Range<i64>, i64)> {
    let pairs = matches.array_windows().filter(|[before, after]| before.shift().abs_diff(after.shift()) <= 1);
    pairs.map(|[before, after]| (before.step()..after.step(), before.shift()))
}

/// Whether `track` is made of its `parts`, of which two are different people and one is plainly a copy.
pub fn is_mix(analysis: &Analysis, track: usize, parts: &[usize]) -> bool {
    let is_copy = |&part: &usize| {
        let held = analysis.voices(track, part).as_held();
        2.0 * held
            .score(|finding| finding.owner == Owner::Reference && (finding.is_copy || finding.dryness.abs() < AS_DRY))
            > held.score(|finding| finding.owner == Owner::Reference)
    };
    let is_cut = |part: usize| analysis.overlap(track, part).is_some_and(Overlap::is_cut);
    let is_alone = |&part: &usize| {
        let rest = Remainder::new(analysis, track, &[part]);
        (rest.during < EXPLAINED && !rest.has_phrase) || is_whole(&analysis.voices(track, part))
    };
    let span = |part: usize| {
        let matches = &analysis.voices(track, part).matches;
        matches.first().map_or(0, |found| found.0.frame)..matches.last().map_or(0, |found| found.0.frame)
    };
    // The two halves of one person's recording follow each other.
    let meet = |one: usize, other: usize| span(one).start < span(other).end && span(other).start < span(one).end;
    let has_two = (0..parts.len()).any(|index| parts[..index].iter().any(|&other| meet(parts[index], other)));
    has_two && parts.iter().any(is_copy) && !parts.iter().any(is_alone) && {
        let rest = Remainder::new(analysis, track, parts);
        // An original has cuts only beside the edit.
        let is_edit = parts.iter().filter(|&&part| is_cut(part)).count() > 1;
        // In a room, a phrase is a person's who says little.
        let is_explained = rest.beside < EXPLAINED && (!rest.has_phrase || parts.iter().all(is_copy));
        !rest.has_talker && if is_edit { rest.beside < EXTRA } else { is_explained && rest.all < MOSTLY_PARTS }
    }
}
