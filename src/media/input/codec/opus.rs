//! Opus, with every channel mapping of RFC 7845 and RFC 8486. A packet holds several mono or stereo streams.

use super::sound::{Decode, Sound, in_wav_order};
use crate::media::input::{
    bytes::Fields,
    errors::{damaged_header, unsupported},
    guard::guarded,
};
use anyhow::{Context, Result, bail, ensure};
use opus_pure::{MAX_PACKET_SAMPLES, OpusDecoder};
use std::borrow::Cow;

/// The mapping families.
const PLAIN: u64 = 0;
const SURROUND: u64 = 1;
const AMBISONIC: u64 = 2;
const PROJECTED: u64 = 3;
const DISCRETE: u64 = 255;

/// For each channel, the decoded channels that make it up, with their gains.
type Mix = Vec<Vec<(usize, f64)>>;

pub struct Opus {
    streams: Vec<OpusDecoder>,
    mix: Mix,
    /// The encoder's delay, which the container drops.
    pub delay_seconds: f64,
    interleaved: Vec<f32>,
}

impl Opus {
    /// Opus always decodes at this rate, whatever it was recorded at.
    pub const RATE: u32 = 48_000;

    /// `head` is the identification header of RFC 7845, section 5.1.
    pub fn from_head(head: &[u8]) -> Result<Self> {
        Self::new(head.strip_prefix(b"OpusHead").unwrap_or_default(), |fields, count| fields.little(count))
    }

    /// MP4's `dOps` box has the same fields, big-endian.
    pub fn from_box(body: &[u8]) -> Result<Self> {
        Self::new(body, |fields, count| fields.big(count))
    }

    fn new(header: &[u8], number: fn(&mut Fields, usize) -> Option<u64>) -> Result<Self> {
        let mut fields = Fields(header);
        let [Some(_version), Some(channels), Some(delay), Some(_rate), Some(gain), Some(family)] =
            [1, 1, 2, 4, 2, 1].map(|count| number(&mut fields, count))
        else {
            bail!(damaged_header("Opus"));
        };
        let is_known = [PLAIN, SURROUND, AMBISONIC, PROJECTED, DISCRETE].contains(&family);
        ensure!(is_known, unsupported(&format!("Opus with channel mapping {family}")));
        let (streams, mut mix) =
            read_mapping(family, channels as usize, fields).with_context(|| damaged_header("Opus"))?;
        // The gain is in 256ths of a decibel.
        let gain = 10f64.powf(f64::from(gain as i16) / 256.0 / 20.0);
        mix.iter_mut().flatten().for_each(|part| part.1 *= gain);
        Ok(Self {
            streams: streams.map(|channels| OpusDecoder::new(Self::RATE as i32, channels)).collect::<Result<_, _>>()?,
            mix,
            delay_seconds: delay as f64 / f64::from(Self::RATE),
            interleaved: vec![0.0; 2 * MAX_PACKET_SAMPLES],
        })
    }

    fn decode_streams(&mut self, packet: &[u8]) -> Option<Sound> {
        let (mut rest, mut decoded, last) = (Fields(packet), Vec::<Vec<f32>>::new(), self.streams.len() - 1);
        for (index, stream) in self.streams.iter_mut().enumerate() {
            let own: Cow<[u8]> = if index == last { rest.0.into() } else { take_delimited(&mut rest)?.into() };
            let (length, channels) = (opus_pure::packet::samples_48k(&own).ok()?, stream.channels());
            let length = stream.decode(&own, length, &mut self.interleaved).ok()?;
            let frames = self.interleaved[..length * channels].chunks_exact(channels);
            decoded.extend((0..channels).map(|channel| frames.clone().map(|frame| frame[channel]).collect()));
        }
        let length = Some(decoded[0].len()).filter(|&length| decoded.iter().all(|channel| channel.len() == length))?;
        let mut block = vec![vec![0.0; length]; self.mix.len()];
        for (channel, parts) in block.iter_mut().zip(&self.mix) {
            for &(source, gain) in parts {
                channel.iter_mut().zip(&decoded[source]).for_each(|(sum, &sample)| *sum += gain * f64::from(sample));
            }
        }
        Some(Sound { rate: Self::RATE, block })
    }
}

impl Decode for Opus {
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>> {
        Ok(guarded(|| self.decode_streams(packet)).flatten())
    }
}

/// The channel count of each stream, and the mix.
fn read_mapping(family: u64, channels: usize, mut table: Fields) -> Option<(impl Iterator<Item = usize> + use<>, Mix)> {
    /// A channel with this source is silent.
    const SILENT: u8 = 255;
    if family == PLAIN {
        table = Fields([&[1, 0, 0][..], &[1, 1, 0, 1]].get(channels.checked_sub(1)?)?);
    }
    let (streams, stereo) = (table.big(1)? as usize, table.big(1)? as usize);
    let mut mix: Mix = vec![Vec::new(); channels];
    if family == PROJECTED {
        for (source, channel) in
            (0..streams + stereo).flat_map(|source| (0..channels).map(move |channel| (source, channel)))
        {
            mix[channel].push((source, f64::from(table.little(2)? as i16) / -f64::from(i16::MIN)));
        }
    } else {
        for (parts, &source) in mix.iter_mut().zip(table.take(channels)?) {
            parts.extend((source != SILENT).then_some((source.into(), 1.0)));
        }
    }
    if family == SURROUND {
        mix = in_wav_order(mix);
    }
    let is_sound =
        channels > 0 && streams >= stereo.max(1) && mix.iter().flatten().all(|part| part.0 < streams + stereo);
    is_sound.then(|| ((0..streams).map(move |stream| if stream < stereo { 2 } else { 1 }), mix))
}

