//! What is kept on purpose is told, and the user can overrule it.

use crate::{
    Desk,
    common::{
        assert_at_least, files,
        meeting::Meeting,
        scene::Take,
        signal::{scaled, sum},
    },
    episode::table,
};

const RATE: u32 = 8_000;

#[test]
fn a_camera_is_the_room_and_is_aligned_and_its_role_can_be_set() {
    let (desk, mut meeting, _) = table(6, 40.0);
    let heard = [0.008, 0.011, 0.014].into_iter().zip(meeting.voices.clone());
    let camera =
        heard.fold(vec![0.0; meeting.length], |all, (delay, voice)| sum(&all, &meeting.heard(&voice, 0.0, delay)));
    let camera = vec![camera[meeting.at(5.0)..].to_vec()];
    files::write(&desk.path("in/camera.wav"), RATE, &camera);
    let roles = |summary: &serde_json::Value| {
        Vec::from_iter(summary["tracks"].as_array().unwrap().iter().map(|track| track["role"].to_string())).join(" ")
    };

    let (printed, warnings) = desk.run("episode in -o out");
    assert!(printed.contains("(the room)") && warnings.contains("--role camera.wav=talker"), "{printed}{warnings}");
    assert!(desk.track("out/camera.wav") == camera);
    let aligned = desk.json("episode in -o aligned --align --role camera=room");
    assert_eq!(roles(&aligned), r#""talker" "talker" "room" "talker""#);
    let start = aligned["tracks"][2]["aligned"]["start_seconds"].as_f64().unwrap();
    assert!((start - 5.0).abs() < 0.02 && aligned["warnings"] == serde_json::json!([]), "{aligned}");

    let given = desk.json("episode in -o given --role camera.wav=talker --role in/ben.wav=mix");
    assert_eq!(roles(&given), r#""talker" "mix" "talker" "talker""#);
    assert!(desk.track("given/ben.wav") == desk.track("in/ben.wav") && desk.track("given/camera.wav") != camera);
    desk.assert_refused(desk.command("episode in -o bad --role dora=room"), &["dora", "anna.wav, ben.wav"]);
    desk.assert_refused(desk.command("episode in -o bad --role anna=chair"), &["talker, room or mix"]);
}

#[test]
fn a_voice_with_no_track_is_told_in_words_in_json_and_in_the_markers() {
    let (desk, mut meeting) = (Desk::new(), Meeting::new(1, RATE, 45.0, 3));
    for (seat, name) in meeting.table_with_audience().iter().zip(["a.wav", "b.wav"]) {
        files::write(&desk.path(name), RATE, &seat.microphone());
    }
    let question = meeting.alone(|person| person == 2).remove(0);
    for (line, remedy) in [("episode a.wav b.wav -o out", "--role"), ("clean a.wav b.wav -o out.wav", "--guest-only")] {
        let printed = desk.run(&format!("{line} --markers marks.txt --force")).0;
        assert!(
            printed.contains("a voice that has no track of its own, at 0:") && printed.contains(remedy),
            "{printed}"
        );
        assert!(String::from_utf8(desk.bytes("marks.txt")).unwrap().contains("\tKept"));
        let summary = desk.json(&format!("{line} --force"));
        let first = &summary.get("tracks").map_or(&summary, |tracks| &tracks[0])["kept"][0];
        let start = first["start_seconds"].as_f64().unwrap();
        assert!(first["reason"] == "no_track" && (start - question.start).abs() < 1.0, "{question:?}: {summary}");
    }
}

#[test]
fn a_pair_that_looks_swapped_names_the_flag_that_cleans_it() {
    let mut meeting = Meeting::new(9, RATE, 20.0, 2);
    let take = meeting.seemingly_swapped();
    let desk = Desk::with(&take);
    for flags in ["", " --single-pass"] {
        let line = format!("clean mic.wav ref.wav -o out.wav --force{flags}");
        assert!(desk.run(&line).1.contains("--guest-only") && desk.track("out.wav") == take.microphone());
        assert_eq!(desk.run(&format!("{line} --guest-only")).1, "");
        assert_at_least(&line, meeting.echo_removed(&take, 0, &desk.track("out.wav")[0], 8.0), 10.0);
    }
}

#[test]
fn a_late_joiner_is_never_said_both_to_share_a_sound_and_to_share_none() {
    for seconds in [1.5, 3.0, 6.0] {
        let (desk, meeting, seats) = table(7, 30.0);
        let late = |seat: &Take| scaled(&seat.microphone()[0][meeting.at(30.0 - seconds)..], 0.5);
        files::write(&desk.path("in/cleo.wav"), RATE, &vec![late(&seats[2])]);
        let summary = desk.json("episode in -o out --align");
        let warnings = summary["warnings"].to_string();
        let is_unplaced = summary["tracks"][2]["aligned"].is_null();
        assert_eq!(warnings.contains("cannot be placed"), is_unplaced, "{summary}");
        assert!(!(warnings.contains("share a sound") && warnings.contains("shares no sound")), "{warnings}");
    }
}
