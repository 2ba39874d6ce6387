//! The summary tells what was found and what is left.

use crate::{
    Desk,
    common::{
        files,
        meeting::{Meeting, scraps},
        scene::Take,
        signal::{energy, ratio_db, resample, scaled, sum},
    },
};
use serde_json::Value;

const RATE: u32 = 16_000;

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn uncancellable_stretches_are_marked_and_counted_and_a_clean_call_has_none() {
    let mut meeting = Meeting::new(1, RATE, 60.0, 2);
    let clean = meeting.call(|_, guest| guest.to_vec());
    // In two of the guest's turns, the loudspeaker played other words.
    let turns = meeting.alone(|person| person == 1);
    let (spoiled, mut take) = ([turns[2].clone(), turns[5].clone()], clean.clone());
    spoiled.iter().for_each(|turn| take.echo[0][clean.span(turn.clone())].reverse());
    for flags in ["", " --single-pass"] {
        let desk = Desk::with(&take);
        let summary = desk.json(&format!("clean mic.wav ref.wav -o out.wav --markers left.txt{flags}"));
        let text = String::from_utf8(desk.bytes("left.txt")).unwrap();
        let labels: Vec<Vec<&str>> = text.lines().map(|line| line.split('\t').collect()).collect();
        let spans: Vec<[f64; 2]> = labels
            .iter()
            .map(|label| [0, 1].map(|field| label[field].parse().unwrap()))
            .filter(|span| flags.is_empty() || span[0] > 8.0)
            .collect();
        let meets = |span: &[f64; 2], turn: &std::ops::Range<f64>| span[0] < turn.end + 1.0 && span[1] > turn.start;
        assert!(spoiled.iter().all(|turn| spans.iter().any(|span| meets(span, turn))), "{flags}: {spoiled:?}\n{text}");
        assert!(spans.iter().all(|span| spoiled.iter().any(|turn| meets(span, turn))), "{flags}: {spoiled:?}\n{text}");
        assert_eq!(summary["echo_left"].as_array().unwrap().len(), labels.len());

        let total = |track: &[f32]| turns.iter().map(|turn| energy(&track[take.span(turn.clone())])).sum();
        let truth = ratio_db(total(&take.microphone()[0]), total(&desk.track("out.wav")[0]));
        assert!(
            truth < 20.0 && (number(&summary["echo_removed_db"]) - truth).abs() < 4.0,
            "{flags}: {truth}: {summary}"
        );
    }

    let desk = Desk::with(&take);
    assert!(desk.run("clean mic.wav ref.wav -o out.wav --markers left.csv").0.contains("Listen at     0:"));
    let regions = String::from_utf8(desk.bytes("left.csv")).unwrap();
    assert!(regions.starts_with("#,Name,Start,End,Length\nR1,\"Echo ") && regions.contains("dBFS)\",0:"), "{regions}");

    let desk = Desk::with(&clean);
    let summary = desk.json("clean mic.wav ref.wav -o out.wav --markers left.txt");
    assert!(desk.bytes("left.txt").is_empty() && number(&summary["echo_removed_db"]) > 35.0, "{summary}");
    desk.assert_refused(
        desk.command("clean mic.wav ref.wav -o x.wav --markers left.mid"),
        &["left.mid", ".txt or .csv"],
    );
}

#[test]
fn what_the_reference_holds_of_the_microphone_is_said() {
    let mut meeting = Meeting::new(2, RATE, 20.0, 2);
    let [host, guest] = [0, 1].map(|person| meeting.voices[person].clone());
    let quiet = meeting.take(vec![0.0; meeting.length], Vec::new());
    for (reference, key, words) in [
        (scaled(&quiet.wanted[0], 0.5), "itself", "is the microphone itself"),
        (sum(&guest, &quiet.wanted[0]), "mixed", "holds the microphone's voice too, which was kept"),
        (sum(&meeting.own(1), &meeting.heard(&host, -6.0, 0.15)), "echoed", "the echo is on the other track"),
    ] {
        let desk = Desk::with(&Take { reference: vec![reference], ..quiet.clone() });
        for flags in ["", " --single-pass"] {
            let line = format!("clean mic.wav ref.wav -o out.wav --force{flags}");
            let (summary, (printed, warnings)) = (desk.json(&line), desk.run(&line));
            assert!(summary["microphone_in_reference"] == key && summary["echo_found"] == false, "{flags}: {summary}");
            assert!(
                format!("{printed}{warnings}").contains(words) && printed.contains("Searched"),
                "{printed}{warnings}"
            );
            assert!(desk.track("out.wav") == quiet.wanted);
        }
    }
}

