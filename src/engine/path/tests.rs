use super::{Detection, EchoPath, Learning, Levels, Restart};
use crate::engine::{
    history::Signals,
    testing::{RATE, delayed, geometry, noise, tracks},
};
use std::ops::Range;

const LEARNING: Learning = Learning::new(0.9, 2);
const HOP: i64 = RATE as i64 / 100;

fn started(signals: Signals, frame: i64) -> EchoPath {
    let mut path = EchoPath::searching(&geometry());
    path.restart(signals, Restart { frame, position: frame * HOP, reach: 0.0..=RATE as f64 });
    path
}

fn reduction_db(levels: &[Levels]) -> f32 {
    let total = Levels::total(levels);
    10.0 * (total.microphone / total.error).log10()
}

/// Returns what the last frame lost, in dB.
fn run(path: &mut EchoPath, signals: Signals, frames: Range<i64>) -> f32 {
    for frame in frames {
        path.step(signals, LEARNING);
        for _ in 0..3 {
            if !path.can_search(frame * HOP) {
                path.background_work(signals, frame * HOP, LEARNING);
            } else if let Some(detection) = path.search(signals) {
                match detection {
                    // That is the other path's sound.
                    Detection::Echo { line, .. } if line.delay < 0.0 => path.dismiss_peak(),
                    _ => path.act_on(signals, detection, frame * HOP),
                }
            }
        }
    }
    reduction_db(&path.echo().estimate(0).levels)
}

#[test]
fn two_paths_run_in_opposite_directions_over_one_pair_of_tracks() {
    // Each talks for two seconds, and is heard in the other's track.
    let turn = |seed, from: usize| delayed(&[noise(seed, 2 * RATE), vec![0.0; 3 * RATE]].concat(), from as i64, 1.0);
    let (first, second) = (turn(1, 0), turn(2, 5 * RATE / 2));
    let mix = |own: &[f32], other: Vec<f32>| own.iter().zip(other).map(|(own, other)| own + other).collect::<Vec<_>>();
    let tracks = tracks(&mix(&second, delayed(&first, 800, 0.2)), &mix(&first, delayed(&second, 2_000, 0.1)));
    let (there, back) =
        (tracks.signals(), Signals { microphone: &tracks.reference, reference: tracks.microphone.buffers() });
    let (mut forward, mut reverse) = (started(there, 0), started(back, 0));

    assert!(run(&mut forward, there, 0..190) > 18.0);
    assert!((forward.echo().line().delay - 800.0).abs() < 1.0);
    run(&mut reverse, back, 0..190);
    assert!(!reverse.echo().confidence.is_locked());

    assert!(run(&mut reverse, back, 190..440) > 18.0);
    assert!((reverse.echo().line().delay - 2_000.0).abs() < 1.0);
}

#[test]
fn a_saved_path_cancels_at_once_in_another() {
    let reference = noise(1, 3 * RATE);
    let tracks = tracks(&delayed(&reference, 500, 0.3), &reference);
    let (signals, mut saved) = (tracks.signals(), super::SavedPath::new(1));
    let (mut first, mut second) = (started(signals, 0), started(signals, 250));
    assert_eq!(first.save(&mut saved, 1), None);
    run(&mut first, signals, 0..250);
    let line = first.save(&mut saved, 1).unwrap();
    second.restore(signals, &saved, line);
    assert!(run(&mut second, signals, 250..251) > 18.0);
}

#[test]
fn run_backwards_it_cancels_the_start() {
    let reference = noise(1, 2 * RATE);
    let tracks = tracks(&delayed(&reference, 5, 0.3), &reference);
    let signals = tracks.signals();
    let mut path = super::MappedPath::new(&geometry(), signals, LEARNING, Vec::new(), i64::MAX);
    let at_start = [(-1, super::Direction::Forward), (190, super::Direction::Backward)].map(|(frame, direction)| {
        path.turn(frame, direction);
        let mut step = |_| path.step().map(|(echo, _)| (echo.frame(), reduction_db(&echo.estimate(0).levels)));
        Vec::from_iter((0..190).filter_map(&mut step)).into_iter().find(|step| step.0 == 10).unwrap().1
    });
    assert!(at_start[0] < 10.0 && at_start[1] > 18.0, "{at_start:?}");
}

#[test]
fn a_bound_on_the_gain_keeps_the_taps_from_fitting_a_faint_copy_of_the_near_voice() {
    let voice = noise(1, RATE);
    let tracks = tracks(&voice, &delayed(&voice, 0, 1e-3));
    let lost_db = |most_gain: f32| {
        let mut path = started(tracks.signals(), 0);
        path.lock_on(tracks.signals(), Default::default());
        (0..90).for_each(|_| _ = path.step(tracks.signals(), Learning { most_gain, ..LEARNING }));
        reduction_db(&path.echo().estimate(0).levels)
    };
    let [free, bounded] = [f32::MAX, 0.1].map(lost_db);
    assert!(free > 18.0 && bounded < 0.1, "{free} and {bounded} dB");
}
