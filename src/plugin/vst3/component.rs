//! One VST3 plugin: its buses, its activation and its saved state.

use super::{shared::Shared, tell, utf16};
use crate::{
    Mode,
    parameters::ALL,
    plugin::{
        document,
        processor::{Processor, mode_of},
        stage::Stage,
        window::Controller,
    },
};
use atomic_float::AtomicF64;
use crossbeam::atomic::AtomicCell;
use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
};
use vst3::{
    Class, ComRef,
    Steinberg::{Vst::*, *},
};

const AUDIO: MediaType = MediaTypes_::kAudio as _;
const INPUT: BusDirection = BusDirections_::kInput as _;
const OUTPUT: BusDirection = BusDirections_::kOutput as _;
/// The index of the sidechain among the input buses.
const SIDECHAIN: i32 = 1;

// Or the audio thread would take a lock.
const _: () = assert!(AtomicCell::<Mode>::is_lock_free());

/// What the audio thread works with.
pub struct Audio {
    pub processor: Processor,
    pub stage: Stage,
    /// Those of the last activation, or 0 before the first.
    pub channels: usize,
}

pub struct Instance {
    pub shared: Arc<Shared>,
    /// The audio thread only tries this lock. It can fail only if a host activates and processes at once.
    pub audio: Mutex<Audio>,
    /// The arrangement of the microphone and the output, and that of the sidechain.
    pub main: AtomicU64,
    pub sidechain: AtomicU64,
    pub sidechain_is_active: AtomicBool,
    /// In Hz, or 0 until the host has set it up.
    pub rate: AtomicF64,
    /// In samples: what the host was last told, if it has asked.
    pub latency: AtomicCell<Option<u32>>,
    /// The mode that it was told of, or that was chosen at the activation. The audio follows this.
    pub mode: AtomicCell<Mode>,
    pub is_processing: AtomicBool,
}

impl Class for Instance {
    type Interfaces = (IComponent, IAudioProcessor, IProcessContextRequirements, IEditController);
}

impl Instance {
    pub fn new() -> Self {
        let processor = Processor::new();
        Self {
            shared: Arc::new(Shared::new(processor.state.clone())),
            audio: Mutex::new(Audio { processor, stage: Stage::new(), channels: 0 }),
            main: AtomicU64::new(SpeakerArr::kStereo),
            sidechain: AtomicU64::new(SpeakerArr::kStereo),
            sidechain_is_active: AtomicBool::new(true),
            rate: AtomicF64::new(0.0),
            latency: AtomicCell::new(None),
            mode: AtomicCell::new(Mode::Studio),
            is_processing: AtomicBool::new(false),
        }
    }

    /// The name and the arrangement of an audio bus.
    pub fn bus(&self, direction: BusDirection, index: i32) -> Option<(&'static str, SpeakerArrangement)> {
        match (direction, index) {
            (INPUT, 0) => Some(("Microphone", self.main.load(SeqCst))),
            (INPUT, SIDECHAIN) => Some(("Reference", self.sidechain.load(SeqCst))),
            (OUTPUT, 0) => Some(("Output", self.main.load(SeqCst))),
            _ => None,
        }
    }

    /// Makes the mode that the user has chosen the one to run.
    pub fn choose_mode(&self) -> Mode {
        self.mode.store(mode_of(&self.shared.values()));
        self.mode.load()
    }

    /// Returns the latency.
    fn activate(&self, rate: f64) -> u32 {
        let audio = &mut *self.audio.lock().unwrap_or_else(PoisonError::into_inner);
        audio.channels = self.main.load(SeqCst).count_ones() as usize;
        audio.processor.activate(rate, audio.channels, self.choose_mode());
        audio.processor.latency() as u32
    }
}

/// From where the stream stands, since some hosts keep a header of their own before that.
fn read_to_end(stream: ComRef<IBStream>) -> Vec<u8> {
    let (mut bytes, mut block) = (Vec::new(), [0; 1 << 16]);
    loop {
        let mut count = 0;
        // SAFETY: there is room for the block, and for the count. Hosts disagree on the result of a short read.
        unsafe { stream.read(block.as_mut_ptr().cast(), block.len() as i32, &mut count) };
        match block.get(..count as usize) {
            Some([]) | None => return bytes,
            Some(read) => bytes.extend(read),
        }
    }
}

