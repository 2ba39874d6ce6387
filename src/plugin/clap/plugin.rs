//! The plugin, as nice-plug sees it.

use super::{params::PluginParams, window::Opener};
use crate::plugin::{
    document,
    processor::{Processor, mode_of},
};
use crossbeam::atomic::AtomicCell;
use nice_plug::prelude::*;
use std::sync::{Arc, mpsc::Sender};

/// What holds from one activation to the next.
#[derive(Clone, Copy, Default)]
pub struct Activation {
    /// In Hz.
    pub rate: f64,
    pub channels: usize,
    /// In samples.
    pub latency: u32,
}

pub struct Unecho {
    params: Arc<PluginParams>,
    processor: Processor,
    activation: Arc<AtomicCell<Activation>>,
}

impl Default for Unecho {
    fn default() -> Self {
        let processor = Processor::new();
        let params = Arc::new(PluginParams::new(processor.state.clone()));
        Self { params, processor, activation: Arc::default() }
    }
}

const fn layout(name: &'static str, channels: &'static [NonZeroU32; 1]) -> AudioIOLayout {
    AudioIOLayout {
        main_input_channels: Some(channels[0]),
        main_output_channels: Some(channels[0]),
        aux_input_ports: channels,
        aux_output_ports: &[],
        names: PortNames {
            layout: Some(name),
            main_input: Some("Microphone"),
            main_output: Some("Output"),
            aux_inputs: &["Reference"],
            aux_outputs: &[],
        },
    }
}

impl Plugin for Unecho {
    const NAME: &'static str = "Unecho";
    const VENDOR: &'static str = "Unecho";
    const URL: &'static str = "";
    const EMAIL: &'static str = "";
    const VERSION: &'static str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &'static [AudioIOLayout] =
        &[layout("Stereo", &[new_nonzero_u32(2)]), layout("Mono", &[new_nonzero_u32(1)])];
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    type Editor = Opener;
    type SysExMessage = ();
    /// Asks for the last activation. A task is the only way to reach inside nice-plug's wrapper.
    type BackgroundTask = Sender<Activation>;

    fn task_executor(&mut self) -> TaskExecutor<Self> {
        let activation = self.activation.clone();
        Box::new(move |asker| _ = asker.send(activation.load()))
    }

    fn params(&self) -> Arc<dyn Params> {
        self.params.clone()
    }

    fn editor(&mut self, _executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        Some(Opener::new(self.params.clone(), self.processor.state.telemetry.clone()))
    }

    fn filter_state(state: &mut PluginState) {
        document::complete(state);
    }

    fn activate(
        &mut self,
        layout: &AudioIOLayout,
        buffers: &BufferConfig,
        _context: &mut impl ActivateContext<Self>,
    ) -> bool {
        let channels = layout.main_input_channels.map_or(0, |channels| channels.get() as usize);
        let rate = buffers.sample_rate.into();
        self.processor.activate(rate, channels, mode_of(&self.params.values()));
        let latency = self.processor.latency() as u32;
        self.activation.store(Activation { rate, channels, latency });
        true
    }

    fn reset(&mut self) {
        self.processor.reset();
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let values = self.params.values();
        if self.processor.mind_mode(&values) {
            context.request_restart();
        }
        let position = context.transport().pos_samples().filter(|_| context.transport().playing);
        let reference = aux.inputs.first().map_or(&[][..], |bus| bus.as_slice_immutable());
        self.processor.process(&values, position, buffer.as_slice(), reference);
        ProcessStatus::KeepAlive
    }

    fn stop_processing(&mut self) {
        self.processor.hand_over();
    }

    fn deactivate(&mut self) {
        self.processor.hand_over();
    }
}

impl ClapPlugin for Unecho {
    const CLAP_ID: &'static str = "org.unecho.unecho";
    const CLAP_DESCRIPTION: Option<&'static str> = Some("Removes a guest's echo from a microphone track");
    const CLAP_MANUAL_URL: Option<&'static str> = None;
    const CLAP_SUPPORT_URL: Option<&'static str> = None;
    const CLAP_FEATURES: &'static [ClapFeature] =
        &[ClapFeature::AudioEffect, ClapFeature::Restoration, ClapFeature::Stereo, ClapFeature::Mono];
}
