//! `unecho episode`.

use crate::{
    Desk,
    common::{
        assert_at_least, files,
        meeting::Meeting,
        scene::Take,
        signal::{difference, energy, ratio_db, resample, sum},
    },
};

const RATE: u32 = 8_000;
const NAMES: [&str; 3] = ["anna.wav", "ben.wav", "cleo.wav"];

/// Three at a table, in the folder `in`.
pub fn table(seed: u64, seconds: f64) -> (Desk, Meeting, Vec<Take>) {
    let (desk, mut meeting) = (Desk::new(), Meeting::new(seed, RATE, seconds, 3));
    let seats = meeting.table(-15.0);
    std::fs::create_dir(desk.path("in")).unwrap();
    NAMES
        .iter()
        .zip(&seats)
        .for_each(|(name, seat)| files::write(&desk.path("in").join(name), RATE, &seat.microphone()));
    (desk, meeting, seats)
}

#[test]
fn a_folder_is_cleaned_and_told_the_same_on_any_number_of_threads() {
    let (desk, meeting, seats) = table(1, 70.0);
    desk.put("in/notes.txt", b"not a track");
    desk.put("in/._anna.wav", b"nor this");
    let (printed, warnings) = desk.run("episode in -o new/out");
    let row: Vec<&str> =
        printed.lines().find(|line| line.starts_with("  ben.wav")).unwrap().split_whitespace().collect();
    assert!(
        row[1] != "ben.wav"
            && (-19..=-11).contains(&row[2].parse().unwrap())
            && row[6].parse::<f64>().unwrap() > 28.0
            && warnings.is_empty(),
        "{printed}{warnings}"
    );
    let mut again = desk.command("episode in/cleo.wav in/ben.wav in/anna.wav -o again --json");
    let summary: serde_json::Value =
        serde_json::from_slice(&again.env("RAYON_NUM_THREADS", "1").output().unwrap().stdout).unwrap();
    assert!(
        summary["tracks"][0]["name"] == "cleo.wav" && summary["tracks"][0]["heard"].as_array().unwrap().len() == 2,
        "{summary}"
    );
    for (person, name) in NAMES.iter().enumerate() {
        assert!(desk.bytes(&format!("new/out/{name}")) == desk.bytes(&format!("again/{name}")));
        assert_at_least(
            name,
            meeting.echo_removed(&seats[person], person, &desk.track(&format!("again/{name}"))[0], 0.0),
            28.0,
        );
    }
}

#[test]
fn a_file_of_a_folder_can_be_skipped() {
    let (desk, ..) = table(1, 6.0);
    desk.put("in/broken.wav", b"");
    desk.assert_refused(desk.command("episode in -o out --skip in/brokn.wav"), &["brokn.wav", "not among the tracks"]);
    let summary = desk.json("episode in -o out --skip ./in/broken.wav --skip in/ben.wav");
    assert!(summary["tracks"][1]["name"] == "cleo.wav" && !desk.path("out/ben.wav").exists(), "{summary}");
}

#[test]
fn a_recorder_s_file_is_split_and_its_mix_and_silence_are_kept() {
    let (desk, meeting, seats) = table(2, 30.0);
    let mut channels: Vec<Vec<f32>> = seats.iter().map(|seat| seat.microphone().remove(0)).collect();
    channels.extend([sum(&sum(&channels[0], &channels[1]), &channels[2]), vec![0.0; meeting.length]]);
    files::write(&desk.path("take.wav"), RATE, &channels);
    desk.assert_refused(desk.command("episode take.wav in/ben.wav -o out"), &["take.wav", "5 channels", "--split"]);
    let printed = desk.run("episode take.wav --split --align -o out").0;
    assert!(printed.contains("take-4.wav  (a mix)") && printed.contains("take-5.wav  (silent)"), "{printed}");
    assert!(desk.track("out/take-4.wav")[0] == channels[3] && desk.track("out/take-5.wav")[0] == channels[4]);
    assert_at_least("second", meeting.echo_removed(&seats[1], 1, &desk.track("out/take-2.wav")[0], 0.0), 28.0);
}

