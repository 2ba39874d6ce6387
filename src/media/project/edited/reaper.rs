//! Finds the sources in a Reaper project: the `FILE` line of each `SOURCE` block, at any depth.

use super::mention::{Mention, Usage};
use crate::media::project::names::QUOTES;
use anyhow::{Context, Result, bail, ensure};
use std::ops::Range;

/// The channels that an item's `CHANMODE` plays. Its numbers for the channels past the 64th were added later.
fn channels_of(mode: usize) -> Option<Range<usize>> {
    match mode {
        3..=66 => Some(mode - 3..mode - 2),
        67..=130 => Some(mode - 67..mode - 65),
        131..=194 => Some(mode - 67..mode - 66),
        195..=257 => Some(mode - 131..mode - 129),
        _ => None,
    }
}

/// The first word of `text` with any quotes around it, and without them.
fn first_word(text: &[u8]) -> Option<(&[u8], &[u8])> {
    match *text.first()? {
        quote if QUOTES.contains(&quote.into()) => {
            let end = 1 + text[1..].iter().position(|&byte| byte == quote)?;
            Some((&text[..=end], &text[1..end]))
        }
        _ => text.split(u8::is_ascii_whitespace).next().map(|word| (word, word)),
    }
}

pub fn mentions(text: &[u8]) -> Result<Vec<Mention>> {
    let body = text.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(text);
    ensure!(
        body.trim_ascii_start().starts_with(b"<REAPER_PROJECT"),
        "it is no project as Reaper saves them; save it again"
    );
    // Each open block's name, and the word after that.
    let (mut blocks, mut channels, mut found) = (Vec::<[&[u8]; 2]>::new(), None, Vec::new());
    for line in body.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii) {
        let (key, rest) = line.split_at(line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len()));
        let word = first_word(rest.trim_ascii_start());
        let value = word.map_or(&[][..], |(_, value)| value);
        match (key, blocks.last().copied().unwrap_or_default()) {
            (b">", _) if blocks.len() == 1 => return Ok(found),
            (b">", _) => drop(blocks.pop()),
            ([b'<', name @ ..], _) => {
                blocks.push([name, value.strip_prefix(b"_OFFLINE_").unwrap_or(value)]);
                channels.take_if(|_| name == b"ITEM");
            }
            (b"TAKE", [b"ITEM", _]) => channels = None,
            (b"CHANMODE", [b"ITEM", _]) => channels = String::from_utf8_lossy(value).parse().ok().and_then(channels_of),
            (b"FILE", [b"SOURCE", kind]) if !kind.starts_with(b"MIDI") => {
                let damaged = || format!("the line `{}` is damaged; save it again", String::from_utf8_lossy(line));
                let (whole, path) = word.with_context(damaged)?;
                let start = whole.as_ptr().addr() - text.as_ptr().addr();
                let usage = match kind {
                    b"WAVE" | b"FLAC" => Usage::Sound,
                    b"RPP_PROJECT" => Usage::Subproject,
                    _ => Usage::Other,
                };
                let (span, path) = (start..start + whole.len(), String::from_utf8_lossy(path).into());
                found.push(Mention { span, path, usage, is_packed: false, channels: channels.clone() });
            }
            _ => {}
        }
    }
    bail!("it is cut short; save it again, or take its backup")
}

/// The folder that it records in, where Reaper also looks for a file that is not where the project says.
pub fn record_path(text: &[u8]) -> Option<String> {
    let rest = text.split(|&byte| byte == b'\n').find_map(|line| line.trim_ascii().strip_prefix(b"RECORD_PATH "))?;
    Some(String::from_utf8_lossy(first_word(rest)?.1).into())
}
