//! `unecho demo`: a conversation with a known right answer, cleaned and measured.

use super::{
    arguments::Clean,
    clean,
    input::decode::Decoder,
    output::{Depth, Destination, Shape, pending::Pending},
};
use anyhow::{Context, Result};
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

fn write(path: &Path, track: &[f64]) -> Result<()> {
    let shape = Shape { rate: RATE, channels: 1, length: track.len() as u64, metadata: &Default::default() };
    let mut writer = Destination::new(path, Some(Depth::Int24), true)?.begin(&shape, None)?;
    writer.write(&[track.to_vec()], None)?;
    Pending::finish_all([writer.finish()?])
}

/// `played` through a loudspeaker and a small room.
fn echo_of(played: &[f64], random: &mut fastrand::Rng) -> Vec<f64> {
    let reflection = |_| {
        let late = 0.002 + REVERBERATION * random.f64().powi(2);
        (late, 0.12 * (random.f64() - 0.5) * 10f64.powf(-3.0 * late / REVERBERATION))
    };
    let mut echo = vec![0.0; played.len()];
    for (late, gain) in (0..REFLECTIONS).map(reflection).chain([(0.0, 0.4)]) {
        echo[samples(DELAY + late)..].iter_mut().zip(played).for_each(|(echo, sample)| *echo += gain * sample);
    }
    echo
}

pub fn run(folder: &Path) -> Result<String> {
    let voice = |bytes: &'static [u8]| decode(Decoder::new(Box::new(Cursor::new(bytes)))?);
    let (mut guest, host, mut random) = (voice(GUEST)?, voice(HOST)?, fastrand::Rng::with_seed(1));
    let both = samples(HOST_STARTS)..(samples(HOST_STARTS) + host.len()).min(guest.len());
    guest.resize(guest.len().max(both.start + host.len()) + samples(1.0), 0.0);
    let mut wanted: Vec<f64> = guest.iter().map(|_| HISS * (2.0 * random.f64() - 1.0)).collect();
    wanted[both.start..].iter_mut().zip(&host).for_each(|(wanted, sample)| *wanted += sample);
    let microphone: Vec<f64> =
        echo_of(&guest, &mut random).iter().zip(&wanted).map(|(echo, wanted)| echo + wanted).collect();

    std::fs::create_dir_all(folder).with_context(|| format!("{}: cannot make this folder", folder.display()))?;
    let [microphone_path, reference_path, cleaned_path] =
        ["microphone.wav", "reference.wav", "cleaned.wav"].map(|name| folder.join(name));
    write(&microphone_path, &microphone)?;
    write(&reference_path, &guest)?;
    clean::run(&Clean::replacing(microphone_path, reference_path, cleaned_path.clone())?)?;
    let cleaned = decode(Decoder::open(&cleaned_path)?)?;

    let error_db =
        |track: &[f64], span: Range<usize>| 10.0 * span.map(|n| (track[n] - wanted[n]).powi(2)).sum::<f64>().log10();
    let voice_db = error_db(&vec![0.0; wanted.len()], both.clone());
    Ok(format!(
        "Wrote microphone.wav, reference.wav and cleaned.wav in {}\n  \
         Echo removed  {:.1} dB of the known echo, while the guest talks alone\n  \
         Voice kept    {:.1} dB above the remaining echo and damage, while both talk ({:.1} dB before)\n",
        folder.display(),
        error_db(&microphone, 0..both.start) - error_db(&cleaned, 0..both.start),
        voice_db - error_db(&cleaned, both.clone()),
        voice_db - error_db(&microphone, both),
    ))
}
