//! The cancellers that Unecho is compared with, each for mono at 48 kHz in frames of 10 ms.
#![allow(unsafe_code, reason = "SpeexDSP is a C library")]

use libloading::Library;
use sonora::{
    AudioProcessing, Config, StreamConfig,
    config::{EchoCanceller, MaxProcessingRate, Pipeline},
};
use std::ffi::{c_int, c_void};

pub const RATE: u32 = 48_000;
pub const FRAME: usize = 480;

pub trait Peer {
    /// Replaces one frame of the microphone with the output.
    fn process(&mut self, microphone: &mut [f32], reference: &[f32]);
    /// In samples.
    fn latency(&self) -> usize;
}

pub type Make = fn() -> Box<dyn Peer>;

pub const PEERS: [(&str, Make); 2] =
    [("WebRTC AEC3", || Box::new(Aec3::new())), ("SpeexDSP", || Box::new(Speex::new()))];

struct Aec3(AudioProcessing);

impl Aec3 {
    fn new() -> Self {
        let pipeline =
            Pipeline { maximum_internal_processing_rate: MaxProcessingRate::Rate48kHz, ..Pipeline::default() };
        let config = Config { pipeline, echo_canceller: Some(EchoCanceller::default()), ..Config::default() };
        let stream = StreamConfig::new(RATE, 1);
        Self(AudioProcessing::builder().config(config).capture_config(stream).render_config(stream).build())
    }
}

impl Peer for Aec3 {
    fn process(&mut self, microphone: &mut [f32], reference: &[f32]) {
        let mut output = [0.0; FRAME];
        self.0.process_render_f32(&[reference], &mut [&mut output]).unwrap();
        self.0.process_capture_f32(&[microphone], &mut [&mut output]).unwrap();
        microphone.copy_from_slice(&output);
    }

    fn latency(&self) -> usize {
        430
    }
}

type State = *mut c_void;

/// With a 300 ms tail and its own suppressor. The states live as long as the process.
struct Speex {
    echo: State,
    suppressor: State,
    cancel: unsafe extern "C" fn(State, *const i16, *const i16, *mut i16),
    suppress: unsafe extern "C" fn(State, *mut i16) -> c_int,
    _library: Library,
}

impl Speex {
    fn new() -> Self {
        /// `SPEEX_ECHO_SET_SAMPLING_RATE` and `SPEEX_PREPROCESS_SET_ECHO_STATE` share this number.
        const REQUEST: c_int = 24;
        type Init = unsafe extern "C" fn(c_int, c_int) -> State;
        type Control = unsafe extern "C" fn(State, c_int, *mut c_void) -> c_int;
        let mut rate = RATE as c_int;
        // SAFETY: the signatures are those of speex_echo.h and speex_preprocess.h, and the library
        // stays loaded for as long as its functions are held.
        unsafe {
            let library =
                Library::new("libspeexdsp.so.1").or_else(|_| Library::new(libloading::library_filename("speexdsp")));
            let library = library.expect("the benchmarks need SpeexDSP; on Debian, install libspeexdsp1");
            let echo = library.get::<Init>(b"speex_echo_state_init").unwrap()(FRAME as c_int, rate * 3 / 10);
            library.get::<Control>(b"speex_echo_ctl").unwrap()(echo, REQUEST, (&raw mut rate).cast());
            let suppressor = library.get::<Init>(b"speex_preprocess_state_init").unwrap()(FRAME as c_int, rate);
            library.get::<Control>(b"speex_preprocess_ctl").unwrap()(suppressor, REQUEST, echo);
            let (cancel, suppress) =
                (*library.get(b"speex_echo_cancellation").unwrap(), *library.get(b"speex_preprocess_run").unwrap());
            Self { echo, suppressor, cancel, suppress, _library: library }
        }
    }
}

impl Peer for Speex {
    fn process(&mut self, microphone: &mut [f32], reference: &[f32]) {
        let [heard, played]: [[i16; FRAME]; 2] =
            [&*microphone, reference].map(|frame| std::array::from_fn(|n| (frame[n] * 32768.0) as i16));
        let mut output = [0; FRAME];
        // SAFETY: the states are live, and each buffer is the frame that they were made for.
        unsafe {
            (self.cancel)(self.echo, heard.as_ptr(), played.as_ptr(), output.as_mut_ptr());
            (self.suppress)(self.suppressor, output.as_mut_ptr());
        }
        microphone.iter_mut().zip(output).for_each(|(sample, output)| *sample = f32::from(output) / 32768.0);
    }

    fn latency(&self) -> usize {
        FRAME
    }
}
