//! Follows the host's transport through its `time:Position` atoms.

use std::ffi::CStr;

/// The numbers that the host has given to the URIs of interest.
#[derive(Clone, Copy, Default)]
pub struct Urids {
    object: u32,
    blank: u32,
    long: u32,
    float: u32,
    position: u32,
    frame: u32,
    speed: u32,
}

impl Urids {
    pub fn new(map: impl Fn(&CStr) -> u32) -> Self {
        Self {
            object: map(c"http://lv2plug.in/ns/ext/atom#Object"),
            blank: map(c"http://lv2plug.in/ns/ext/atom#Blank"),
            long: map(c"http://lv2plug.in/ns/ext/atom#Long"),
            float: map(c"http://lv2plug.in/ns/ext/atom#Float"),
            position: map(c"http://lv2plug.in/ns/ext/time#Position"),
            frame: map(c"http://lv2plug.in/ns/ext/time#frame"),
            speed: map(c"http://lv2plug.in/ns/ext/time#speed"),
        }
    }
}

/// Sequences and objects are alike: eight bytes of their own, then entries that are each eight
/// bytes and an atom. Gives (those eight bytes, the atom's type, its body).
fn entries(body: &[u8]) -> impl Iterator<Item = ([u8; 8], u32, &[u8])> {
    let mut rest = body.get(8..).unwrap_or(&[]);
    std::iter::from_fn(move || {
        let (prefix, atom) = rest.split_first_chunk()?;
        let (size, atom) = atom.split_first_chunk()?;
        let (kind, atom) = atom.split_first_chunk()?;
        let body = atom.get(..u32::from_ne_bytes(*size) as usize)?;
        rest = atom.get(body.len().next_multiple_of(8)..).unwrap_or(&[]);
        Some((*prefix, u32::from_ne_bytes(*kind), body))
    })
}

#[derive(Default)]
pub struct Transport {
    /// At the start of the block.
    frame: Option<i64>,
    speed: f32,
}

impl Transport {
    /// Takes in the body of one block's sequence.
    pub fn read(&mut self, urids: &Urids, sequence: &[u8]) {
        for (time, kind, object) in entries(sequence) {
            if ![urids.object, urids.blank].contains(&kind) || object.get(4..8) != Some(&urids.position.to_ne_bytes()) {
                continue;
            }
            for (key, kind, value) in entries(object) {
                let is =
                    |wanted_key: u32, wanted_kind: u32| key[..4] == wanted_key.to_ne_bytes() && kind == wanted_kind;
                if is(urids.frame, urids.long) {
                    self.frame = value
                        .first_chunk()
                        .map(|frame| i64::from_ne_bytes(*frame).saturating_sub(i64::from_ne_bytes(time)));
                } else if is(urids.speed, urids.float) {
                    self.speed = value.first_chunk().map_or(0.0, |speed| f32::from_ne_bytes(*speed));
                }
            }
        }
    }

    /// The position of the next `length` samples, while the transport rolls.
    pub fn advance(&mut self, length: usize) -> Option<i64> {
        let position = self.frame.filter(|_| self.speed != 0.0)?;
        self.frame = Some(position.saturating_add((self.speed * length as f32).round() as i64));
        Some(position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const URIDS: Urids = Urids { object: 1, blank: 2, long: 3, float: 4, position: 5, frame: 6, speed: 7 };

    fn sequence(time: i64, frame: i64, speed: f32) -> Vec<u8> {
        let words = |words: &[u32]| words.iter().flat_map(|word| word.to_ne_bytes()).collect::<Vec<_>>();
        let object =
            [words(&[0, 5, 7, 0, 4, 4, speed.to_bits(), 0, 6, 0, 8, 3]), frame.to_ne_bytes().to_vec()].concat();
        [words(&[0, 0]), time.to_ne_bytes().to_vec(), words(&[object.len() as u32, 1]), object].concat()
    }

    #[test]
    fn position_runs_on_between_atoms_and_stops_with_the_transport() {
        let mut transport = Transport::default();
        assert_eq!(transport.advance(64), None);
        transport.read(&URIDS, &sequence(10, 1010, 1.0));
        assert_eq!((transport.advance(64), transport.advance(64)), (Some(1000), Some(1064)));
        transport.read(&URIDS, &sequence(0, 2000, 1.5));
        assert_eq!((transport.advance(64), transport.advance(64)), (Some(2000), Some(2096)));
        transport.read(&URIDS, &sequence(0, 5000, 0.0));
        assert_eq!(transport.advance(64), None);
    }

    #[test]
    fn a_truncated_sequence_changes_nothing() {
        let whole = sequence(0, 1000, 1.0);
        for length in 0..whole.len() {
            let mut transport = Transport::default();
            transport.read(&URIDS, &whole[..length]);
            assert_eq!(transport.advance(1), None);
        }
    }
}
