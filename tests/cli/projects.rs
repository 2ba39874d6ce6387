//! `--project`: both kinds are read back and played as a DAW would play them.

use crate::{
    Desk,
    common::{
        files,
        meeting::Meeting,
        signal::{difference, energy, ratio_db, resample, sum},
    },
    episode::table,
};
use std::{
    io::Read,
    path::{Path, PathBuf},
};

const RATE: u32 = 8_000;
const BOTH: &str = "--project out/show.rpp --project out/show.dawproject";

/// All times are in seconds.
#[derive(Debug, Default)]
struct Clip {
    file: PathBuf,
    start: f64,
    length: f64,
    offset: f64,
    /// Of the file, in a second of the timeline.
    speed: f64,
}

#[derive(Debug, Default)]
pub struct Lane {
    name: String,
    is_muted: bool,
    clips: Vec<Clip>,
}

#[derive(Debug, Default)]
pub struct Project {
    pub lanes: Vec<Lane>,
    markers: Vec<(f64, String)>,
}

fn words(mut line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    while let Some(first) = line.trim_start().chars().next() {
        let (word, rest) = match "\"'`".contains(first) {
            true => line.trim_start()[1..].split_once(first).unwrap(),
            false => line.trim_start().split_once(' ').unwrap_or((line.trim_start(), "")),
        };
        words.push(word);
        line = rest;
    }
    words
}

pub fn read_reaper(path: &Path) -> Project {
    let (text, mut project, mut blocks) = (std::fs::read_to_string(path).unwrap(), Project::default(), Vec::new());
    for words in text.lines().map(words) {
        let (number, lane) = (|word: &str| word.parse::<f64>().unwrap(), project.lanes.last_mut());
        match (blocks.last().copied().unwrap_or_default(), &words[..]) {
            (_, ["<TRACK"]) => project.lanes.push(Lane::default()),
            (_, ["<ITEM"]) => lane.unwrap().clips.push(Clip::default()),
            (_, ["MARKER", _, time, label, "0", "0", "1", "R"]) => {
                project.markers.push((number(time), label.to_string()))
            }
            ("<TRACK", ["NAME", name]) => lane.unwrap().name = name.to_string(),
            ("<TRACK", ["MUTESOLO", muted, ..]) => lane.unwrap().is_muted = *muted == "1",
            ("<ITEM" | "<SOURCE", [key, value, ..]) => {
                let clip = lane.unwrap().clips.last_mut().unwrap();
                match *key {
                    "POSITION" => clip.start = number(value),
                    "LENGTH" => clip.length = number(value),
                    "SOFFS" => clip.offset = number(value),
                    "PLAYRATE" => clip.speed = number(value),
                    "FILE" => clip.file = path.with_file_name(value),
                    _ => {}
                }
            }
            _ => {}
        }
        match words[0] {
            ">" => drop(blocks.pop().unwrap()),
            word if word.starts_with('<') => blocks.push(word),
            _ => {}
        }
    }
    assert!(blocks.is_empty());
    project
}

fn read_dawproject(path: &Path) -> Project {
    use roxmltree::{Document, Node};
    fn all<'a>(node: Node<'a, 'a>, tag: &str) -> Vec<Node<'a, 'a>> {
        node.descendants().filter(|node| node.has_tag_name(tag)).collect()
    }
    let (mut archive, mut text) = (zip::ZipArchive::new(std::fs::File::open(path).unwrap()).unwrap(), String::new());
    archive.by_name("project.xml").unwrap().read_to_string(&mut text).unwrap();
    let document = Document::parse(&text).unwrap();
    let (root, number) =
        (document.root(), |node: Node, key: &str| node.attribute(key).unwrap().parse::<f64>().unwrap());
    let name = |node: Node| node.attribute("name").unwrap().to_string();
    let clip = |clip: Node| {
        let file = all(clip, "File")[0];
        assert_eq!(file.attribute("external"), Some("true"));
        let (offset, speed) = match all(clip, "Warp")[..] {
            [from, to] => {
                let speed = (number(to, "contentTime") - number(from, "contentTime")) / number(to, "time");
                (number(from, "contentTime") + speed * number(clip, "playStart"), speed)
            }
            _ => (number(clip, "playStart"), 1.0),
        };
        let file = path.with_file_name(file.attribute("path").unwrap());
        Clip { file, start: number(clip, "time"), length: number(clip, "duration"), offset, speed }
    };
    let lane = |track: Node| {
        let lanes = all(root, "Lanes").into_iter().find(|lanes| lanes.attribute("track") == track.attribute("id"))?;
        let is_muted = all(track, "Mute")[0].attribute("value") == Some("true");
        Some(Lane { name: name(track), is_muted, clips: all(lanes, "Clip").into_iter().map(clip).collect() })
    };
    Project {
        lanes: all(root, "Track").into_iter().filter_map(lane).collect(),
        markers: all(root, "Marker").into_iter().map(|marker| (number(marker, "time"), name(marker))).collect(),
    }
}

