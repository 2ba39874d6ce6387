//! A Broadcast WAV file's `bext` chunk (EBU Tech 3285).

use std::ops::Range;

/// Where its fields are, in bytes. The time stamp is in samples since midnight.
const DESCRIPTION: Range<usize> = 0..256;
const ORIGINATOR_REFERENCE: Range<usize> = 288..320;
pub const TIME_STAMP: Range<usize> = 338..346;
const UMID: Range<usize> = 348..412;

/// Without what names one file alone. A DAW might take a copy that kept it for the original.
pub fn without_identity(body: &[u8]) -> Vec<u8> {
    let is_identity = |at: &usize| ORIGINATOR_REFERENCE.contains(at) || UMID.contains(at);
    body.iter().zip(0..).map(|(&byte, at)| if is_identity(&at) { 0 } else { byte }).collect()
}

/// Recorders name their tracks in the description, in lines such as `sTRK3=Boom`. The first letter is the maker's.
fn track_number(line: &[u8]) -> Option<usize> {
    let digits = line.get(1..)?.strip_prefix(b"TRK")?.split(|&byte| byte == b'=').next()?;
    str::from_utf8(digits).ok()?.parse().ok()
}

/// With only the lines for the tracks of `channels`, counted from 0, of this file's `count`.
///
/// A line's number is the recorder's input, and stays. The lines are in the channels' order.
pub fn of_channels(body: &[u8], channels: &[usize], count: usize) -> Vec<u8> {
    let text = body[DESCRIPTION].split(|&byte| byte == 0).next().unwrap_or_default();
    let mut description = track_lines_of(text, channels, count);
    description.resize(DESCRIPTION.end, 0);
    [&description, &body[DESCRIPTION.end..]].concat()
}

/// The same for the description's text alone.
pub fn track_lines_of(text: &[u8], channels: &[usize], count: usize) -> Vec<u8> {
    let (tracks, others): (Vec<&[u8]>, Vec<&[u8]>) =
        text.split_inclusive(|&byte| byte == b'\n').partition(|line| track_number(line).is_some());
    // If some channel has no line, only the numbers can tell.
    let line_of = |&channel: &usize| match tracks.len() == count {
        true => tracks.get(channel),
        false => tracks.iter().find(|line| track_number(line) == Some(channel + 1)),
    };
    let lines = others.iter().chain(channels.iter().filter_map(line_of));
    let lines = lines.flat_map(|line| [line.trim_ascii_end(), b"\r\n"].concat());
    if tracks.is_empty() { text.to_vec() } else { lines.collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cut(description: &str, channels: &[usize], count: usize) -> String {
        let mut body = description.as_bytes().to_vec();
        body.resize(DESCRIPTION.end, 0);
        body.resize(602, 7);
        let cut = of_channels(&body, channels, count);
        assert_eq!(cut[DESCRIPTION.end..], body[DESCRIPTION.end..]);
        String::from_utf8_lossy(&cut[DESCRIPTION]).trim_end_matches('\0').into()
    }

    #[test]
    fn track_lines_follow_their_channels() {
        let take = "sTAKE=2\r\nsTRK3=Host\r\nsTRK4=Boom\r\nsTRK6=Guest\r\nsNOTE=TRK1=";
        assert_eq!(cut(take, &[2, 0], 3), "sTAKE=2\r\nsNOTE=TRK1=\r\nsTRK6=Guest\r\nsTRK3=Host\r\n");
        assert_eq!(cut("zTRK1=Host\r\nzTRK3=Guest\r\n", &[1, 2], 3), "zTRK3=Guest\r\n");
        assert_eq!(cut("An interview", &[1], 2), "An interview");
    }
}
