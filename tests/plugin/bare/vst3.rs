//! A bare VST3 host.
#![allow(non_snake_case, reason = "the names are VST3's")]

use super::{BLOCK, Call, Format, Switch, parameter_id, without_allocating};
use crate::calls::Calls;
use std::{
    cell::RefCell,
    ffi::c_void,
    io::{Cursor, Read, Seek, SeekFrom, Write},
    mem::zeroed,
    ptr, slice,
    sync::{Arc, atomic::Ordering::SeqCst},
};
use vst3::{
    Class, ComPtr, ComWrapper, Interface,
    Steinberg::{Vst::*, *},
};

pub const AUDIO: MediaType = MediaTypes_::kAudio as _;
pub const INPUT: BusDirection = BusDirections_::kInput as _;
/// Projects store this. Windows keeps the first eight bytes in another order.
pub const CLASS: &[u8; 16] = if cfg!(windows) { b"cenUohcEhoCancel" } else { b"UnechoEchoCancel" };

unsafe extern "system" {
    safe fn GetPluginFactory() -> *mut IPluginFactory;
}

struct Queue(Vec<Switch>, ParamID);

impl Class for Queue {
    type Interfaces = (IParamValueQueue,);
}

impl IParamValueQueueTrait for Queue {
    unsafe fn getParameterId(&self) -> ParamID {
        self.1
    }
    unsafe fn getPointCount(&self) -> i32 {
        self.0.len() as i32
    }
    unsafe fn getPoint(&self, index: i32, at: *mut i32, value: *mut ParamValue) -> tresult {
        let switch = self.0[index as usize];
        // SAFETY: the plugin gives room for both.
        unsafe { (*at, *value) = (switch.at as i32, switch.is_on.into()) };
        kResultOk
    }
    unsafe fn addPoint(&self, _: i32, _: ParamValue, _: *mut i32) -> tresult {
        kNotImplemented
    }
}

struct Changes(ComWrapper<Queue>);

impl Class for Changes {
    type Interfaces = (IParameterChanges,);
}

impl IParameterChangesTrait for Changes {
    unsafe fn getParameterCount(&self) -> i32 {
        1
    }
    unsafe fn getParameterData(&self, _: i32) -> *mut IParamValueQueue {
        self.0.as_com_ref().unwrap().as_ptr()
    }
    unsafe fn addParameterData(&self, _: *const ParamID, _: *mut i32) -> *mut IParamValueQueue {
        ptr::null_mut()
    }
}

struct Stream(RefCell<Cursor<Vec<u8>>>);

impl Class for Stream {
    type Interfaces = (IBStream,);
}

impl IBStreamTrait for Stream {
    unsafe fn read(&self, bytes: *mut c_void, count: i32, done: *mut i32) -> tresult {
        // SAFETY: the plugin gives room for `count` bytes, and for the answer.
        unsafe {
            bytes.write_bytes(0, count as usize);
            *done = self.0.borrow_mut().read(slice::from_raw_parts_mut(bytes.cast(), count as usize)).unwrap() as i32;
        }
        kResultOk
    }
    unsafe fn write(&self, bytes: *mut c_void, count: i32, done: *mut i32) -> tresult {
        // SAFETY: the plugin gives `count` bytes, and room for the answer.
        unsafe {
            *done = self.0.borrow_mut().write(slice::from_raw_parts(bytes.cast(), count as usize)).unwrap() as i32
        };
        kResultOk
    }
    unsafe fn seek(&self, by: i64, mode: i32, position: *mut i64) -> tresult {
        let target = [SeekFrom::Start(by as u64), SeekFrom::Current(by), SeekFrom::End(by)][mode as usize];
        self.0.borrow_mut().seek(target).unwrap();
        // SAFETY: the plugin gives room for the answer, if it wants one.
        if position.is_null() { kResultOk } else { unsafe { self.tell(position) } }
    }
    unsafe fn tell(&self, position: *mut i64) -> tresult {
        // SAFETY: the plugin gives room for the answer.
        unsafe { *position = self.0.borrow().position() as i64 };
        kResultOk
    }
}

struct Handler(Arc<Calls>);

impl Class for Handler {
    type Interfaces = (IComponentHandler,);
}

impl IComponentHandlerTrait for Handler {
    unsafe fn beginEdit(&self, _: ParamID) -> tresult {
        self.0.for_main_thread("beginEdit");
        Calls::count(&self.0.gestures_begun);
        kResultOk
    }
    unsafe fn performEdit(&self, _: ParamID, _: ParamValue) -> tresult {
        self.0.for_main_thread("performEdit");
        Calls::count(&self.0.values_set);
        kResultOk
    }
    unsafe fn endEdit(&self, _: ParamID) -> tresult {
        self.0.for_main_thread("endEdit");
        Calls::count(&self.0.gestures_ended);
        kResultOk
    }
    unsafe fn restartComponent(&self, flags: i32) -> tresult {
        self.0.for_main_thread("restartComponent");
        self.0.wants_restart.fetch_or(flags & RestartFlags_::kLatencyChanged != 0, SeqCst);
        kResultOk
    }
}

pub struct Vst3 {
    pub calls: Arc<Calls>,
    pub component: ComPtr<IComponent>,
    pub processor: ComPtr<IAudioProcessor>,
    pub controller: ComPtr<IEditController>,
    pub sample_size: i32,
}

