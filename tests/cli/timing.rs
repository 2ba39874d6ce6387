//! Sound comes out at the time that its file means, through gaps, edits and damage.

use crate::{
    Desk,
    common::assert_at_least,
    formats::{agreement_db, desk, position, read_back},
};

fn positions(bytes: &[u8], name: &[u8]) -> Vec<usize> {
    (0..bytes.len()).filter(|&at| bytes[at..].starts_with(name)).collect()
}

fn mp4_box(name: &[u8], parts: &[&[u8]]) -> Vec<u8> {
    [&(8 + parts.concat().len() as u32).to_be_bytes(), name, &parts.concat()].concat()
}

/// Adds to the size of the box whose name is at `name`.
fn grow(file: &mut [u8], name: usize, bytes: usize) {
    let size = file[..name].last_chunk_mut().unwrap();
    *size = (u32::from_be_bytes(*size) + bytes as u32).to_be_bytes();
}

/// `file`, which ends with its index, with these edits for its one track: (milliseconds, first sample, speed).
fn with_edits(mut file: Vec<u8>, edits: &[(i32, i32, i32)]) -> Vec<u8> {
    let rows = Vec::from_iter(
        edits.iter().flat_map(|&(length, start, speed)| [length, start, speed << 16]).flat_map(i32::to_be_bytes),
    );
    let list = mp4_box(b"edts", &[&mp4_box(b"elst", &[&(edits.len() as u64).to_be_bytes(), &rows])]);
    let [movie, track, old] = [b"moov", b"trak", b"edts"].map(|name| position(&file, name));
    [movie, track].into_iter().for_each(|name| grow(&mut file, name, list.len()));
    [&file[..old - 4], &list, &file[old - 4..]].concat()
}

#[test]
fn a_short_gap_in_a_webm_becomes_silence() {
    let desk = desk();
    let whole = read_back(&desk, "reference-opus.webm").0.remove(0);
    for milliseconds in [5, 20, 60, 500] {
        let mut file = desk.bytes("reference-opus.webm");
        for cluster in positions(&file, b"\x1F\x43\xB6\x75").into_iter().skip(2) {
            let stamp = cluster + position(&file[cluster..], b"\xE7\x82") + 2;
            let stamp = file[stamp..].first_chunk_mut().unwrap();
            *stamp = (u16::from_be_bytes(*stamp) + milliseconds).to_be_bytes();
        }
        desk.put("gap.webm", &file);
        let (track, warnings) = read_back(&desk, "gap.webm");
        let start = whole.iter().zip(&track[0]).position(|(before, after)| before != after).unwrap();
        let expected = [&whole[..start], &vec![0.0; 48 * usize::from(milliseconds)], &whole[start..]].concat();
        assert!(track[0] == expected && (45_000..50_000).contains(&start), "{milliseconds} ms");
        assert!(warnings[0].contains(&format!("silence stands in for 0.{milliseconds:03} s")), "{warnings:?}");
    }
}

#[test]
fn a_file_starts_where_its_earliest_track_does() {
    let desk = desk();
    // In fragments, the start is the time stamp of the first. An hour is no gap if nothing comes before it.
    for (name, seconds) in [("soon.mp4", 2), ("later.mp4", 3_600)] {
        let mut file = desk.bytes("clip-fragments.mp4");
        for at in positions(&file, b"tfdt") {
            let stamp = file[at + 8..].first_chunk_mut().unwrap();
            *stamp = (u64::from_be_bytes(*stamp) + seconds * 8_000).to_be_bytes();
        }
        desk.put(name, &file);
    }
    let alone = ["clip-late.mp4", "clip-late.mka", "soon.mp4", "later.mp4"].map(|name| (name, 0));
    for (name, silence) in alone.into_iter().chain([("clip-late-video.mp4", 2_000), ("clip-late-video.mkv", 2_000)]) {
        let expected = [vec![0.0; silence], desk.track("clip.wav").remove(0)].concat();
        assert!(read_back(&desk, name) == (vec![expected], vec![]), "{name}");
    }
}

/// `reference-video.mp4` with no edit lists, and with these lengths for the packets of its sound.
fn with_lengths(desk: &Desk, length: impl Fn(usize) -> u32) -> Vec<u8> {
    let mut file = desk.bytes("reference-video.mp4");
    positions(&file, b"edts").into_iter().for_each(|at| file[at..at + 4].copy_from_slice(b"free"));
    let last = |name: &[u8]| *positions(&file, name).last().unwrap();
    let (parents, old, sizes) =
        ([b"moov", b"trak", b"mdia", b"minf", b"stbl"].map(|name| last(name)), last(b"stts"), last(b"stsz"));
    let count = u32::from_be_bytes(*file[sizes + 12..].first_chunk().unwrap());
    let rows = Vec::from_iter((0..count as usize).flat_map(|packet| [1, length(packet)]).flat_map(u32::to_be_bytes));
    let table = mp4_box(b"stts", &[&u64::from(count).to_be_bytes(), &rows]);
    parents.into_iter().for_each(|name| grow(&mut file, name, table.len()));
    [&file[..old - 4], &table, &file[old - 4..]].concat()
}

