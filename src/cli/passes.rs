//! Drives the engine over two whole tracks: offline on all cores, or in one pass as the plugin does.

use crate::{
    Canceller, Config, Mode, Settings, Status,
    engine::{
        geometry::Geometry,
        offline::{Offline, READING_HOPS, Reading, Source, survey::Survey},
    },
};
use anyhow::Result;
use rayon::prelude::*;

/// Stretches are worked on side by side for as long as they fit in this many bytes.
const MEMORY_BUDGET: usize = 2 << 30;
/// About what one stretch takes, for each sample per second of each channel.
const STRETCH_BYTES: usize = 1200;

/// What a pass noticed besides the echo.
#[derive(Clone, Copy, Default)]
pub struct Remarks {
    pub own_voice: bool,
    pub is_single_pass: bool,
    /// The last status that said that the echo was out of reach.
    pub out_of_reach: Option<Status>,
}

pub struct Pass<'a> {
    pub rate: u32,
    pub settings: Settings,
    pub microphone: &'a dyn Source,
    pub reference: &'a dyn Source,
}

/// Takes the cleaned track in order, a [`Reading`] at a time.
pub type Deliver<'a> = dyn FnMut(&[Vec<f32>], Reading) -> Result<()> + 'a;

impl Pass<'_> {
    fn geometry(&self) -> Geometry {
        Geometry::new(self.rate, self.microphone.channels(), self.reference.channels())
    }

    /// `surveyed` is told each position that the search for the offset has reached.
    pub fn offline(&self, surveyed: impl FnMut(i64), deliver: &mut Deliver) -> Result<Remarks> {
        let geometry = self.geometry();
        let job = Offline { geometry, settings: self.settings, microphone: self.microphone, reference: self.reference };
        let survey = Survey::new(&job, surveyed)?;
        let affordable =
            MEMORY_BUDGET / (STRETCH_BYTES * self.rate as usize * (geometry.microphones + geometry.references));
        let (mut remarks, mut seam) = (Remarks::default(), vec![Vec::new(); geometry.microphones]);
        for batch in job.stretches().chunks(rayon::current_num_threads().min(affordable).max(1)) {
            let results: Vec<_> = batch.par_iter().map(|stretch| job.clean(&survey, stretch.clone())).collect();
            for (stretch, cleaned) in batch.iter().zip(results) {
                let (mut cleaned, length) = (cleaned?, (stretch.end - stretch.start) as usize);
                remarks.own_voice |= cleaned.own_voice;
                for (removed, seam) in cleaned.removed.iter_mut().zip(&mut seam) {
                    removed.iter_mut().zip(&*seam).for_each(|(sample, earlier)| *sample += earlier);
                    *seam = removed.split_off(length);
                }
                let size = READING_HOPS * geometry.hop;
                for (start, reading) in (0..length).step_by(size).zip(cleaned.readings) {
                    let mut block = vec![vec![0.0; size.min(length - start)]; geometry.microphones];
                    self.microphone.read(stretch.start + start as i64, &mut block)?;
                    for (block, removed) in block.iter_mut().zip(&cleaned.removed) {
                        for (sample, removed) in block.iter_mut().zip(&removed[start..]) {
                            *sample = if sample.is_finite() { *sample - removed } else { 0.0 };
                        }
                    }
                    deliver(&block, reading)?;
                }
            }
        }
        Ok(remarks)
    }

    pub fn streaming(&self, mode: Mode, deliver: &mut Deliver) -> Result<Remarks> {
        let Geometry { hop, microphones, references, .. } = self.geometry();
        let mut canceller = Canceller::new(Config::new(self.rate, microphones, references).with_mode(mode))?;
        canceller.set_settings(self.settings)?;
        let (mut remarks, latency, length) = (Remarks::default(), canceller.latency() as i64, self.microphone.length());
        // The first block is the latency, and is dropped.
        let ends = (latency..length + latency).step_by(READING_HOPS * hop).chain([length + latency]);
        let mut start = 0;
        for end in ends {
            let [mut heard, mut played] =
                [microphones, references].map(|channels| vec![vec![0.0; (end - start) as usize]; channels]);
            self.microphone.read(start, &mut heard)?;
            self.reference.read(start, &mut played)?;
            let mut reading: Option<Reading> = None;
            for offset in (0..heard[0].len()).step_by(hop) {
                let span = offset..(offset + hop).min(heard[0].len());
                let mut heard: Vec<&mut [f32]> = heard.iter_mut().map(|channel| &mut channel[span.clone()]).collect();
                canceller
                    .process(&mut heard, &played.iter().map(|channel| &channel[span.clone()]).collect::<Vec<_>>())?;
                let meters = canceller.meters();
                if matches!(meters.status, Status::EchoTooEarly | Status::EchoTooLate) {
                    remarks.out_of_reach = Some(meters.status);
                }
                let now = Reading {
                    delay: meters.delay_ms.map(|delay| f64::from(delay) / 1e3),
                    drift: f64::from(meters.drift_ppm) / 1e6,
                    step_size: meters.step_size,
                    erle_db: meters.erle_db,
                    echo_hops: canceller.hears_echo_alone().into(),
                    talk_hops: canceller.hears_talker().into(),
                };
                reading = Some(reading.map_or(now, |so_far| so_far.then(now)));
            }
            if end > latency {
                deliver(&heard, reading.unwrap_or_default())?;
            }
            start = end;
        }
        Ok(Remarks { own_voice: canceller.has_heard_own_voice(), is_single_pass: true, ..remarks })
    }
}
