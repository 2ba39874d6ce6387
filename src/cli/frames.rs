//! `unecho frames`: runs a scene through the engine, and prints what the suppressor saw. `training/frames.py` reads it.
//!
//! The input is the microphone, the reference and the wanted output, one after another. All numbers are `f32`.

use super::{passes::Pass, progress::Progress};
use crate::{
    Mode, Settings,
    dsp::{bank::Bank, lanes::Bins, tape::Tape},
    engine::{
        geometry::Geometry,
        suppress::{
            features::{BANDS, FINE_GROUPS, groups_of},
            recorder,
        },
    },
};
use anyhow::Result;
use std::io::{self, Read, Write};

/// Live mode's gains act on the coming hop. That is the middle of the frame that ends this many hops later.
const LIVE_FORESIGHT: f64 = 2.75;

pub fn run(rate: u32, purpose: &str) -> Result<String> {
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    let samples: Vec<f32> = bytes.as_chunks().0.iter().map(|bytes| f32::from_ne_bytes(*bytes)).collect();
    let length = samples.len() / 3;
    let [microphone, reference, wanted] = [0, 1, 2].map(|track| vec![&samples[track * length..][..length]]);
    let pass = Pass {
        rate,
        settings: Settings { suppression: 0.0, ..Settings::default() },
        microphone: &microphone,
        reference: &reference,
    };
    let [mut error, mut target] = [(); 2].map(|()| Tape::new(length.max(1)));
    target.write(wanted[0]);
    let mut deliver = |block: &[Vec<f32>], _: &_| {
        error.write(&block[0]);
        Ok(())
    };
    match purpose {
        "offline" => pass.offline(&std::env::temp_dir(), &Progress::new()?, &mut deliver)?,
        _ => pass.streaming(if purpose == "live" { Mode::Live } else { Mode::Studio }, &mut deliver)?,
    };

    let geometry = Geometry::new(rate, 1, 1);
    let (mut bank, mut spectrum, mut output) = (Bank::new(geometry.hop), vec![Bins::ZERO; geometry.groups], Vec::new());
    if purpose == "live" {
        // A window of three hops in place of four, for the same power.
        let shorter = |index: usize| bank.analysis[index * 4 / 3] * (4.0_f32 / 3.0).sqrt();
        let shorter: Vec<f32> = (0..3 * geometry.hop).map(shorter).collect();
        bank.analysis.fill(0.0);
        bank.analysis[geometry.hop / 2..][..shorter.len()].copy_from_slice(&shorter);
    }
    for (frame, inputs) in recorder::take() {
        let frame = frame as f64 + if purpose == "live" { LIVE_FORESIGHT } else { 0.0 };
        output.extend([frame.round() as f32, inputs.power]);
        output.extend(inputs.by_band.as_flattened());
        output.extend(inputs.by_bin.as_flattened().iter().flat_map(|lanes| lanes.0));
        // The power under each gain: of each fine bin, then of each band above those.
        for tape in [&error, &target] {
            bank.analyse(tape, frame * geometry.hop as f64, &mut spectrum);
            output.extend(spectrum[..FINE_GROUPS].iter().flat_map(|bins| bins.power().0));
            let power =
                |band| spectrum[groups_of(band, geometry.groups)].iter().map(|bins| bins.power().sum()).sum::<f32>();
            output.extend((FINE_GROUPS..BANDS).map(power));
        }
    }
    io::stdout().write_all(bytemuck::cast_slice(&output))?;
    Ok(String::new())
}
