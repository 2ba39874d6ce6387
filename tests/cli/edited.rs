//! `unecho episode` on a project that has been edited.

use crate::{
    Desk,
    common::{
        assert_at_least, files,
        meeting::Meeting,
        signal::{difference, energy, noise, ratio_db},
    },
    episode::table,
    projects::read_reaper,
};
use std::io::{Cursor, Read, Write};

const RATE: u32 = 8_000;

/// As Reaper saves one, with a track for each list of items.
fn project(tracks: &[String]) -> String {
    let track = |items: &String| format!("  <TRACK\n    NAME \"a <track>\"\n    MUTESOLO 0 0 0\n{items}  >\n");
    format!("<REAPER_PROJECT 0.1 \"7.0\" 0\n{}>\n", String::from_iter(tracks.iter().map(track))).replace('\n', "\r\n")
}

fn item(settings: &str, kind: &str, file: &str) -> String {
    format!("    <ITEM\n{settings}      <SOURCE {kind}\n        FILE \"{file}\"\n      >\n    >\n")
}

fn text(desk: &Desk, name: &str) -> String {
    String::from_utf8(desk.bytes(name)).unwrap()
}

#[test]
fn a_call_that_is_cut_every_four_seconds_plays_clean_from_the_second_project() {
    let (desk, mut meeting) = (Desk::new(), Meeting::new(1, RATE, 60.0, 2));
    let take = meeting.call(|meeting, guest| meeting.later(guest, 0.18));
    let tracks = [("host", take.microphone()), ("guest", take.reference.clone()), ("wanted", take.wanted.clone())];
    tracks.iter().for_each(|(name, track)| files::write(&desk.path(&format!("{name}.wav")), RATE, track));
    let cut = |name: &str| {
        let place = |n: u32| format!("POSITION {}\nLENGTH 4\nSOFFS {}\nPLAYRATE 1\n", 4 * n, 4.75 * f64::from(n));
        String::from_iter((0..12).map(|n| item(&place(n), "WAVE", name)))
    };
    let first = project(&[cut("host.wav"), cut("guest.wav")]);
    desk.put("show.rpp", first.as_bytes());
    desk.put("wanted.rpp", project(&[cut("wanted.wav")]).as_bytes());
    assert_eq!(desk.json("episode show.rpp -o out")["project"], "show-cleaned.rpp");
    assert!(text(&desk, "show.rpp") == first && !desk.path("out/guest.wav").exists());
    assert_eq!(text(&desk, "show-cleaned.rpp"), first.replace("host.wav", "out/host.wav"));

    let [before, after, wanted] = ["show.rpp", "show-cleaned.rpp", "wanted.rpp"]
        .map(|name| read_reaper(&desk.path(name)).lanes[0].played(meeting.at(48.0)));
    let is_alone = |n: usize| {
        let seconds = (n / meeting.at(4.0)) as f64 * 0.75 + n as f64 / f64::from(RATE);
        meeting.turns.iter().all(|(who, turn)| *who == 1 || !(turn.start - 0.1..turn.end + 0.3).contains(&seconds))
    };
    let alone = Vec::from_iter((0..wanted.len()).filter(|&n| is_alone(n)));
    let [echo, left] = [before, after].map(|played| {
        let error = difference(&played, &wanted);
        energy(&Vec::from_iter(alone.iter().map(|&n| error[n])))
    });
    assert_at_least("echo removed in the render", ratio_db(echo, left), 38.0);

    let (names, cleaned) = (desk.names(), desk.bytes("out/host.wav"));
    let again = desk.json("episode show-cleaned.rpp -o out");
    assert!(again["project"].is_null() && again["warnings"].to_string().contains("not cleaned again"), "{again}");
    desk.run("episode show.rpp -o out --force");
    assert!(desk.names() == names && desk.bytes("out/host.wav") == cleaned);
    desk.put("show-cleaned.rpp", b"edited");
    assert_eq!(desk.json("episode show.rpp -o out --force")["project"], "show-cleaned-2.rpp");
    assert_eq!(text(&desk, "show-cleaned.rpp"), "edited");
}

