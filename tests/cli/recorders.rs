//! Files as cameras, recorders, browsers and OBS write them: their codings, channels, tracks and metadata.

use crate::{
    common::{assert_at_least, files},
    formats::{agreement_db, desk, position, read_back},
};

fn chunk(name: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [name, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

fn body_of<'a>(file: &'a [u8], name: &[u8; 4]) -> &'a [u8] {
    let (size, rest) = file[position(file, name) + 4..].split_first_chunk().unwrap();
    &rest[..u32::from_le_bytes(*size) as usize]
}

#[test]
fn lossless_files_give_the_very_samples() {
    let desk = desk();
    // ISO's own name for plain samples, whose settings take the place of QuickTime's.
    let mut iso = desk.bytes("clip-24-little-endian.mov");
    let (name, settings) = (position(&iso, b"in24"), position(&iso, b"wave"));
    iso[name..name + 4].copy_from_slice(b"ipcm");
    iso[settings..settings + 10].copy_from_slice(b"pcmC\0\0\0\0\x01\x18");
    desk.put("clip-iso.mp4", &iso);
    let movies = ["24-big-endian.mov", "32-big-endian.mov", "float-big-endian.mov", "24-little-endian.mov", "iso.mp4"];
    for name in movies.into_iter().chain(["24.w64", "alac.caf", "flac.ogg", "flac.mka", "fragments.mp4"]) {
        assert!(read_back(&desk, &format!("clip-{name}")) == (desk.track("clip.wav"), vec![]), "{name}");
    }
}

#[test]
fn opus_packets_of_over_1500_bytes_are_read() {
    let desk = desk();
    let (track, warnings) = read_back(&desk, "clip-long-packets.webm");
    assert_eq!((track[0].len(), warnings), (12_000, vec![]));
    // ffmpeg shares a mono track's power between the two channels.
    assert_at_least("agreement", agreement_db(&track[0], &desk.track("clip.wav")[0], 0.5_f32.sqrt()), 25.0);
}

#[test]
fn each_of_four_channels_is_read() {
    let desk = desk();
    for (name, least_db) in [(".mov", 140.0), ("-vorbis.webm", 20.0), ("-opus.ogg", 20.0)] {
        for (channel, gain) in [(1, 1.0), (2, 0.5), (3, 0.25), (4, 0.125)] {
            let (track, warnings) = read_back(&desk, &format!("clip-four-channels{name} --mic-channel {channel}"));
            assert_eq!(warnings, [""; 0]);
            assert_at_least(name, agreement_db(&track[0], &desk.track("clip.wav")[0], gain), least_db);
        }
    }
}

#[test]
fn a_wav_may_have_many_channels() {
    let desk = desk();
    for count in [19, 32, 64] {
        let track: Vec<Vec<f32>> = (0..count).map(|channel| vec![channel as f32 / 64.0; 500]).collect();
        files::write(&desk.path("wide.wav"), 8_000, &track);
        let picked = vec![track[count - 1].clone(), track[1].clone()];
        assert_eq!(read_back(&desk, &format!("wide.wav --mic-channel {count},2")), (picked, vec![]));
    }
}

#[test]
fn sound_tracks_are_picked_by_number_or_else_by_default() {
    let desk = desk();
    for name in ["reference-obs.mkv", "reference-obs.mp4"] {
        let (host, guest) =
            (read_back(&desk, &format!("{name} --mic-track 2")), read_back(&desk, &format!("{name} --mic-track 1")));
        assert!(host.1.is_empty() && guest.1.is_empty() && host.0 != guest.0);
        let list = r#"1 "Guest" (mono), 2 "Host" (mono)"#;
        let notice =
            format!("{name}: it has several sound tracks, and track 2 was taken: {list}; --mic-track picks one");
        assert!(read_back(&desk, name) == (host.0, vec![notice]), "{name}");

        let summary = desk.json(&format!("clean {name} --mic-track 2 --ref-track 1 -o out.wav --force"));
        assert!((summary["offset_seconds"].as_f64().unwrap() - 0.04).abs() < 3e-4, "{name}: {summary}");
        desk.assert_refused(
            desk.command(&format!("clean {name} --mic-track 2 --ref-track 3 -o new.wav")),
            &["no sound track 3", "--ref-track", list],
        );
        desk.assert_refused(desk.command(&format!("clean {name} --mic-track 2 -o new.wav")), &["REF"]);
    }
}

