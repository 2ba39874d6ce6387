//! `unecho episode` on what recorders write: subfolders, parts, unused channels and odd endings.

use crate::{
    Desk,
    common::{
        Track, assert_at_least, files,
        meeting::Meeting,
        signal::{energy, noise, sum},
    },
};
use serde_json::Value;
use std::ops::Range;

const RATE: u32 = 8_000;

fn put(desk: &Desk, name: &str, track: &Track) {
    std::fs::create_dir_all(desk.path(name).parent().unwrap()).unwrap();
    files::write(&desk.path(name), RATE, track);
}

fn part(track: &Track, samples: Range<usize>) -> Track {
    track.iter().map(|channel| channel[samples.clone()].to_vec()).collect()
}

fn table(seed: u64, seconds: f64, people: usize) -> (Meeting, Vec<Track>) {
    let mut meeting = Meeting::new(seed, RATE, seconds, people);
    let tracks = meeting.table(-15.0).iter().map(|seat| seat.microphone()).collect();
    (meeting, tracks)
}

/// The value at `pointer` in each of a summary's tracks.
fn column(summary: &Value, pointer: &str) -> Vec<Value> {
    summary["tracks"].as_array().unwrap().iter().map(|track| track.pointer(pointer).cloned().into()).collect()
}

/// A whole second at which nobody has talked for a while, and one in the middle of a turn.
fn pause_and_turn(meeting: &mut Meeting) -> [usize; 2] {
    let (pause, turn) = (meeting.at(20.0), meeting.turns.iter().rfind(|turn| turn.1.start < 24.0).unwrap().1.clone());
    let quiet = meeting.at(19.0)..meeting.at(20.3);
    meeting.voices.iter_mut().for_each(|voice| voice[quiet.clone()].fill(0.0));
    [pause, meeting.at(turn.start.midpoint(turn.end))]
}

#[test]
fn parts_are_cleaned_as_the_whole_would_be_and_aligned_end_to_end() {
    for (seed, cut) in [(1, 0), (2, 1)] {
        let (desk, mut meeting) = (Desk::new(), Meeting::new(seed, RATE, 34.0, 2));
        let cut = pause_and_turn(&mut meeting)[cut];
        for (seat, name) in meeting.table(-15.0).iter().zip(["Tr1", "Tr2"]) {
            let track = seat.microphone();
            put(&desk, &format!("whole/{name}.wav"), &track);
            put(&desk, &format!("in/{name}_0001.wav"), &part(&track, 0..cut));
            put(&desk, &format!("in/{name}_0002.wav"), &part(&track, cut..meeting.length));
        }
        desk.run("episode whole -o wanted");
        let summary = desk.json("episode in -o out");
        assert_eq!(column(&summary, "/part/of"), ["Tr1_0001.wav", "Tr1_0001.wav", "Tr2_0001.wav", "Tr2_0001.wav"]);
        desk.run("episode in -o aligned --align");
        for name in ["Tr1", "Tr2"] {
            let [first, second] = [1, 2].map(|part| desk.track(&format!("out/{name}_000{part}.wav")).remove(0));
            assert!([&first[..], &second].concat() == desk.track(&format!("wanted/{name}.wav"))[0], "{seed}, {name}");
            assert!(desk.track(&format!("aligned/{name}_0002.wav"))[0] == [vec![0.0; cut], second].concat());
        }
    }
}

#[test]
fn parts_that_are_stretched_add_up_to_the_whole() {
    let (desk, mut meeting) = (Desk::new(), Meeting::new(3, RATE, 34.0, 2));
    let cut = pause_and_turn(&mut meeting)[0];
    let seats = meeting.table(-15.0);
    let slow = vec![meeting.delayed(&seats[1].microphone()[0], |time| -1.0 - 2e-4 * time)[..meeting.at(32.0)].to_vec()];
    ["whole", "in"].iter().for_each(|folder| put(&desk, &format!("{folder}/anna.wav"), &seats[0].microphone()));
    put(&desk, "whole/ben.wav", &slow);
    put(&desk, "in/ben_01.wav", &part(&slow, 0..cut));
    put(&desk, "in/ben_02.wav", &part(&slow, cut..slow[0].len()));
    desk.run("episode whole -o wanted --align");
    let summary = desk.json("episode in -o out --align");
    assert!(column(&summary, "/aligned/stretch_ppm")[2].as_f64().unwrap() > 150.0, "{summary}");
    let [first, mut second] = [1, 2].map(|part| desk.track(&format!("out/ben_0{part}.wav")).remove(0));
    assert_eq!(energy(&second[..first.len()]), 0.0);
    second[..first.len()].copy_from_slice(&first);
    assert!(second == desk.track("wanted/ben.wav")[0]);
}

