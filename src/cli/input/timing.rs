//! Keeps decoded audio at its place in time: drops an encoder's delay, and owes silence for what was lost.

use symphonia::core::{
    codecs::audio::{AudioCodecParameters, well_known::CODEC_ID_MP3},
    formats::{FormatReader, Track},
    packet::Packet,
    units::Duration,
};

/// A longer leap in the time stamps, in seconds, is a damaged time stamp rather than lost audio.
const LONGEST_GAP: f64 = 600.0;
/// Containers that count in milliseconds are off by up to a packet, in seconds, with nothing lost.
const COARSE_SLACK: f64 = 0.07;
/// Their lead follows each packet by this share, so that a damaged one just before a gap cannot shift it.
const JITTER_SHARE: f64 = 0.05;
/// Others round their time stamps by less than this many seconds.
const FINE_SLACK: f64 = 0.002;
/// Lossy formats round their length by up to this many seconds.
const LENGTH_SLACK: f64 = 0.15;
/// An MP3 encoder pads its last sound with at most this many samples.
const MP3_PADDING: f64 = 1152.0;

#[derive(Default)]
pub struct Timing {
    /// The unit of the time stamps, in seconds.
    tick: Option<f64>,
    pub declared_seconds: Option<f64>,
    /// How much of the start is the encoder's delay, where the decoder does not drop it.
    pub skipped_seconds: f64,
    is_mp3: bool,
    is_lossless: bool,
    packets: u64,
    /// Samples given out or owed, and how far the time stamps ran ahead of that at the last packet.
    length: u64,
    stamp_lead: f64,
    /// Silence to give out before the last block, in samples, and all such silence so far.
    owed_silence: u64,
    lost: u64,
    pub broke_off: bool,
}

impl Timing {
    pub fn new(reader: &dyn FormatReader, track: &Track, parameters: &AudioCodecParameters, is_lossless: bool) -> Self {
        let own_seconds =
            track.num_frames.zip(parameters.sample_rate).map(|(frames, rate)| frames as f64 / f64::from(rate));
        let whole = reader.media_info();
        let whole_time = whole.time_base.zip(whole.duration).and_then(|(base, duration)| base.calc_duration(duration));
        // A video's length says nothing of its sound's.
        let whole_seconds = whole_time.filter(|_| reader.tracks().len() == 1).map(|time| time.as_secs_f64());
        Self {
            tick: track.time_base.map(|base| f64::from(base.numer.get()) / f64::from(base.denom.get())),
            declared_seconds: own_seconds.or(whole_seconds),
            is_mp3: parameters.codec == CODEC_ID_MP3,
            is_lossless,
            ..Self::default()
        }
    }

    /// The next link of a chained file has time stamps of its own.
    pub fn begin_link(&mut self) {
        (self.packets, self.declared_seconds) = (0, None);
    }

    /// MP3 files that were joined go on past the length in the first one's header, which must not trim them away.
    pub fn untrim_joined(&self, packet: &mut Packet) {
        let end = self.declared_seconds.zip(self.tick).map_or(f64::MAX, |(seconds, tick)| seconds / tick);
        if self.is_mp3 && packet.pts.get() as f64 > end + MP3_PADDING {
            packet.trim_end = Duration::ZERO;
        }
    }

    /// Places `block`, which came from `packet`, and drops what of it is the encoder's delay.
    pub fn place(&mut self, packet: &Packet, rate: u32, block: &mut [Vec<f64>]) {
        self.owe_for_gap(packet, rate.into());
        (self.packets, self.length) = (self.packets + 1, self.length + block[0].len() as u64);
        let first_kept = (self.skipped_seconds * f64::from(rate)).round() as u64;
        let kept = (self.length.saturating_sub(first_kept) as usize).min(block[0].len());
        block.iter_mut().for_each(|channel| drop(channel.drain(..channel.len() - kept)));
        if kept == 0 {
            self.owed_silence = 0;
        }
    }

    /// Takes up to `most` samples of the silence that is owed.
    pub fn take_silence(&mut self, most: u64) -> usize {
        let silence = self.owed_silence.min(most);
        self.owed_silence -= silence;
        silence as usize
    }

    /// Whether less was read than the file declares, if it declares a length.
    pub fn is_short(&self, rate: u32) -> Option<bool> {
        self.declared_seconds.map(|declared| declared > self.length as f64 / f64::from(rate.max(1)) + LENGTH_SLACK)
    }

    pub fn warnings(&self, rate: u32) -> Vec<String> {
        let seconds = |samples: u64| samples as f64 / f64::from(rate);
        let mut warnings = Vec::new();
        if self.lost > 0 {
            warnings.push(format!("it is damaged, and silence stands in for {:.2} s of it", seconds(self.lost)));
        }
        if self.is_short(rate) == Some(true) || self.broke_off {
            warnings.push(format!(
                "it is cut short or damaged, and was used as far as it goes ({:.1} s)",
                seconds(self.length)
            ));
        }
        warnings
    }

    fn owe_for_gap(&mut self, packet: &Packet, rate: f64) {
        let Some(tick) = self.tick else { return };
        let lead = packet.pts.get() as f64 * tick * rate - self.length as f64;
        let (gap, is_coarse) = (lead - self.stamp_lead, tick * rate > 1.5);
        let slack = if is_coarse { COARSE_SLACK } else { FINE_SLACK };
        // The first packets' stamps allow for the encoder's delay, each format in its own way.
        let is_exact_from_start = self.is_lossless && lead < LONGEST_GAP * rate;
        if (self.packets >= 2 || is_exact_from_start) && (slack * rate..LONGEST_GAP * rate).contains(&gap) {
            self.owed_silence = gap.round() as u64;
            (self.lost, self.length) = (self.lost + self.owed_silence, self.length + self.owed_silence);
        } else if is_coarse && self.packets >= 2 && gap.abs() < slack * rate {
            self.stamp_lead += JITTER_SHARE * gap;
        } else {
            self.stamp_lead = lead;
        }
    }
}
