//! Only a leak is removed: not a quote, a song, or what another file only repeats.

use crate::{
    common::{
        Track, assert_at_least, clean_offline,
        meeting::{Meeting, scraps},
        scene::Take,
        show::{EVENTS, Event, SPARES, Show, Spare},
        signal::{energy, gain, ratio_db, scaled, sum},
    },
    diarization::{assert_unharmed, share_cut},
};
use unecho::{
    Settings,
    offline::{self, Cleaned, Role},
};

const RATE: u32 = 8_000;

fn files(show: &Show) -> Vec<Track> {
    show.seats.iter().map(Take::microphone).chain(show.spare.iter().map(|spare| vec![spare.0.clone()])).collect()
}

/// `talkers` are the tracks that are said to be such.
fn episode(files: &[Track], talkers: &[usize]) -> Vec<Cleaned> {
    let track = |(index, samples)| {
        let track = offline::Track::new(RATE, samples).unwrap();
        if talkers.contains(&index) { track.with_role(Role::Talker) } else { track }
    };
    offline::clean_episode(&Vec::from_iter(files.iter().enumerate().map(track)), Settings::default()).unwrap()
}

#[test]
fn random_shows_lose_no_sound_and_never_cancel_with_a_file_that_repeats_others() {
    let count = std::env::var("UNECHO_EPISODES").map_or(16, |count| count.parse().unwrap());
    for seed in 0..count {
        let (event, spare) = (EVENTS[seed / 4 % 4], SPARES[(seed + seed / 4) % 4]);
        let show = Show::new(seed as u64, RATE, event, spare);
        let (what, cleaned) = (format!("seed {seed}, {event:?}, {spare:?}"), episode(&files(&show), &[]));
        for (person, (seat, cleaned)) in show.seats.iter().zip(&cleaned).enumerate() {
            let (what, output) = (format!("{what}, track {person}"), &cleaned.channels[0]);
            assert_eq!(cleaned.role, Role::Talker, "{what}");
            assert!(cleaned.leaks.iter().all(|leak| leak.track < show.meeting.voices.len()), "{what}");
            if event == Event::Song {
                assert!(share_cut(seat, output) < 0.05, "{what}: {}", share_cut(seat, output));
            } else {
                assert_unharmed(&what, seat, output);
            }
            if person < show.meeting.voices.len() {
                assert_at_least(&what, show.meeting.echo_removed(seat, person, output, 0.0), 15.0);
            }
        }
        if let Some(((samples, role), cleaned)) = show.spare.as_ref().zip(cleaned.last()) {
            assert!(cleaned.role == *role && cleaned.channels[0] == *samples, "{what}: {:?}", cleaned.role);
        }
    }
}

#[test]
fn a_mix_is_no_talker_though_a_song_blurs_its_parts_nor_an_edit_though_most_of_it_is_another_sound() {
    for seed in 20..24 {
        let mut files =
            files(&Show::new(seed, RATE, Event::Song, [Spare::Mix, Spare::RoughCut][seed as usize / 2 % 2]));
        if seed < 22 {
            files[0][0].drain(..15 * RATE as usize);
        } else {
            let introduction = &mut files.last_mut().unwrap()[0][..4 * RATE as usize];
            introduction.iter_mut().for_each(|sample| *sample *= gain(20.0));
        }
        let talkers = Vec::from_iter(episode(&files, &[]).iter().map(|cleaned| cleaned.role == Role::Talker));
        assert_eq!(talkers, [vec![true; files.len() - 1], vec![false]].concat(), "seed {seed}");
    }
}

#[test]
fn no_choice_of_talkers_empties_a_track() {
    for (seed, spare) in [(1, Spare::SecondCopy), (2, Spare::SecondCopy), (3, Spare::Mix)] {
        let files = files(&Show::new(seed, RATE, Event::Nothing, spare));
        let last = files.len() - 1;
        for talkers in [vec![last], vec![1, last]] {
            let (what, cleaned) = (format!("{spare:?}, {talkers:?}"), episode(&files, &talkers));
            for (file, cleaned) in files.iter().zip(&cleaned) {
                let loss = ratio_db(energy(&file[0]), energy(&cleaned.channels[0]));
                assert!(loss < if spare == Spare::Mix { 7.0 } else { 1.0 }, "{what}: {loss} dB");
            }
            let is_replaced = spare == Spare::SecondCopy && !talkers.contains(&1);
            let expected = [if is_replaced { Role::Copy } else { Role::Talker }, Role::Talker];
            assert_eq!([cleaned[1].role, cleaned[last].role], expected, "{what}");
        }
    }
}

