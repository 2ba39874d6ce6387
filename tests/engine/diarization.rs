//! Each voice keeps its track, and one that has none stays wherever it was heard.

use crate::common::{
    Track, assert_at_least, clean, clean_offline,
    meeting::Meeting,
    scene::Take,
    settings,
    signal::{convolve, difference, energy, gain, noise, ratio_db, scaled, sum},
};
use std::ops::Range;
use unecho::{
    Mode, Settings,
    offline::{self, Cleaned, Role},
};

const RATE: u32 = 8_000;

fn track(samples: &Track) -> offline::Track<'_> {
    offline::Track::new(RATE, samples).unwrap()
}

fn episode(seats: &[Take]) -> Vec<Cleaned> {
    let microphones = Vec::from_iter(seats.iter().map(Take::microphone));
    offline::clean_episode(&Vec::from_iter(microphones.iter().map(track)), Settings::default()).unwrap()
}

/// The same microphone at another gain, on a recorder that was started so many seconds sooner.
fn recorded(seat: &Take, gain_db: f64, seconds: f64) -> Take {
    let moved = |track: &Track| vec![[vec![0.0; seat.at(seconds)], scaled(&track[0], gain(gain_db as f32))].concat()];
    Take { wanted: moved(&seat.wanted), echo: moved(&seat.echo), ..seat.clone() }
}

/// The share that loses 6 dB of the frames in which what is wanted is loud, and well over the bleed.
pub fn share_cut(seat: &Take, output: &[f32]) -> f64 {
    let frames = |samples: &[f32]| Vec::from_iter(samples.chunks(seat.at(0.04)).map(energy));
    let (wanted, bleed, left) = (frames(&seat.wanted[0]), frames(&seat.echo[0]), frames(output));
    let least = 1e-3 * wanted.iter().copied().fold(0.0, f64::max);
    let plain = Vec::from_iter((0..wanted.len()).filter(|&frame| wanted[frame] > least.max(4.0 * bleed[frame])));
    plain.iter().filter(|&&frame| left[frame] < wanted[frame] / 4.0).count() as f64 / plain.len() as f64
}

#[track_caller]
pub fn assert_unharmed(what: &str, seat: &Take, output: &[f32]) {
    let share = share_cut(seat, output);
    assert!(share < 0.02, "{what}: {:.1}% of the voice is cut", 100.0 * share);
}

fn bleed_removed(seat: &Take, output: &[f32]) -> f64 {
    ratio_db(energy(&seat.echo[0]), energy(&difference(output, &seat.wanted[0])))
}

/// In dB: how much quieter `output` is than the microphone in `spans`.
fn loss(seat: &Take, output: &[f32], spans: &[Range<f64>]) -> f64 {
    let total = |samples: &[f32]| spans.iter().map(|span| energy(&samples[seat.span(span.clone())])).sum();
    ratio_db(total(&seat.microphone()[0]), total(output))
}

#[test]
fn random_episodes_harm_nobody_and_give_each_voice_its_track_at_any_gain_start_and_place() {
    let count = std::env::var("UNECHO_EPISODES").map_or(6, |count| count.parse().unwrap());
    for seed in 0..count {
        let mut meeting = Meeting::new(seed, RATE, 30.0, 2 + seed as usize % 3);
        let bleed_db = meeting.between(-20.0, -6.0);
        let table = meeting.table(bleed_db);
        // A radio link's latency, and recorders that were started by hand.
        for latest in [0.02, 3.0] {
            let record = |seat: &Take| recorded(seat, meeting.between(-20.0, 10.0), meeting.between(0.0, latest));
            let mut seats = Vec::from_iter(table.iter().map(record));
            meeting.random.shuffle(&mut seats);
            for (place, (seat, cleaned)) in seats.iter().zip(episode(&seats)).enumerate() {
                let what = format!("seed {seed}, starts up to {latest} s, track {place}");
                assert_unharmed(&what, seat, &cleaned.channels[0]);
                assert!(cleaned.role == Role::Talker && cleaned.leaks.len() == seats.len() - 1, "{what}");
                assert_at_least(&what, bleed_removed(seat, &cleaned.channels[0]), 12.0);
            }
        }
    }
}

#[test]
fn a_slow_radio_link_on_either_of_two_close_microphones_harms_neither_talker() {
    for seed in 0..4 {
        let mut meeting = Meeting::new(seed, RATE, 30.0, 2);
        let (seats, latency) = (meeting.table(-6.0), meeting.between(0.008, 0.015));
        let [own, other] =
            [0, 1].map(|side| recorded(&seats[side], 0.0, latency * ((seed as usize + side) % 2) as f64));
        let take = Take { reference: other.microphone(), ..own };
        let offline = clean_offline(&take, Settings::default()).channels;
        assert_at_least(&format!("seed {seed}"), meeting.echo_removed(&take, 0, &offline[0], 0.0), 15.0);
        let [studio, live] = [Mode::Studio, Mode::Live].map(|mode| clean(&take, mode, Settings::default()));
        for (way, output) in [("offline", offline), ("Studio", studio), ("Live", live)] {
            assert_unharmed(&format!("seed {seed}, {way}"), &take, &output[0]);
        }
    }
}

