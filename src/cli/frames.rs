//! `unecho frames`: runs a scene through the engine, and prints what the suppressor saw. `training/frames.py` reads it.
//!
//! The input is each track, one after another, and then each one's wanted output. Unless they are an episode, the
//! tracks are a microphone and its reference. All numbers are `f32`.

use super::bar::bar;
use crate::{
    Mode, Settings,
    dsp::{bank::Bank, buffer::RingBuffer, lanes::Bins},
    engine::{
        config::Reduction,
        geometry::Geometry,
        offline::{Track, episode::Episode},
        suppress::{
            features::{BANDS, FINE_GROUPS, groups_of},
            recorder,
        },
    },
    job::{
        pair::passes::Pass,
        progress::Progress,
        resources::{pool_for, with_resources},
        schedule::Schedule,
    },
};
use anyhow::Result;
use std::io::{self, Read, Write};

/// Live mode's gains act on the coming hop. That is the middle of the frame that ends this many hops later.
const LIVE_FORESIGHT: f64 = 2.75;

pub fn run(rate: u32, way: &str, count: usize) -> Result<String> {
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    let samples: Vec<f32> = bytes.as_chunks().0.iter().map(|bytes| f32::from_ne_bytes(*bytes)).collect();
    let tracks = Vec::from_iter(samples.chunks(samples.len() / (2 * count)).map(|track| vec![track]));
    let (tracks, wanted) = tracks.split_at(count);
    let (settings, scratch) = (Settings { suppression: 0.0, ..Settings::default() }, std::env::temp_dir());
    let mut error = Vec::new();
    if way == "episode" {
        let tracks = Vec::from_iter(tracks.iter().map(|track| Track::new(track, rate)));
        with_resources(settings, pool_for(&tracks), &scratch, &Progress::new(Schedule::pair(), bar()?), |resources| {
            let Episode { mut plan, order, .. } =
                Episode::plan(resources, &tracks, &vec![None; count], |_| io::Result::Ok(()))?;
            plan.isolate()?;
            order.into_iter().try_for_each(|track| {
                plan.clean(track, Reduction(settings.reduction), |block, _| append(&mut error, block))?;
                print(rate, false, track, [&std::mem::take(&mut error), wanted[track][0]])
            })
        })?;
    } else {
        let pass = Pass { rate, settings, microphone: &tracks[0], reference: &tracks[1] };
        let mut deliver = |block: &[Vec<f32>], _: &_| append(&mut error, block);
        match way {
            "offline" => pass.offline(&scratch, &Progress::new(Schedule::pair(), bar()?), &mut deliver)?,
            "live" => pass.streaming(Mode::Live, &mut deliver)?,
            _ => pass.streaming(Mode::Studio, &mut deliver)?,
        };
        print(rate, way == "live", 0, [&error, wanted[0][0]])?;
    }
    Ok(String::new())
}

fn append(track: &mut Vec<f32>, block: &[Vec<f32>]) -> Result<()> {
    track.extend(&block[0]);
    Ok(())
}

/// Prints the frames that have been noted of `track`. `sounds` are what the filter left of it, and what is wanted.
fn print(rate: u32, is_live: bool, track: usize, sounds: [&[f32]; 2]) -> Result<()> {
    let buffers = sounds.map(|samples| {
        let mut buffer = RingBuffer::new(samples.len().max(1));
        buffer.write(samples);
        buffer
    });
    let geometry = Geometry::new(rate, 1, 1);
    let (mut bank, mut spectrum, mut output) = (Bank::new(geometry.hop), vec![Bins::ZERO; geometry.groups], Vec::new());
    if is_live {
        // A window of three hops in place of four, for the same power.
        let shorter = |index: usize| bank.analysis[index * 4 / 3] * (4.0_f32 / 3.0).sqrt();
        let shorter: Vec<f32> = (0..3 * geometry.hop).map(shorter).collect();
        bank.analysis.fill(0.0);
        bank.analysis[geometry.hop / 2..][..shorter.len()].copy_from_slice(&shorter);
    }
    for (frame, inputs) in recorder::take() {
        let frame = frame as f64 + if is_live { LIVE_FORESIGHT } else { 0.0 };
        output.extend([track as f32, frame.round() as f32, inputs.power]);
        output.extend(inputs.by_band.as_flattened());
        output.extend(inputs.by_bin.as_flattened().iter().flat_map(|lanes| lanes.0));
        // The power under each gain: of each fine bin, then of each band above those.
        for buffer in &buffers {
            bank.analyse(buffer, frame * geometry.hop as f64, &mut spectrum);
            output.extend(spectrum[..FINE_GROUPS].iter().flat_map(|bins| bins.power().0));
            let power =
                |band| spectrum[groups_of(band, geometry.groups)].iter().map(|bins| bins.power().sum()).sum::<f32>();
            output.extend((FINE_GROUPS..BANDS).map(power));
        }
    }
    Ok(io::stdout().write_all(bytemuck::cast_slice(&output))?)
}
