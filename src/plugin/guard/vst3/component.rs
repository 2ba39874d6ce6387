//! One VST3 plugin around nice-plug's, and its buses and activation.

use crate::plugin::{clap_vst3::Unecho, guard::stage::Stage};
use nice_plug::wrapper::vst3::Wrapper;
use std::{
    cell::UnsafeCell,
    sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst},
};
use vst3::{
    Class,
    Steinberg::{Vst::*, *},
};

const AUDIO: MediaType = MediaTypes_::kAudio as _;
const INPUT: BusDirection = BusDirections_::kInput as _;

pub fn is_sidechain(direction: BusDirection, index: i32) -> bool {
    (direction, index) == (INPUT, 1)
}

pub struct Instance {
    pub inner: Wrapper<Unecho>,
    /// As the host arranged it. To nice-plug, the sidechain is always as wide as the microphone.
    pub sidechain: AtomicU64,
    pub sidechain_is_active: AtomicBool,
    pub is_set_up: AtomicBool,
    /// Those of the last activation, or 0 while nice-plug has no buffers.
    pub channels: AtomicUsize,
    /// Only `process` touches this.
    pub stage: UnsafeCell<Stage>,
}

/// nice-plug's other interfaces are for notes, groups of parameters and track names. Unecho has none.
impl Class for Instance {
    type Interfaces = (IComponent, IAudioProcessor, IProcessContextRequirements, IEditController);
}

impl Instance {
    pub fn new() -> Self {
        let inner = Wrapper::new();
        Self {
            sidechain: AtomicU64::new(microphone_of(&inner)),
            inner,
            sidechain_is_active: AtomicBool::new(true),
            is_set_up: AtomicBool::new(false),
            channels: AtomicUsize::new(0),
            stage: UnsafeCell::new(Stage::new()),
        }
    }
}

fn microphone_of(inner: &Wrapper<Unecho>) -> SpeakerArrangement {
    let mut speakers = SpeakerArr::kEmpty;
    // SAFETY: there is room for the answer.
    unsafe { inner.getBusArrangement(INPUT, 0, &mut speakers) };
    speakers
}

impl IPluginBaseTrait for Instance {
    pass_on! { IPluginBaseTrait:
        fn initialize(host: *mut FUnknown) -> tresult;
        fn terminate() -> tresult;
    }
}

impl IComponentTrait for Instance {
    pass_on! { IComponentTrait:
        fn getControllerClassId(room: *mut TUID) -> tresult;
        fn setIoMode(mode: IoMode) -> tresult;
        fn getBusCount(media: MediaType, direction: BusDirection) -> i32;
        fn getRoutingInfo(input: *mut RoutingInfo, output: *mut RoutingInfo) -> tresult;
        fn setState(state: *mut IBStream) -> tresult;
        fn getState(state: *mut IBStream) -> tresult;
    }

    unsafe fn getBusInfo(&self, media: MediaType, direction: BusDirection, index: i32, room: *mut BusInfo) -> tresult {
        // SAFETY: the host's own call, unchanged.
        let result = unsafe { self.inner.getBusInfo(media, direction, index, room) };
        if result == kResultOk && media == AUDIO && is_sidechain(direction, index) {
            // SAFETY: nice-plug has just filled it in.
            unsafe { (*room).channelCount = self.sidechain.load(SeqCst).count_ones() as i32 };
        }
        result
    }

    unsafe fn activateBus(&self, media: MediaType, direction: BusDirection, index: i32, is_on: TBool) -> tresult {
        if media == AUDIO && is_sidechain(direction, index) {
            self.sidechain_is_active.store(is_on != 0, SeqCst);
        }
        // SAFETY: the host's own call, unchanged.
        unsafe { self.inner.activateBus(media, direction, index, is_on) }
    }

    unsafe fn setActive(&self, is_on: TBool) -> tresult {
        if is_on != 0 {
            self.channels.store(0, SeqCst);
        }
        // SAFETY: the host's own call, unchanged.
        let result = unsafe { self.inner.setActive(is_on) };
        if is_on != 0 && result == kResultOk {
            self.channels.store(microphone_of(&self.inner).count_ones() as usize, SeqCst);
        }
        result
    }
}