#[test]
fn a_voice_with_no_track_stays_in_each_and_is_told() {
    for (seed, microphones) in [(1, 2), (2, 3)] {
        let mut meeting = Meeting::new(seed, RATE, 45.0, microphones + 1);
        let (seats, questions) = (meeting.table_with_audience(), meeting.alone(|person| person == microphones));
        for (person, (seat, cleaned)) in seats.iter().zip(episode(&seats)).enumerate() {
            let (what, output) = (format!("track {person} of {microphones}"), &cleaned.channels[0]);
            assert!(loss(seat, output, &questions) < 0.5, "{what}: {} dB", loss(seat, output, &questions));
            assert_at_least(
                &what,
                loss(seat, output, &meeting.alone(|other| other != person && other < microphones)),
                15.0,
            );
            let is_told =
                |span: &Range<f64>| cleaned.kept.iter().any(|kept| kept.start < span.end && span.start < kept.end);
            assert!(questions.iter().all(is_told), "{what}: {:?}, {questions:?}", cleaned.kept);
        }
    }
}

#[test]
fn a_stream_keeps_a_voice_with_no_track() {
    let mut meeting = Meeting::new(3, RATE, 45.0, 3);
    let seats = meeting.table_with_audience();
    let take = Take { reference: seats[1].microphone(), ..seats[0].clone() };
    let output = clean(&take, Mode::Studio, Settings::default()).remove(0);
    let later = |person: usize| Vec::from_iter(meeting.alone(|other| other == person).into_iter().skip(1));
    assert!(loss(&take, &output, &later(2)) < 1.0, "{} dB", loss(&take, &output, &later(2)));
    assert_at_least("bleed", loss(&take, &output, &later(1)), 10.0);
}

#[test]
fn a_talker_whose_microphone_dies_stays_in_the_others_from_then_on() {
    let mut meeting = Meeting::new(4, RATE, 60.0, 3);
    let (mut seats, death) = (meeting.table(-14.0), meeting.at(30.0));
    seats[2].wanted[0][death..].fill(0.0);
    seats[2].echo[0][death..].fill(0.0);
    let (before, after): (Vec<_>, Vec<_>) =
        meeting.alone(|person| person == 2).into_iter().partition(|turn| turn.start < 30.0);
    for (seat, cleaned) in seats.iter().zip(episode(&seats)).take(2) {
        assert_at_least("before", loss(seat, &cleaned.channels[0], &before[..before.len() - 1]), 20.0);
        assert!(loss(seat, &cleaned.channels[0], &after) < 0.5, "{} dB", loss(seat, &cleaned.channels[0], &after));
    }
}

#[test]
fn a_fan_is_no_voice() {
    let mut meeting = Meeting::new(5, RATE, 40.0, 3);
    let (mut seats, fan) = (meeting.table(-15.0), noise(&mut meeting.random, meeting.length, 0.8, -52.0));
    for (seat, delay) in seats.iter_mut().zip([0.004, 0.006, 0.009]) {
        seat.wanted[0] = sum(&seat.wanted[0], &meeting.heard(&fan, 0.0, delay));
    }
    for (person, (seat, cleaned)) in seats.iter().zip(episode(&seats)).enumerate() {
        assert!(cleaned.role == Role::Talker && cleaned.kept.is_empty(), "{person}: {:?}", cleaned.kept);
        assert_at_least("bleed", meeting.echo_removed(seat, person, &cleaned.channels[0], 0.0), 10.0);
        assert_at_least("voice and fan", meeting.voice_kept(seat, person, &cleaned.channels[0]), 30.0);
        let spans = meeting.alone(|other| other != person);
        let total = |samples: &[f32]| spans.iter().map(|span| energy(&samples[seat.span(span.clone())])).sum();
        let dip = ratio_db(total(&seat.wanted[0]), total(&cleaned.channels[0]));
        assert!(dip.abs() < 3.0, "the fan in track {person} dips by {dip} dB while others talk");
        let rumble = |samples: &[f32]| {
            let low = convolve(samples, &[0.1; 10]);
            Vec::from_iter(
                spans.iter().flat_map(|span| low[seat.span(span.clone())].chunks_exact(seat.at(0.2)).map(energy)),
            )
        };
        let (tone, left) = (rumble(&seat.wanted[0]), rumble(&cleaned.channels[0]));
        let steady = tone.iter().zip(left).filter(|&(&tone, left)| ratio_db(tone, left) < 3.0).count();
        assert!(20 * steady >= 19 * tone.len(), "track {person}: steady in {steady} of {}", tone.len());
    }
}