fn write_all(stream: ComRef<IBStream>, mut bytes: &[u8]) -> Option<()> {
    while !bytes.is_empty() {
        let mut count = 0;
        // SAFETY: the host only reads the bytes, and there is room for the count.
        let result = unsafe { stream.write(bytes.as_ptr().cast_mut().cast(), bytes.len() as i32, &mut count) };
        bytes = bytes.get(count as usize..).filter(|_| result == kResultOk && count > 0)?;
    }
    Some(())
}

impl IPluginBaseTrait for Instance {
    unsafe fn initialize(&self, _host: *mut FUnknown) -> tresult {
        kResultOk
    }

    unsafe fn terminate(&self) -> tresult {
        self.shared.set_handler(None);
        kResultOk
    }
}

impl IComponentTrait for Instance {
    /// The component is its own controller.
    unsafe fn getControllerClassId(&self, _room: *mut TUID) -> tresult {
        kNoInterface
    }

    unsafe fn setIoMode(&self, _mode: IoMode) -> tresult {
        kResultOk
    }

    unsafe fn getBusCount(&self, media: MediaType, direction: BusDirection) -> i32 {
        (0..).take_while(|&index| media == AUDIO && self.bus(direction, index).is_some()).count() as i32
    }

    unsafe fn getBusInfo(&self, media: MediaType, direction: BusDirection, index: i32, room: *mut BusInfo) -> tresult {
        let bus = self.bus(direction, index).filter(|_| media == AUDIO).map(|(name, speakers)| BusInfo {
            mediaType: AUDIO,
            direction,
            channelCount: speakers.count_ones() as i32,
            name: utf16(name),
            busType: if (direction, index) == (INPUT, SIDECHAIN) { BusTypes_::kAux } else { BusTypes_::kMain } as _,
            flags: BusInfo_::BusFlags_::kDefaultActive as _,
        });
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, bus) }
    }

    unsafe fn getRoutingInfo(&self, input: *mut RoutingInfo, room: *mut RoutingInfo) -> tresult {
        // SAFETY: the host's question is null or valid.
        match unsafe { input.as_ref() }.copied() {
            // SAFETY: the host gives room for the answer.
            Some(main @ RoutingInfo { mediaType: AUDIO, busIndex: 0, .. }) => unsafe { tell(room, Some(main)) },
            _ => kResultFalse,
        }
    }

    unsafe fn activateBus(&self, media: MediaType, direction: BusDirection, index: i32, is_on: TBool) -> tresult {
        if media != AUDIO || self.bus(direction, index).is_none() {
            return kInvalidArgument;
        }
        if (direction, index) == (INPUT, SIDECHAIN) {
            self.sidechain_is_active.store(is_on != 0, SeqCst);
        }
        kResultOk
    }

    unsafe fn setActive(&self, is_on: TBool) -> tresult {
        let (is_on, rate) = (is_on != 0, self.rate.load(SeqCst));
        if is_on && rate == 0.0 {
            return kResultFalse;
        }
        if is_on {
            let latency = self.activate(rate);
            // Some hosts ignore a restart that is asked for in here, or go silent on it. So it waits for the next call.
            if self.latency.load().is_some_and(|told| told != latency) {
                self.shared.ask_for_restart();
            }
        } else {
            self.audio.lock().unwrap_or_else(PoisonError::into_inner).processor.hand_over();
        }
        kResultOk
    }

    unsafe fn setState(&self, stream: *mut IBStream) -> tresult {
        // SAFETY: the host's stream is null or valid.
        let Some(stream) = (unsafe { ComRef::from_raw(stream) }) else { return kInvalidArgument };
        let Ok((values, text)) = document::read(&read_to_end(stream)) else { return kResultFalse };
        ALL.into_iter().for_each(|parameter| self.shared.set(parameter, values.get(parameter)));
        self.shared.state.load(&text);
        self.shared.state.telemetry.repaint.request_repaint();
        self.shared.tell_host();
        kResultOk
    }

    unsafe fn getState(&self, stream: *mut IBStream) -> tresult {
        // SAFETY: the host's stream is null or valid.
        let Some(stream) = (unsafe { ComRef::from_raw(stream) }) else { return kInvalidArgument };
        let bytes = document::write(&self.shared.values(), &self.shared.state.save());
        bytes.ok().and_then(|bytes| write_all(stream, &bytes)).map_or(kResultFalse, |()| kResultOk)
    }
}