#[test]
fn a_file_of_which_tracks_play_different_channels_keeps_its_shape() {
    for count in [2, 4] {
        let (desk, meeting, seats) = table(2, 30.0);
        let mut channels = Vec::from_iter(seats.iter().map(|seat| seat.microphone().remove(0)));
        channels.insert(2, vec![0.0; meeting.length]);
        files::write(&desk.path("take.wav"), RATE, &channels[..count].to_vec());
        let mut tracks =
            Vec::from_iter((0..count).map(|channel| item(&format!("CHANMODE {}\n", 3 + channel), "WAVE", "take.wav")));
        tracks.extend((count == 2).then(|| item("", "WAVE", r"in\cleo.wav")));
        desk.put("show.rpp", project(&tracks).as_bytes());
        desk.run("episode show.rpp -o out");
        desk.run("episode in -o wanted");
        let mut wanted =
            Vec::from_iter(["anna", "ben", "cleo"].map(|name| desk.track(&format!("wanted/{name}.wav")).remove(0)));
        wanted.insert(2, channels[2].clone());
        assert!(desk.track("out/take.wav") == wanted[..count], "{count}");
        let second = project(&tracks).replace("take.wav", "out/take.wav").replace(r"in\cleo", "out/cleo");
        assert_eq!(text(&desk, "show-cleaned.rpp"), second);
    }
}

#[test]
fn what_cannot_be_replaced_is_named_and_effects_do_not_count() {
    let (desk, mut meeting, _) = table(3, 30.0);
    std::fs::rename(desk.path("in/ben.wav"), desk.path("anna.wav")).unwrap();
    let mut tracks = vec![
        item("", "WAVE", "in/anna.wav"),
        item("", "WAVE", r"C:\Users\Anna\anna.wav"),
        item("", "VIDEO", "in/cleo.wav"),
    ];
    tracks.extend([item("", "WAVE", "gone.wav"), item("", "RPP_PROJECT", "intro.rpp")]);
    for number in 0..20 {
        let mut burst = noise(&mut meeting.random, 3 * RATE as usize, 0.5, -20.0);
        burst[RATE as usize..].fill(0.0);
        files::write(&desk.path(&format!("effect-{number}.wav")), RATE, &vec![burst]);
        tracks.push(item("", "WAVE", &format!("effect-{number}.wav")));
    }
    desk.put("show.rpp", project(&tracks).as_bytes());
    let warnings = desk.run("episode show.rpp -o out").1;
    assert!(
        ["gone.wav", "intro.rpp", "cleo.wav keeps its echo"].iter().all(|name| warnings.contains(name)),
        "{warnings}"
    );
    let second =
        project(&tracks).replace("in/anna.wav", "out/anna.wav").replace(r"C:\Users\Anna\anna.wav", "out/anna 2.wav");
    assert_eq!((text(&desk, "show-cleaned.rpp"), desk.path("out").read_dir().unwrap().count()), (second, 2));
    desk.assert_refused(desk.command("episode show.rpp -o other --align"), &["--align"]);
    desk.assert_refused(desk.command("episode show.rpp in -o other"), &["--each"]);
}

#[test]
fn a_dawproject_s_audio_may_lie_inside_it_or_beside_it() {
    let (desk, ..) = table(4, 20.0);
    let files = [r#" path="../audio/anna.wav""#, r#" path="in/ben.wav" external="true""#];
    let xml = format!("<Project>{}</Project>", files.map(|file| format!("<Audio><File{file}/></Audio>")).concat());
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in
        [("project.xml", xml.clone().into()), ("../audio/anna.wav", desk.bytes("in/anna.wav")), ("plugins/x", vec![7])]
    {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(&bytes).unwrap();
    }
    desk.put("show.dawproject", &zip.finish().unwrap().into_inner());
    desk.run("episode show.dawproject -o out");
    assert_eq!(desk.names(), ["in", "out", "show-cleaned.dawproject", "show.dawproject"]);
    desk.run("episode in/anna.wav in/ben.wav -o wanted");
    assert!(
        ["anna", "ben"]
            .iter()
            .all(|name| desk.track(&format!("out/{name}.wav")) == desk.track(&format!("wanted/{name}.wav")))
    );
    let mut second = zip::ZipArchive::new(Cursor::new(desk.bytes("show-cleaned.dawproject"))).unwrap();
    let [text, state] = ["project.xml", "plugins/x"].map(|name| {
        let mut text = String::new();
        second.by_name(name).unwrap().read_to_string(&mut text).unwrap();
        text
    });
    let wanted = xml.replace(files[0], r#" path="out/anna.wav" external="true""#).replace("in/ben", "out/ben");
    assert_eq!((text, state.as_str()), (wanted, "\x07"));
}
