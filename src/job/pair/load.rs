//! Picks a pair's sound tracks and channels out of its files, and decodes them.

use crate::{
    engine::{config::SAMPLE_RATES, offline::Samples},
    job::{
        notes::{Case, Kind},
        progress::{Progress, Shares},
        remedy::{Input, Refusal, Remedy},
        request::{Pair, Source},
    },
    media::{
        input::{
            audio_file::{AudioFile, Plan},
            spool::Spool,
            track::DecodedTrack,
        },
        paths::folder_of,
    },
};
use anyhow::{Context, Result, ensure};

/// A sound track's index in its file, and those of its channels.
struct Picked {
    file: AudioFile,
    track: usize,
    channels: Vec<usize>,
    /// If the file has others, and none was named.
    warning: Option<Case>,
}

fn pick(source: &Source, input: Input) -> Result<Picked> {
    let file = AudioFile::open(&source.path)?;
    let (name, all) = (source.path.display(), file.tracks_in_words());
    let track = source.track.map_or(file.default_track(), |number| usize::from(number) - 1);
    let Some(count) = file.tracks().get(track).map(|track| track.channels().unwrap_or(0)) else {
        let cause = format!("{name}: it has no sound track {}, only {all}", track + 1);
        return Err(Refusal::error(cause, [Remedy::PickTrack(input)]));
    };
    let warning = (source.track.is_none() && file.tracks().len() > 1).then(|| {
        let fact = format!(": it has several sound tracks, and track {} was taken: {all}", track + 1);
        Case::of_file(Kind::SeveralSoundTracks, &source.path, fact).with(Remedy::PickTrack(input))
    });
    let channels = match &source.channels[..] {
        [] => Vec::from_iter(0..count),
        numbers => numbers.iter().map(|&number| usize::from(number) - 1).collect(),
    };
    let cause = match channels.iter().find(|&&channel| channel >= count) {
        // Decoding says why it cannot be read.
        _ if count == 0 => None,
        Some(missing) => Some(format!("it has no channel {}", missing + 1)),
        None if channels.len() > 2 => {
            let named =
                (0..count).filter_map(|channel| Some(format!("{} \"{}\"", channel + 1, file.channel_name(channel)?)));
            let names = named.reduce(|names, next| format!("{names}, {next}")).map(|names| format!(": {names}"));
            Some(format!("it has {count} channels{}", names.unwrap_or_default()))
        }
        None => None,
    };
    match cause {
        Some(cause) => Err(Refusal::error(format!("{name}: {cause}"), [Remedy::PickChannels(input, count)])),
        None => Ok(Picked { file, track, channels, warning }),
    }
}

/// The microphone and the reference, both at the microphone's rate.
pub fn load(request: &Pair, progress: &Progress, warnings: &mut Vec<Case>) -> Result<[DecodedTrack; 2]> {
    let (microphone, reference) =
        (pick(&request.microphone, Input::Microphone)?, pick(&request.reference, Input::Reference)?);
    warnings.extend([&microphone, &reference].into_iter().filter_map(|picked| picked.warning.clone()));
    let (shares, scratch) = (Shares::new(progress, 2), folder_of(&request.output));
    let decode = |index: usize, Picked { file, track, channels, warning }, rate: Option<u32>| {
        let decoded = file.decode(track, &Plan { groups: &[channels], rate, scratch }, shares.reader(index));
        decoded.map(|mut tracks| tracks.remove(0)).map_err(|error| match warning {
            Some(case) => Refusal::error(format!("{error:#}{}", case.fact), case.remedy),
            None => error,
        })
    };
    // If the engine takes no such rate, decoding the microphone says so.
    let rate = microphone.file.tracks()[microphone.track].rate().filter(|rate| SAMPLE_RATES.contains(rate));
    let (microphone, reference) =
        rayon::join(|| decode(0, microphone, None), || rate.map(|rate| decode(1, reference, Some(rate))));
    let tracks = [microphone?, reference.context("the microphone has no sample rate")??];
    ensure!(
        !are_the_same(&tracks[0].samples, &tracks[1].samples)?,
        "the microphone ({}) and the reference ({}) hold the same audio, so nothing would be left; give the guest's track as the reference",
        request.microphone.path.display(),
        request.reference.path.display()
    );
    warnings.extend(tracks.iter().flat_map(|track| &track.blemishes).map(Case::blemished));
    Ok(tracks)
}

/// Whether both hold the same samples, and not just silence.
fn are_the_same(a: &Spool, b: &Spool) -> Result<bool> {
    const BLOCK: usize = 1 << 16;
    if (a.length(), a.channels()) != (b.length(), b.channels()) {
        return Ok(false);
    }
    let (mut first, mut sounding) = (vec![vec![0.0; BLOCK]; a.channels()], false);
    let mut second = first.clone();
    for start in (0..a.length()).step_by(BLOCK) {
        a.read(start, &mut first)?;
        b.read(start, &mut second)?;
        if first != second {
            return Ok(false);
        }
        sounding |= first.iter().flatten().any(|&sample| sample != 0.0);
    }
    Ok(sounding)
}
