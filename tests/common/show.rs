//! Episodes in which not every shared sound is a leak: some are played again, sung together, or copied to other files.

use super::{
    meeting::Meeting,
    scene::Take,
    signal::{at_level, gain, noise, scaled, sum},
    voice,
};
use std::f32::consts::TAU;
use unecho::offline::Role;

/// In seconds: the talk ends at the first, and the show at the second.
const TALK: f64 = 36.0;
pub const LENGTH: f64 = 46.0;

/// What happens after the talk.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Nothing,
    QuoteFromPads,
    QuoteAloud,
    Song,
}

/// What else lies in the folder.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spare {
    Nothing,
    RoughCut,
    SecondCopy,
    Mix,
}

pub const EVENTS: [Event; 4] = [Event::Nothing, Event::QuoteFromPads, Event::QuoteAloud, Event::Song];
pub const SPARES: [Spare; 4] = [Spare::Nothing, Spare::RoughCut, Spare::SecondCopy, Spare::Mix];

pub struct Show {
    pub meeting: Meeting,
    /// The tracks that should play: each person's, and any pads.
    pub seats: Vec<Take>,
    /// The file that only repeats them, and its role.
    pub spare: Option<(Vec<f32>, Role)>,
}

impl Show {
    /// Two or three at a table.
    pub fn new(seed: u64, rate: u32, event: Event, spare: Spare) -> Self {
        let mut meeting = Meeting::new(seed, rate, TALK, 2 + seed as usize % 2);
        meeting.length = meeting.at(LENGTH);
        meeting.voices.iter_mut().for_each(|voice| voice.resize(meeting.length, 0.0));
        let turn = meeting.alone(|person| person == 0)[1].clone();
        let mut quote = vec![0.0; meeting.length];
        let words = &meeting.voices[0][meeting.at(turn.start)..meeting.at(turn.end)];
        quote[meeting.at(TALK + 2.0)..][..words.len()].copy_from_slice(words);
        match event {
            Event::QuoteAloud => meeting.voices[1] = sum(&meeting.heard(&quote, -2.0, 0.0), &meeting.voices[1]),
            Event::Song => {
                let notes = Vec::from_iter((0..16).map(|_| [0.0, 2.0, 4.0, 7.0, 9.0][meeting.random.usize(..5)]));
                for person in 0..meeting.voices.len() {
                    meeting.voices[person] = sum(&singer(&mut meeting, &notes), &meeting.voices[person]);
                }
            }
            Event::Nothing | Event::QuoteFromPads => {}
        }
        let bleed_db = meeting.between(-20.0, -12.0);
        let mut seats = meeting.table(bleed_db);
        if event == Event::QuoteFromPads {
            let wanted = sum(&quote, &noise(&mut meeting.random, meeting.length, 0.9, -80.0));
            seats.push(Take { wanted: vec![wanted], echo: vec![vec![0.0; meeting.length]], ..seats[0].clone() });
        }
        let all = seats.iter().fold(vec![0.0; meeting.length], |all, seat| sum(&all, &seat.microphone()[0]));
        let spare = match spare {
            Spare::Nothing => None,
            Spare::RoughCut => Some((rough_cut(&mut meeting, &all), Role::Mix)),
            Spare::SecondCopy => Some((through_call(&mut meeting, &seats[1].microphone()[0]), Role::Copy)),
            Spare::Mix => Some((through_call(&mut meeting, &all), Role::Mix)),
        };
        Self { meeting, seats, spare }
    }
}

/// Two `notes` a second after the talk, in semitones, a little out of tune and with a vibrato of the singer's own.
fn singer(meeting: &mut Meeting, notes: &[f32]) -> Vec<f32> {
    let (rate, mut phase) = (meeting.rate as f32, 0.0);
    let (tuning, vibrato) = (meeting.between(-0.2, 0.2) as f32, meeting.between(4.5, 6.5) as f32);
    let partials = [(); 10].map(|()| gain(-12.0 * meeting.random.f32()));
    let sample = |n: usize| {
        let time = n as f32 / rate;
        let semitones = notes[(2.0 * time) as usize] + tuning + 0.3 * (TAU * vibrato * time).sin();
        phase = (phase + TAU * 180.0 * (semitones / 12.0).exp2() / rate) % TAU;
        let tone: f32 = partials
            .iter()
            .zip(1_u8..)
            .map(|(size, order)| size * (phase * f32::from(order)).sin() / f32::from(order))
            .sum();
        tone * (5.0 * (TAU * time).sin().abs()).min(1.0)
    };
    let song = Vec::from_iter((0..notes.len() * meeting.rate as usize / 2).map(sample));
    let mut track = [vec![0.0; meeting.at(TALK + 1.0)], at_level(&song, meeting.between(-28.0, -24.0) as f32)].concat();
    track.resize(meeting.length, 0.0);
    track
}

/// An introduction by somebody else, and then `all` less a few seconds in every dozen.
fn rough_cut(meeting: &mut Meeting, all: &[f32]) -> Vec<f32> {
    let [introduction, piece, cut] = [4.0, 12.0, meeting.between(1.0, 4.0)].map(|seconds| meeting.at(seconds));
    let kept = all.chunks(piece).flat_map(|piece| &piece[cut..]).copied();
    voice::speech(&mut meeting.random, meeting.rate, introduction).into_iter().chain(kept).collect()
}

/// `sound` a little late and at another level, with noise that follows it as a codec's does.
pub fn through_call(meeting: &mut Meeting, sound: &[f32]) -> Vec<f32> {
    let (delay, level) = (meeting.between(0.05, 0.2), gain(meeting.between(-6.0, 3.0) as f32));
    let flutter = noise(&mut meeting.random, sound.len(), 0.95, -20.0);
    let coded = Vec::from_iter(sound.iter().zip(flutter).map(|(sample, flutter)| sample * (1.0 + flutter)));
    scaled(&meeting.later(&coded, delay), level)
}