/// `show.rpp` and `show.dawproject` in `folder`.
fn read_both(folder: &Path) -> [Project; 2] {
    [read_reaper(&folder.join("show.rpp")), read_dawproject(&folder.join("show.dawproject"))]
}

impl Project {
    /// In seconds: where the first clip of the file with this `name` begins.
    pub fn start_of(&self, name: &str) -> f64 {
        self.lanes.iter().flat_map(|lane| &lane.clips).find(|clip| clip.file.ends_with(name)).unwrap().start
    }
}

impl Lane {
    /// The first `length` samples of the timeline.
    pub fn played(&self, length: usize) -> Vec<f32> {
        self.clips.iter().fold(vec![0.0; length], |mix, clip| {
            let (samples, rate) = (files::read(&clip.file).1.remove(0), f64::from(RATE));
            let mut played =
                resample(&samples, length, |n| clip.offset * rate + (n as f64 - clip.start * rate) * clip.speed);
            let span = [clip.start, clip.start + clip.length].map(|time| ((time * rate).round() as usize).min(length));
            played[..span[0]].fill(0.0);
            played[span[1]..].fill(0.0);
            sum(&mix, &played)
        })
    }
}

/// In milliseconds, up to 20: how late `track` has `voice` in `span` of its samples.
fn lag_ms(track: &[f32], voice: &[f32], span: std::ops::Range<usize>) -> f64 {
    let likeness = |lag: isize| span.clone().map(|n| voice[n] * track[n.wrapping_add_signed(lag)]).sum::<f32>();
    let best = (-160..=160).max_by(|&a, &b| likeness(a).total_cmp(&likeness(b))).unwrap();
    1e3 * best as f64 / f64::from(RATE)
}

#[test]
fn late_and_drifting_recorders_and_their_parts_play_in_sync_after_the_folder_has_moved() {
    const DRIFT: f64 = 2e-4;
    let (desk, mut meeting) = (Desk::new(), Meeting::new(3, RATE, 60.0, 3));
    // At a round table each way there is as long as the way back.
    let seats = Vec::from_iter((0..3).map(|person| {
        (1..3).fold(meeting.own(person), |track, step| {
            sum(&track, &meeting.heard(&meeting.voices[(person + step) % 3].clone(), -15.0, 0.004))
        })
    }));
    let write = |name: &str, samples: &[f32]| files::write(&desk.path(name), RATE, &vec![samples.to_vec()]);
    let (late, seam) = (meeting.at(2.5), meeting.at(meeting.alone(|who| who == 1)[3].start + 0.5));
    write("anna.wav", &seats[0]);
    write("ben_001.wav", &seats[1][late..seam]);
    write("ben_002.wav", &seats[1][seam..]);
    write("cleo.wav", &resample(&seats[2], meeting.at(58.0), |n| 1.25 * f64::from(RATE) + n as f64 * (1.0 + DRIFT)));
    for flag in ["", " --align"] {
        desk.run(&format!("episode anna.wav ben_001.wav ben_002.wav cleo.wav -o out {BOTH}{flag}"));
        let moved = desk.path(&format!("moved{flag}"));
        std::fs::rename(desk.path("out"), &moved).unwrap();
        for project in read_both(&moved) {
            let shape =
                Vec::from_iter(project.lanes.iter().map(|lane| (&lane.name[..3], lane.is_muted, lane.clips.len())));
            let expected =
                [("ann", 1), ("ben", 2), ("cle", 1)].map(|(name, parts)| [(name, false, parts), (name, true, parts)]);
            assert_eq!(shape, expected.concat(), "{project:#?}");
            let parts = &project.lanes[2].clips;
            assert!((parts[0].start + parts[0].length - parts[1].start).abs() < 1e-9, "{parts:?}");

            let [mix, originals] = [false, true].map(|is_muted| {
                let lanes = project.lanes.iter().filter(|lane| lane.is_muted == is_muted);
                lanes.map(|lane| lane.played(meeting.length)).reduce(|mix, next| sum(&mix, &next)).unwrap()
            });
            for (person, voice) in meeting.voices.iter().enumerate() {
                let turns = meeting.alone(|who| who == person);
                for turn in [&turns[1], &turns[turns.len() - 2]] {
                    let span = meeting.at(turn.start)..meeting.at(turn.end);
                    let lags = [&mix, &originals].map(|played| lag_ms(played, voice, span.clone()));
                    assert!(lags.iter().all(|lag| lag.abs() < 1.0), "{flag} {person} at {turn:?}: {lags:?} ms");
                }
            }
            let own =
                |lane: &Lane| ratio_db(energy(&seats[0]), energy(&difference(&lane.played(meeting.length), &seats[0])));
            assert!(own(&project.lanes[0]) < 20.0 && own(&project.lanes[1]) > 60.0);
        }
    }
    assert!(desk.track("moved/uncleaned/cleo-original.wav") == desk.track("cleo.wav"));
}