#[test]
fn a_camera_is_left_unchanged_unless_it_is_called_a_talker() {
    let mut meeting = Meeting::new(6, RATE, 40.0, 2);
    let seats = meeting.table(-15.0);
    let [left, right] =
        [(0, 0.008), (1, 0.011)].map(|(person, delay)| meeting.heard(&meeting.voices[person].clone(), 3.0, delay));
    let microphones = [seats[0].microphone(), seats[1].microphone(), vec![sum(&left, &right)]];
    let with_roles = |roles: [Option<Role>; 3]| {
        let given =
            |(samples, role): (_, Option<Role>)| role.into_iter().fold(track(samples), offline::Track::with_role);
        offline::clean_episode(&Vec::from_iter(microphones.iter().zip(roles).map(given)), Settings::default()).unwrap()
    };
    let found = with_roles([None; 3]);
    assert!(found[2].role == Role::Room && found[2].channels == microphones[2], "{:?}", found[2].role);
    assert!(found.iter().zip(episode(&seats)).all(|(with, without)| with.channels == without.channels));

    let given = with_roles([Some(Role::Room), None, Some(Role::Talker)]);
    assert!(given[0].role == Role::Room && given[0].channels == microphones[0] && given[2].role == Role::Talker);
    let second = meeting.alone(|person| person == 1);
    let camera = Take { wanted: microphones[2].clone(), echo: vec![vec![0.0; meeting.length]], ..seats[0].clone() };
    assert_at_least("the second talker in the camera", loss(&camera, &given[2].channels[0], &second), 15.0);
}

#[test]
fn a_pair_s_microphone_that_holds_only_echo_is_emptied() {
    let mut meeting = Meeting::new(7, RATE, 20.0, 2);
    meeting.voices[0].fill(0.0);
    let take = meeting.call(|_, guest| guest.to_vec());
    assert_at_least("echo", bleed_removed(&take, &clean_offline(&take, Settings::default()).channels[0]), 30.0);
}

#[test]
fn what_the_bleed_cannot_explain_is_kept_and_told_unless_the_reference_is_the_guest_alone() {
    let mut meeting = Meeting::new(8, RATE, 40.0, 2);
    let (mut take, turn) =
        (meeting.call(|_, guest| scaled(guest, 0.1)), meeting.alone(|person| person == 1)[3].clone());
    let span = take.span(turn.clone());
    take.echo[0][span].iter_mut().for_each(|sample| *sample *= 30.0);
    let (kept, turn) = (clean_offline(&take, Settings::default()), [turn]);
    assert!(loss(&take, &kept.channels[0], &turn) < 1.0, "{} dB", loss(&take, &kept.channels[0], &turn));
    assert!(kept.kept.iter().any(|kept| kept.start < turn[0].end && turn[0].start < kept.end), "{:?}", kept.kept);
    let removed = clean_offline(&take, settings(|settings| settings.guest_only = true));
    assert_at_least("guest only", loss(&take, &removed.channels[0], &turn), 10.0);
    assert!(removed.kept.is_empty());
}

#[test]
fn guest_only_removes_an_echo_that_is_drier_and_earlier_than_its_reference() {
    let mut meeting = Meeting::new(9, RATE, 20.0, 2);
    let take = meeting.seemingly_swapped();
    let turns = &meeting.alone(|person| person == 1)[1..];
    for (guest_only, losses) in [(false, -0.1..0.1), (true, 10.0..f64::MAX)] {
        let settings = settings(|settings| settings.guest_only = guest_only);
        for output in [clean_offline(&take, settings).channels, clean(&take, Mode::Studio, settings)] {
            let loss = loss(&take, &output[0], turns);
            assert!(losses.contains(&loss), "guest only {guest_only}: {loss} dB");
        }
    }
}

#[test]
fn two_guests_on_one_channel_are_each_removed_at_their_own_delay() {
    let mut meeting = Meeting::new(10, RATE, 60.0, 3);
    let guests = [1, 2].map(|person| meeting.voices[person].clone());
    let echo = sum(&meeting.heard(&guests[0], -8.0, 0.06), &meeting.heard(&guests[1], -8.0, 0.31));
    let take = meeting.take(echo, vec![sum(&guests[0], &guests[1])]);
    let offline = clean_offline(&take, Settings::default()).channels;
    for (way, output, floor) in
        [("offline", offline, 25.0), ("Studio", clean(&take, Mode::Studio, Settings::default()), 10.0)]
    {
        assert_at_least(way, meeting.echo_removed(&take, 0, &output[0], 30.0), floor);
        assert_unharmed(way, &take, &output[0]);
    }
}
