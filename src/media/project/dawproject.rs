//! Writes a DAWproject 1.0, the exchange format of Bitwig and other DAWs: two XML files in a ZIP archive.
//!
//! The audio stays outside it. Times are in seconds, and the tempo is 60, so they hold for a DAW that takes them as beats.

use super::{
    layout::{Clip, Project, Track},
    names::{holdable, portable},
};
use crate::media::{markup::escaped, paths::file_name};
use anyhow::Result;
use std::{
    io::{Cursor, Write},
    path::Path,
};
use zip::{ZipWriter, write::SimpleFileOptions};

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#;

fn attribute(text: &str) -> String {
    escaped(&holdable(text))
}

/// `routing` is the attributes that say where its sound goes.
fn mixer_track(id: &str, name: &str, is_muted: bool, routing: &str) -> String {
    format!(
        r#"    <Track id="{id}" name="{name}" contentType="audio" loaded="true">
      <Channel id="{id}-channel" audioChannels="2" {routing} solo="false">
        <Mute name="Mute" value="{is_muted}"/>
        <Pan name="Pan" unit="normalized" min="0" max="1" value="0.5"/>
        <Volume name="Volume" unit="linear" min="0" max="2" value="1"/>
      </Channel>
    </Track>
"#,
        name = attribute(name),
    )
}

/// Only a clip whose clock drifts is warped, and then by resampling.
fn clip(clip: &Clip, to_outputs: &Path) -> String {
    let Clip { start, length, offset, played, rate, channels, .. } = *clip;
    let (end, path) = (offset + played, attribute(&portable(&to_outputs.join(&clip.path))));
    let audio = |algorithm: &str| {
        format!(
            r#"<Audio timeUnit="seconds" algorithm="{algorithm}" channels="{channels}" sampleRate="{rate}" duration="{end}"><File path="{path}" external="true"/></Audio>"#
        )
    };
    let (play_start, content) = match played == length {
        true => (offset, audio("raw")),
        false => {
            let warps =
                format!(r#"<Warp time="0" contentTime="{offset}"/><Warp time="{length}" contentTime="{end}"/>"#);
            (0.0, format!(r#"<Warps timeUnit="seconds" contentTimeUnit="seconds">{}{warps}</Warps>"#, audio("repitch")))
        }
    };
    format!(
        r#"          <Clip name="{name}" time="{start}" duration="{length}" contentTimeUnit="seconds" playStart="{play_start}" fadeTimeUnit="seconds" fadeInTime="0" fadeOutTime="0">
            {content}
          </Clip>
"#,
        name = attribute(&file_name(&clip.path)),
    )
}

/// The schema allows no empty list.
fn markers(markers: &[(f64, String)]) -> String {
    let marker =
        |(time, label): &(f64, String)| format!("      <Marker time=\"{time}\" name=\"{}\"/>\n", attribute(label));
    match String::from_iter(markers.iter().map(marker)) {
        all if all.is_empty() => all,
        all => format!("    <Markers timeUnit=\"seconds\">\n{all}    </Markers>\n"),
    }
}

fn project_xml(project: &Project, to_outputs: &Path) -> String {
    let numbered = || project.tracks.iter().zip(1..);
    let in_mixer = |(track, number): (&Track, usize)| {
        let routing = r#"role="regular" destination="master-channel""#;
        mixer_track(&format!("track-{number}"), &track.name, track.is_muted, routing)
    };
    let lane = |(track, number): (&Track, usize)| {
        let clips = String::from_iter(track.clips.iter().map(|each| clip(each, to_outputs)));
        format!("      <Lanes track=\"track-{number}\">\n        <Clips>\n{clips}        </Clips>\n      </Lanes>\n")
    };
    format!(
        r#"{DECLARATION}
<Project version="1.0">
  <Application name="Unecho" version="{version}"/>
  <Transport>
    <Tempo name="Tempo" unit="bpm" min="20" max="666" value="60"/>
    <TimeSignature numerator="4" denominator="4"/>
  </Transport>
  <Structure>
{tracks}{master}  </Structure>
  <Arrangement>
    <Lanes timeUnit="seconds">
{lanes}    </Lanes>
{markers}  </Arrangement>
</Project>
"#,
        version = env!("CARGO_PKG_VERSION"),
        tracks = String::from_iter(numbered().map(in_mixer)),
        master = mixer_track("master", "Master", false, r#"role="master""#),
        lanes = String::from_iter(numbered().map(lane)),
        markers = markers(&project.markers),
    )
}

pub fn archive(project: &Project, to_outputs: &Path, comment: &str) -> Result<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    archive.set_comment(comment)?;
    let metadata = format!("{DECLARATION}\n<MetaData/>\n");
    for (name, text) in [("metadata.xml", metadata), ("project.xml", project_xml(project, to_outputs))] {
        archive.start_file(name, SimpleFileOptions::DEFAULT)?;
        archive.write_all(text.as_bytes())?;
    }
    Ok(archive.finish()?.into_inner())
}