#[test]
fn a_mix_is_muted_and_the_outputs_are_those_without_a_project() {
    let (desk, _, seats) = table(2, 30.0);
    let mut channels = Vec::from_iter(seats.iter().map(|seat| seat.microphone().remove(0)));
    channels.push(sum(&sum(&channels[0], &channels[1]), &channels[2]));
    files::write(&desk.path("take.wav"), RATE, &channels);
    let plain = desk.json("episode take.wav --split -o plain --bits 16").to_string();
    let projects = "--project in/show.rpp --project in/show.dawproject";
    let told = desk.json(&format!("episode take.wav --split -o out --bits 16 {projects}")).to_string();
    assert_eq!(told, plain.replace("plain", "out"));
    assert!((1..=4).all(|n| desk.bytes(&format!("out/take-{n}.wav")) == desk.bytes(&format!("plain/take-{n}.wav"))));
    for project in read_both(&desk.path("in")) {
        let muted = Vec::from_iter(project.lanes.iter().map(|lane| lane.is_muted));
        assert_eq!(muted, [false, true, false, true, false, true, true]);
        assert_eq!(project.lanes[3].clips[0].file, desk.path("in/../out/uncleaned/take-2-original.wav"));
        assert!(files::read(&project.lanes[3].clips[0].file).1[0] == channels[1]);
    }
    assert!(!desk.path("out/uncleaned/take-4-original.wav").exists());
    assert_eq!(desk.run("episode in --dry-run").1, "", "a project is no track, and needs no warning");
}

#[test]
fn the_markers_lie_on_the_project_s_timeline() {
    let (desk, mut meeting) = (Desk::new(), Meeting::new(4, RATE, 60.0, 3));
    let seats = meeting.table_with_audience();
    files::write(&desk.path("anna.wav"), RATE, &seats[0].microphone());
    files::write(&desk.path("ben.wav"), RATE, &vec![seats[1].microphone()[0][meeting.at(7.0)..].to_vec()]);
    desk.run(&format!("episode anna.wav ben.wav -o out {BOTH} --markers own.txt"));
    let own = String::from_utf8(desk.bytes("own.txt")).unwrap();
    assert!(own.contains("Kept in ben.wav") && own.contains("Kept in anna.wav"), "{own}");
    for project in read_both(&desk.path("out")) {
        assert!(project.markers.len() == own.lines().count() && project.markers.is_sorted_by_key(|marker| marker.0));
        for cells in own.lines().map(|line| Vec::from_iter(line.split('\t'))) {
            let time = cells[0].parse::<f64>().unwrap() + if cells[2].contains("ben.wav") { 7.0 } else { 0.0 };
            let is_it = |marker: &(f64, String)| (marker.0 - time).abs() < 0.01 && marker.1 == cells[2];
            assert!(project.markers.iter().any(is_it), "{cells:?} in {:?}", project.markers);
        }
    }
}