#[test]
fn a_pair_keeps_the_words_that_its_reference_plays_again() {
    for seed in [0, 2] {
        let show = Show::new(seed, RATE, Event::QuoteFromPads, Spare::Nothing);
        let take = Take { reference: show.seats[2].microphone(), ..show.seats[0].clone() };
        assert!(clean_offline(&take, Settings::default()).channels == take.microphone(), "seed {seed}");
    }
}

#[test]
fn a_guest_who_says_one_sentence_in_a_long_call_is_a_talker() {
    let mut meeting = Meeting::new(4, RATE, 400.0, 2);
    let turn = meeting.alone(|person| person == 1)[20].clone();
    let sentence = meeting.at(turn.start)..meeting.at(turn.end);
    (0..meeting.length).filter(|n| !sentence.contains(n)).for_each(|n| meeting.voices[1][n] = 0.0);
    let take = meeting.call(|_, guest| guest.to_vec());
    let files = [take.microphone(), vec![meeting.own(1)]];
    let cleaned = episode(&files, &[]);
    assert!(cleaned[1].role == Role::Talker && cleaned[1].channels == files[1], "{:?}", cleaned[1].role);
    let [before, after] = [&files[0], &cleaned[0].channels].map(|track| energy(&track[0][sentence.clone()]));
    assert_at_least("the sentence's echo", ratio_db(before, after), 15.0);
}

#[test]
fn a_track_with_one_sentence_over_a_faint_digital_copy_of_the_host_is_no_copy() {
    let mut meeting = Meeting::new(5, RATE, 200.0, 2);
    let turn = meeting.alone(|person| person == 1)[10].clone();
    let sentence = meeting.at(turn.start)..meeting.at(turn.end);
    (0..meeting.length).filter(|n| !sentence.contains(n)).for_each(|n| meeting.voices[1][n] = 0.0);
    let host = meeting.own(0);
    let guest = Take { wanted: vec![meeting.own(1)], ..meeting.take(scaled(&host, 0.2), Vec::new()) };
    let cleaned = episode(&[vec![host], guest.microphone()], &[]);
    assert_eq!([cleaned[0].role, cleaned[1].role], [Role::Talker; 2]);
    assert_unharmed("the sentence", &guest, &cleaned[1].channels[0]);
}

#[test]
fn a_faint_echo_that_an_expander_has_made_dry_is_still_the_guest_s() {
    for seed in 0..3 {
        let mut meeting = Meeting::new(seed, RATE, 40.0, 2);
        let mut take = meeting.call(|_, guest| scaled(guest, gain(-14.0)));
        let (microphone, mut power) = (take.microphone().remove(0), 0.0);
        for (n, sample) in microphone.into_iter().enumerate() {
            power += 0.01 * (sample * sample - power);
            let expansion = power / (power + gain(-42.0).powi(2));
            take.wanted[0][n] *= expansion;
            take.echo[0][n] *= expansion;
        }
        let output = clean_offline(&take, Settings::default()).channels.remove(0);
        assert_at_least(&format!("seed {seed}"), meeting.echo_removed(&take, 0, &output, 0.0), 10.0);
        assert_unharmed(&format!("seed {seed}"), &take, &output);
    }
}

#[test]
fn bleed_that_is_nearly_as_loud_as_the_talker_is_not_put_back() {
    for seed in 1..=3 {
        let mut meeting = Meeting::new(seed, RATE, 40.0, 2);
        let take = meeting.beside_neighbour(-6.0);
        let output = clean_offline(&take, Settings::default()).channels;
        assert_at_least("bleed", meeting.echo_removed(&take, 0, &output[0], 0.0), 25.0);
    }
}

#[test]
fn the_talker_of_a_mixed_reference_who_leaks_most_is_not_put_back() {
    for seed in 1..=4 {
        let mut meeting = Meeting::new(seed, RATE, 60.0, 4);
        let [_, first, second, loudest] = &meeting.voices.clone()[..] else { unreachable!() };
        let usual = sum(&meeting.heard(first, -24.0, 0.004), &meeting.heard(second, -24.0, 0.004));
        let rough = sum(loudest, &scraps(&mut meeting.random, RATE, loudest));
        let echo = sum(&usual, &meeting.heard(&rough, -14.0, 0.004));
        let take = meeting.take(echo, vec![sum(&sum(first, second), loudest)]);
        let output = clean_offline(&take, Settings::default()).channels;
        assert_at_least(&format!("seed {seed}"), meeting.echo_removed(&take, 0, &output[0], 0.0), 30.0);
    }
}