#[test]
fn android_s_late_start_and_wandering_time_stamps_leave_no_holes() {
    let desk = desk();
    desk.put("even.mp4", &with_lengths(&desk, |_| 1_024));
    let even = read_back(&desk, "even.mp4").0.remove(0);
    desk.put("late.mp4", &with_lengths(&desk, |packet| if packet == 0 { 1_691 } else { 1_024 }));
    assert!(read_back(&desk, "late.mp4") == (vec![[vec![0.0; 667], even.clone()].concat()], vec![]));
    // By ±2 ms: at random, slowly, and in steps.
    let mut random = fastrand::Rng::with_seed(1);
    let noise = Vec::from_iter((0..200).map(|_| 2.0 * random.f32() - 1.0));
    for (period, is_abrupt) in [(0.0, false), (7.0, false), (20.0, false), (13.0, true)] {
        let wave = |packet: usize| if period == 0.0 { noise[packet] } else { (packet as f32 / period).sin() };
        let lead = |packet: usize| (96.0 * if is_abrupt { wave(packet).signum() } else { wave(packet) }) as i32;
        let length = |packet: usize| (1_024 + if packet == 0 { 0 } else { lead(packet + 1) - lead(packet) }) as u32;
        desk.put("wandering.mp4", &with_lengths(&desk, length));
        assert!(read_back(&desk, "wandering.mp4") == (vec![even.clone()], vec![]), "{period}");
    }
}

#[test]
fn time_stamps_that_would_make_hours_of_silence_are_refused() {
    let desk = desk();
    desk.put("endless.mp4", &with_lengths(&desk, |_| 0x0100_0400));
    desk.assert_refused(desk.command("clean endless.mp4 silence.wav -o new.wav"), &["699 s of silence", "convert it"]);
}

#[test]
fn vorbis_keeps_its_time_wherever_a_page_ends() {
    let desk = desk();
    let (track, warnings) = read_back(&desk, "reference-pages.ogg");
    assert_eq!((track[0].len(), warnings), (48_000, vec![]));
    assert_at_least("agreement", agreement_db(&track[0], &desk.track("reference.wav")[0][9_600..][..8_000], 1.0), 15.0);
}

#[test]
fn a_flac_is_read_whole_before_any_tag_and_a_cut_is_told_without_its_length() {
    let desk = desk();
    let (mut file, whole) = (desk.bytes("microphone-16.flac"), read_back(&desk, "microphone-16.flac"));
    for _ in ["with its length", "without"] {
        for tag in [&b"TAG"[..], b"APETAGEX\xFF\xF8", b"ID3\x04", b""] {
            desk.put("tagged.flac", &[&file, tag, &[0; 125]].concat());
            assert!(read_back(&desk, "tagged.flac") == whole, "{tag:?}");
        }
        desk.put("cut.flac", &file[..file.len() - 10]);
        assert!(read_back(&desk, "cut.flac").1[0].contains("cut short"));
        file[22..26].fill(0);
    }
}

#[test]
fn an_edit_list_is_followed_or_refused() {
    let desk = desk();
    let (clip, file) = (desk.track("clip.wav").remove(0), desk.bytes("clip-late.mp4"));
    desk.put("edited.mp4", &with_edits(file.clone(), &[(50, 100, 1), (10, -1, 1), (100, 1_000, 1)]));
    assert!(
        read_back(&desk, "edited.mp4") == (vec![[&clip[100..500], &[0.0; 80], &clip[1_000..1_800]].concat()], vec![])
    );
    desk.put("edited.mp4", &with_edits(file.clone(), &[(2_000, 0, 1)]));
    assert!(read_back(&desk, "edited.mp4").1[0].contains("cut short"));
    for edits in [&[(100, 1_000, 1), (100, 0, 1)][..], &[(100, 0, 2)]] {
        desk.put("edited.mp4", &with_edits(file.clone(), edits));
        desk.assert_refused(desk.command("clean edited.mp4 silence.wav -o new.wav"), &["edit list", "convert it"]);
    }
}

#[test]
fn an_opus_track_s_edit_list_is_followed() {
    let desk = desk();
    let (track, warnings) = read_back(&desk, "clip-trimmed-opus.mp4");
    assert_eq!((track[0].len(), warnings), (7_200, vec![]));
    assert_at_least("agreement", agreement_db(&track[0], &desk.track("clip.wav")[0][800..], 1.0), 20.0);

    // A list that starts at zero still leaves out the encoder's delay.
    desk.put("edited.mp4", &with_edits(desk.bytes("clip-trimmed-opus.mp4"), &[(0, 0, 1)]));
    assert!(read_back(&desk, "edited.mp4").0[0][4_800..] == track[0]);
}

