//! A small offline CLAP host.

use crate::{calls::Calls, common::Track};
use clack_extensions::{
    audio_ports_config::PluginAudioPortsConfig,
    latency::{HostLatency, HostLatencyImpl, PluginLatency},
    params::{ParamInfoBuffer, ParamInfoFlags, PluginParams},
    state::PluginState,
    tail::{PluginTail, TailLength},
};
use clack_host::{
    events::{
        EventFlags,
        event_types::{ParamValueEvent, TransportEvent, TransportFlags},
    },
    prelude::*,
    utils::{BeatTime, SecondsTime},
};
use std::{
    cell::Cell,
    ffi::CString,
    sync::atomic::{AtomicBool, Ordering},
};

const MAX_BLOCK: usize = 8192;

#[derive(Default)]
pub struct Shared {
    restart_requested: AtomicBool,
}

impl SharedHandler<'_> for Shared {
    fn request_restart(&self) {
        self.restart_requested.store(true, Ordering::Relaxed);
    }
    fn request_process(&self) {}
    fn request_callback(&self) {}
}

#[derive(Default)]
pub struct MainThread {
    latency_changes: Cell<usize>,
    calls: Calls,
}

impl MainThreadHandler<'_> for MainThread {}

impl Drop for MainThread {
    fn drop(&mut self) {
        self.calls.assert_allowed();
    }
}

impl HostLatencyImpl for MainThread {
    fn changed(&self) {
        self.calls.for_main_thread("latency.changed");
        self.latency_changes.update(|count| count + 1);
    }
}

pub struct Handlers;

impl HostHandlers for Handlers {
    type Shared<'a> = Shared;
    type MainThread<'a> = MainThread;
    type AudioProcessor<'a> = ();

    fn declare_extensions(builder: &mut HostExtensions<Self>, _shared: &Shared) {
        builder.register::<HostLatency>();
    }
}

pub struct Host {
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    instance: PluginInstance<Handlers>,
    events: EventBuffer,
    rate: u32,
    /// The transport's position in samples, while it plays.
    pub position: Option<usize>,
}

macro_rules! extension {
    ($host:expr, $kind:ty) => {
        $host.instance.plugin_handle().get_extension::<$kind>().unwrap()
    };
}

impl Host {
    /// Loaded, and not yet active.
    pub fn load(channels: usize) -> Self {
        // SAFETY: the library is this project's own.
        let entry = unsafe { PluginEntry::load(crate::library()) }.unwrap();
        let about = HostInfo::new("Test host", "Unecho", "", "1").unwrap();
        let instance = PluginInstance::<Handlers>::new(
            |_| Shared::default(),
            |_| MainThread::default(),
            &entry,
            c"org.unecho.unecho",
            &about,
        )
        .unwrap();
        let mut host = Self { processor: None, instance, events: EventBuffer::new(), rate: 0, position: None };
        extension!(host, PluginAudioPortsConfig)
            .select(&host.instance.plugin_handle(), ClapId::new(u32::from(channels == 1)))
            .unwrap();
        host
    }

    pub fn start(channels: usize, rate: u32) -> Self {
        let mut host = Self::load(channels);
        host.activate(rate);
        host
    }

    pub fn activate(&mut self, rate: u32) {
        self.deactivate();
        let configuration = PluginAudioConfiguration {
            sample_rate: rate.into(),
            min_frames_count: 1,
            max_frames_count: MAX_BLOCK as u32,
        };
        self.processor = Some(self.instance.activate(|_, _| (), configuration).unwrap().start_processing().unwrap());
        self.rate = rate;
    }

    pub fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    pub fn reset(&mut self) {
        self.processor.as_mut().unwrap().reset();
    }

    pub fn latency(&mut self) -> usize {
        extension!(self, PluginLatency).get(&self.instance.plugin_handle()) as usize
    }

    pub fn has_endless_tail(&mut self) -> bool {
        matches!(
            extension!(self, PluginTail).get(&self.processor.as_mut().unwrap().plugin_handle()),
            TailLength::Infinite
        )
    }

    pub fn restart_requested(&self) -> bool {
        self.instance.access_shared_handler(|shared| shared.restart_requested.swap(false, Ordering::Relaxed))
    }

    /// How often the plugin has announced a new latency since this was last asked.
    pub fn latency_changes(&self) -> usize {
        self.instance.access_handler(|main| main.latency_changes.take())
    }

    /// (ID, name, flags, the largest value) of each parameter.
    pub fn parameters(&mut self) -> Vec<(ClapId, String, ParamInfoFlags, f64)> {
        let (params, plugin) = (extension!(self, PluginParams), self.instance.plugin_handle());
        let describe = |index| {
            let mut buffer = ParamInfoBuffer::new();
            let info = params.get_info(&plugin, index, &mut buffer).unwrap();
            (info.id, String::from_utf8_lossy(info.name).into(), info.flags, info.max_value)
        };
        (0..params.count(&plugin)).map(describe).collect()
    }

    fn id(&mut self, name: &str) -> ClapId {
        self.parameters().into_iter().find(|parameter| parameter.1 == name).unwrap().0
    }

