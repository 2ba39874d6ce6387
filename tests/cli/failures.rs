//! Every failure is one line, and leaves nothing behind.

use crate::Desk;

#[test]
fn bad_files_and_settings_are_named() {
    let desk = Desk::with_fixtures();
    desk.put("empty.wav", b"");
    desk.put("notes.wav", "These are the show notes.\n".repeat(100).as_bytes());
    desk.put("header.wav", &desk.bytes("microphone.wav")[..44]);
    let mut absurd = desk.bytes("microphone.wav");
    absurd[24..28].copy_from_slice(&4_000_000_000_u32.to_le_bytes());
    desk.put("absurd.wav", &absurd);
    let cases: [(&str, &[&str]); 17] = [
        ("missing.wav reference.wav -o out.wav", &["missing.wav", "cannot open"]),
        ("microphone.wav empty.wav -o out.wav", &["empty.wav", "empty"]),
        ("notes.wav reference.wav -o out.wav", &["notes.wav", "not audio"]),
        ("header.wav reference.wav -o out.wav", &["header.wav", "no audio"]),
        ("absurd.wav reference.wav -o out.wav", &["absurd.wav", "4000000000 Hz"]),
        ("microphone.wav reference-unsupported.mka -o out.wav", &["unsupported.mka", "codec"]),
        (". reference.wav -o out.wav", &[".:"]),
        ("microphone.wav microphone-16.flac -o out.wav", &["the same audio"]),
        ("microphone.wav reference.wav -o out.mp3", &["out.mp3", ".wav or .flac"]),
        ("microphone.wav reference.wav -o nowhere/out.wav", &["out.wav", "folder"]),
        ("microphone.wav reference.wav -o out.flac --bits float", &["out.flac", "24 bits"]),
        ("microphone.wav reference.wav -o out.wav --removed ./out.wav", &["two outputs"]),
        ("microphone.wav reference.wav -o out.wav --alpha 1", &["--alpha", "0.5 to 0.999"]),
        ("microphone.wav reference.wav -o out.wav --alpha NaN", &["--alpha"]),
        ("microphone.wav reference.wav -o out.wav --order 2.5", &["--order", "whole number"]),
        ("microphone.wav reference.wav -o out.wav --suppression -1", &["--suppression", "0 to 100"]),
        ("microphone.wav -o out.wav", &["REF"]),
    ];
    for (line, words) in cases {
        desk.assert_refused(desk.command(&format!("clean {line}")), words);
    }
}

#[test]
fn an_existing_file_needs_force_and_an_input_is_never_replaced() {
    let desk = Desk::with_fixtures();
    let before = [desk.bytes("microphone.wav"), desk.bytes("microphone-8.wav")];
    std::fs::hard_link(desk.path("microphone.wav"), desk.path("alias.wav")).unwrap();
    for output in ["./microphone.wav", "alias.wav", "reference.wav", "out.wav --removed microphone.wav"] {
        desk.assert_refused(
            desk.command(&format!("clean microphone.wav reference.wav --force -o {output}")),
            &["is an input"],
        );
    }
    desk.assert_refused(
        desk.command("clean microphone.wav reference.wav -o microphone-8.wav"),
        &["microphone-8.wav", "--force"],
    );
    desk.assert_refused(desk.command("clean missing.wav reference.wav -o microphone-8.wav --force"), &["missing.wav"]);
    assert!([desk.bytes("microphone.wav"), desk.bytes("microphone-8.wav")] == before);
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_nothing() {
    let desk = Desk::with_fixtures();
    desk.run("clean microphone-broadcast.wav reference.wav -o packed.flac");
    // Too few bytes for a decoded input, then only for a header more than the output's sound.
    for (bytes, input, words) in [
        (51_200, "packed.flac", ["packed.flac", "space"]),
        (96_256, "microphone-broadcast.wav", ["out.wav", "cannot write"]),
    ] {
        let line = format!("clean {input} reference.wav -o out.wav --bits float");
        desk.assert_refused(desk.with_room_for(bytes, &line), &words);
    }
}

#[cfg(unix)]
#[test]
fn pcm_needs_no_room_for_a_decoded_copy() {
    let desk = Desk::with(&crate::common::scene::Studio::monologue(1, 48_000, 3.0).plain());
    desk.run("clean mic.wav ref.wav -o free.wav --bits 16");
    // The output takes 288 kB, and a decoded copy would take twice that.
    let line = "clean mic.wav ref.wav -o tight.wav --bits 16";
    assert!(desk.with_room_for(400_000, line).output().unwrap().status.success());
    assert!(desk.bytes("tight.wav") == desk.bytes("free.wav"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_nothing() {
    let desk = Desk::with(&crate::common::scene::Studio::monologue(1, 48_000, 30.0).plain());
    desk.assert_interrupted("clean mic.wav ref.wav -o out.wav --engine full-band --order 8", |names| names.len() > 2);
}