#[test]
fn apple_s_priming_and_padding_are_dropped() {
    let desk = desk();
    let mut file = desk.bytes("reference-video.mp4");
    for old in [positions(&file, b"edts"), positions(&file, b"udta")].concat() {
        file[old..old + 4].copy_from_slice(b"free");
    }
    desk.put("untagged.m4a", &file);
    let numbers = b" 00000000 00000840 000001C0 0000000000020000 00000000";
    let parts = [
        mp4_box(b"mean", &[&[0; 4], b"com.apple.iTunes"]),
        mp4_box(b"name", &[&[0; 4], b"iTunSMPB"]),
        mp4_box(b"data", &[&[0, 0, 0, 1, 0, 0, 0, 0], numbers]),
    ];
    let tag =
        mp4_box(b"udta", &[&mp4_box(b"meta", &[&[0; 4], &mp4_box(b"ilst", &[&mp4_box(b"----", &[&parts.concat()])])])]);
    let movie = position(&file, b"moov");
    grow(&mut file, movie, tag.len());
    desk.put("tagged.m4a", &[file, tag].concat());
    let expected = read_back(&desk, "untagged.m4a").0[0][0x840..][..0x20000].to_vec();
    assert!(read_back(&desk, "tagged.m4a") == (vec![expected], vec![]));
}

#[test]
fn what_follows_damage_keeps_its_place() {
    let desk = desk();
    for (name, mark, nth) in [
        ("reference-lossy.mp3", &b"\xFF\xF3"[..], 30),
        ("reference-opus.ogg", b"OggS", 2),
        ("reference-opus.ogg", b"OggS", 3),
        ("reference-vorbis.ogg", b"OggS", 2),
        ("reference-opus.webm", b"\x1F\x43\xB6\x75", 0),
        ("reference-opus.webm", b"\x1F\x43\xB6\x75", 2),
        ("clip-flac.ogg", b"OggS", 4),
        ("microphone-16.flac", b"\xFF\xF8\xA4\x08", 3),
        ("clip-fragments.mp4", b"moof", 1),
    ] {
        let mut file = desk.bytes(name);
        let at = positions(&file, mark)[nth];
        file[at..at + if name.ends_with("mp3") { 1_000 } else { 100 }].fill(0);
        desk.put("damaged", &file);
        let (whole, (track, warnings)) = (read_back(&desk, name).0.remove(0), read_back(&desk, "damaged"));
        assert!(
            warnings.len() == 1 && warnings[0].contains("it is damaged, and silence stands in"),
            "{name}: {warnings:?}"
        );
        // With its start lost, a WebM has only a time stamp to go by, which is rounded to 48 samples.
        assert!(track[0].len().abs_diff(whole.len()) <= if nth == 0 { 48 } else { 0 }, "{name}: {}", track[0].len());
        let [end, whole_end] = [&track[0], &whole].map(|samples| &samples[samples.len() - whole.len() / 6..]);
        assert_at_least(name, agreement_db(end, whole_end, 1.0), 40.0);
    }
}

#[test]
fn joined_files_follow_each_other_to_the_sample() {
    let desk = desk();
    for name in [
        "reference-lossy.mp3",
        "reference-vorbis.ogg",
        "reference-opus.ogg",
        "reference-opus.webm",
        "microphone-16.flac",
    ] {
        desk.put("joined", &desk.bytes(name).repeat(2));
        assert!(read_back(&desk, "joined") == (vec![read_back(&desk, name).0[0].repeat(2)], vec![]), "{name}");
    }
    desk.put("joined", &[desk.bytes("reference-vorbis.ogg"), desk.bytes("reference-opus.ogg")].concat());
    assert!(read_back(&desk, "joined").1[0].contains("its rate or its channels change at 3.0 s"));
}

#[test]
fn an_unfinished_file_is_read_to_its_end() {
    let desk = desk();
    // The name of the sound's chunk, and where its length is from there.
    for (name, mark, length, filler) in [
        ("microphone-16.aiff", b"SSND", 4..8, 0),
        ("microphone-16.caf", b"data", 4..12, 0xFF),
        ("clip-24.w64", b"data", 16..24, 0),
    ] {
        let mut file = desk.bytes(name);
        let at = position(&file, mark);
        file[at..][length].fill(filler);
        desk.put("died", &file);
        let (track, warnings) = read_back(&desk, "died");
        assert!(track == read_back(&desk, name).0 && warnings[0].contains("read to the end"), "{name}");
    }
}
