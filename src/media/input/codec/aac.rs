//! AAC. Symphonia decodes only plain mono and stereo, and of HE-AAC would give just the lower half of the band.

use super::{
    sound::{Decode, Sound},
    wrapped::Symphonia,
};
use crate::media::input::errors::{damaged_header, unsupported};
use anyhow::{Context, Result, ensure};
use symphonia::core::{
    codecs::audio::well_known::CODEC_ID_AAC,
    io::{BitReaderLtr, ReadBitsLtr},
};

/// MPEG-4 object types: plain AAC, and the two versions of HE-AAC.
const LOW_COMPLEXITY: u32 = 2;
const HIGH_EFFICIENCY: [u32; 2] = [5, 29];
/// HE-AAC often says so only in its packets, of which this many are looked at: some seconds' worth.
const EXAMINED_PACKETS: usize = 300;
/// One plain packet in ten seems to carry a high band. It is no chance if those outnumber the rest by this many.
const CONVINCING_PACKETS: usize = 16;

pub struct Aac {
    decoder: Symphonia,
    examined: usize,
    suspicion: usize,
    previous: Vec<u8>,
}

impl Aac {
    pub fn new(config: &[u8]) -> Result<Self> {
        let Config { object_type, layout, has_high_band } =
            Config::read(config).with_context(|| damaged_header("AAC"))?;
        ensure!(!has_high_band, unsupported("HE-AAC"));
        ensure!(object_type == LOW_COMPLEXITY, unsupported("AAC of another profile than LC"));
        ensure!(layout != 0, unsupported("AAC with a channel layout of its own"));
        ensure!(layout <= 2, unsupported("AAC with more than two channels"));
        Ok(Self {
            decoder: Symphonia::with_header("AAC", CODEC_ID_AAC, config)?,
            examined: 0,
            suspicion: 0,
            previous: Vec::new(),
        })
    }
}

impl Decode for Aac {
    fn decode(&mut self, packet: &[u8]) -> Result<Option<Sound>> {
        // Silence or a tone repeats one packet, which is no more evidence.
        if self.examined < EXAMINED_PACKETS && packet != self.previous {
            (self.examined, self.previous) = (self.examined + 1, packet.to_vec());
            self.suspicion = self.suspicion.saturating_add_signed(if ends_with_high_band(packet) { 1 } else { -1 });
            ensure!(self.suspicion < CONVINCING_PACKETS, unsupported("HE-AAC"));
        }
        self.decoder.decode(packet)
    }
}

/// ISO 14496-3's AudioSpecificConfig.
struct Config {
    object_type: u32,
    layout: u32,
    has_high_band: bool,
}

impl Config {
    fn read(config: &[u8]) -> Option<Self> {
        /// This index says that the rate follows in full.
        const EXPLICIT_RATE: u32 = 15;
        /// After three flags: a sync word, the object type 5, and a flag that is set.
        const HIGH_BAND_FOLLOWS: u32 = 0x2B7 << 6 | 5 << 1 | 1;
        let mut reader = BitReaderLtr::new(config);
        let mut bits = |count| reader.read_bits_leq32(count).ok();
        let object_type = bits(5)?;
        if bits(4)? == EXPLICIT_RATE {
            bits(24)?;
        }
        let layout = bits(4)?;
        let has_high_band = HIGH_EFFICIENCY.contains(&object_type) || bits(20) == Some(HIGH_BAND_FOLLOWS);
        Some(Self { object_type, layout, has_high_band })
    }
}

/// Whether the last element is a fill element that holds a high band. Only a decoder can find it from the front.
fn ends_with_high_band(packet: &[u8]) -> bool {
    const FILL: u32 = 6;
    const HIGH_BAND: [u32; 2] = [13, 14];
    /// A count of 15 bytes or more goes on in a second field, of eight bits.
    const LONG_COUNT: u32 = 15;
    let Some(last) = packet.last() else { return false };
    // The packet ends with three ones, and zeros up to a whole byte. Some encoders leave up to seven bits before those.
    let end = (8 * packet.len() as u32).saturating_sub(last.trailing_zeros() + 3);
    let holds = |count: u32, spare_bits: u32| {
        let (header, header_bits) = match count.checked_sub(LONG_COUNT) {
            None => (FILL << 4 | count, 7),
            Some(more) => ((FILL << 4 | LONG_COUNT) << 8 | (more + 1), 15),
        };
        let mut reader = BitReaderLtr::new(packet);
        reader.ignore_bits(end.checked_sub(spare_bits + 8 * count + header_bits)?).ok()?;
        (reader.read_bits_leq32(header_bits).ok()? == header).then(|| reader.read_bits_leq32(4).ok())?
    };
    let mut kinds =
        (1..LONG_COUNT + 255).flat_map(|count| (0..8).filter_map(move |spare_bits| holds(count, spare_bits)));
    kinds.any(|kind| HIGH_BAND.contains(&kind))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Mono at 24 kHz, which says nothing of a high band.
    const PLAIN: [u8; 2] = [0x13, 0x08];

    #[test]
    fn a_high_band_is_refused_wherever_it_is_declared() {
        for config in [&[0x2B, 0x09, 0x88, 0x00][..], &[0x13, 0x08, 0x56, 0xE5, 0x98]] {
            assert!(Aac::new(config).is_err_and(|error| error.to_string().contains("HE-AAC")));
        }
        assert!(Aac::new(&[0x13, 0x08, 0x56, 0xE5, 0x00]).is_ok());

        // Six bits of sound, then a fill element of two bytes (110 0010, its kind, twelve bits), and the end.
        let packet = |kind: u32, sound: u32| (sound << 26 | 0b110_0010 << 19 | kind << 15 | 0b111).to_be_bytes();
        let is_refused = |kind| {
            let mut aac = Aac::new(&PLAIN).unwrap();
            (0..64).any(|sound| aac.decode(&packet(kind, sound)).is_err())
        };
        assert_eq!([0, 1, 13, 14].map(is_refused), [false, false, true, true]);
    }
}