impl Vst3 {
    /// Says whether the plugin took it. The output is as the first input.
    pub fn arrange(&self, inputs: &mut [SpeakerArrangement]) -> bool {
        let (count, mut output) = (inputs.len() as i32, inputs[0]);
        // SAFETY: the counts are the arrays' lengths.
        unsafe { self.processor.setBusArrangements(inputs.as_mut_ptr(), count, &mut output, 1) == kResultOk }
    }

    /// Says whether the plugin took it.
    pub fn set_up(&self, rate: u32) -> bool {
        let mut setup = ProcessSetup {
            processMode: 0,
            symbolicSampleSize: self.sample_size,
            maxSamplesPerBlock: BLOCK as i32,
            sampleRate: rate.into(),
        };
        // SAFETY: the setup is valid.
        unsafe { self.processor.setupProcessing(&mut setup) == kResultOk }
    }

    pub fn restart(&self) {
        // SAFETY: the plugin is set up.
        let results = unsafe {
            [
                self.processor.setProcessing(0),
                self.component.setActive(0),
                self.component.setActive(1),
                self.processor.setProcessing(1),
            ]
        };
        assert_eq!(results, [kResultOk; 4]);
    }

    pub fn view(&self) -> ComPtr<IPlugView> {
        // SAFETY: the plugin is live, and the view comes with a reference of its own.
        unsafe { ComPtr::from_raw(self.controller.createView(c"editor".as_ptr())) }.unwrap()
    }

    pub fn save(&self) -> Vec<u8> {
        let stream = ComWrapper::new(Stream(RefCell::default()));
        // SAFETY: the stream outlives the call.
        assert_eq!(unsafe { self.component.getState(stream.as_com_ref().unwrap().as_ptr()) }, kResultOk);
        stream.0.take().into_inner()
    }

    pub fn restore(&self, bytes: &[u8]) {
        let stream = ComWrapper::new(Stream(RefCell::new(Cursor::new(bytes.to_vec()))));
        // SAFETY: the stream outlives the call.
        assert_eq!(unsafe { self.component.setState(stream.as_com_ref().unwrap().as_ptr()) }, kResultOk);
    }
}

impl Format for Vst3 {
    type Bus = AudioBusBuffers;

    fn bus(channelBuffers32: *mut *mut f32, count: usize) -> Self::Bus {
        AudioBusBuffers {
            numChannels: count as i32,
            silenceFlags: 0,
            __field0: AudioBusBuffers__type0 { channelBuffers32 },
        }
    }

    fn load(channels: usize) -> Self {
        // SAFETY: each call is as VST3 asks, and each pointer comes with a reference of its own.
        let component = unsafe {
            let (factory, mut made) = (ComPtr::from_raw(GetPluginFactory()).unwrap(), ptr::null_mut());
            factory.createInstance(CLASS.as_ptr().cast(), IComponent::IID.as_ptr().cast(), &mut made);
            let component = ComPtr::<IComponent>::from_raw(made.cast()).unwrap();
            assert_eq!(component.initialize(ptr::null_mut()), kResultOk);
            component
        };
        let (processor, controller) = (component.cast().unwrap(), component.cast().unwrap());
        let (calls, sample_size) = (Arc::<Calls>::default(), SymbolicSampleSizes_::kSample32 as _);
        let handler = ComWrapper::new(Handler(calls.clone()));
        let host = Self { calls, component, processor, controller, sample_size };
        // SAFETY: the plugin takes a reference of its own.
        assert_eq!(unsafe { host.controller.setComponentHandler(handler.as_com_ref().unwrap().as_ptr()) }, kResultOk);
        assert!(host.arrange(&mut [if channels == 1 { SpeakerArr::kMono } else { SpeakerArr::kStereo }; 2]));
        host
    }

    fn activate(&mut self, rate: u32) {
        assert!(self.set_up(rate));
        // SAFETY: the plugin is set up.
        assert_eq!(unsafe { [self.component.setActive(1), self.processor.setProcessing(1)] }, [kResultOk; 2]);
    }

    fn latency(&self) -> usize {
        // SAFETY: the plugin is live.
        unsafe { self.processor.getLatencySamples() as usize }
    }

    fn is_bypassed(&self) -> bool {
        // SAFETY: the plugin is live.
        unsafe { self.controller.getParamNormalized(parameter_id("bypass")) == 1.0 }
    }

    unsafe fn process(&self, call: Call<Self::Bus>) -> bool {
        let changes = ComWrapper::new(Changes(ComWrapper::new(Queue(call.switches.to_vec(), call.parameter))));
        let mut context = ProcessContext {
            state: ProcessContext_::StatesAndFlags_::kPlaying as _,
            projectTimeSamples: call.position as i64,
            // SAFETY: it holds only numbers.
            ..unsafe { zeroed() }
        };
        let mut call = ProcessData {
            symbolicSampleSize: self.sample_size,
            numSamples: call.length as i32,
            numInputs: call.inputs.1 as i32,
            numOutputs: call.outputs.1 as i32,
            inputs: call.inputs.0,
            outputs: call.outputs.0,
            inputParameterChanges: changes.as_com_ref().unwrap().as_ptr(),
            processContext: &mut context,
            // SAFETY: it holds only numbers and pointers.
            ..unsafe { zeroed() }
        };
        // SAFETY: the plugin is live, and the caller vouches for the buses.
        without_allocating(|| unsafe { self.processor.process(&mut call) }) == kResultOk
    }
}

impl Drop for Vst3 {
    fn drop(&mut self) {
        // SAFETY: the plugin is live, and is not used again.
        unsafe {
            self.processor.setProcessing(0);
            self.component.setActive(0);
            self.component.terminate();
        }
        self.calls.assert_allowed();
    }
}
