//! The CLAP plugin in a host.

use crate::{
    bare::parameter_id,
    common::{
        assert_at_least,
        meeting::Meeting,
        scene::{self, Studio},
    },
    host::Host,
};
use clack_extensions::params::ParamInfoFlags;

#[test]
fn it_cancels_while_alpha_and_order_are_automated() {
    let take = scene::stereo(Studio::monologue(1, 48_000, 8.0));
    let automated = Host::start(2, take.rate).play_with(&take.microphone(), &take.reference, 0, |host, position| {
        let step = position / 4096;
        host.set("Alpha", &format!("{}", 0.7 + 0.025 * (step % 11) as f32));
        host.set("Order", &format!("{}", 1 + step % 8));
        4096
    });
    assert_at_least("echo removed", take.echo_removed(&automated, 6.0..8.0), 30.0);
    assert!(automated != Host::start(2, take.rate).play(&take, 0));
}

#[test]
fn guest_only_overrules_its_doubt() {
    let mut meeting = Meeting::new(9, 8_000, 20.0, 2);
    let take = meeting.seemingly_swapped();
    let mut host = Host::start(1, take.rate);
    assert!(host.play(&take, 0) == take.microphone());
    host.set("Guest only", "On");
    assert_at_least("echo removed", meeting.echo_removed(&take, 0, &host.play(&take, 0)[0], 8.0), 10.0);
}

#[cfg(feature = "cli")]
#[test]
fn its_output_is_the_command_s_single_pass_at_any_block_size() {
    use crate::common::files;
    let (take, folder) = (Studio::monologue(2, 44_100, 2.5).plain(), tempfile::tempdir().unwrap());
    let [microphone, reference, output] =
        ["microphone.wav", "reference.wav", "output.wav"].map(|name| folder.path().join(name));
    files::write(&microphone, take.rate, &take.microphone());
    files::write(&reference, take.rate, &take.reference);
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_unecho"));
    assert!(
        command
            .arg("clean")
            .args([&microphone, &reference])
            .arg("--single-pass")
            .arg("-o")
            .arg(&output)
            .output()
            .unwrap()
            .status
            .success()
    );
    let (expected, mut random) = (files::read(&output).1, fastrand::Rng::with_seed(1));
    assert_at_least("echo removed", take.echo_removed(&expected, 1.5..2.5), 20.0);
    for sizes in [1..=1, 64..=64, 441..=441, 4096..=4096, 1..=3000] {
        let played = Host::start(1, take.rate)
            .play_with(&take.microphone(), &take.reference, 0, |_, _| random.usize(sizes.clone()));
        assert!(played == expected, "blocks of {sizes:?}");
    }
}

#[test]
fn the_reported_latency_is_exact_and_bypass_keeps_it() {
    let take = Studio::monologue(3, 48_000, 2.0).plain();
    for (mode, most) in [("Studio", 16_320), ("Live", 0)] {
        let mut host = Host::load(1);
        host.set("Mode", mode);
        host.set("Bypass", "On");
        host.activate(take.rate);
        assert!(host.latency() <= most);
        assert!(host.play(&take, 0) == take.microphone());
        assert!(host.has_endless_tail());
    }
}

#[test]
fn a_new_mode_waits_for_the_restart_that_it_asks_for() {
    let (mut host, silence) = (Host::start(1, 48_000), vec![Vec::new()]);
    let latency = host.latency();
    host.set("Mode", "Live");
    host.block(&silence, &silence, 0..64);
    assert!(host.restart_requested() && host.latency() == latency);
    host.activate(48_000);
    assert_eq!(host.latency(), 0);
    host.block(&silence, &silence, 0..64);
    assert!(!host.restart_requested());
}

#[test]
fn activation_announces_the_latency_and_the_tail_with_no_restart() {
    let mut host = Host::load(2);
    for (rate, mode, changes) in
        [(48_000, "Studio", 1), (48_000, "Studio", 0), (16_000, "Studio", 1), (16_000, "Live", 1)]
    {
        host.deactivate();
        host.set("Mode", mode);
        host.activate(rate);
        assert_eq!((host.latency_changes(), host.latency() == 0), (changes, mode == "Live"), "{rate} Hz, {mode}");
        assert!(host.has_endless_tail() && !host.restart_requested());
    }
}