#[test]
fn a_wrong_rate_a_second_guest_and_an_altered_echo_are_said() {
    let mut meeting = Meeting::new(3, RATE, 30.0, 3);
    let take = meeting.call(|_, guest| guest.to_vec());
    let (desk, line) = (Desk::with(&take), "clean mic.wav ref.wav -o out.wav --force");
    files::write(
        &desk.path("ref.wav"),
        RATE,
        &vec![resample(&take.reference[0], 2 * meeting.length, |n| n as f64 / 2.0)],
    );
    assert_eq!(desk.json(line)["reference_rate"], 32_000.0);
    assert!(desk.run(line).0.contains("says 16000 Hz, and was taken at 32000 Hz"));

    let echo = sum(&take.echo[0], &meeting.heard(&meeting.voices[2].clone(), -6.0, 0.5));
    let summary = Desk::with(&meeting.take(echo, meeting.voices[1..].to_vec())).json(line);
    let offsets = [&summary, &summary["second_guest"]].map(|guest| number(&guest["offset_seconds"]));
    assert!(
        (offsets[0] - 0.03).abs() < 1e-3 && (offsets[1] - 0.5).abs() < 1e-3 && summary["cancelled"] == true,
        "{summary}"
    );

    let echo = scraps(&mut meeting.random, RATE, &take.echo[0]);
    let desk = Desk::with(&Take { echo: vec![echo], ..take });
    let summary = desk.json(line);
    assert!(summary["cancelled"] == false && (number(&summary["offset_seconds"]) - 0.03).abs() < 0.02, "{summary}");
    assert!(desk.run(line).0.contains("turned down, but not cancelled"));
}

#[test]
fn the_echo_of_what_a_stalled_reference_never_recorded_is_marked_and_counted() {
    for seed in 4..7 {
        let mut meeting = Meeting::new(seed, RATE, 60.0, 2);
        let (mut take, turns) = (meeting.call(|_, guest| scaled(guest, 0.6)), meeting.alone(|person| person == 1));
        let stall = turns[3].start - 0.2..turns[4].end + 0.2;
        let span = take.span(stall.clone());
        take.reference[0].drain(span);
        let desk = Desk::with(&take);
        let summary = desk.json("clean mic.wav ref.wav -o out.wav");
        let total = |track: &[f32]| turns.iter().map(|turn| energy(&track[take.span(turn.clone())])).sum();
        let truth = ratio_db(total(&take.microphone()[0]), total(&desk.track("out.wav")[0]));
        assert!(truth < 20.0 && (number(&summary["echo_removed_db"]) - truth).abs() < 4.0, "{truth}: {summary}");
        let worst = &summary["echo_left"][0];
        assert!(
            number(&worst["start_seconds"]) < stall.end && stall.start < number(&worst["end_seconds"]),
            "{summary}"
        );
    }
}

#[test]
fn a_track_that_comes_out_nearly_empty_is_told_first() {
    let mut meeting = Meeting::new(7, RATE, 20.0, 2);
    let line = "clean mic.wav ref.wav -o out.wav";
    assert_eq!(Desk::with(&meeting.call(|_, guest| scaled(guest, 4.0))).run(line).1, "");
    meeting.voices[0].fill(0.0);
    let warnings = Desk::with(&meeting.call(|_, guest| guest.to_vec())).run(line).1;
    assert!(warnings.starts_with("unecho: warning: mic.wav comes out nearly empty"), "{warnings}");
}
