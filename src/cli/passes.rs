//! Drives the engine over two whole tracks: offline on all cores, or in one pass as the plugin does.

use super::input::Spool;
use crate::{
    Canceller, Config, Mode, Settings, Status,
    engine::{
        geometry::Geometry,
        leaks::Leak,
        offline::{Crew, Recording, Source, Stage, Store, Workshop, pair},
        reading::{READING_HOPS, Reading},
    },
};
use anyhow::Result;
use std::{io, path::Path};

/// Stretches are worked on side by side for as long as they fit in this many bytes.
const MEMORY_BUDGET: usize = 2 << 30;
/// About what one stretch takes, for each sample per second of each channel.
const STRETCH_BYTES: usize = 1200;

/// What a pass noticed besides the echo.
#[derive(Clone, Copy, Default)]
pub struct Remarks {
    pub leak: Option<Leak>,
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

    /// It keeps its files in `scratch`.
    pub fn offline(
        &self,
        scratch: &Path,
        progress: &(dyn Fn(Stage, f64) + Sync),
        deliver: &mut Deliver,
    ) -> Result<Remarks> {
        let geometry = self.geometry();
        let affordable =
            MEMORY_BUDGET / (STRETCH_BYTES * self.rate as usize * (geometry.microphones + geometry.references));
        let scratch = |channels| -> io::Result<Box<dyn Store>> { Ok(Box::new(Spool::new(scratch, channels, false)?)) };
        let crew = Crew { threads: rayon::current_num_threads().min(affordable) };
        let workshop = Workshop { settings: self.settings, scratch: &scratch, crew, progress };
        let tracks =
            pair::tracks(Recording::new(self.microphone, self.rate), Recording::new(self.reference, self.rate));
        let plan = pair::plan(workshop, &tracks)?;
        plan.clean(pair::MICROPHONE, |block| deliver(&block.samples, block.reading))?;
        Ok(Remarks {
            leak: plan.connections(pair::MICROPHONE).iter().find_map(|connection| connection.leak),
            ..Remarks::default()
        })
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
                    timings: canceller.timings(),
                    step_size: meters.step_size,
                    erle_db: meters.erle_db,
                    echo_hops: canceller.hears_echo_alone().into(),
                    talk_hops: (canceller.hears_talker() != Some(false)).into(),
                };
                reading = Some(reading.map_or(now, |so_far| so_far.then(now)));
            }
            if end > latency {
                deliver(&heard, reading.unwrap_or_default())?;
            }
            start = end;
        }
        Ok(Remarks { leak: canceller.leak(), is_single_pass: true, ..remarks })
    }
}
