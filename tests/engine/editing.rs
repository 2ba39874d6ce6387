//! An editor's work in a DAW: seeks, cuts, loops, other speeds, and the Reduction.

use crate::{
    checks::{MODES, RATE},
    common::{
        assert_at_least, canceller, clean, clean_offline,
        meeting::Meeting,
        run,
        scene::{SETTLED, SOLO, Studio, Take},
        settings,
        signal::{difference, energy, ratio_db},
    },
};
use std::ops::Range;
use unecho::{Canceller, Mode, Settings};

const BLOCK: usize = 160;

fn call(seed: u64) -> (Meeting, Take) {
    let mut meeting = Meeting::new(seed, RATE, 30.0, 2);
    let take = meeting.call(|meeting, guest| meeting.later(guest, 0.15));
    (meeting, take)
}

fn table(seed: u64) -> (Meeting, Take) {
    let mut meeting = Meeting::new(seed, RATE, 30.0, 2);
    let take = meeting.beside_neighbour(-15.0);
    (meeting, take)
}

/// The `pieces` of every track, end to end.
fn edited(take: &Take, pieces: &[Range<usize>]) -> Take {
    let join = |track: &[Vec<f32>]| vec![pieces.iter().flat_map(|piece| &track[0][piece.clone()]).copied().collect()];
    Take { rate: take.rate, wanted: join(&take.wanted), echo: join(&take.echo), reference: join(&take.reference) }
}

/// From pressing play to pressing stop. `time` gives the transport's sample for each sample that is played.
fn play(canceller: &mut Canceller, take: &Take, time: impl Fn(usize) -> usize) -> Vec<f32> {
    canceller.reset();
    let tell = |canceller: &mut Canceller, played| {
        canceller.set_position(Some(time(played) as i64));
        BLOCK
    };
    run(canceller, &take.microphone(), &take.reference, tell).remove(0)
}

fn learned(take: &Take, mode: Mode) -> Canceller {
    let mut canceller = canceller(take, mode, Settings::default());
    play(&mut canceller, take, |played| played);
    canceller
}

#[test]
fn after_a_seek_the_echo_of_what_was_skipped_goes_and_the_host_stays() {
    for seed in 1..=3 {
        let (meeting, take) = call(seed);
        let mut canceller = learned(&take, Mode::Studio);
        let mut over_error = |person: usize| {
            let (mut sound, mut error) = (0.0, 0.0);
            for turn in meeting.alone(|talker| talker == person).into_iter().filter(|turn| turn.end > turn.start + 1.2)
            {
                let span = take.span(turn.start + 0.6..turn.start + 1.2);
                let part = edited(&take, std::slice::from_ref(&span));
                let output = play(&mut canceller, &part, |played| span.start + played);
                sound += energy(&part.microphone()[0]);
                error += energy(&difference(&output, &part.wanted[0]));
            }
            ratio_db(sound, error)
        };
        assert_at_least(&format!("the guest's echo, seed {seed}"), over_error(1), 23.0);
        assert_at_least(&format!("the host, seed {seed}"), over_error(0), 30.0);
    }
}

#[test]
fn a_seek_into_both_voices_costs_the_host_no_word() {
    for seed in 1..=3 {
        let (_, mut take) = call(seed);
        let turn = take.at(4.0);
        take.wanted[0].rotate_left(turn);
        take.wanted[0].iter_mut().for_each(|sample| *sample *= 0.5);
        let (mut canceller, frame) = (learned(&take, Mode::Studio), take.at(0.03));
        let (mut plain, mut cut) = (0, 0);
        for start in (take.at(2.0)..take.wanted[0].len() - turn).step_by(take.at(0.7)).rev() {
            let part = edited(&take, std::slice::from_ref(&(start..start + take.at(0.6))));
            let output = play(&mut canceller, &part, |played| start + played);
            let frames =
                [&part.wanted[0], &part.echo[0], &output].map(|track| Vec::from_iter(track.chunks(frame).map(energy)));
            for index in
                (0..frames[0].len()).filter(|&index| frames[0][index] > frames[1][index].max(1e-5 * frame as f64))
            {
                (plain, cut) = (plain + 1, cut + usize::from(frames[2][index] < frames[0][index] / 4.0));
            }
        }
        assert!(plain > 100 && 50 * cut < plain, "seed {seed}: {cut} of {plain} frames");
    }
}

