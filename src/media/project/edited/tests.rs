//! Both readers on what DAWs write, and on mangled files.

use super::{EditedProject, mention::Usage};
use std::{
    fs::{self, File},
    io::{Cursor, Write},
    path::Path,
};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

const REAPER: &str = r#"<REAPER_PROJECT 0.1 "7.11/win64" 1700000000
  <NOTES 0 2
    |<SOURCE WAVE
    |FILE "notes.wav"
  >
  RECORD_PATH "Media" ""
  <TRACK {A}
    <FXCHAIN
      <VST "VST: ReaVerb" reaverb.dll 0 "" 1<56> ""
        FILE "impulse.wav"
      >
    >
    <ITEM
      CHANMODE 4
      <SOURCE SECTION
        LENGTH 2
        <SOURCE WAVE
          FILE "Media\a.wav"
        >
      >
      TAKE SEL
      <SOURCE _OFFLINE_WAVE
        FILE 'D:\old "show"\a.wav' 1
      >
    >
    <ITEM
      CHANMODE 69
      <SOURCE WAVE
        FILE Media/../Media/a.wav
      >
    >
    <ITEM
      <SOURCE MIDI
        FILE "tune.mid"
      >
    >
    <ITEM
      <SOURCE VIDEO
        FILE `it's "b".mov`
      >
    >
    <ITEM
      <SOURCE RPP_PROJECT
        FILE "intro.rpp"
      >
    >
  >
>
"#;

const XML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<Project version="1.0"><!-- <Audio><File path="no.wav"/></Audio> -->
  <Vst3Plugin><State path="plugins/x"/></Vst3Plugin>
  <Audio channels="1"><File path="audio/a&amp;b.wav"/></Audio>
  <Audio><File external='true' path = 'Media/a.wav' ></File></Audio>
  <Audio><File path="../../C:evil.wav" external="false"/></Audio>
</Project>"#;

fn archive(text: &[u8], sound: &[u8]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in [("project.xml", text), ("audio/a&b.wav", sound), ("../../C:evil.wav", b"evil")] {
        zip.start_file(name, SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Deflated)).unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

fn read(folder: &Path, name: &str, bytes: &[u8]) -> anyhow::Result<EditedProject> {
    fs::create_dir_all(folder.join("Media")).unwrap();
    fs::write(folder.join("Media/a.wav"), "").unwrap();
    fs::write(folder.join(name), bytes).unwrap();
    EditedProject::read(&folder.join(name), folder)
}

/// With its first sources, so many, moved to `new.wav`.
fn moved(project: &EditedProject, count: usize) -> anyhow::Result<EditedProject> {
    let path = project.path.with_file_name("second").with_extension(project.path.extension().unwrap());
    let moves = Vec::from_iter(project.sources.iter().take(count).map(|source| (source, "new.wav".into())));
    project.write(&moves, &File::create(&path)?)?;
    EditedProject::read(&path, path.parent().unwrap())
}

#[test]
fn a_reaper_project_changes_only_in_the_paths_of_one_file_however_it_names_that() {
    let folder = tempfile::tempdir().unwrap();
    for text in [REAPER.into(), REAPER.replace('\n', "\r\n"), format!("\u{FEFF}{}", REAPER.replace("  ", "\t"))] {
        let project = read(folder.path(), "show.RPP", text.as_bytes()).unwrap();
        let usages = Vec::from_iter(project.sources.iter().map(|source| source.mentions[0].usage));
        assert_eq!(usages, [Usage::Sound, Usage::Other, Usage::Subproject]);
        let channels = Vec::from_iter(project.sources[0].mentions.iter().map(|mention| mention.channels.clone()));
        assert_eq!(channels, [Some(1..2), None, Some(2..4)]);
        let paths = [r#""Media\a.wav""#, r#"'D:\old "show"\a.wav'"#, "Media/../Media/a.wav"];
        let wanted = paths.iter().fold(text.clone(), |text, path| text.replace(path, "\"new.wav\""));
        assert_eq!(String::from_utf8(moved(&project, 1).unwrap().text).unwrap(), wanted);
    }
}

#[test]
fn a_dawproject_changes_only_in_its_files_attributes_and_no_entry_s_name_leads_anywhere() {
    let folder = tempfile::tempdir().unwrap();
    let project = read(folder.path(), "show.dawproject", &archive(XML.as_bytes(), b"sound")).unwrap();
    let paths = Vec::from_iter(project.sources.iter().map(|source| source.path.strip_prefix(folder.path()).unwrap()));
    assert_eq!(paths, ["show.dawproject/a&b.wav", "Media/a.wav", "show.dawproject/C_evil.wav"].map(Path::new));
    let (second, new) = (moved(&project, 2).unwrap(), r#" path="new.wav" external="true""#);
    let wanted =
        XML.replace(r#" path="audio/a&amp;b.wav""#, new).replace(" external='true' path = 'Media/a.wav' ", new);
    assert_eq!(str::from_utf8(&second.text).unwrap(), wanted);
    assert_eq!(second.sources[1].unpacked.as_ref().unwrap().metadata().unwrap().len(), 4);
}

#[test]
fn an_archive_that_unpacks_to_far_too_much_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let error = read(folder.path(), "show.dawproject", &archive(XML.as_bytes(), &vec![0; 200 << 20])).err().unwrap();
    assert!(format!("{error:#}").contains("far more"), "{error:#}");
}

#[test]
fn a_mangled_project_is_read_and_written_or_refused() {
    let (folder, mut random, mut counts) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1), [0; 2]);
    let mut mangled = |bytes: &[u8]| {
        let mut bytes = bytes.to_vec();
        for _ in 0..random.usize(1..4) {
            let [at, from] = [(); 2].map(|()| random.usize(..=bytes.len()));
            let piece = match random.u8(..3) {
                0 => vec![random.u8(..)],
                1 => vec![*random.choice(b"<>\"'`\n/&").unwrap()],
                _ => bytes[from..].iter().copied().take(random.usize(..40)).collect(),
            };
            bytes.splice(at..(at + random.usize(..3)).min(bytes.len()), piece);
        }
        bytes
    };
    let (whole, deep) = (archive(XML.as_bytes(), b"sound"), "<a>\n".repeat(200_000));
    let mut cases =
        vec![("a.dawproject", archive(deep.as_bytes(), b"")), ("a.rpp", format!("<REAPER_PROJECT\n{deep}").into())];
    for _ in 0..400 {
        let inside = archive(&mangled(XML.as_bytes()), b"sound");
        cases.extend([
            ("a.rpp", mangled(REAPER.as_bytes())),
            ("a.dawproject", inside),
            ("a.dawproject", mangled(&whole)),
        ]);
    }
    for (name, bytes) in cases {
        let second = read(folder.path(), name, &bytes).and_then(|project| moved(&project, usize::MAX));
        assert!(
            second.as_ref().map_or(true, |second| second.sources.len() <= 1),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
        counts[usize::from(second.is_ok())] += 1;
    }
    assert!(counts.iter().all(|&count| count > 200), "{counts:?}");
}
