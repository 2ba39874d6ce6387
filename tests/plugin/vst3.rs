//! What only the VST3 plugin has.

use crate::{
    bare::{
        BLOCK,
        Bus::Of,
        Call, Format, Switch, Wiring, automate, parameter_id,
        vst3::{AUDIO, CLASS, INPUT, Vst3},
    },
    buses::{MONO, RATE, mono_take, silence_like},
    common::assert_at_least,
    host::Host,
};
use libloading::Library;
use std::{ffi::c_void, mem::zeroed, sync::atomic::Ordering::SeqCst};
use vst3::{
    ComPtr,
    Steinberg::{
        Vst::{
            SpeakerArr::{k51, kEmpty, kMono, kStereo},
            *,
        },
        *,
    },
};

/// (the arrangement, the count of channels) that the plugin gives for an input.
fn input_of(host: &Vst3, index: i32) -> (SpeakerArrangement, i32) {
    // SAFETY: the plugin gets room for each answer, which holds only numbers.
    unsafe {
        let (mut speakers, mut bus) = (0, zeroed());
        assert_eq!(host.processor.getBusArrangement(INPUT, index, &mut speakers), kResultOk);
        assert_eq!(host.component.getBusInfo(AUDIO, INPUT, index, &mut bus), kResultOk);
        (speakers, bus.channelCount)
    }
}

#[test]
fn the_library_has_this_system_s_entry_points_and_one_class() {
    let [enter, exit] = match std::env::consts::OS {
        "windows" => ["InitDll", "ExitDll"],
        "macos" => ["bundleEntry", "bundleExit"],
        _ => ["ModuleEntry", "ModuleExit"],
    };
    // SAFETY: the library is this project's own and stays loaded, and each call is as VST3 asks.
    unsafe {
        let library = Box::leak(Box::new(Library::new(crate::library()).unwrap()));
        assert!([enter, exit].iter().all(|name| library.get::<*const c_void>(name.as_bytes()).is_ok()));
        let factory = library.get::<extern "system" fn() -> *mut IPluginFactory>(b"GetPluginFactory").unwrap();
        let (factory, mut class) = (ComPtr::from_raw(factory()).unwrap(), zeroed());
        assert!(factory.cast::<IPluginFactory2>().is_some() && factory.cast::<IPluginFactory3>().is_some());
        assert_eq!((factory.countClasses(), factory.getClassInfo(1, &mut class)), (1, kInvalidArgument));
        assert_eq!(factory.getClassInfo(0, &mut class), kResultOk);
        assert_eq!(class.cid, CLASS.map(|byte| byte as char8));
    }
}

#[test]
fn its_parameters_and_state_are_the_clap_plugin_s() {
    let (state, vst3, mut clap) =
        (include_bytes!("../fixtures/state/version-1.clap-state"), Vst3::load(1), Host::load(1));
    // CLAP's begins with its length.
    vst3.restore(&state[8..]);
    assert!(clap.restore(state) && vst3.save() == clap.save()[8..]);
    // SAFETY: the plugin gets room for each answer, which holds only numbers.
    unsafe {
        let ids = (0..vst3.controller.getParameterCount()).map(|index| {
            let mut parameter = zeroed();
            assert_eq!(vst3.controller.getParameterInfo(index, &mut parameter), kResultOk);
            parameter.id
        });
        assert!(ids.eq(clap.parameters().iter().map(|parameter| parameter.0.get())));
        assert_eq!(vst3.controller.getParamNormalized(parameter_id("suppression")), 0.25);
    }
}

#[test]
fn the_latency_and_the_tail_are_known_before_the_first_block() {
    let host = Vst3::start(2, RATE);
    // SAFETY: the plugin is live.
    assert_eq!((host.latency(), unsafe { host.processor.getTailSamples() }), (5160, kInfiniteTail));
}

#[test]
fn the_latency_is_known_once_it_is_set_up_and_activation_asks_for_no_restart() {
    let mut host = Vst3::load(2);
    for (rate, latency) in [(RATE, 5160), (3 * RATE, 15_480)] {
        assert!(host.set_up(rate));
        assert_eq!(host.latency(), latency);
        host.activate(rate);
        assert!(!host.is_bypassed() && !host.calls.wants_restart.load(SeqCst));
    }
}

#[test]
fn another_mode_takes_effect_once_the_host_has_asked_for_its_latency() {
    let mut host = Vst3::start(1, RATE);
    // SAFETY: the plugin is live.
    assert_eq!(unsafe { host.controller.setParamNormalized(parameter_id("mode"), 1.0) }, kResultOk);
    let passes_at_once = |host: &mut Vst3| {
        let mut buffers = vec![vec![0.25; BLOCK], vec![0.0; BLOCK], vec![0.0; BLOCK]];
        MONO.block(host, &mut buffers, 0..BLOCK, &[]);
        buffers[2] == [0.25; BLOCK]
    };
    assert!(!passes_at_once(&mut host));
    assert_eq!(host.latency(), 0);
    assert!(passes_at_once(&mut host));
}

#[test]
fn the_controller_keeps_a_value_that_is_set_while_it_processes() {
    let (host, id) = (Vst3::start(1, RATE), parameter_id("reduction"));
    // SAFETY: the plugin is live.
    unsafe {
        assert_eq!(host.controller.setParamNormalized(id, 0.25), kResultOk);
        assert_eq!(host.controller.getParamNormalized(id), 0.25);
    }
}