#[test]
fn parameters_keep_their_ids_and_their_text_parses_back() {
    let mut host = Host::load(2);
    let parameters = host.parameters();
    let ids = [
        "alpha",
        "order",
        "suppression",
        "freeze",
        "listen",
        "bypass",
        "engine",
        "mode",
        "relearn",
        "guest_only",
        "reduction",
    ];
    assert_eq!(parameters.iter().map(|parameter| parameter.0.get()).collect::<Vec<_>>(), ids.map(parameter_id));
    for (id, name, flags, most) in &parameters {
        assert_eq!(flags.contains(ParamInfoFlags::IS_AUTOMATABLE), name != "Mode");
        for step in 0..=200 {
            let text = host.text_of(*id, most * f64::from(step) / 200.0);
            let value = host.value_of(*id, &text).unwrap();
            assert_eq!(host.text_of(*id, value), text);
        }
    }
    let alpha = parameters[0].0;
    assert_eq!(
        [0.0, 0.5, 1.0].map(|value| host.text_of(alpha, value)),
        ["0.500 (14 ms)", "0.920 (120 ms)", "0.999 (10.0 s)"]
    );
    assert_eq!(
        [host.get("Alpha"), host.get("Order"), host.get("Suppression"), host.get("Mode")],
        ["0.900 (95 ms)", "2", "50 %", "Studio"]
    );
    assert_eq!(host.value_of(alpha, "loud"), None);
}

#[test]
fn at_an_unsupported_rate_the_microphone_passes_and_nothing_is_forgotten() {
    let take = Studio::monologue(5, 16_000, 8.0).plain();
    let mut host = Host::start(1, take.rate);
    host.play(&take, 0);
    for rate in [1_234, 384_000] {
        host.activate(rate);
        assert!(host.latency() == 0 && host.play(&take, 0) == take.microphone());
    }
    // The engine runs at this rate, but its hop is not the 10 ms of the learned path.
    host.activate(22_050);
    host.play(&take, 0);
    host.set("Suppression", "0");
    host.activate(take.rate);
    assert_at_least("from the first word", take.echo_removed(&host.play(&take, 0), 0.0..1.0), 25.0);
}

#[test]
fn sixteen_instances_do_not_disturb_each_other() {
    let takes: Vec<_> = (0..16).map(|seed| Studio::monologue(seed, 16_000, 2.0).plain()).collect();
    let (mut hosts, microphones): (Vec<_>, Vec<_>) =
        takes.iter().map(|take| (Host::start(1, take.rate), take.microphone())).unzip();
    let mut outputs = vec![Vec::new(); 16];
    for start in (0..32_000).step_by(500) {
        for (index, host) in hosts.iter_mut().enumerate() {
            outputs[index]
                .extend(host.block(&microphones[index], &takes[index].reference, start..start + 500).remove(0));
        }
    }
    for (take, output) in takes.iter().zip(outputs) {
        let mut alone = Host::start(1, take.rate);
        let output = &output[alone.latency()..];
        assert!(alone.play(take, 0)[0].starts_with(output) && !take.microphone()[0].starts_with(output));
    }
}

#[test]
fn a_host_that_cannot_hold_a_window_is_refused_one() {
    use clap_sys::ext::gui::{CLAP_EXT_GUI, clap_plugin_gui};
    let (host, mut api) = (crate::bare::clap::Clap::without_extensions(), std::ptr::null());
    // SAFETY: each call is as CLAP asks.
    unsafe {
        let gui = host.extension::<clap_plugin_gui>(CLAP_EXT_GUI);
        assert!(gui.get_preferred_api.unwrap()(host.plugin, &mut api, &mut false));
        assert!(!gui.create.unwrap()(host.plugin, api, false));
    }
}
