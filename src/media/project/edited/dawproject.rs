//! Finds the sources in a DAWproject, unpacks those that are inside it, and copies it with another `project.xml`.

use super::mention::{Mention, Usage};
use crate::media::markup::escaped;
use anyhow::{Context, Result, ensure};
use quick_xml::{Reader, XmlVersion, events::Event};
use std::{
    fs::File,
    io::{self, BufReader, BufWriter, Read, Write},
    path::Path,
};
use zip::{CompressionMethod, ZipArchive, ZipWriter, write::SimpleFileOptions};

const PROJECT: &str = "project.xml";
/// In bytes: the most text. A project of 5,000 clips has about 3 MB.
const LONGEST_TEXT: u64 = 1 << 27;
/// All that is unpacked may be that much, and so many times the archive. Speech packs to a half, and a track that is
/// silent but for a few words to about a hundredth.
const MOST_PACKED: u64 = 200;

pub struct Archive {
    zip: ZipArchive<BufReader<File>>,
    /// How many more bytes may be unpacked.
    allowance: u64,
}

impl Archive {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).context("cannot open it")?;
        let allowance = LONGEST_TEXT + MOST_PACKED.saturating_mul(file.metadata()?.len());
        let zip = ZipArchive::new(BufReader::new(file)).context("it is no whole DAWproject; export it again")?;
        Ok(Self { zip, allowance })
    }

    /// Says whether it has an entry with this `name`. The size that it states is not believed.
    pub fn unpack(&mut self, name: &str, most: u64, into: &mut impl Write) -> Result<bool> {
        let (Some(index), most) = (self.zip.index_for_name(name), most.min(self.allowance)) else { return Ok(false) };
        let entry = self.zip.by_index(index).map_err(io::Error::from);
        let bytes = entry.and_then(|entry| io::copy(&mut entry.take(most + 1), into));
        let bytes = bytes.with_context(|| format!("cannot unpack {name}; free some space, or export it again"))?;
        ensure!(bytes <= most, "{name} unpacks to far more than any project's would; export it again");
        self.allowance -= bytes;
        Ok(true)
    }

    pub fn text(&mut self) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        ensure!(self.unpack(PROJECT, LONGEST_TEXT, &mut text)?, "it has no {PROJECT}; export it again");
        Ok(text)
    }

    /// Every other entry keeps its place and its bytes.
    pub fn copy_with(mut self, text: &[u8], into: &File) -> Result<()> {
        let (mut copy, own) = (ZipWriter::new(BufWriter::new(into)), self.zip.index_for_name(PROJECT));
        for index in 0..self.zip.len() {
            if Some(index) == own {
                copy.start_file(PROJECT, SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Deflated))?;
                copy.write_all(text)?;
            } else {
                copy.raw_copy_file(self.zip.by_index_raw(index)?)?;
            }
        }
        Ok(copy.finish()?.flush()?)
    }
}

/// Each `File` of an `Audio` or a `Video`. Its span is that of its attributes.
pub fn mentions(text: &[u8]) -> Result<Vec<Mention>> {
    let damaged = || format!("its {PROJECT} is damaged, or not in UTF-8; export it again");
    let mut reader = Reader::from_str(str::from_utf8(text).with_context(damaged)?);
    // For each open element: how a file in it is used.
    let (mut open, mut found) = (Vec::new(), Vec::new());
    loop {
        let event = reader.read_event().with_context(damaged)?;
        if let Event::Start(tag) | Event::Empty(tag) = &event
            && let ("File", Some(&Some(usage))) = (tag.name().as_ref(), open.last())
        {
            let value = |name: &str| -> Result<String> {
                let value = tag
                    .try_get_attribute(name)?
                    .map(|attribute| attribute.normalized_value(XmlVersion::Explicit1_0).map(String::from));
                Ok(value.transpose()?.unwrap_or_default())
            };
            let (path, external) = (value("path").with_context(damaged)?, value("external").with_context(damaged)?);
            let attributes = tag.attributes_raw();
            let start = attributes.as_ptr().addr() - text.as_ptr().addr();
            let is_packed = !matches!(external.trim(), "true" | "1");
            found.push(Mention { span: start..start + attributes.len(), path, usage, is_packed, channels: None });
        }
        match event {
            Event::Start(tag) => open.push(match tag.name().as_ref() {
                "Audio" => Some(Usage::Sound),
                "Video" => Some(Usage::Other),
                _ => None,
            }),
            Event::End(_) if open.pop().is_some() && open.is_empty() => return Ok(found),
            Event::Eof => return Err(anyhow::Error::msg(damaged())),
            _ => {}
        }
    }
}

/// What stands in a mention's span for a file at `path`, outside the archive.
pub fn attributes(path: &str) -> String {
    format!(r#" path="{}" external="true""#, escaped(path))
}
