//! Charts one stretch of a microphone against each source that may be heard in it.

use super::{
    Piece, TimeMap,
    cuts::Cutter,
    fit::{self, Course},
    frames::{self, HOP, Heard, Pairing, SIZE},
    route::{self, Place},
    search::Anchor,
    sketch::{RATE, Sketch},
    sounds::{self, Sound, Survey},
    template::{PAR, Template},
    trace,
};
use crate::{
    dsp::fft::Fft,
    engine::leaks::{Finding, Leak, Owner, Prior},
};
use std::{io, ops::Range};

/// A sound is worth acting on from this score: about half a second of it alone.
const LEAST_SCORE: f32 = 60.0;
/// An unclear sound with this share of the echo's score would have been judged one if it were.
const OTHER_SOUND: f32 = 0.2;
/// A sound is second-hand if, for this share of it, another source matches better.
const SECOND_HAND: f32 = 0.7;

/// What was found of one source in one stretch.
#[derive(Clone, Debug, Default)]
pub struct Chart {
    /// The source's echo, or failing that a sound that may be one.
    pub link: Option<Link>,
    /// What the source holds of the microphone, and by what score.
    pub leak: Option<(Leak, f32)>,
}

#[derive(Clone, Debug)]
pub struct Link {
    pub map: TimeMap,
    pub finding: Finding,
    pub score: f32,
    /// The times in seconds at which the source is plainly heard, a frame each.
    pub heard_at: Vec<f64>,
}

/// A source that may be heard.
pub struct Candidate<'a> {
    pub sketch: &'a Sketch,
    pub anchors: &'a [Anchor],
    /// The other candidates that it shares a sound with.
    pub related: Vec<usize>,
}

/// One chart for each candidate.
pub fn chart(microphone: &Sketch, seconds: Range<f64>, candidates: &[Candidate]) -> io::Result<Vec<Chart>> {
    let (heard, mut surveys) = (Heard::new(microphone, &seconds)?, Vec::new());
    for candidate in candidates {
        let pairing = Pairing::new(&heard, candidate.sketch, candidate.anchors)?;
        surveys.push((sounds::survey(&pairing)?, pairing));
    }
    let chart = |((survey, pairing), candidate): (&(Survey, Pairing), &Candidate)| {
        // By frame: the best score of a related source's echo.
        let mut best = vec![0.0_f32; heard.frames.len()];
        for Survey { route, sounds } in candidate.related.iter().map(|&other| &surveys[other].0) {
            let echoes = sounds.iter().filter(|sound| sound.finding.owner == Owner::Reference);
            echoes.flat_map(frames_of).for_each(|frame| best[frame] = best[frame].max(route[frame].score));
        }
        let chart = chart_one(pairing, survey, &best)?;
        // An echo may match in scraps that no one path explains. Any other sound has no business being traced.
        let is_other =
            |sound: &Sound| sound.finding.owner != Owner::Reference || !is_first_hand(sound, &survey.route, &best);
        if chart.link.is_some() || survey.sounds.iter().any(|sound| sound.score > LEAST_SCORE && is_other(sound)) {
            return Ok(chart);
        }
        Ok(Chart { link: trace::link(microphone, candidate.sketch, &seconds)?, ..chart })
    };
    surveys.iter().zip(candidates).map(chart).collect()
}

fn frames_of(sound: &Sound) -> impl Iterator<Item = usize> {
    sound.runs.iter().flat_map(|run| run.frames.iter().copied())
}

/// Two microphones that hear a third talker share that sound, and neither is its source.
fn is_first_hand(sound: &Sound, route: &[Place], best: &[f32]) -> bool {
    let outdone = frames_of(sound).filter(|&frame| best[frame] > route[frame].score).map(|frame| route[frame].score);
    outdone.sum::<f32>() < SECOND_HAND * sound.score
}

fn chart_one(pairing: &Pairing, Survey { route, sounds }: &Survey, best: &[f32]) -> io::Result<Chart> {
    let is_first_hand = |sound: &&Sound| is_first_hand(sound, route, best);
    let owned_by = |owner: Owner| sounds.iter().filter(is_first_hand).filter(move |sound| sound.finding.owner == owner);
    let has_echo = owned_by(Owner::Reference).any(|sound| sound.score > LEAST_SCORE);
    let unclear = owned_by(Owner::Unclear).filter(|sound| !has_echo || sound.finding.is_exact);
    let voice = owned_by(Owner::Microphone).chain(unclear).find(|sound| sound.score > LEAST_SCORE);
    let leak = voice.map(|sound| (sound.finding.leak(sound.order), sound.score));

    // Beside the near voice, a scrap that passes for an echo is more likely to be more of that.
    let least = if voice.is_some() { LEAST_SCORE } else { 0.0 };
    let mut echoes: Vec<&Sound> = owned_by(Owner::Reference).filter(|sound| sound.score > least).collect();
    if echoes.is_empty() {
        echoes.extend(owned_by(Owner::Unclear).take(1));
    }
    // A copy made in a computer holds all the time. What else matches is the microphone's own echo in that copy.
    if echoes.iter().any(|sound| sound.finding.is_digital && sound.score > LEAST_SCORE) {
        echoes.retain(|sound| sound.finding.is_digital || sound.order == Prior::Apart);
    }
    let score = echoes.iter().map(|sound| sound.score).sum();
    if score < LEAST_SCORE {
        return Ok(Chart { link: None, leak });
    }
    let mut is_masked = vec![false; route.len()];
    for sound in sounds.iter().filter(|&sound| !echoes.iter().any(|&echo| std::ptr::eq(echo, sound))) {
        let is_foreign = voice.is_some()
            || echoes[0].finding.is_digital
            || sound.score > OTHER_SOUND * score
            || !is_first_hand(&sound);
        sound.runs.iter().filter(|_| is_foreign).for_each(|run| is_masked[run.span()].fill(true));
    }
    let places = || echoes.iter().flat_map(|sound| frames_of(sound));
    let template = Template::new(pairing, places().map(|frame| (frame, route[frame].lag as f64)));
    let link = if echoes[0].finding.is_digital {
        // Nothing is sharper than such a copy already is, and a loud one would fit other sounds too.
        let mut own: Vec<Place> = route.iter().map(|&place| Place { score: 0.0, ..place }).collect();
        places().for_each(|frame| own[frame] = route[frame]);
        draw(pairing, &own, template, &is_masked)?
    } else {
        follow(pairing, template, &is_masked)?
    };
    Ok(Chart { link: link.map(|(map, heard_at)| Link { map, finding: echoes[0].finding, score, heard_at }), leak })
}

