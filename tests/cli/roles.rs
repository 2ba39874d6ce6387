//! What is kept on purpose is told, and the user can overrule it.

use crate::{
    Desk,
    common::{
        assert_at_least, files,
        meeting::Meeting,
        scene::Take,
        show::{Event, Show, Spare},
        signal::{scaled, sum},
    },
    episode::table,
    projects::read_reaper,
};
use unecho::offline::Role;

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
        assert!(!(warnings.contains("shares a sound") && warnings.contains("shares no sound")), "{warnings}");
    }
}

/// The tracks that should play are `0.wav` and so on in the folder `in`, and the file that repeats them is `spare.wav`.
fn desk_of(show: &Show) -> Desk {
    let desk = Desk::new();
    std::fs::create_dir(desk.path("in")).unwrap();
    for (index, seat) in show.seats.iter().enumerate() {
        files::write(&desk.path(&format!("in/{index}.wav")), RATE, &seat.microphone());
    }
    show.spare.iter().for_each(|spare| files::write(&desk.path("in/spare.wav"), RATE, &vec![spare.0.clone()]));
    desk
}

#[test]
fn a_second_recording_is_muted_and_told_and_can_be_picked() {
    let desk = desk_of(&Show::new(2, RATE, Event::Nothing, Spare::SecondCopy));
    let plays = |name: &str| {
        let project = String::from_utf8(desk.bytes("out/show.rpp")).unwrap();
        project
            .split("<TRACK")
            .any(|track| track.contains(&format!("FILE \"{name}\"")) && !track.contains("MUTESOLO 1"))
    };
    let line = "episode in -o out --project out/show.rpp --force";
    let summary = desk.json(line);
    assert!(summary["tracks"][2]["role"] == "copy" && summary["tracks"][2]["copy_of"] == "1.wav", "{summary}");
    assert!(
        summary["warnings"].to_string().contains("--role spare.wav=talker") && plays("1.wav") && !plays("spare.wav")
    );
    for role in ["spare.wav=talker", "1.wav=copy"] {
        let picked = desk.json(&format!("{line} --role {role}"));
        assert!(picked["tracks"][1]["role"] == "copy" && picked["tracks"][2]["changed"] == true, "{picked}");
        assert!(picked["warnings"] == serde_json::json!([]) && plays("spare.wav") && !plays("1.wav"), "{picked}");
    }
}

#[test]
fn neither_a_quote_nor_an_earlier_edit_moves_a_track() {
    for (seed, event) in [(4, Event::QuoteAloud), (5, Event::QuoteFromPads)] {
        let show = Show::new(seed, RATE, event, Spare::RoughCut);
        let summary = desk_of(&show).json("episode in --dry-run");
        let start = |track: usize| summary["tracks"][track]["aligned"]["start_seconds"].as_f64();
        let is_with_first = |track: usize| (start(track).unwrap() - start(0).unwrap()).abs() < 0.02;
        assert!((0..show.meeting.voices.len()).all(is_with_first), "{summary}");
        let is_told = summary["warnings"].to_string().contains("as if it had been played again");
        assert_eq!(is_told, event == Event::QuoteFromPads, "{summary}");
    }
}

/// Puts an edit of the `seats` beside them, in this `role`. In the project they must still start together.
fn assert_edit_moves_nobody(meeting: Meeting, seats: Vec<Take>, role: &str, within_seconds: f64) {
    let all = seats.iter().fold(vec![0.0; meeting.length], |all, seat| sum(&all, &seat.microphone()[0]));
    let pieces = all.chunks(meeting.at(15.0)).flat_map(|piece| &piece[meeting.at(3.0)..]);
    let edit = Vec::from_iter(vec![0.0; meeting.at(15.0)].iter().chain(pieces).copied());
    let show = Show { meeting, seats, spare: Some((edit, Role::Mix)) };
    let desk = desk_of(&show);
    desk.json(&format!("episode in -o out --project out/show.rpp --role spare.wav={role}"));
    let project = read_reaper(&desk.path("out/show.rpp"));
    let start = |track: usize| project.start_of(&format!("{track}.wav"));
    assert!((1..show.seats.len()).all(|track| (start(track) - start(0)).abs() < within_seconds), "{role}: {project:?}");
}

#[test]
fn an_edit_that_passes_for_the_room_or_for_a_talker_moves_nobody() {
    // The edit holds each of them better than they hear each other.
    for (seed, people, bleed_db, role) in [(1, 2, -120.0, "room"), (5, 3, -50.0, "talker")] {
        let mut meeting = Meeting::new(seed, RATE, 60.0, people);
        let seats = meeting.table(bleed_db);
        assert_edit_moves_nobody(meeting, seats, role, 0.02);
    }
}

#[test]
fn an_edit_that_has_the_guest_in_one_piece_moves_nobody() {
    for seed in 1..=2 {
        let mut meeting = Meeting::new(seed, RATE, 60.0, 2);
        let piece = meeting.at(14.0);
        meeting.voices[1][piece..].fill(0.0);
        let host = meeting.call(|_, guest| scaled(guest, 0.2));
        let guest = Take { wanted: vec![meeting.own(1)], echo: vec![vec![0.0; meeting.length]], ..host.clone() };
        // The call's delay of 30 ms cannot be told from an offset.
        assert_edit_moves_nobody(meeting, vec![host, guest], "mix", 0.05);
    }
}

#[test]
fn a_reduction_holds_for_every_track_or_for_the_one_that_is_named() {
    let (desk, ..) = table(6, 30.0);
    let summary = desk.json("episode in -o out --reduction ben=6 --reduction 12dB");
    for (track, wanted) in summary["tracks"].as_array().unwrap().iter().zip([12.0, 6.0, 12.0]) {
        assert!((track["echo_removed_db"].as_f64().unwrap() - wanted).abs() < 1.5, "{track}");
    }
    desk.json("clean in/anna.wav in/ben.wav -o same.wav --reduction 0");
    assert!(desk.track("same.wav") == desk.track("in/anna.wav"));
    desk.assert_refused(desk.command("episode in -o bad --reduction dora=6"), &["--reduction", "dora"]);
    desk.assert_refused(desk.command("episode in -o bad --reduction -6"), &["from 0 to 60"]);
}

#[test]
fn saved_choices_are_followed_but_give_way_to_flags() {
    let (desk, ..) = table(6, 20.0);
    let choices = r#"{"version": 1, "roles": {"cleo.wav": "mix", "gone.wav": "room"},
        "tracks": {"anna.wav": {"reduction_db": 0}, "ben.wav": {"reduction_db": 0}, "dora.wav": {"reduction_db": 6}}}"#;
    desk.put("choices.json", choices.as_bytes());
    let (_, warnings) = desk.run("episode in -o out --choices choices.json --role cleo=talker --reduction ben=all");
    let is_same = |name: &str| desk.track(&format!("out/{name}.wav")) == desk.track(&format!("in/{name}.wav"));
    assert_eq!(["anna", "ben", "cleo"].map(is_same), [true, false, false]);
    assert!(warnings.contains("have no effect: dora.wav"), "{warnings}");
    desk.assert_refused(desk.command("episode in -o bad --choices none.json"), &["none.json", "cannot be read"]);
}
