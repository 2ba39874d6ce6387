//! The track list of an iXML chunk. Recorders write bare ampersands and other encodings than UTF-8, which an
//! XML parser would refuse, so the few elements that matter are found by name and all else is kept byte for byte.

use super::bext;
use std::ops::Range;

/// Where the content of the first element of this name is.
fn content(text: &[u8], name: &str) -> Option<Range<usize>> {
    let find = |from: usize, tag: String| {
        text[from..]
            .windows(tag.len())
            .position(|window| window == tag.as_bytes())
            .map(|at| from + at..from + at + tag.len())
    };
    let start = find(0, format!("<{name}>"))?.end;
    Some(start..find(start, format!("</{name}>"))?.start)
}

fn value(text: &[u8], name: &str) -> Option<String> {
    Some(String::from_utf8_lossy(&text[content(text, name)?]).trim().into())
}

/// Unchanged if there is no such element.
fn with_content(text: &[u8], name: &str, new: &[u8]) -> Vec<u8> {
    content(text, name).map_or(text.to_vec(), |old| [&text[..old.start], new, &text[old.end..]].concat())
}

/// The content of the `TRACK` element of a channel, counted from 0. Without an index, a track's place in the
/// list counts.
fn track(text: &[u8], channel: usize) -> Option<&[u8]> {
    let mut rest = &text[content(text, "TRACK_LIST")?];
    let tracks = std::iter::from_fn(|| {
        let (found, list) = (content(rest, "TRACK")?, rest);
        rest = &list[found.end..];
        Some(&list[found])
    });
    let index = |track: &[u8]| value(track, "INTERLEAVE_INDEX")?.parse().ok();
    tracks.zip(1..).find(|&(track, place)| index(track).unwrap_or(place) == channel + 1).map(|found| found.0)
}

pub fn channel_name(text: &[u8], channel: usize) -> Option<String> {
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&apos;", "'"), ("&amp;", "&")];
    Some(
        entities
            .iter()
            .fold(value(track(text, channel)?, "NAME")?, |name, (entity, letter)| name.replace(entity, letter)),
    )
}

/// With only the tracks of `channels`, at their new places. Each keeps the number of its input on the recorder.
pub fn of_channels(text: &[u8], channels: &[usize], count: usize) -> Vec<u8> {
    let moved = |(&channel, place): (&usize, usize)| {
        let (track, index) = (track(text, channel)?, "INTERLEAVE_INDEX");
        let added = if content(track, index).is_none() { format!("<{index}>{place}</{index}>") } else { String::new() };
        Some(
            [b"<TRACK>", added.as_bytes(), &with_content(track, index, place.to_string().as_bytes()), b"</TRACK>"]
                .concat(),
        )
    };
    let tracks: Vec<Vec<u8>> = channels.iter().zip(1..).filter_map(moved).collect();
    let listed = format!("<TRACK_COUNT>{}</TRACK_COUNT>", tracks.len());
    let text = with_content(text, "TRACK_LIST", &[listed.into_bytes(), tracks.concat()].concat());
    let description = content(&text, "BWF_DESCRIPTION").map_or(&[][..], |found| &text[found]);
    with_content(&text, "BWF_DESCRIPTION", &bext::track_lines_of(description, channels, count))
}

/// Without the elements that name one file alone, as in [`bext::without_identity`].
pub fn without_identity(text: &[u8]) -> Vec<u8> {
    let without = |text: Vec<u8>, name: &str| match content(&text, name) {
        Some(found) => {
            [&text[..found.start - name.len() - "<>".len()], &text[found.end + name.len() + "</>".len()..]].concat()
        }
        None => text,
    };
    ["FILE_UID", "BWF_ORIGINATOR_REFERENCE", "BWF_UMID"].into_iter().fold(text.to_vec(), without)
}

pub fn with_depth(text: &[u8], bits: u32) -> Vec<u8> {
    with_content(text, "AUDIO_BIT_DEPTH", bits.to_string().as_bytes())
}

/// To an even length, since some programs stumble over a chunk of an odd one.
pub fn padded(mut text: Vec<u8>) -> Vec<u8> {
    text.resize(text.len().next_multiple_of(2), if text.ends_with(&[0]) { 0 } else { b' ' });
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &[u8] = b"<BWFXML><NOTE>R&D \xE9</NOTE><TRACK_LIST><TRACK_COUNT>3</TRACK_COUNT>\r\n\
        <TRACK><INTERLEAVE_INDEX> 3 </INTERLEAVE_INDEX><NAME>Q &amp; A</NAME></TRACK>\r\n\
        <TRACK><NAME>Boom</NAME></TRACK>\r\n\
        <TRACK><CHANNEL_INDEX>7</CHANNEL_INDEX><INTERLEAVE_INDEX>1</INTERLEAVE_INDEX><NAME>Host</NAME></TRACK>\r\n\
        </TRACK_LIST></BWFXML>\0";

    fn names(text: &[u8]) -> [Option<String>; 3] {
        [0, 1, 2].map(|channel| channel_name(text, channel))
    }

    #[test]
    fn names_follow_their_channels() {
        assert_eq!(names(TEXT), ["Host", "Boom", "Q & A"].map(|name| Some(name.into())));
        let cut = of_channels(TEXT, &[1, 2], 3);
        assert_eq!(names(&cut), [Some("Boom".into()), Some("Q & A".into()), None]);
        assert!(
            cut.starts_with(b"<BWFXML><NOTE>R&D \xE9</NOTE><TRACK_LIST><TRACK_COUNT>2<")
                && cut.ends_with(b"</BWFXML>\0")
        );
    }

    #[test]
    fn cutting_a_mangled_list_keeps_all_around_it() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3_000 {
            let (mut text, channel) = (TEXT.to_vec(), random.usize(..3));
            for _ in 0..random.usize(1..4) {
                text[random.usize(..TEXT.len())] = random.choice(*b"<>/12\0\xFF").unwrap();
            }
            text.truncate(random.usize(..3 * TEXT.len()));
            let (cut, list) = (of_channels(&text, &[channel], 3), content(&text, "TRACK_LIST").unwrap_or(0..0));
            assert!(cut.starts_with(&text[..list.start]) && cut.ends_with(&text[list.end..]));
            assert!(names(&cut).iter().flatten().count() <= 1);
        }
    }
}