#[cfg(unix)]
#[test]
fn any_name_stays_text() {
    let (desk, ..) = table(5, 12.0);
    let names = ["Zoë \"Z\" <&amp;>.wav", "a'b\" 安.wav", "x\n>\n<TRACK \"'`.wav"];
    for (old, new) in ["anna.wav", "ben.wav", "cleo.wav"].iter().zip(names) {
        std::fs::rename(desk.path("in").join(old), desk.path("in").join(new)).unwrap();
    }
    let warnings = desk.run(&format!("episode in -o out {BOTH}")).1;
    assert!(warnings.contains("its output is called x_>_<TRACK \"''.wav"), "{warnings}");
    for project in read_both(&desk.path("out")) {
        let shown = Vec::from_iter(project.lanes.iter().filter(|lane| !lane.is_muted).map(|lane| &lane.name));
        assert_eq!(shown, [names[0], names[1], "x?>?<TRACK \"''.wav"]);
        assert!(project.lanes.iter().all(|lane| lane.clips[0].file.is_file()), "{project:#?}");
    }
    desk.assert_refused(desk.command("episode in -o o\nut --project show.rpp"), &["show.rpp", "rename it"]);
}

#[test]
fn a_project_replaces_nothing_unasked() {
    let (desk, ..) = table(6, 6.0);
    desk.put("mine.rpp", b"edited");
    desk.assert_refused(desk.command("episode in -o out --project mine.rpp"), &["mine.rpp", "--force"]);
    desk.assert_refused(desk.command("episode in -o out --project show.als"), &["show.als", ".rpp or .dawproject"]);
    desk.assert_refused(desk.command("episode in -o out --project a.rpp --project a.rpp"), &["two outputs"]);
    std::fs::rename(desk.path("in"), desk.path("uncleaned")).unwrap();
    std::fs::rename(desk.path("uncleaned/ben.wav"), desk.path("uncleaned/anna-original.wav")).unwrap();
    desk.assert_refused(desk.command("episode uncleaned -o . --project a.rpp --force"), &["it is an input"]);
    assert_eq!(desk.bytes("mine.rpp"), b"edited");
}

#[test]
fn only_a_project_that_nobody_has_edited_is_replaced() {
    let (desk, ..) = table(6, 15.0);
    let (line, count) = (format!("episode in -o out {BOTH} --force"), || desk.path("out").read_dir().unwrap().count());
    desk.run(&line);
    let (first, before) = (desk.bytes("out/show.rpp"), count());
    desk.run(&format!("{line} --role ben=room"));
    assert!(count() == before && desk.bytes("out/show.rpp") != first);

    let edited = String::from_utf8(first.clone()).unwrap().replacen("MUTESOLO 1", "MUTESOLO 0", 1);
    desk.put("out/show.rpp", edited.as_bytes());
    let archive = [desk.bytes("out/show.dawproject"), vec![0]].concat();
    desk.put("out/show.dawproject", &archive);
    for _ in 0..2 {
        let (printed, warnings) = desk.run(&line);
        assert!(printed.contains("show-2.rpp") && warnings.contains("show-2.dawproject"), "{printed}{warnings}");
        assert!(desk.bytes("out/show.rpp") == edited.as_bytes() && desk.bytes("out/show.dawproject") == archive);
        assert!(count() == before + 2 && desk.bytes("out/show-2.rpp") == first);
    }
}

#[test]
fn an_original_is_not_tagged_as_cleaned_and_is_still_known_for_an_output() {
    let (desk, ..) = table(6, 6.0);
    desk.run("episode in -o in/out --project show.rpp");
    let is_cleaned = |name: &str| String::from_utf8_lossy(&desk.bytes(name)).contains("Cleaned by");
    assert!(is_cleaned("in/out/anna.wav") && !is_cleaned("in/out/uncleaned/anna-original.wav"));
    std::fs::rename(desk.path("in/out/uncleaned/anna-original.wav"), desk.path("in/spare.wav")).unwrap();
    assert_eq!(desk.json("episode in --dry-run")["tracks"].as_array().unwrap().len(), 3);
}
