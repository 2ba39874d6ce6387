//! `unecho frames`: runs a scene through the engine, and prints what the suppressor saw. `training/frames.py` reads it.
//!
//! The input is each track, one after another, and then each one's wanted output. Unless they are an episode, the
//! tracks are a microphone and its reference. All numbers are `f32`.

use super::bar::bar;
use crate::{
    Canceller, Config, Mode, Settings,
    dsp::{
        bank::{Bank, HOPS_PER_FRAME},
        buffer::RingBuffer,
        lanes::{Bins, Lanes},
    },
    engine::{
        geometry::Geometry,
        offline::{Track, episode::Episode},
        suppress::{
            bands::{BANDS, FINE_GROUPS, groups_of},
            features::NetworkInputs,
            proof, recorder,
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

pub fn run(rate: u32, way: &str, count: usize, seeks: &[usize]) -> Result<String> {
    if way == "proof" {
        write(&Vec::from_iter(proof::features(fearless_simd::Level::new()).iter().flat_map(features)))?;
        return Ok(String::new());
    }
    recorder::take();
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    let samples: Vec<f32> = bytes.as_chunks().0.iter().map(|bytes| f32::from_ne_bytes(*bytes)).collect();
    let sounds = Vec::from_iter(samples.chunks(samples.len() / (2 * count)).map(|track| vec![track]));
    let (recorded, wanted) = sounds.split_at(count);
    let print = |track: usize| print(rate, way == "live", track, recorded[track][0], wanted[track][0]);
    let (settings, scratch) = (Settings::default(), std::env::temp_dir());
    let progress = Progress::new(Schedule::pair(), bar()?);
    match way {
        "episode" => {
            let tracks = Vec::from_iter(recorded.iter().map(|track| Track::new(track, rate)));
            with_resources(settings, pool_for(&tracks), &scratch, &progress, |resources| {
                let Episode { mut plan, order, .. } =
                    Episode::plan(resources, &tracks, &vec![None; count], |_| io::Result::Ok(()))?;
                plan.isolate()?;
                order.into_iter().try_for_each(|track| plan.clean(track, |_, _| Ok(())).and_then(|_| print(track)))
            })?;
            return Ok(String::new());
        }
        "offline" => {
            let pass = Pass { rate, settings, microphone: &recorded[0], reference: &recorded[1] };
            pass.offline(&scratch, &progress, &mut |_: &[Vec<f32>], _: &_| Ok(()))?;
        }
        _ => {
            let mode = if way == "live" { Mode::Live } else { Mode::Studio };
            let mut canceller = Canceller::new(Config::new(rate, 1, 1).with_mode(mode))?;
            let edges = [&[0], seeks, &[recorded[0][0].len()]].concat();
            for (number, span) in edges.windows(2).map(|edges| edges[0]..edges[1]).enumerate() {
                // Each seek skips a second.
                canceller.set_position(Some((span.start + number * rate as usize) as i64));
                canceller.process(&mut [recorded[0][0][span.clone()].to_vec()], &[&recorded[1][0][span]])?;
            }
        }
    }
    print(0)?;
    Ok(String::new())
}

fn write(numbers: &[f32]) -> Result<()> {
    Ok(io::stdout().write_all(bytemuck::cast_slice(numbers))?)
}

fn features(inputs: &NetworkInputs) -> Vec<f32> {
    [inputs.by_band.as_flattened(), inputs.by_bin.as_flattened()].concat()
}

/// Prints the frames that have been noted of `track`.
fn print(rate: u32, is_live: bool, track: usize, recorded: &[f32], wanted: &[f32]) -> Result<()> {
    let (geometry, frames) = (Geometry::new(rate, 1, 1), recorder::take());
    let (mut bank, mut echo) = (Bank::new(geometry.hop), vec![0.0; recorded.len()]);
    for noted in &frames {
        let start = usize::try_from((noted.frame - HOPS_PER_FRAME as i64) * geometry.hop as i64);
        if let Some(samples) = start.ok().and_then(|start| echo.get_mut(start..start + geometry.frame)) {
            bank.synthesise(&noted.echo, samples);
        }
    }
    let buffers = [recorded, &echo, wanted].map(|samples| {
        let mut buffer = RingBuffer::new(samples.len().max(1));
        buffer.write(samples);
        buffer
    });
    if is_live {
        // A window of three hops in place of four, for the same power.
        let shorter = |index: usize| bank.analysis[index * 4 / 3] * (4.0_f32 / 3.0).sqrt();
        let shorter: Vec<f32> = (0..3 * geometry.hop).map(shorter).collect();
        bank.analysis.fill(0.0);
        bank.analysis[geometry.hop / 2..][..shorter.len()].copy_from_slice(&shorter);
    }
    let (mut spectra, mut output) = ([(); 3].map(|()| vec![Bins::ZERO; geometry.groups]), Vec::new());
    for noted in frames {
        let frame = noted.frame as f64 + if is_live { LIVE_FORESIGHT } else { 0.0 };
        output.extend([track as f32, frame.round() as f32, noted.inputs.power, noted.inputs.strength]);
        output.extend(features(&noted.inputs));
        for (buffer, spectrum) in buffers.iter().zip(&mut spectra) {
            bank.analyse(buffer, frame * geometry.hop as f64, spectrum);
        }
        let [heard, echo, wanted] = &spectra;
        let error = Vec::from_iter(heard.iter().zip(echo).map(|(&heard, &echo)| heard - echo));
        let left = Vec::from_iter(error.iter().zip(wanted).map(|(&error, &wanted)| error - wanted));
        // The real part of each product under each gain: in each fine bin, then in each band above those.
        for (a, b) in [(&error, &error), (wanted, wanted), (echo, echo), (&left, &left), (&error, echo), (&left, echo)]
        {
            let product = |group: usize| -> Lanes { a[group].re * b[group].re + a[group].im * b[group].im };
            output.extend((0..FINE_GROUPS).flat_map(|group| product(group).0));
            let of_band = |band| groups_of(band, geometry.groups).map(|group| product(group).sum()).sum::<f32>();
            output.extend((FINE_GROUPS..BANDS).map(of_band));
        }
    }
    write(&output)
}
