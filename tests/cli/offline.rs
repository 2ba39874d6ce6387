//! What having both files makes possible.

use crate::{
    Desk,
    common::{
        assert_at_least, files,
        scene::{self, CHANGE, OVERLAP, Studio},
        signal::{resample, sum},
    },
};

#[test]
fn the_filter_alone_is_converged_at_the_first_word_and_on_both_sides_of_a_change() {
    for name in ["jump +120 ms", "moved microphone", "flipped polarity", "drift -1000 ppm", "stereo"] {
        let take = scene::named(name, 1, 16_000);
        let desk = Desk::with(&take);
        desk.run("clean mic.wav ref.wav -o out.wav --suppression 0");
        let output = desk.track("out.wav");
        for seconds in [0.0..1.0, CHANGE - 0.7..CHANGE - 0.1, CHANGE + 0.1..CHANGE + 1.0] {
            assert_at_least(&format!("{name}, {seconds:?}"), take.echo_removed(&output, seconds), 22.0);
        }
        assert_at_least(name, take.voice_kept(&output, OVERLAP), 28.0);
    }
}

#[test]
fn recordings_started_seven_minutes_apart_are_found_and_cleaned() {
    const RATE: u32 = 8_000;
    let mut studio = Studio::monologue(2, RATE, 460.0);
    let turn = |n: usize| f32::from(n / (4 * RATE as usize) % 3 == 2);
    studio.near = studio.speech().iter().enumerate().map(|(n, sample)| sample * turn(n)).collect();
    let whole = studio.wandering(|seconds| 3e-4 * seconds);
    let late = |track: &Vec<Vec<f32>>| vec![track[0][whole.at(420.0)..].to_vec()];
    let microphone_late = scene::Take { echo: late(&whole.echo), wanted: late(&whole.wanted), ..whole.clone() };
    let reference_late = scene::Take { reference: late(&whole.reference), ..whole.clone() };
    for (take, offset, seconds) in [(microphone_late, -420.0, 0.0..39.0), (reference_late, 420.0, 421.0..459.0)] {
        let desk = Desk::with(&take);
        let summary = desk.json("clean mic.wav ref.wav -o out.wav");
        assert!((summary["offset_seconds"].as_f64().unwrap() - offset - 0.166).abs() < 0.005, "{summary}");
        assert!((summary["drift_ppm"].as_f64().unwrap() - 300.0).abs() < 10.0, "{summary}");
        let removed = take.echo_removed(&desk.track("out.wav"), seconds);
        println!("{offset} s: {removed:.1} dB");
        assert_at_least("echo removed", removed, 30.0);
    }
}

#[test]
fn long_edits_and_seams_are_clean_on_any_number_of_threads() {
    let take = Studio::monologue(3, 8_000, 130.0).wandering(|seconds| if seconds > 70.0 { 12.0 } else { 0.0 });
    let desk = Desk::with(&take);
    for threads in ["1", "3"] {
        let mut command = desk.command(&format!("clean mic.wav ref.wav -o {threads}.wav"));
        assert!(command.env("RAYON_NUM_THREADS", threads).output().unwrap().status.success());
    }
    assert!(desk.bytes("1.wav") == desk.bytes("3.wav"));
    let output = desk.track("1.wav");
    for second in (0..129).filter(|second| !(69..71).contains(second)).map(f64::from) {
        assert_at_least(&format!("second {second}"), take.echo_removed(&output, second..second + 1.0), 25.0);
    }
}

#[test]
fn the_host_s_own_echo_on_the_guest_s_track_is_not_cancelled() {
    let mut studio = Studio::new(4, 16_000).with_delay(0.6);
    let (echo, near) = (studio.echo(), studio.near.clone());
    studio.far = sum(&studio.far.clone(), &studio.echo_of(&near, -25.0));
    let take = studio.take(echo);
    let desk = Desk::with(&take);
    desk.run("clean mic.wav ref.wav -o out.wav");
    assert_at_least("echo", take.echo_removed(&desk.track("out.wav"), 1.0..7.0), 25.0);
    assert_at_least("voice", take.voice_kept(&desk.track("out.wav"), OVERLAP), 22.0);
}

#[test]
fn the_reference_may_differ_in_rate_channels_and_length() {
    let take = Studio::monologue(5, 16_000, 6.0).plain();
    let desk = Desk::with(&take);
    let reference = resample(&take.reference[0], 9 * 44_100, |n| n as f64 * 16_000.0 / 44_100.0);
    files::write(&desk.path("ref.wav"), 44_100, &vec![reference; 2]);
    let summary = desk.json("clean mic.wav ref.wav -o out.wav");
    let (spec, output) = files::read(&desk.path("out.wav"));
    assert_eq!((spec.sample_rate, output.len(), output[0].len()), (16_000, 1, 96_000));
    assert!((summary["offset_seconds"].as_f64().unwrap() - 0.04).abs() < 3e-4, "{summary}");
    assert_at_least("echo removed", take.echo_removed(&output, 0.0..6.0), 25.0);
}

#[test]
fn tracks_of_any_shortness_come_out_whole() {
    for (length, flags) in [1, 79, 80, 2_001]
        .into_iter()
        .flat_map(|length| [(length, ""), (length, " --single-pass"), (length, " --mode live")])
    {
        let desk = Desk::new();
        files::write(&desk.path("mic.wav"), 8_000, &vec![vec![0.25; length]]);
        files::write(&desk.path("ref.wav"), 8_000, &vec![vec![0.0; 3]]);
        desk.run(&format!("clean mic.wav ref.wav -o out.wav --report report.svg{flags}"));
        assert_eq!(desk.track("out.wav"), [vec![0.25; length]]);
    }
}