#[test]
fn a_track_in_another_codec_does_not_keep_the_others_from_being_read() {
    let desk = desk();
    let mut file = desk.bytes("reference-obs.mp4");
    let first = position(&file, b"mp4a");
    file[first..first + 4].copy_from_slice(b"ac-3");
    desk.put("mixed.mp4", &file);
    let (track, warnings) = read_back(&desk, "mixed.mp4");
    assert!(track == read_back(&desk, "reference-obs.mp4").0 && warnings[0].contains(r#"1 "Guest" (cannot be read)"#));
    desk.assert_refused(desk.command("clean mixed.mp4 silence.wav --mic-track 1 -o new.wav"), &["AC-3", "convert it"]);
}

#[test]
fn ixml_and_markers_come_through_for_the_channels_written() {
    let ixml = |bits: u32, tracks: &[(usize, &str)]| {
        let track = |((input, name), place): (&(usize, &str), usize)| {
            format!(
                "<TRACK><CHANNEL_INDEX>{input}</CHANNEL_INDEX><INTERLEAVE_INDEX>{place}</INTERLEAVE_INDEX><NAME>{name}</NAME></TRACK>"
            )
        };
        let (count, list) = (tracks.len(), String::from_iter(tracks.iter().zip(1..).map(track)));
        format!(
            "<BWFXML><SCENE>7</SCENE><SPEED><AUDIO_BIT_DEPTH>{bits}</AUDIO_BIT_DEPTH></SPEED>\
             <TRACK_LIST><TRACK_COUNT>{count}</TRACK_COUNT>{list}</TRACK_LIST></BWFXML>"
        )
    };
    let markers = [1, 9, 250, u32::from_le_bytes(*b"data"), 0, 0, 250].map(u32::to_le_bytes).concat();
    let labels = [&b"adtl"[..], &chunk(b"labl", b"\x09\0\0\0Retake\0")].concat();
    let desk = desk();
    files::write(&desk.path("take.wav"), 8_000, &vec![vec![0.25; 500]; 3]);
    let chunks = [
        chunk(b"LIST", b"INFO"),
        chunk(b"iXML", ixml(32, &[(1, "Host"), (2, "Boom"), (5, "Guest")]).as_bytes()),
        chunk(b"cue ", &markers),
        chunk(b"LIST", &labels),
    ];
    desk.put("take.wav", &[desk.bytes("take.wav"), chunks.concat()].concat());

    desk.assert_refused(desk.command("clean take.wav silence.wav -o out.wav"), &[r#"1 "Host", 2 "Boom", 3 "Guest""#]);
    desk.run("clean take.wav silence.wav --mic-channel 3,1 --bits 16 -o out.wav");
    let file = desk.bytes("out.wav");
    assert_eq!(String::from_utf8_lossy(body_of(&file, b"iXML")).trim_end(), ixml(16, &[(5, "Guest"), (1, "Host")]));
    let after_ixml = &file[position(&file, b"</BWFXML>")..];
    assert_eq!((body_of(after_ixml, b"cue "), body_of(after_ixml, b"LIST")), (&markers[..], &labels[..]));
    assert_eq!(read_back(&desk, "out.wav"), (vec![vec![0.25; 500]; 2], vec![]));
}

#[test]
fn an_output_lists_only_its_own_tracks_and_does_not_pass_for_the_original() {
    let field = |text: &str, length: usize| Vec::from_iter(text.bytes().chain(std::iter::repeat(0)).take(length));
    let broadcast = |description: &str, reference: &str, umid: &str| {
        let stamp = 48_000_u64.to_le_bytes().to_vec();
        [
            field(description, 256),
            field("Recorder", 32),
            field(reference, 32),
            field("", 18),
            stamp,
            field("", 2),
            field(umid, 254),
        ]
        .concat()
    };
    let ixml = |lines: &str, names: &str| {
        format!("<BWFXML>{names}<BEXT><BWF_DESCRIPTION>{lines}</BWF_DESCRIPTION></BEXT></BWFXML>")
    };
    let (desk, lines) = (desk(), "sTAKE=2\r\nsTRK3=Host\r\nsTRK4=Guest\r\n");
    files::write(&desk.path("take.wav"), 8_000, &vec![vec![0.25; 500]; 2]);
    let names = "<FILE_UID>A1</FILE_UID><BWF_ORIGINATOR_REFERENCE>A1</BWF_ORIGINATOR_REFERENCE>";
    let chunks = [chunk(b"bext", &broadcast(lines, "A1", "U1")), chunk(b"iXML", ixml(lines, names).as_bytes())];
    desk.put("take.wav", &[desk.bytes("take.wav"), chunks.concat()].concat());
    for (flags, lines) in [("--mic-channel 1,2", lines), ("--mic-channel 2", "sTAKE=2\r\nsTRK4=Guest\r\n")] {
        desk.run(&format!("clean take.wav silence.wav -o out.wav --force {flags}"));
        let file = desk.bytes("out.wav");
        assert_eq!(body_of(&file, b"bext"), broadcast(lines, "", ""));
        assert_eq!(String::from_utf8_lossy(body_of(&file, b"iXML")).trim_end(), ixml(lines, ""));
    }
}