#[test]
fn tracks_may_differ_in_rate_start_and_clock_and_are_aligned_on_request() {
    let (desk, mut meeting, seats) = table(3, 60.0);
    // (rate, seconds of silence before, the clock's speed).
    let recorders = [(8_000, 0.0, 1.0), (11_025, 130.0, 1.0001), (16_000, 7.3, 0.9999)];
    let record = |sound: &[f32], (rate, early, speed): (u32, f64, f64)| {
        let step = f64::from(RATE) / f64::from(rate) / speed;
        resample(sound, ((early + 60.0) * f64::from(rate)) as usize, |n| (n as f64 - early * f64::from(rate)) * step)
    };
    for ((name, seat), recorder) in NAMES.iter().zip(&seats).zip(recorders) {
        files::write(&desk.path("in").join(name), recorder.0, &vec![record(&seat.microphone()[0], recorder)]);
    }
    let stranger = vec![Meeting::new(9, RATE, 20.0, 2).own(0)];
    files::write(&desk.path("in/dora.wav"), RATE, &stranger);
    desk.run("episode in -o out");
    for ((name, seat), recorder) in NAMES.iter().zip(&seats).zip(recorders) {
        let (wanted, output) = (record(&seat.wanted[0], recorder), desk.track(&format!("out/{name}")).remove(0));
        assert_eq!(output.len(), wanted.len());
        assert_at_least(
            name,
            ratio_db(energy(&record(&seat.echo[0], recorder)), energy(&difference(&output, &wanted))),
            18.0,
        );
    }

    let warnings = desk.run("episode in -o aligned --align").1;
    assert!(
        warnings.lines().count() == 1
            && warnings.contains("dora.wav shares no sound")
            && desk.track("aligned/dora.wav") == stranger,
        "{warnings}"
    );
    // All are now on the longest one's clock. Each voice is looked for there, early and late.
    for (person, name) in NAMES.iter().enumerate() {
        let (rate, output) = (recorders[person].0, desk.track(&format!("aligned/{name}")).remove(0));
        let (wanted, turns) =
            (record(&meeting.own(person), (rate, 130.0, 1.0001)), meeting.alone(|other| other == person));
        let [first, last] = [&turns[0], &turns[turns.len() - 1]].map(|turn| {
            let span =
                ((130.0 + turn.start) * f64::from(rate)) as usize..((130.0 + turn.end) * f64::from(rate)) as usize;
            let match_at = |shift: isize| {
                span.clone()
                    .map(|n| wanted[n] * output[n.saturating_add_signed(shift).min(output.len() - 1)])
                    .sum::<f32>()
            };
            (-100..=100).max_by(|&a, &b| match_at(a).total_cmp(&match_at(b))).unwrap() as f64 / f64::from(rate)
        });
        assert!(first.abs() < 3e-3 && (last - first).abs() < 2e-4, "{name}: {first} s, then {last} s");
    }
}

#[test]
fn bad_input_is_named_and_leaves_nothing() {
    let (desk, mut meeting, _) = table(4, 4.0);
    desk.put("broken.wav", b"RIFF and no more");
    desk.put("ANNA.flac.wav", &desk.bytes("in/anna.wav"));
    desk.put("Anna.aiff", &desk.bytes("in/anna.wav"));
    files::write(&desk.path("many.wav"), RATE, &vec![meeting.own(meeting.turns[0].0); 17]);
    std::fs::create_dir(desk.path("empty")).unwrap();
    let before = desk.bytes("in/anna.wav");
    let cases: [(&str, &[&str]); 11] = [
        ("in broken.wav -o out/deep", &["broken.wav"]),
        ("in missing.wav -o out", &["missing.wav", "cannot open"]),
        ("in/anna.wav Anna.aiff -o out", &["anna.wav", "Anna.aiff", "rename"]),
        ("in -o in/../in --force", &["holds the input", "another folder"]),
        ("in ANNA.flac.wav -o .", &["holds the input"]),
        ("many.wav --split -o out", &["2 to 16 tracks, not 17"]),
        ("in/anna.wav -o out", &["not 1", "--split"]),
        ("empty -o out", &["empty", "no audio files"]),
        ("in -o broken.wav", &["broken.wav", "give a folder"]),
        ("in -o out --report out.svg", &["out.svg", ".html"]),
        ("in -o out --markers in/anna.wav --force", &["is an input"]),
    ];
    for (line, words) in cases {
        desk.assert_refused(desk.command(&format!("episode {line}")), words);
    }
    desk.run("episode in -o out --bits 16");
    assert_eq!(files::read(&desk.path("out/ben.wav")).0.bits_per_sample, 16);
    desk.assert_refused(desk.command("episode in -o out"), &["already exists", "--force"]);
    assert!(desk.bytes("in/anna.wav") == before && desk.path("out").read_dir().unwrap().count() == 3);
}

#[test]
fn the_next_run_removes_what_a_killed_one_left() {
    let (desk, ..) = table(5, 60.0);
    let count = || desk.path("out").read_dir().map_or(0, Iterator::count);
    let mut run = desk.command("episode in -o out").spawn().unwrap();
    while count() == 0 {
        std::thread::yield_now();
    }
    run.kill().and_then(|()| run.wait()).unwrap();
    assert!(count() > 0 && !desk.path("out/anna.wav").exists());
    desk.run("episode in -o out");
    assert_eq!(count(), 3);
}

#[cfg(unix)]
#[test]
fn a_full_disk_and_ctrl_c_leave_nothing() {
    let (desk, ..) = table(5, 120.0);
    // Too few bytes for the temporary files, and then only for a header more than a track.
    for (bytes, words) in [(100_000, ["temporary files", "space"]), (120 * 8_000 * 4, ["anna.wav", "cannot write"])] {
        desk.assert_refused(desk.with_room_for(bytes, "episode in -o out"), &words);
    }
    desk.assert_interrupted("episode in -o out/deep --report page.html", |names| names.len() > 3);
}