#[test]
fn it_reports_the_arrangements_that_it_took() {
    let host = Vst3::load(2);
    for mut inputs in [[kStereo, kMono], [kStereo, kEmpty], [kStereo, k51], [kMono, kStereo]] {
        assert!(host.arrange(&mut inputs));
        assert_eq!([0, 1].map(|index| input_of(&host, index)), inputs.map(|bus| (bus, bus.count_ones() as i32)));
    }
    for refused in [&mut [k51, kMono][..], &mut [kStereo], &mut [kStereo; 3]] {
        assert!(!host.arrange(refused));
        assert_eq!([0, 1].map(|index| input_of(&host, index).0), [kMono, kStereo]);
    }
}

#[test]
fn a_mono_microphone_uses_both_sides_of_a_stereo_sidechain() {
    let take = mono_take();
    let silence = silence_like(&take.reference);
    for [left, right] in [[&take.reference, &silence], [&silence, &take.reference]] {
        let mut host = Vst3::load(1);
        assert!(host.arrange(&mut [kMono, kStereo]));
        host.activate(RATE);
        let wiring = Wiring::new(&[Of(&[0]), Of(&[1, 2])], &[Of(&[3])]);
        let output = wiring.play(&mut host, &[&take.microphone(), left, right], BLOCK);
        assert_at_least("echo removed", take.echo_removed(&output, 3.5..5.0), 25.0);
    }
}

#[test]
fn the_sidechain_is_heard_only_while_its_bus_is_active() {
    let (take, mut host) = (mono_take(), Vst3::start(1, RATE));
    for is_active in [false, true] {
        // SAFETY: the plugin is live.
        assert_eq!(unsafe { host.component.activateBus(AUDIO, INPUT, 1, is_active.into()) }, kResultOk);
        let output = MONO.play(&mut host, &[&take.microphone(), &take.reference], BLOCK);
        assert_eq!(output != take.microphone(), is_active);
    }
}

#[test]
fn once_set_up_it_takes_parameters_while_inactive() {
    let (mut host, mut buffers) = (Vst3::load(1), vec![vec![0.25; BLOCK]; 3]);
    assert!(host.set_up(RATE));
    MONO.block(&mut host, &mut buffers, 0..BLOCK, &[Switch { at: 0, is_on: true }]);
    assert!(host.is_bypassed());
}

#[test]
fn double_precision_is_refused() {
    let mut host = Vst3::start(1, RATE);
    host.sample_size = SymbolicSampleSizes_::kSample64 as _;
    // SAFETY: every array is null.
    assert!(!host.set_up(RATE) && !unsafe { host.process(Call::without_buses(BLOCK, &[])) });
}

#[test]
fn another_mode_asks_for_a_restart_from_the_main_thread_however_it_comes() {
    let (host, mode) = (Vst3::start(1, RATE), parameter_id("mode"));
    let studio = host.save();
    let assert_restarts_with = |latency: usize| {
        assert!(host.calls.wants_restart.load(SeqCst));
        host.restart();
        assert_eq!(host.latency(), latency);
        host.calls.wants_restart.store(false, SeqCst);
    };
    // SAFETY: the plugin is live.
    assert_eq!(unsafe { host.controller.setParamNormalized(mode, 1.0) }, kResultOk);
    assert_restarts_with(0);
    host.restore(&studio);
    assert_restarts_with(5160);
    std::thread::scope(|scope| _ = scope.spawn(|| automate(&host, "mode", true)));
    // SAFETY: the plugin is live.
    assert_eq!(unsafe { host.controller.getParamNormalized(mode) }, 1.0);
    assert_restarts_with(0);
}

#[test]
fn one_may_be_released_straight_after_automation_while_another_plays() {
    let other = Vst3::start(1, RATE);
    for _ in 0..20 {
        let host = Vst3::start(1, RATE);
        let play = || (0..20).for_each(|block| automate(&host, "suppression", block % 2 == 0));
        std::thread::scope(|scope| _ = scope.spawn(play));
    }
    automate(&other, "bypass", true);
    assert!(other.is_bypassed());
}

#[test]
fn each_parameter_s_text_and_plain_value_lead_back_to_it() {
    let host = Vst3::load(1);
    // SAFETY: the plugin gets room for each answer, which holds only numbers.
    unsafe {
        let (controller, mut parameter, mut text, mut back) = (&host.controller, zeroed(), [0; 128], f64::NAN);
        let count = controller.getParameterCount();
        for index in 0..count {
            assert_eq!(controller.getParameterInfo(index, &mut parameter), kResultOk);
            assert_eq!(controller.getParamNormalized(parameter.id), parameter.defaultNormalizedValue);
            for value in [0.0, parameter.defaultNormalizedValue, 1.0] {
                assert_eq!(controller.getParamStringByValue(parameter.id, value, &mut text), kResultOk);
                assert_eq!(controller.getParamValueByString(parameter.id, text.as_mut_ptr(), &mut back), kResultOk);
                let plain = controller.normalizedParamToPlain(parameter.id, value);
                let error =
                    (back - value).abs() + (controller.plainParamToNormalized(parameter.id, plain) - value).abs();
                assert!(error < 1e-5, "{index} at {value}");
            }
        }
        assert!(
            [-1, count].iter().all(|&index| controller.getParameterInfo(index, &mut parameter) == kInvalidArgument)
        );
    }
}
