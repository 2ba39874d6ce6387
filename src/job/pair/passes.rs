//! Drives the engine over two whole tracks: offline on all cores, or in one pass as the plugin does.

use crate::{
    Canceller, Config, Mode, Settings, Status,
    engine::{
        diarization::Leak,
        geometry::Geometry,
        offline::{Samples, Track, pair},
        reading::{Gauges, Hop, READING_HOPS, Reading},
    },
    job::{
        progress::Progress,
        resources::{pool_for, with_resources},
    },
};
use anyhow::Result;
use std::path::Path;

/// What a pass noticed besides the echo.
#[derive(Clone, Copy, Default)]
pub struct Remarks {
    pub leak: Option<Leak>,
    /// The reference's true rate over the one that its file states, if they differ.
    pub speed: Option<f64>,
    pub is_single_pass: bool,
    /// Whether the tracks share a sound only at different times.
    pub is_apart: bool,
    pub is_guest_only: bool,
    /// The last status that said that the echo was out of reach.
    pub out_of_reach: Option<Status>,
}

pub struct Pass<'a> {
    pub rate: u32,
    pub settings: Settings,
    pub microphone: &'a dyn Samples,
    pub reference: &'a dyn Samples,
}

/// Takes the cleaned track in order, a [`Reading`] at a time.
pub type Deliver<'a> = dyn FnMut(&[Vec<f32>], &Reading) -> Result<()> + 'a;

impl Pass<'_> {
    fn geometry(&self) -> Geometry {
        Geometry::new(self.rate, self.microphone.channels(), self.reference.channels())
    }

    /// It keeps its files in `scratch`.
    pub fn offline(&self, scratch: &Path, progress: &Progress, deliver: &mut Deliver) -> Result<Remarks> {
        let tracks = pair::tracks(Track::new(self.microphone, self.rate), Track::new(self.reference, self.rate))?;
        with_resources(self.settings, pool_for(&tracks), scratch, progress, |resources| {
            let plan = pair::plan(resources, &tracks)?;
            let mut start = 0;
            let shares = plan.clean(pair::MICROPHONE, |block, reading| {
                let whole = tracks[pair::MICROPHONE].with_other_side(start, block)?;
                start += block[0].len() as i64;
                deliver(&whole, reading)
            })?;
            let connections = plan.connections(pair::MICROPHONE);
            let mut used = connections
                .iter()
                .filter(|connection| shares.iter().any(|share| share.reference == connection.reference));
            Ok(Remarks {
                leak: connections.iter().find_map(|connection| connection.leak),
                speed: used
                    .find(|connection| connection.rate != f64::from(self.rate))
                    .map(|connection| connection.rate / f64::from(self.rate)),
                is_apart: !plan.apart.is_empty(),
                is_guest_only: self.settings.guest_only,
                ..Remarks::default()
            })
        })
    }

    pub fn streaming(&self, mode: Mode, deliver: &mut Deliver) -> Result<Remarks> {
        let Geometry { hop, microphones, references, .. } = self.geometry();
        let mut canceller = Canceller::new(Config::new(self.rate, microphones, references).with_mode(mode))?;
        canceller.set_settings(self.settings)?;
        canceller.always_detect_talker();
        let (mut remarks, latency, length) = (Remarks::default(), canceller.latency() as i64, self.microphone.length());
        // The first block is the latency, and is dropped.
        let ends = (latency..length + latency).step_by(READING_HOPS * hop).chain([length + latency]);
        let mut start = 0;
        for end in ends {
            let [mut heard, mut played] =
                [microphones, references].map(|channels| vec![vec![0.0; (end - start) as usize]; channels]);
            self.microphone.read(start, &mut heard)?;
            self.reference.read(start, &mut played)?;
            let mut reading = Reading::default();
            for offset in (0..heard[0].len()).step_by(hop) {
                let span = offset..(offset + hop).min(heard[0].len());
                let mut heard: Vec<&mut [f32]> = heard.iter_mut().map(|channel| &mut channel[span.clone()]).collect();
                canceller
                    .process(&mut heard, &played.iter().map(|channel| &channel[span.clone()]).collect::<Vec<_>>())?;
                let meters = canceller.meters();
                if matches!(meters.status, Status::EchoTooEarly | Status::EchoTooLate) {
                    remarks.out_of_reach = Some(meters.status);
                }
                let gauges =
                    Gauges { timings: canceller.timings(), step_size: meters.step_size, erle_db: meters.erle_db };
                reading.note(
                    (offset / hop).min(READING_HOPS - 1),
                    Hop { sound: canceller.sound(), played: 0.0 },
                    gauges,
                );
            }
            if end > latency {
                deliver(&heard, &reading)?;
            }
            start = end;
        }
        Ok(Remarks { leak: canceller.leak(), is_single_pass: true, is_guest_only: self.settings.guest_only, ..remarks })
    }
}
