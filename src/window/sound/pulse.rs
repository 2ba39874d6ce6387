//! The sound server of a Linux desktop: PulseAudio, or PipeWire in its place.

use super::speaker::{BUFFER_SECONDS, Frame, Speaker};
use anyhow::{Context, Result, bail};
use pulseaudio::protocol::{
    self, AuthParams, AuthReply, ChannelMap, Command, CommandReply, CreatePlaybackStreamReply, PlaybackStreamParams,
    Prop, Props, SampleFormat, SampleSpec, SetClientNameReply,
    stream::{BufferAttr, StreamFlags},
};
use std::{fs, io::BufReader, os::unix::net::UnixStream, time::Duration};

/// A sleeping Bluetooth device wakes sooner than this.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Device {
    socket: BufReader<UnixStream>,
    /// Of the protocol.
    version: u16,
    rate: u32,
    channel: u32,
    /// The bytes that the server has asked for.
    wanted: usize,
}

impl Device {
    pub fn open(rate: u32) -> Result<Self> {
        let path = pulseaudio::socket_path_from_env().context("neither PipeWire nor PulseAudio is running")?;
        let socket = UnixStream::connect(path)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        let mut device =
            Self { socket: BufReader::new(socket), version: protocol::MAX_VERSION, rate, channel: 0, wanted: 0 };
        let cookie = pulseaudio::cookie_path_from_env().and_then(|path| fs::read(path).ok()).unwrap_or(vec![0; 256]);
        let auth = AuthParams { version: device.version, supports_shm: false, supports_memfd: false, cookie };
        device.version = device.version.min(device.ask::<AuthReply>(Command::Auth(auth))?.version);
        let mut props = Props::new();
        props.set(Prop::ApplicationName, c"Unecho");
        device.ask::<SetClientNameReply>(Command::SetClientName(props))?;

        let target_length = (BUFFER_SECONDS * f64::from(rate)) as u32 * size_of::<Frame>() as u32;
        let mut stream = PlaybackStreamParams {
            sample_spec: SampleSpec { format: SampleFormat::Float32Le, channels: 2, sample_rate: rate },
            channel_map: ChannelMap::stereo(),
            sink_name: Some(protocol::DEFAULT_SINK.into()),
            buffer_attr: BufferAttr { target_length, ..BufferAttr::default() },
            flags: StreamFlags { adjust_latency: true, ..StreamFlags::default() },
            ..PlaybackStreamParams::default()
        };
        stream.props.set(Prop::MediaName, c"Episode");
        let stream: CreatePlaybackStreamReply = device.ask(Command::CreatePlaybackStream(stream))?;
        Ok(Self { channel: stream.channel, wanted: stream.requested_bytes as usize, ..device })
    }

    fn ask<Reply: CommandReply>(&mut self, command: Command) -> Result<Reply> {
        protocol::write_command_message(self.socket.get_mut(), 0, &command, self.version)?;
        Ok(protocol::read_reply_message(&mut self.socket, self.version)?.1)
    }
}

impl Speaker for Device {
    fn rate(&self) -> u32 {
        self.rate
    }

    fn write(&mut self, frames: &[Frame]) -> Result<()> {
        let bytes = Vec::from_iter(frames.iter().flatten().flat_map(|sample| sample.to_le_bytes()));
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            while self.wanted == 0 {
                match protocol::read_command_message(&mut self.socket, self.version)?.1 {
                    Command::Request(request) => self.wanted += request.length as usize,
                    Command::PlaybackStreamKilled(_) => bail!("the device has gone"),
                    _ => {}
                }
            }
            let now;
            (now, rest) = rest.split_at(rest.len().min(self.wanted));
            protocol::write_memblock(self.socket.get_mut(), self.channel, now, 0)?;
            self.wanted -= now.len();
        }
        Ok(())
    }
}