#[test]
fn on_a_cut_timeline_the_echo_of_what_was_cut_goes_and_the_host_stays() {
    let (mut removed, seeds) = (0.0, 1..=3);
    for seed in seeds.clone() {
        let (meeting, take) = call(seed);
        let of_person = |person: usize| {
            let turns = meeting.alone(|talker| talker == person);
            let pieces = turns.into_iter().filter(|turn| turn.end > turn.start + 2.2).flat_map(|turn| {
                [turn.start..turn.start + 1.0, turn.start + 1.4..turn.end].map(|seconds| take.span(seconds))
            });
            let cut = edited(&take, &Vec::from_iter(pieces));
            let output = play(&mut learned(&take, Mode::Studio), &cut, |played| played);
            ratio_db(energy(&cut.microphone()[0]), energy(&difference(&output, &cut.wanted[0])))
        };
        removed += of_person(1) / seeds.clone().count() as f64;
        assert_at_least(&format!("the host, seed {seed}"), of_person(0), 30.0);
    }
    assert_at_least("the guest's echo", removed, 23.0);
}

#[test]
fn a_loop_and_another_speed_unlearn_nothing() {
    for (meeting, take) in [call(4), table(5)] {
        let rendered = |listen: &dyn Fn(&mut Canceller)| {
            let mut canceller = learned(&take, Mode::Studio);
            listen(&mut canceller);
            meeting.echo_removed(&take, 0, &play(&mut canceller, &take, |played| played), 0.0)
        };
        // Where one turn gives way to the next.
        let start = take.at(meeting.turns[3].1.start - 0.7) / BLOCK * BLOCK;
        let looped = edited(&take, &vec![start..start + 140 * BLOCK; 20]);
        // A DAW keeps the pitch by leaving out grains, and other ones of each track.
        let grains = |grain: usize| {
            let starts = (0..meeting.length - 2 * grain).step_by(grain * 3 / 2);
            edited(&take, &Vec::from_iter(starts.map(|start| start..start + grain)))
        };
        let fast = Take { reference: grains(460).reference, ..grains(400) };
        let plain = rendered(&|_| ());
        let after_loop = rendered(&|canceller| drop(play(canceller, &looped, |played| start + played % (140 * BLOCK))));
        assert_at_least("after a loop", after_loop, plain - 2.0);
        let after_fast = rendered(&|canceller| drop(play(canceller, &fast, |played| played * 3 / 2)));
        assert_at_least("after fast listening", after_fast, plain - 2.0);
    }
}

#[test]
fn the_reduction_is_how_far_the_echo_falls_and_the_voice_is_untouched() {
    let take = Studio::new(1, RATE).plain();
    for decibels in [0.0, 6.0, 20.0] {
        let limited = settings(|settings| settings.reduction = decibels);
        let offline = clean_offline(&take, limited);
        assert!((offline.removed_db.unwrap() - decibels).abs() < 1.0, "{:?}", offline.removed_db);
        for output in MODES.map(|mode| clean(&take, mode, limited)).into_iter().chain([offline.channels]) {
            let removed = take.echo_removed(&output, SETTLED);
            assert!((removed - f64::from(decibels)).abs() < 0.5, "{removed} for {decibels}");
            assert_at_least("voice", take.voice_kept(&output, SOLO), 60.0);
        }
    }
}

#[test]
fn riding_the_reduction_makes_no_click() {
    let take = Studio::monologue(2, RATE, 6.0).plain();
    let (microphone, whole) = (take.microphone(), clean(&take, Mode::Studio, Settings::default()));
    let ride = |canceller: &mut Canceller, played: usize| {
        let reduction = [0.0, 60.0, 6.0][played / 3_000 % 3];
        canceller.set_settings(settings(|settings| settings.reduction = reduction)).unwrap();
        100
    };
    let output = run(&mut canceller(&take, Mode::Studio, Settings::default()), &microphone, &take.reference, ride);
    let [ridden, all] = [output, whole].map(|output| difference(&microphone[0], &output[0]));
    let shares = ridden.iter().zip(&all).map(|(ridden, all)| (all.abs() > 1e-3).then(|| ridden / all));
    let shares = Vec::from_iter(shares);
    let steps = Vec::from_iter(shares.windows(2).filter_map(|pair| Some((pair[0]? - pair[1]?).abs())));
    let largest = steps.into_iter().fold(0.0, f32::max);
    assert!((1e-3..1e-2).contains(&largest), "{largest}");
}
