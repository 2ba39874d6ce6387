//! The VST3 plugin's arrangements and audio.

use super::component::{Instance, is_sidechain};
use crate::plugin::guard::stage::{Buses, MAX_PIECE, Piece, listed};
use std::{ptr, sync::atomic::Ordering::SeqCst};
use vst3::Steinberg::{Vst::*, *};

const SINGLE_PRECISION: i32 = SymbolicSampleSizes_::kSample32 as _;

impl Instance {
    /// Applies the call's parameter changes, and plays nothing.
    ///
    /// # Safety
    /// The caller is `process`, with the host's `call`, and the plugin is set up.
    unsafe fn flush(&self, call: &ProcessData) -> tresult {
        let mut empty =
            ProcessData { symbolicSampleSize: SINGLE_PRECISION, numSamples: 0, numInputs: 0, numOutputs: 0, ..*call };
        // SAFETY: with no samples, nice-plug looks at no bus.
        unsafe { self.inner.process(&mut empty) }
    }

    /// # Safety
    /// The caller is `process`, with the host's `call`, and the plugin was activated with `channels`.
    unsafe fn play(&self, call: &ProcessData, channels: usize, mut piece: Piece) -> Result<(), tresult> {
        let [main, reference] = [&mut piece.main, &mut piece.reference].map(|pointers| AudioBusBuffers {
            numChannels: channels as i32,
            silenceFlags: 0,
            __field0: AudioBusBuffers__type0 { channelBuffers32: pointers.as_mut_ptr() },
        });
        let (mut inputs, mut output) = ([main, reference], main);
        // SAFETY: the host's context is null or valid.
        let mut context = unsafe { call.processContext.as_ref() }.map(|now| ProcessContext {
            projectTimeSamples: now.projectTimeSamples.saturating_add(piece.start as i64),
            ..*now
        });
        let mut staged = ProcessData {
            numSamples: piece.length as i32,
            numInputs: inputs.len() as i32,
            numOutputs: 1,
            inputs: inputs.as_mut_ptr(),
            outputs: &mut output,
            // nice-plug moves any that are due later to the end of this piece.
            inputParameterChanges: if piece.start == 0 { call.inputParameterChanges } else { ptr::null_mut() },
            processContext: context.as_mut().map_or(ptr::null_mut(), ptr::from_mut),
            ..*call
        };
        // SAFETY: the buses fit nice-plug's layout, and the size that it was told.
        let result = unsafe { self.inner.process(&mut staged) };
        if result == kResultOk { Ok(()) } else { Err(result) }
    }
}

impl IAudioProcessorTrait for Instance {
    pass_on! { IAudioProcessorTrait:
        fn canProcessSampleSize(size: i32) -> tresult;
        fn getLatencySamples() -> u32;
        fn setProcessing(is_on: TBool) -> tresult;
    }

    /// The sidechain may have any arrangement, since the stage fits it to the microphone's.
    unsafe fn setBusArrangements(
        &self,
        inputs: *mut SpeakerArrangement,
        input_count: i32,
        outputs: *mut SpeakerArrangement,
        output_count: i32,
    ) -> tresult {
        // SAFETY: the host's array is null or as long as it says.
        let &[microphone, sidechain] = (unsafe { listed(inputs, input_count) }) else { return kResultFalse };
        // SAFETY: there are two inputs, and the outputs are the host's.
        let result = unsafe { self.inner.setBusArrangements([microphone; 2].as_mut_ptr(), 2, outputs, output_count) };
        if result == kResultOk {
            self.sidechain.store(sidechain, SeqCst);
        }
        result
    }

    unsafe fn getBusArrangement(&self, direction: BusDirection, index: i32, room: *mut SpeakerArrangement) -> tresult {
        // SAFETY: the host's own call, unchanged.
        let result = unsafe { self.inner.getBusArrangement(direction, index, room) };
        if result == kResultOk && is_sidechain(direction, index) {
            // SAFETY: nice-plug has just filled it in.
            unsafe { *room = self.sidechain.load(SeqCst) };
        }
        result
    }

    unsafe fn setupProcessing(&self, setup: *mut ProcessSetup) -> tresult {
        // SAFETY: the host's setup is null or valid.
        let setup = unsafe { setup.as_ref() }.filter(|setup| setup.symbolicSampleSize == SINGLE_PRECISION);
        let Some(setup) = setup else { return kResultFalse };
        // SAFETY: the setup is valid.
        let result =
            unsafe { self.inner.setupProcessing(&mut ProcessSetup { maxSamplesPerBlock: MAX_PIECE as i32, ..*setup }) };
        self.is_set_up.fetch_or(result == kResultOk, SeqCst);
        result
    }

    unsafe fn process(&self, call: *mut ProcessData) -> tresult {
        // SAFETY: the host's call is null or valid.
        let Some(call) = (unsafe { call.as_ref() }) else { return kInvalidArgument };
        if !self.is_set_up.load(SeqCst) {
            return kNotInitialized;
        }
        let (width, length) = (self.channels.load(SeqCst), call.numSamples.max(0) as usize);
        if length > 0 && call.symbolicSampleSize != SINGLE_PRECISION {
            return kInvalidArgument;
        }
        let channels = |buses: *mut AudioBusBuffers, count: i32, index: usize| {
            // SAFETY: in a call with samples, each of the host's arrays is null or as long as it says.
            unsafe {
                listed(buses, count)
                    .get(index)
                    .map_or(&[][..], |bus| listed(bus.__field0.channelBuffers32, bus.numChannels))
            }
        };
        let buses = (length > 0 && width > 0).then(|| Buses {
            microphone: channels(call.inputs, call.numInputs, 0),
            // An inactive bus may hold anything.
            reference: if self.sidechain_is_active.load(SeqCst) {
                channels(call.inputs, call.numInputs, 1)
            } else {
                &[]
            },
            output: channels(call.outputs, call.numOutputs, 0),
        });
        let Some(buses) = buses.filter(Buses::has_output) else {
            // SAFETY: the plugin is set up.
            return unsafe { self.flush(call) };
        };
        // SAFETY: there is an output bus, the host's channels are as long as its block, and it never
        // processes twice at once.
        let played = unsafe {
            (*call.outputs).silenceFlags = 0;
            (*self.stage.get()).play(width, &buses, length, |piece| self.play(call, width, piece))
        };
        played.err().unwrap_or(kResultOk)
    }

    /// nice-plug would report no tail until it has processed a block.
    unsafe fn getTailSamples(&self) -> u32 {
        kInfiniteTail
    }
}

impl IProcessContextRequirementsTrait for Instance {
    pass_on! { IProcessContextRequirementsTrait:
        fn getProcessContextRequirements() -> u32;
    }
}
