//! `unecho demo`: a call and a table with known right answers, cleaned and measured.

use super::{bar::bar, text};
use crate::{
    job::{
        episode, pair,
        request::{Common, Episode, Pair, Source},
    },
    media::{
        depth::Depth,
        input::{audio_file::AudioFile, decode::Decoder},
        output::{
            pending::{NewFolders, Pending},
            shape::{Mark, Shape},
            writer::Destination,
        },
    },
};
use anyhow::Result;
use std::{io::Cursor, ops::Range, path::Path};

/// Made by `scripts/make-demo-voices.sh`.
const GUEST: &[u8] = include_bytes!("../../assets/guest.flac");
const HOST: &[u8] = include_bytes!("../../assets/host.flac");
const RATE: u32 = 16_000;
/// When the host starts to talk over the guest, in seconds.
const HOST_STARTS: f64 = 9.0;
/// The call's delay in seconds, and the time in which the room's reflections die by 60 dB.
const DELAY: f64 = 0.18;
const REVERBERATION: f64 = 0.2;
const REFLECTIONS: usize = 150;
/// The peak of the room's hiss: -72 dBFS.
const HISS: f64 = 2.5e-4;
const SEATS: [&str; 3] = ["seat-1.wav", "seat-2.wav", "seat-3.wav"];
/// In seconds: the shortest way from one seat to another's microphone, and how early each turn begins.
const ACROSS_TABLE: f64 = 0.003;
const OVERLAP: f64 = 0.6;
/// The bleed's gain over the call's echo, and the third voice's speed.
const BLEED: f64 = 0.4;
const LOWER_VOICE: f64 = 0.85;

fn samples(seconds: f64) -> usize {
    (seconds * f64::from(RATE)) as usize
}

fn decode(mut decoder: Decoder) -> Result<Vec<f64>> {
    let (mut all, mut block) = (Vec::new(), Vec::new());
    while decoder.next(&mut block)? {
        all.extend_from_slice(&block[0]);
    }
    Ok(all)
}

fn read(path: &Path) -> Result<Vec<f64>> {
    decode(AudioFile::open(path)?.into_decoder(0)?)
}

fn write(path: &Path, track: &[f64]) -> Result<()> {
    let shape =
        Shape { rate: RATE, channels: 1, length: track.len() as u64, metadata: &Default::default(), mark: Mark::Mixed };
    let mut writer = Destination::new(path, Some(Depth::Int24), true)?.begin(&shape, None)?;
    writer.write(&[track.to_vec()], None)?;
    Pending::finish_all([writer.finish()?])
}

/// `played` through a small room, `delay` seconds later and times `level`.
fn echo_of(played: &[f64], delay: f64, level: f64, random: &mut fastrand::Rng) -> Vec<f64> {
    let reflection = |_| {
        let late = 0.002 + REVERBERATION * random.f64().powi(2);
        (late, 0.12 * (random.f64() - 0.5) * 10f64.powf(-3.0 * late / REVERBERATION))
    };
    let mut echo = vec![0.0; played.len()];
    for (late, gain) in (0..REFLECTIONS).map(reflection).chain([(0.0, 0.4)]) {
        echo[samples(delay + late)..].iter_mut().zip(played).for_each(|(echo, sample)| *echo += level * gain * sample);
    }
    echo
}

pub fn run(folder: &Path) -> Result<String> {
    let voice = |bytes: &'static [u8]| decode(Decoder::new(Box::new(Cursor::new(bytes)))?);
    let (guest, host) = (voice(GUEST)?, voice(HOST)?);
    let _folders = NewFolders::create(&[folder.join("episode")])?;
    Ok(call(folder, guest.clone(), &host)? + &table(folder, &guest, &host)?)
}

/// In dB: how far `track` is from `wanted` over `span`.
fn error_db(track: &[f64], wanted: &[f64], span: Range<usize>) -> f64 {
    10.0 * span.map(|n| (track[n] - wanted[n]).powi(2)).sum::<f64>().log10()
}

fn hiss(length: usize, random: &mut fastrand::Rng) -> Vec<f64> {
    (0..length).map(|_| HISS * (2.0 * random.f64() - 1.0)).collect()
}

fn add(track: &mut [f64], sound: &[f64]) {
    track.iter_mut().zip(sound).for_each(|(sum, sample)| *sum += sample);
}