#[test]
fn a_guest_who_rejoined_and_two_guests_side_by_side_are_not_joined() {
    let (desk, mut meeting) = (Desk::new(), Meeting::new(4, RATE, 40.0, 3));
    let (cut, back) = (pause_and_turn(&mut meeting)[0], meeting.at(24.0));
    let gone = cut..meeting.at(24.5);
    meeting.voices[1..].iter_mut().for_each(|voice| voice[gone.clone()].fill(0.0));
    let both = sum(&meeting.voices[1], &meeting.voices[2]);
    let host = meeting.call(|_, _| both).microphone();
    let guests = [1, 2].map(|guest| vec![meeting.own(guest)]);
    ["rejoined", "two"].iter().for_each(|folder| put(&desk, &format!("{folder}/host.wav"), &host));
    put(&desk, "rejoined/guest_01.wav", &part(&guests[0], 0..cut));
    put(&desk, "rejoined/guest_02.wav", &part(&guests[0], back..meeting.length));
    // Neither has the host's length, so both are placed by their echoes.
    put(&desk, "two/guest_01.wav", &part(&guests[0], 0..meeting.at(39.0)));
    put(&desk, "two/guest_02.wav", &part(&guests[1], 0..meeting.at(38.0)));
    for (folder, start) in [("rejoined", 24.0), ("two", 0.0)] {
        let summary = desk.json(&format!("episode {folder} --dry-run"));
        let starts = column(&summary, "/aligned/start_seconds");
        assert_eq!(column(&summary, "/part"), [Value::Null, Value::Null, Value::Null], "{folder}");
        assert!((starts[1].as_f64().unwrap() - starts[0].as_f64().unwrap() - start).abs() < 0.01, "{summary}");
    }
}

#[test]
fn time_stamps_join_parts_of_any_name_and_keep_others_apart() {
    let (desk, (meeting, tracks)) = (Desk::new(), table(5, 8.0, 2));
    let stamped = |name: &str, track: &Track, stamp: u64| {
        put(&desk, name, track);
        let (mut file, mut body) = (desk.bytes(name), vec![0; 602]);
        body[338..346].copy_from_slice(&stamp.to_le_bytes());
        file.splice(12..12, [&b"bext"[..], &602_u32.to_le_bytes(), &body].concat());
        let size = file.len() as u32 - 8;
        file[4..8].copy_from_slice(&size.to_le_bytes());
        desk.put(name, &file);
    };
    let (cut, midnight) = (12_345, 86_400 * u64::from(RATE));
    for (track, name) in tracks.iter().zip(["anna", "ben"]) {
        stamped(&format!("in/{name}-start.wav"), &part(track, 0..cut), midnight - 100);
        stamped(&format!("in/{name}-end.wav"), &part(track, cut..meeting.length), cut as u64 - 100);
    }
    let firsts = column(&desk.json("episode in --dry-run"), "/part/of");
    assert_eq!(firsts, ["anna-start.wav", "anna-start.wav", "ben-start.wav", "ben-start.wav"]);
    stamped("later/take_01.wav", &part(&tracks[0], 0..40_000), 0);
    stamped("later/take_02.wav", &part(&tracks[0], 40_000..meeting.length), 90_000);
    assert_eq!(column(&desk.json("episode later --dry-run"), "/part"), [Value::Null, Value::Null]);
}

