//! `unecho episode --each`, and episodes that lie in one folder.

use crate::{
    Desk,
    common::{files, meeting::Meeting},
};
use serde_json::Value;

const RATE: u32 = 8_000;

/// Two at a table, at these `paths`. It begins and ends with a pause.
fn record(desk: &Desk, seed: u64, seconds: f64, paths: [String; 2]) {
    let mut meeting = Meeting::new(seed, RATE, seconds, 2);
    let (start, end) = (meeting.at(0.5), meeting.at(seconds - 1.0));
    for voice in &mut meeting.voices {
        voice[..start].fill(0.0);
        voice[end..].fill(0.0);
    }
    for (seat, path) in meeting.table(-15.0).iter().zip(paths) {
        std::fs::create_dir_all(desk.path(&path).parent().unwrap()).unwrap();
        files::write(&desk.path(&path), RATE, &seat.microphone());
    }
}

#[test]
fn each_episode_has_its_report_and_one_that_fails_stops_no_other_and_is_all_that_the_next_run_takes() {
    let desk = Desk::new();
    (1..=3).for_each(|n| record(&desk, n, 12.0, ["anna", "ben"].map(|name| format!("season/{n}/{name}.wav"))));
    let items = ["anna", "ben"].map(|name| format!("<ITEM\n<SOURCE WAVE\nFILE {name}.wav\n>\n>\n")).concat();
    desk.put("season/3/edit.rpp", format!("<REAPER_PROJECT\n{items}>\n").as_bytes());
    desk.put("season/1/broken.wav", b"");
    std::fs::create_dir(desk.path("season/artwork")).unwrap();
    let run = |flags: &str| {
        let output = desk
            .command(&format!("episode season --each -o season/out --json --role dora=room{flags}"))
            .output()
            .unwrap();
        let all: Value = serde_json::from_slice(&output.stdout).unwrap();
        let told = all["episodes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|episode| format!("{} {}", episode["name"], episode["status"]));
        (output.status.success(), Vec::from_iter(told).join(", ").replace('"', ""))
    };
    assert_eq!(run(""), (false, "1 failed, 2 cleaned, edit cleaned".into()));
    assert_eq!(run(" --skip season/1/broken.wav"), (true, "1 cleaned, 2 skipped, edit skipped".into()));
    assert!(["1", "2", "edit"].iter().all(|name| desk.path(&format!("season/out/{name}/report.html")).is_file()));
    desk.run("episode season/2 -o alone");
    assert!(
        desk.bytes("alone/ben.wav") == desk.bytes("season/out/2/ben.wav")
            && desk.path("season/3/edit-cleaned.rpp").is_file()
    );
}

#[test]
fn two_episodes_in_one_folder_are_no_parts_of_one_recording() {
    type Name = fn(u64, &str) -> String;
    let names: [(Name, f64); 4] = [
        (|n, who| format!("in/ep0{n}/{who}.wav"), 18.0),
        (|n, who| format!("in/ep0{n}-{who}.wav"), 18.0),
        (|n, who| format!("in/{who}-episode-00{n}.wav"), 18.0),
        (|n, who| format!("in/{who}_0{n}.wav"), 20.0),
    ];
    for (name, second) in names {
        let desk = Desk::new();
        [(1, 20.0), (2, second)]
            .into_iter()
            .for_each(|(n, seconds)| record(&desk, n, seconds, ["anna", "ben"].map(|who| name(n, who))));
        let summary = desk.json("episode in --dry-run");
        let is_apart =
            |track: &Value| track["part"].is_null() && track["aligned"]["start_seconds"].as_f64().unwrap() < 0.1;
        assert!(summary["tracks"].as_array().unwrap().iter().all(is_apart), "{summary}");
    }
}
