//! The VST3 plugin's arrangements and audio.

use super::{
    automation::Automation,
    component::{Audio, Instance},
    tell,
};
use crate::plugin::{
    stage::{Buses, Piece, listed},
    window::Controller,
};
use crate::{Canceller, Config};
use std::sync::atomic::Ordering::SeqCst;
use vst3::Steinberg::{Vst::*, *};

const SINGLE_PRECISION: i32 = SymbolicSampleSizes_::kSample32 as _;
const PLAYING: u32 = ProcessContext_::StatesAndFlags_::kPlaying as _;

impl Instance {
    /// # Safety
    /// `call` is the host's, has samples, and is being processed.
    unsafe fn buses<'a>(&self, call: &'a ProcessData) -> Buses<'a> {
        let channels = |buses: *mut AudioBusBuffers, count: i32, index: usize| {
            // SAFETY: in a call with samples, each of the host's arrays is null or as long as it says.
            unsafe {
                listed(buses, count)
                    .get(index)
                    .map_or(&[][..], |bus| listed(bus.__field0.channelBuffers32, bus.numChannels))
            }
        };
        // An inactive bus may hold anything.
        let has_reference = self.sidechain_is_active.load(SeqCst);
        Buses {
            microphone: channels(call.inputs, call.numInputs, 0),
            reference: if has_reference { channels(call.inputs, call.numInputs, 1) } else { &[] },
            output: channels(call.outputs, call.numOutputs, 0),
        }
    }

    /// Plays the block from one parameter change to the next.
    ///
    /// # Safety
    /// As for [`Self::buses`].
    unsafe fn play(&self, call: &ProcessData, audio: &mut Audio, automation: &mut Automation) {
        // SAFETY: as the caller promises, and the host's context is null or valid.
        let (buses, context) = unsafe { (self.buses(call), call.processContext.as_ref()) };
        let Audio { processor, stage, channels } = audio;
        if *channels == 0 || !buses.has_output() {
            return;
        }
        let position = context.filter(|now| now.state & PLAYING != 0).map(|now| now.projectTimeSamples);
        let play = |piece: Piece| {
            let mut start = 0;
            while start < piece.length {
                let end = piece.length.min(automation.apply(piece.start + start, &self.shared) - piece.start);
                let mut main = piece.main.each_mut().map(|channel| &mut channel[start..end]);
                let reference = piece.reference.each_ref().map(|channel| &channel[start..end]);
                let position = position.map(|first| first.saturating_add((piece.start + start) as i64));
                let values = self.shared.values();
                processor.set_mode(self.mode.load());
                processor.mind_mode(&values);
                processor.process(&values, position, &mut main[..*channels], &reference[..*channels]);
                start = end;
            }
        };
        // SAFETY: there is an output bus, and the host's channels are as long as its block.
        unsafe {
            (*call.outputs).silenceFlags = 0;
            stage.play(*channels, &buses, call.numSamples as usize, play);
        }
    }
}

impl IAudioProcessorTrait for Instance {
    /// The sidechain may have any arrangement, since the stage fits it to the microphone's.
    unsafe fn setBusArrangements(
        &self,
        inputs: *mut SpeakerArrangement,
        input_count: i32,
        outputs: *mut SpeakerArrangement,
        output_count: i32,
    ) -> tresult {
        // SAFETY: each of the host's arrays is null or as long as it says.
        let buses = unsafe { (listed(inputs, input_count), listed(outputs, output_count)) };
        let (&[microphone, sidechain], &[output]) = buses else { return kResultFalse };
        let main = match (microphone.count_ones(), output.count_ones()) {
            (1, 1) => SpeakerArr::kMono,
            (2, 2) => SpeakerArr::kStereo,
            _ => return kResultFalse,
        };
        self.main.store(main, SeqCst);
        self.sidechain.store(sidechain, SeqCst);
        kResultOk
    }

    unsafe fn getBusArrangement(&self, direction: BusDirection, index: i32, room: *mut SpeakerArrangement) -> tresult {
        // SAFETY: the host gives room for the answer.
        unsafe { tell(room, self.bus(direction, index).map(|(_, speakers)| speakers)) }
    }

    unsafe fn canProcessSampleSize(&self, size: i32) -> tresult {
        if size == SINGLE_PRECISION { kResultOk } else { kResultFalse }
    }

    /// A host may ask before the activation, and after a change it may ask again and never reactivate.
    unsafe fn getLatencySamples(&self) -> u32 {
        let config = Config::new(self.rate.load(SeqCst).round() as u32, 1, 1).with_mode(self.choose_mode());
        let latency = Canceller::latency_of(config) as u32;
        self.latency.store(Some(latency));
        self.shared.forget_restart();
        latency
    }

    unsafe fn setupProcessing(&self, setup: *mut ProcessSetup) -> tresult {
        // SAFETY: the host's setup is null or valid.
        let setup = unsafe { setup.as_ref() }.filter(|setup| setup.symbolicSampleSize == SINGLE_PRECISION);
        let Some(setup) = setup else { return kResultFalse };
        self.rate.store(setup.sampleRate, SeqCst);
        kResultOk
    }

    unsafe fn setProcessing(&self, is_on: TBool) -> tresult {
        self.is_processing.store(is_on != 0, SeqCst);
        match self.audio.try_lock() {
            Ok(mut audio) if is_on != 0 => audio.processor.reset(),
            Ok(mut audio) => audio.processor.hand_over(),
            Err(_) => {}
        }
        kResultOk
    }

    unsafe fn process(&self, call: *mut ProcessData) -> tresult {
        // SAFETY: the host's call is null or valid.
        let Some(call) = (unsafe { call.as_ref() }) else { return kInvalidArgument };
        if self.rate.load(SeqCst) == 0.0 {
            return kNotInitialized;
        }
        if call.numSamples > 0 && call.symbolicSampleSize != SINGLE_PRECISION {
            return kInvalidArgument;
        }
        let Ok(mut audio) = self.audio.try_lock() else { return kResultFalse };
        // SAFETY: this is the host's call, and it is played only if it has samples.
        unsafe {
            let mut automation = Automation::new(call.inputParameterChanges);
            if call.numSamples > 0 {
                self.play(call, &mut audio, &mut automation);
            }
            automation.apply(usize::MAX, &self.shared);
        }
        kResultOk
    }

    unsafe fn getTailSamples(&self) -> u32 {
        kInfiniteTail
    }
}

impl IProcessContextRequirementsTrait for Instance {
    unsafe fn getProcessContextRequirements(&self) -> u32 {
        IProcessContextRequirements_::Flags_::kNeedTransportState as _
    }
}