#[test]
fn only_tracks_that_sound_count_against_the_limit() {
    let (desk, (mut meeting, tracks)) = (Desk::new(), table(6, 15.0, 2));
    let mut channels = tracks.concat();
    channels.extend((0..22).map(|_| noise(&mut meeting.random, meeting.length, 0.0, -70.0)));
    for number in 0..3 {
        put(&desk, &format!("in/POD0{}.wav", number + 1), &part(&channels, 40_000 * number..40_000 * (number + 1)));
    }
    let summary = desk.json("episode in --split -o out");
    let roles = column(&summary, "/role");
    assert_eq!((roles.len(), roles.iter().filter(|role| *role == "talker").count()), (72, 6));
    assert_at_least("removed", summary["tracks"][49]["echo_removed_db"].as_f64().unwrap(), 20.0);
    assert!(desk.track("out/POD03-24.wav")[0] == channels[23][80_000..]);
}

#[test]
fn each_side_of_a_file_is_cleaned_as_a_file_of_its_own_would_be() {
    let (desk, (mut meeting, tracks)) = (Desk::new(), table(7, 30.0, 3));
    let hiss = noise(&mut meeting.random, meeting.length, 0.0, -80.0);
    tracks.iter().zip(["a", "b", "c"]).for_each(|(track, name)| put(&desk, &format!("mono/{name}.wav"), track));
    put(&desk, "in/pair.wav", &tracks[..2].concat());
    put(&desk, "in/right.wav", &vec![hiss.clone(), tracks[2][0].clone()]);
    let (wanted, summary) = (desk.json("episode mono -o wanted"), desk.json("episode in -o out --report page.html"));
    let [a, b, c] = ["a", "b", "c"].map(|name| desk.track(&format!("wanted/{name}.wav")).remove(0));
    assert!(desk.track("out/pair.wav") == [a, b] && desk.track("out/right.wav") == [hiss.clone(), c]);
    assert_eq!(column(&summary, "/sides/right/echo_removed_db"), column(&wanted, "/echo_removed_db")[1..]);
    assert_eq!(column(&desk.json("episode in --dry-run --role pair=talker"), "/sides")[0], Value::Null);

    desk.run("clean mono/c.wav mono/a.wav -o mono.wav");
    put(&desk, "left.wav", &vec![tracks[0][0].clone(), vec![0.0; meeting.length]]);
    desk.run("clean in/right.wav left.wav -o sides.wav");
    assert!(desk.track("sides.wav") == [hiss, desk.track("mono.wav").remove(0)]);
}

#[test]
fn subfolders_are_mirrored_and_earlier_outputs_are_not_read() {
    let (desk, (_, tracks)) = (Desk::new(), table(8, 6.0, 2));
    put(&desk, "in/Zoë/MONO.wav", &tracks[0]);
    put(&desk, "in/李/day 1/MONO.wav", &tracks[1]);
    put(&desk, "in/TRASH/MONO.wav", &tracks[1]);
    let outputs = |line: &str| {
        let summary = desk.json(line);
        let outputs =
            Vec::from_iter(column(&summary, "/output").iter().map(|path| path.as_str().unwrap().replace('\\', "/")));
        assert!(outputs.iter().all(|path| desk.path(path).is_file()));
        (outputs, summary["warnings"].to_string())
    };
    for line in ["episode in -o in/out", "episode in -o in/out --force"] {
        let (outputs, warnings) = outputs(line);
        assert_eq!(outputs, ["in/out/Zoë/MONO.wav", "in/out/李/day 1/MONO.wav"]);
        assert!(warnings.contains("TRASH") && !warnings.contains("output"), "{warnings}");
    }
    let (again, warnings) = outputs("episode in -o again");
    assert!(again.len() == 2 && warnings.contains("earlier outputs"), "{warnings}");
    assert_eq!(outputs("episode in/Zoë in/李 -o two").0, ["two/MONO.wav", "two/day 1/MONO.wav"]);
    put(&desk, "mono.wav", &tracks[1]);
    assert_eq!(outputs("episode in/Zoë mono.wav -o clash").0, ["clash/Zoë/MONO.wav", "clash/mono.wav"]);
    desk.assert_refused(desk.command("episode in -o in --force"), &["holds the input"]);
    desk.assert_refused(desk.command("episode in -o out --role MONO=room"), &["MONO", "use one of"]);
    assert_eq!(column(&desk.json("episode in --dry-run --role Zoë/MONO=room"), "/role"), ["room", "talker"]);

    put(&desk, "in/a.wav", &tracks[0]);
    put(&desk, "in/b.wav", &tracks[1]);
    let (own, warnings) = outputs("episode in -o own");
    assert!(own == ["own/a.wav", "own/b.wav"] && warnings.contains("Zoë") && warnings.contains('李'), "{warnings}");
    assert_eq!(outputs("episode own -o twice").0, ["twice/a.wav", "twice/b.wav"]);
    put(&desk, "other/a.wav", &tracks[1]);
    assert_eq!(outputs("episode in other -o both").0, ["both/in/a.wav", "both/in/b.wav", "both/other/a.wav"]);
}

