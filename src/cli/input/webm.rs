//! Finds the next whole cluster after damage in a WebM or Matroska file, where symphonia gives up.

use std::io::{BufReader, Read, Seek};

/// The IDs of a cluster, and of the two elements that it may begin with.
const CLUSTER: u32 = 0x1F43_B675;
const CHECKSUM: u64 = 0xBF;
const TIME_STAMP: u64 = 0xE7;

/// A big-endian number of up to eight bytes.
fn number(bytes: &mut impl Iterator<Item = u8>, size: u32) -> Option<u64> {
    (size <= 8).then_some(())?;
    (0..size).try_fold(0, |number, _| Some(number << 8 | u64::from(bytes.next()?)))
}

/// The time stamp of the cluster whose ID was just read.
fn time_stamp(bytes: &mut impl Iterator<Item = u8>) -> Option<u64> {
    /// A size of one byte has this bit set.
    const SHORT_SIZE: u8 = 0x80;
    // The cluster's own size has one more byte for each leading zero.
    let more_bytes = bytes.next()?.leading_zeros();
    number(bytes, more_bytes)?;
    let mut element = || {
        let (id, size) = (number(bytes, 1)?, bytes.next()?.checked_sub(SHORT_SIZE)?);
        Some((id, number(bytes, size.into())?))
    };
    let first = element()?;
    let (id, value) = if first.0 == CHECKSUM { element()? } else { first };
    (id == TIME_STAMP).then_some(value)
}

/// A cluster to go on from.
pub struct Resumption {
    /// The length of all before the first cluster.
    pub header_bytes: u64,
    pub position: u64,
}

/// The first cluster past `from` whose time stamp is after `after`.
pub fn cluster_after(file: &mut (impl Read + Seek), from: Option<&Resumption>, after: u64) -> Option<Resumption> {
    let (start, mut header_bytes) = from.map_or((0, None), |from| (from.position + 1, Some(from.header_bytes)));
    file.seek(std::io::SeekFrom::Start(start)).ok()?;
    let (mut bytes, mut recent) = (BufReader::new(file).bytes().map_while(Result::ok).zip(start..), 0_u32);
    loop {
        let (byte, at) = bytes.next()?;
        recent = recent << 8 | u32::from(byte);
        if recent == CLUSTER
            && let Some(time_stamp) = time_stamp(&mut bytes.by_ref().map(|(byte, _)| byte))
        {
            let position = at + 1 - size_of_val(&CLUSTER) as u64;
            let header_bytes = *header_bytes.get_or_insert(position);
            if time_stamp > after {
                return Some(Resumption { header_bytes, position });
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::Cursor;

    #[test]
    fn only_later_clusters_are_found_in_mangled_files() {
        let (whole, mut random) =
            (include_bytes!("../../../tests/fixtures/formats/reference-opus.webm"), fastrand::Rng::with_seed(1));
        let mut found = 0;
        for _ in 0..300 {
            let mut file = whole.to_vec();
            for _ in 0..random.usize(..2_000) {
                file[random.usize(..whole.len())] = random.u8(..);
            }
            let after = random.u64(..3_000);
            if let Some(cluster) = cluster_after(&mut Cursor::new(&file), None, after) {
                assert!(cluster.header_bytes <= cluster.position);
                let stamp = time_stamp(&mut file[cluster.position as usize + 4..].iter().copied());
                assert!(stamp > Some(after));
                assert!(file[cluster.position as usize..].starts_with(&CLUSTER.to_be_bytes()));
                found += 1;
            }
        }
        assert!(found > 100);
    }
}