fn call(folder: &Path, mut guest: Vec<f64>, host: &[f64]) -> Result<String> {
    let (both, mut random) =
        (samples(HOST_STARTS)..(samples(HOST_STARTS) + host.len()).min(guest.len()), fastrand::Rng::with_seed(1));
    guest.resize(guest.len().max(both.start + host.len()) + samples(1.0), 0.0);
    let mut wanted = hiss(guest.len(), &mut random);
    add(&mut wanted[both.start..], host);
    let mut microphone = echo_of(&guest, DELAY, 1.0, &mut random);
    add(&mut microphone, &wanted);

    write(&folder.join("microphone.wav"), &microphone)?;
    write(&folder.join("reference.wav"), &guest)?;
    let [heard, reference] =
        ["microphone.wav", "reference.wav"].map(|name| Source { path: folder.join(name), ..Source::default() });
    let (output, common) = (folder.join("cleaned.wav"), Common { replace: true, ..Common::default() });
    pair::run(&Pair { microphone: heard, reference, output, common, ..Pair::default() }, bar()?)?;
    let cleaned = read(&folder.join("cleaned.wav"))?;
    let error_db = |track: &[f64], span: Range<usize>| error_db(track, &wanted, span);
    let voice_db = error_db(&vec![0.0; wanted.len()], both.clone());
    Ok(format!(
        "A call. Wrote microphone.wav, reference.wav and cleaned.wav in {}\n  \
         Echo removed  {:.1} dB of the known echo, while the guest talks alone\n  \
         Voice kept    {:.1} dB above the remaining echo and damage, while both talk ({:.1} dB before)\n",
        folder.display(),
        error_db(&microphone, 0..both.start) - error_db(&cleaned, 0..both.start),
        voice_db - error_db(&cleaned, both.clone()),
        voice_db - error_db(&microphone, both),
    ))
}

/// Three at a table, who each have two turns. The third has the guest's later words in a lower voice.
fn table(folder: &Path, guest: &[f64], host: &[f64]) -> Result<String> {
    let (early, late) = guest.split_at(guest.len() / 2);
    let lowered = |index: usize| {
        let at = index as f64 * LOWER_VOICE;
        Some(late.get(at as usize)? * (1.0 - at.fract()) + late.get(at as usize + 1)? * at.fract())
    };
    let speeches = [early.to_vec(), host.to_vec(), (0..).map_while(lowered).collect()];
    let (length, mut start, mut random) = (speeches.iter().map(Vec::len).sum(), 0, fastrand::Rng::with_seed(2));
    let mut voices = vec![vec![0.0; length]; speeches.len()];
    for (turn, who) in (0..2).flat_map(|turn| (0..speeches.len()).map(move |who| (turn, who))) {
        let half = speeches[who].len() / 2;
        add(&mut voices[who][start..], &speeches[who][turn * half..][..half]);
        start += half - samples(OVERLAP);
    }
    let mut tracks = Vec::new();
    for (who, name) in SEATS.iter().enumerate() {
        let mut wanted = hiss(length, &mut random);
        add(&mut wanted, &voices[who]);
        let mut microphone = wanted.clone();
        for other in (0..SEATS.len()).filter(|&other| other != who) {
            add(&mut microphone, &echo_of(&voices[other], ACROSS_TABLE * (1.0 + random.f64()), BLEED, &mut random));
        }
        write(&folder.join("episode").join(name), &microphone)?;
        tracks.push((name, wanted, microphone));
    }
    let request = Episode {
        inputs: SEATS.map(|name| folder.join("episode").join(name)).into(),
        folder: Some(folder.join("episode-cleaned")),
        common: Common { replace: true, report: Some(folder.join("episode.html")), ..Common::default() },
        ..Episode::default()
    };
    let summary = text::of_episode(&episode::run(&request, bar()?)?, request.folder());
    let mut least = f64::MAX;
    for (name, wanted, microphone) in &tracks {
        let cleaned = read(&folder.join("episode-cleaned").join(name))?;
        least = least.min(error_db(microphone, wanted, 0..length) - error_db(&cleaned, wanted, 0..length));
    }
    Ok(format!(
        "\nA table of three. {summary}\n  Each track lost at least {least:.1} dB of the known bleed. Open {} to listen.\n",
        folder.join("episode.html").display()
    ))
}