#[test]
fn files_are_known_by_their_content_and_none_is_dropped_in_silence() {
    let desk = Desk::with_fixtures();
    std::fs::create_dir(desk.path("in")).unwrap();
    let copies = [
        ("microphone.wav", "host.wav"),
        ("reference-aac.m4a", "guest.3gp"),
        ("clip-late-video.mp4", "host.m4v"),
        ("clip.wav", ".spare.wav"),
    ];
    copies.iter().for_each(|(from, to)| desk.put(&format!("in/{to}"), &desk.bytes(from)));
    let others: [(&str, &[u8]); 5] = [
        ("phone.amr", b"#!AMR\n\0\x01\x02"),
        ("upload.bin", &[0, 7, 0, 9]),
        ("cover.jpg", b"\xFF\xD8\xFF\0"),
        ("notes", "Zoë joins late\n".as_bytes()),
        ("host.wav.reapeaks", &[0; 9]),
    ];
    others.iter().for_each(|(name, bytes)| desk.put(&format!("in/{name}"), bytes));
    let summary = desk.json("episode in -o out");
    assert_eq!(column(&summary, "/name"), ["guest.3gp", "host.m4v", "host.wav"]);
    assert!(["guest.wav", "host.m4v.wav", "host.wav"].iter().all(|name| desk.path("out").join(name).is_file()));
    let warnings = summary["warnings"].to_string();
    assert!(["phone.amr", "upload.bin", ".spare.wav"].iter().all(|name| warnings.contains(name)), "{warnings}");
    assert!(!["cover", "notes", "reapeaks"].iter().any(|name| warnings.contains(name)), "{warnings}");
}

#[test]
fn a_dry_run_tells_what_a_run_would_find_and_writes_nothing() {
    let (desk, (meeting, tracks)) = (Desk::new(), table(9, 20.0, 2));
    put(&desk, "in/anna.wav", &tracks[0]);
    put(&desk, "in/ben.wav", &part(&tracks[1], meeting.at(2.0)..meeting.length));
    let (before, line) = (desk.names(), "episode in -o out/deep --report page.html --markers listen.txt --align");
    let (text, preview) = (desk.run(&format!("{line} --dry-run")).0, desk.json(&format!("{line} --dry-run")));
    assert_eq!(desk.names(), before);
    assert!(text.contains("ben.wav   talker    0:18") && text.contains("disk space"), "{text}");
    let summary = desk.json(line);
    for pointer in ["/output", "/role", "/aligned", "/heard/0/name"] {
        assert_eq!(column(&preview, pointer), column(&summary, pointer));
    }
    let written = (desk.bytes("out/deep/anna.wav").len() + desk.bytes("out/deep/ben.wav").len()) as u64;
    assert!((written..3 * written).contains(&preview["disk"]["needed_bytes"].as_u64().unwrap()), "{preview}");
    let keys = Vec::from_iter(summary["tracks"][0].as_object().unwrap().keys().map(String::as_str)).join(" ");
    assert_eq!(keys, "aligned changed duration_seconds echo_left echo_removed_db heard kept name output role");
}

/// Other systems would fill the file with zeros.
#[cfg(target_os = "linux")]
#[test]
fn a_job_that_the_disk_cannot_hold_is_refused_before_it_is_read() {
    let desk = Desk::with_fixtures();
    desk.put("endless.wav", &[&desk.bytes("microphone-8.wav")[..40], &[0xFF; 4]].concat());
    std::fs::File::options().write(true).open(desk.path("endless.wav")).unwrap().set_len(8 << 40).unwrap();
    desk.assert_refused(desk.command("episode endless.wav reference.wav -o out"), &["GB", "free some space"]);
}