/// The route of the sound that `template` describes, through the frames that are not masked.
fn trace(pairing: &Pairing, template: &Template, is_masked: &[bool]) -> Vec<Place> {
    let mut fft = Fft::new(SIZE);
    route::best_route(&pairing.tried, |frame, partition, scores| {
        let Some(pair) = pairing.pair(frame, partition).filter(|_| !is_masked[frame]) else { return };
        let found = template.compare(pair, pairing.heard.floor);
        frames::unwrap(fft.inverse(&found.cross), scores);
        // A source that plays unheard is no reason to leave its line for one where it is silent.
        scores.iter_mut().for_each(|score| *score = (*score - 2.0 * PAR * found.due).max(-0.1 * found.due));
    })
}

/// A short turn under the near voice leaves no prints. But what lies between two runs in the source
/// is likely to lie between them in the microphone too, so all such lags are tried.
fn widened<'a>(pairing: &Pairing<'a>, route: &[Place]) -> io::Result<Option<Pairing<'a>>> {
    /// Pairs of frames that may be tried in one gap, and in all.
    const MOST_PAIRS: (usize, usize) = (30_000, 100_000);
    let played = |frame: usize| pairing.heard.first + frame as i64 - frames::partition_of(route[frame].lag as f64);
    let (mut wider, mut budget, mut has_grown) = (None, MOST_PAIRS.1, false);
    for pair in route::runs(route).0.windows(2) {
        let (last, next) = (pair[0].span().end - 1, pair[1].span().start);
        let pairs = (next - last) * (played(next) - played(last)).max(0) as usize;
        if route[last].lag.abs_diff(route[next].lag) > 2 * HOP as u64 && (1..budget.min(MOST_PAIRS.0)).contains(&pairs)
        {
            let is_wider =
                wider.get_or_insert_with(|| pairing.clone()).widen(last + 1..next, played(last) + 1..played(next))?;
            (budget, has_grown) = (budget - pairs * usize::from(is_wider), has_grown || is_wider);
        }
    }
    Ok(wider.filter(|_| has_grown))
}

fn follow(pairing: &Pairing, template: Template, is_masked: &[bool]) -> io::Result<Option<(TimeMap, Vec<f64>)>> {
    let route = trace(pairing, &template, is_masked);
    match widened(pairing, &route)? {
        Some(wider) => draw(&wider, &trace(&wider, &template, is_masked), template, is_masked),
        None => draw(pairing, &route, template, is_masked),
    }
}

/// The map along `route`, and the times that bear it out.
fn draw(
    pairing: &Pairing,
    route: &[Place],
    template: Template,
    is_masked: &[bool],
) -> io::Result<Option<(TimeMap, Vec<f64>)>> {
    let (runs, _) = route::runs(route);
    if runs.is_empty() {
        return Ok(None);
    }
    let (courses, template) = fit::fit(pairing, route, &runs, template);
    let spans = Cutter { pairing, template: &template, is_masked }.spans(&courses)?;
    let pieces = courses.iter().zip(spans).flat_map(|(course, span)| pieces_of(course, span, pairing.heard)).collect();
    let heard_at = runs.iter().flat_map(|run| &run.frames).map(|&frame| pairing.heard.position(frame) as f64 / RATE);
    let map = TimeMap { pieces };
    Ok(Some((map, heard_at.collect())))
}

fn pieces_of(course: &Course, span: Range<f64>, heard: &Heard) -> Vec<Piece> {
    /// In frames: past the stretch's ends, which a filter's taps reach.
    const BEYOND: f64 = 32.0;
    let frame_at =
        |position: f64| (position / HOP as f64 - heard.first as f64).clamp(-BEYOND, heard.frames.len() as f64 + BEYOND);
    let (start, end) = (frame_at(span.start), frame_at(span.end));
    let knots =
        course.knots.iter().map(|knot| knot.0).filter(|&frame| course.knots.len() > 1 && frame > start && frame < end);
    let frames: Vec<f64> = [start].into_iter().chain(knots).chain([end]).collect();
    let seconds = |frame: f64| (heard.first as f64 + frame) * HOP as f64 / RATE;
    let piece = |pair: &[f64]| {
        let [from, to] = [pair[0], pair[1]].map(|frame| course.lag_at(frame));
        let drift = (to - from) / ((pair[1] - pair[0]) * HOP as f64);
        Piece { span: seconds(pair[0])..seconds(pair[1]), delay: from / RATE, drift, is_joined: pair[0] > start }
    };
    frames.windows(2).filter(|pair| pair[1] > pair[0]).map(piece).collect()
}