    pub fn text_of(&mut self, id: ClapId, value: f64) -> String {
        let mut buffer = [0; 64];
        String::from_utf8_lossy(
            extension!(self, PluginParams)
                .value_to_text(&self.instance.plugin_handle(), id, value, &mut buffer)
                .unwrap(),
        )
        .into()
    }

    pub fn value_of(&mut self, id: ClapId, text: &str) -> Option<f64> {
        extension!(self, PluginParams).text_to_value(&self.instance.plugin_handle(), id, &CString::new(text).unwrap())
    }

    pub fn get(&mut self, name: &str) -> String {
        let id = self.id(name);
        let value = extension!(self, PluginParams).get_value(&self.instance.plugin_handle(), id).unwrap();
        self.text_of(id, value)
    }

    /// Takes effect at once while inactive, and otherwise with the next block.
    pub fn set(&mut self, name: &str, text: &str) {
        let id = self.id(name);
        let event = ParamValueEvent::new(0, id, Pckn::match_all(), self.value_of(id, text).unwrap());
        let params = extension!(self, PluginParams);
        match self.instance.inactive_plugin_handle() {
            Some(mut plugin) => {
                params.flush(&mut plugin, &InputEvents::from_buffer(&[event]), &mut OutputEvents::void())
            }
            None => self.events.push(&event),
        }
    }

    pub fn save(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        extension!(self, PluginState).save(&self.instance.plugin_handle(), &mut bytes).unwrap();
        bytes
    }

    /// Says whether the plugin took it.
    pub fn restore(&mut self, mut bytes: &[u8]) -> bool {
        extension!(self, PluginState).load(&self.instance.plugin_handle(), &mut bytes).is_ok()
    }

    /// The output for `span` of the tracks, latency and all. Past their ends is silence.
    pub fn block(&mut self, microphone: &Track, reference: &Track, span: std::ops::Range<usize>) -> Track {
        let cut = |track: &Track| -> Track {
            track.iter().map(|channel| span.clone().map(|n| channel.get(n).copied().unwrap_or(0.0)).collect()).collect()
        };
        let mut inputs = [cut(microphone), cut(reference)];
        let mut output = vec![vec![0.0; span.len()]; microphone.len()];
        let (mut input_ports, mut output_ports) = (AudioPorts::with_capacity(4, 2), AudioPorts::with_capacity(2, 1));
        let buses = inputs.iter_mut().map(|bus| AudioPortBuffer {
            latency: 0,
            channels: AudioPortBufferType::f32_input_only(bus.iter_mut().map(InputChannel::variable)),
        });
        let buses = input_ports.with_input_buffers(buses);
        let channels = AudioPortBufferType::f32_output_only(output.iter_mut().map(Vec::as_mut_slice));
        let transport = self.position.map(|position| transport(position as f64 / f64::from(self.rate)));
        let mut outputs = output_ports.with_output_buffers([AudioPortBuffer { latency: 0, channels }]);
        let processor = self.processor.as_mut().unwrap();
        processor
            .process(&buses, &mut outputs, &self.events.as_input(), &mut OutputEvents::void(), None, transport.as_ref())
            .unwrap();
        self.events.clear();
        self.position = self.position.map(|position| position + span.len());
        output
    }

    /// Plays the tracks from sample `from` to their end, and returns the output in step with the whole
    /// tracks. `before_block` gets the position of each block and returns its size.
    pub fn play_with(
        &mut self,
        microphone: &Track,
        reference: &Track,
        from: usize,
        mut before_block: impl FnMut(&mut Self, usize) -> usize,
    ) -> Track {
        let (latency, mut start) = (self.latency(), from);
        let (mut output, length) = (vec![vec![0.0; from]; microphone.len()], microphone[0].len() + latency);
        self.position = Some(from);
        while start < length {
            let end = (start + before_block(self, start).min(MAX_BLOCK)).min(length);
            output
                .iter_mut()
                .zip(self.block(microphone, reference, start..end))
                .for_each(|(output, block)| output.extend(block));
            start = end;
        }
        output.iter().map(|channel| channel[latency..].to_vec()).collect()
    }

    pub fn play(&mut self, take: &crate::common::scene::Take, from: usize) -> Track {
        self.play_with(&take.microphone(), &take.reference, from, |_, _| 512)
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.deactivate();
    }
}

fn transport(seconds: f64) -> TransportEvent {
    let (beats, zero) = (BeatTime::from_int(0), SecondsTime::from_int(0));
    TransportEvent {
        header: EventHeader::new_core(0, EventFlags::empty()),
        flags: TransportFlags::IS_PLAYING | TransportFlags::HAS_SECONDS_TIMELINE,
        song_pos_seconds: SecondsTime::from_float(seconds),
        song_pos_beats: beats,
        tempo: 120.0,
        tempo_inc: 0.0,
        loop_start_beats: beats,
        loop_end_beats: beats,
        loop_start_seconds: zero,
        loop_end_seconds: zero,
        bar_start: beats,
        bar_number: 0,
        time_signature_numerator: 4,
        time_signature_denominator: 4,
    }
}