/// Takes a packet that states its own length (RFC 6716, appendix B), and gives it without that statement.
fn take_delimited(fields: &mut Fields) -> Option<Vec<u8>> {
    let frame_length = |fields: &mut Fields| match fields.big(1)? {
        short @ ..252 => Some(short as usize),
        long => Some((long + 4 * fields.big(1)?) as usize),
    };
    let whole = fields.0;
    // How many frames have a length of their own, how many share the stated one, and the bytes of padding.
    let (listed, sharing, padding) = match fields.big(1)? & 3 {
        0 => (0, 1, 0),
        1 => (0, 2, 0),
        2 => (1, 1, 0),
        _ => {
            let (flags, before) = (fields.big(1)? as usize, fields.0.len());
            let (is_variable, is_padded, frames) = (flags & 0x80 != 0, flags & 0x40 != 0, flags & 0x3F);
            // Each 255 in the padding's length counts as 254.
            let padding = if is_padded { fields.lacing()? + 1 - (before - fields.0.len()) } else { 0 };
            if is_variable { (frames.checked_sub(1)?, 1, padding) } else { (0, frames, padding) }
        }
    };
    let listed_bytes: usize = (0..listed).map(|_| frame_length(fields)).sum::<Option<_>>()?;
    let (header, stated) = (&whole[..whole.len() - fields.0.len()], frame_length(fields)?);
    Some([header, fields.take(listed_bytes + sharing * stated + padding)?].concat())
}

#[cfg(test)]
mod tests {
    use super::*;
    use opus_pure::{Application, OpusEncoder, Repacketizer};

    /// Packets of 20 ms of noise, in mono.
    fn packets(count: usize, random: &mut fastrand::Rng) -> Vec<Vec<u8>> {
        let mut encoder = OpusEncoder::new(Opus::RATE as i32, 1, Application::RestrictedLowDelay).unwrap();
        let encode = |_| {
            let (noise, mut packet) = (Vec::from_iter((0..960).map(|_| random.f32() - 0.5)), vec![0; 1275]);
            encoder.bitrate_bps = random.i32(16_000..250_000);
            let length = encoder.encode(&noise, 960, &mut packet).unwrap();
            packet[..length].to_vec()
        };
        (0..count).map(encode).collect()
    }

    fn delimited(frames: &[Vec<u8>]) -> (Vec<u8>, Vec<u8>) {
        let mut joined = Repacketizer::new();
        frames.iter().for_each(|frame| joined.cat(frame).unwrap());
        (joined.out_self_delimited().unwrap(), joined.out().unwrap())
    }

    #[test]
    fn a_delimited_packet_of_each_framing_is_taken_whole() {
        let frames = packets(6, &mut fastrand::Rng::with_seed(1));
        let same = vec![frames[0].clone(); 6];
        for (count, frames) in (1..=6).flat_map(|count| [(count, &frames), (count, &same)]) {
            let (delimited, plain) = delimited(&frames[..count]);
            let followed = [&delimited[..], b"next"].concat();
            let mut fields = Fields(&followed);
            assert_eq!((take_delimited(&mut fields), fields.0), (Some(plain), &b"next"[..]));
        }
        // One frame of two bytes, and 254 + 1 bytes of padding.
        let padded = |stated: &[u8]| [&[0xFB, 0x41, 255, 1], stated, &[7; 257]].concat();
        assert_eq!(take_delimited(&mut Fields(&padded(&[2]))), Some(padded(&[])));
    }

    #[test]
    fn a_matrix_a_silent_channel_and_the_gain_are_applied() {
        let frames = packets(2, &mut fastrand::Rng::with_seed(2));
        let packet = [&delimited(&frames[..1]).0[..], &frames[1]].concat();
        let decode = |gain: i16, family: u64, table: &[u8]| {
            let head =
                [b"OpusHead\x01\x02\0\0\0\0\0\0", &gain.to_le_bytes()[..], &[family as u8, 2, 0], table].concat();
            Opus::from_head(&head).unwrap().decode(&packet).unwrap().unwrap().block
        };
        let apart = decode(0, DISCRETE, &[0, 1]);
        let mixed = |first: f64, second: f64| {
            Vec::from_iter(apart[0].iter().zip(&apart[1]).map(|(a, b)| first * a + second * b))
        };
        assert_ne!(apart[0], apart[1]);
        assert_eq!(decode(20 * 256, AMBISONIC, &[255, 0]), [mixed(0.0, 0.0), mixed(10.0, 0.0)]);
        let columns = [0x4000_i16, 0x2000, -0x4000, 0].map(i16::to_le_bytes);
        assert_eq!(decode(0, PROJECTED, columns.as_flattened()), [mixed(0.5, -0.5), mixed(0.25, 0.0)]);
    }
}
