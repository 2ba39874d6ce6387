use super::{
    Edit, Editor,
    telemetry::{Notice, Reporter, Telemetry},
};
use crate::{
    Canceller, Config, Meters, Status,
    parameters::{
        ALL, ALPHA, BYPASS, ENGINE, FREEZE, GUEST_ONLY, LISTEN, MODE, ORDER, Parameter, REDUCTION, RELEARN,
        SUPPRESSION, Values,
    },
};
use egui::{Event, Key, Modifiers, PointerButton, Pos2, accesskit::Role, vec2};
use egui_kittest::{
    Harness,
    kittest::{NodeT, Queryable},
};
use std::sync::Arc;

/// An editor, and a host that does as it is asked.
struct Rig {
    editor: Option<Editor>,
    telemetry: Arc<Telemetry>,
    values: [f32; ALL.len()],
    edits: Vec<(&'static Parameter, Edit)>,
}

type Window = Harness<'static, Rig>;

fn open() -> Window {
    let rig = Rig {
        editor: None,
        telemetry: Arc::new(Telemetry::new()),
        values: ALL.map(|parameter| parameter.default),
        edits: Vec::new(),
    };
    let show = |ui: &mut egui::Ui, rig: &mut Rig| {
        let editor = rig.editor.get_or_insert_with(|| Editor::new(ui.ctx(), rig.telemetry.clone()));
        for (parameter, edit) in editor.show(ui, Values::new(|index| rig.values[index])) {
            if let Edit::Set(value) = edit {
                rig.values[parameter.index()] = value;
            }
            rig.edits.push((parameter, edit));
        }
    };
    Harness::builder().with_size(vec2(880.0, 560.0)).with_step_dt(0.02).build_ui_state(show, rig)
}

/// The values set by the edits so far, which must be one whole gesture on `parameter`.
#[track_caller]
fn gesture(window: &mut Window, parameter: &Parameter) -> Vec<f32> {
    window.run_steps(20);
    let edits = std::mem::take(&mut window.state_mut().edits);
    assert!(edits.iter().all(|edit| edit.0 == parameter), "{edits:?}");
    let [(_, Edit::Begin), sets @ .., (_, Edit::End)] = &edits[..] else {
        panic!("no whole gesture on {}: {edits:?}", parameter.id)
    };
    sets.iter().map(|edit| if let Edit::Set(value) = edit.1 { value } else { panic!("{edits:?}") }).collect()
}

fn press(window: &mut Window, pos: Pos2, pressed: bool) {
    window.event(Event::PointerButton { pos, button: PointerButton::Primary, pressed, modifiers: Modifiers::NONE });
    window.step();
}

fn centre_of(window: &Window, knob: &Parameter) -> Pos2 {
    window.get_by_role_and_label(Role::Slider, knob.name).rect().center()
}

fn drag_up(window: &mut Window, knob: &Parameter, release: bool) {
    let start = centre_of(window, knob);
    window.event(Event::PointerMoved(start));
    press(window, start, true);
    for step in 1..=6 {
        window.event(Event::PointerMoved(start - vec2(0.0, 10.0 * step as f32)));
        window.step();
    }
    if release {
        press(window, start - vec2(0.0, 60.0), false);
    }
}

#[test]
fn each_knob_drags_as_one_gesture_and_resets_on_a_double_click() {
    for knob in [&ALPHA, &ORDER, &SUPPRESSION] {
        let mut window = open();
        drag_up(&mut window, knob, true);
        let values = gesture(&mut window, knob);
        assert!(values.is_sorted() && values[values.len() - 1] > knob.default, "{values:?}");
        let centre = centre_of(&window, knob);
        window.event(Event::PointerMoved(centre));
        [true, false, true, false].into_iter().for_each(|pressed| press(&mut window, centre, pressed));
        assert_eq!(gesture(&mut window, knob), [knob.default]);
    }
}

#[test]
fn shift_makes_a_drag_finer() {
    let [coarse, fine] = [Modifiers::NONE, Modifiers::SHIFT].map(|modifiers| {
        let mut window = open();
        window.event(Event::ModifiersChanged(modifiers));
        drag_up(&mut window, &SUPPRESSION, true);
        gesture(&mut window, &SUPPRESSION).pop().unwrap() - SUPPRESSION.default
    });
    assert!(fine > 0.0 && (coarse / fine - 10.0).abs() < 0.1, "{coarse} and {fine}");
}

#[test]
fn a_value_can_be_typed_or_stepped_with_keys() {
    let mut window = open();
    window.get_by_label("0.900 (95 ms)").click();
    window.run_steps(3);
    window.event(Event::Text("1 s".into()));
    window.key_press(Key::Enter);
    assert_eq!(ALPHA.text(gesture(&mut window, &ALPHA)[0]), "0.990 (995 ms)");

    window.get_by_role_and_label(Role::Slider, ORDER.name).focus();
    window.run_steps(3);
    window.key_press(Key::ArrowUp);
    assert_eq!(gesture(&mut window, &ORDER), [3.0]);
    window.key_press(Key::Enter);
    window.run_steps(3);
    window.event(Event::Text("7".into()));
    window.key_press(Key::Enter);
    assert_eq!(gesture(&mut window, &ORDER), [7.0]);
}

#[test]
fn the_space_bar_presses_no_button_and_the_reduction_can_be_typed() {
    let mut window = open();
    window.get_by_label("Bypass").focus();
    window.run_steps(3);
    window.key_press(Key::Space);
    window.run_steps(3);
    assert_eq!(window.state().edits, []);
    window.get_by_label("All").click();
    window.run_steps(3);
    window.event(Event::Text("-12 dB".into()));
    window.key_press(Key::Enter);
    assert_eq!(gesture(&mut window, &REDUCTION), [12.0]);
}

#[test]
fn each_button_sends_a_whole_gesture() {
    let mut window = open();
    let clicks: [(&str, &Parameter, &[f32]); 9] = [
        ("Removed", &LISTEN, &[1.0]),
        ("Cleaned", &LISTEN, &[0.0]),
        ("Live", &MODE, &[1.0]),
        ("Full-band", &ENGINE, &[1.0]),
        ("Freeze", &FREEZE, &[1.0]),
        ("Freeze", &FREEZE, &[0.0]),
        ("Guest only", &GUEST_ONLY, &[1.0]),
        ("Bypass", &BYPASS, &[1.0]),
        ("Relearn", &RELEARN, &[1.0, 0.0]),
    ];
    for (label, parameter, values) in clicks {
        window.get_by_label(label).click();
        assert_eq!(gesture(&mut window, parameter), values, "{label}");
    }
}

#[test]
fn closing_ends_the_gesture_under_way() {
    let mut window = open();
    drag_up(&mut window, &ALPHA, false);
    assert_eq!(window.state_mut().editor.as_mut().unwrap().end_gestures(), [(&ALPHA, Edit::End)]);
}

#[test]
fn the_controls_follow_automation_and_send_nothing_back() {
    let mut window = open();
    window.state_mut().values[SUPPRESSION.index()] = 80.0;
    window.state_mut().values[FREEZE.index()] = 1.0;
    window.run_steps(2);
    window.get_by_label("80 %");
    assert_eq!(window.get_by_label("Freeze").accesskit_node().toggled(), Some(true.into()));
    assert_eq!(window.state().edits, []);
}

#[test]
fn each_status_shows_its_words_and_its_remedy() {
    let mut window = open();
    window.get_by_label("Waiting for the guest");
    window.state().telemetry.has_played.store(true, std::sync::atomic::Ordering::Relaxed);
    let statuses = [
        (Status::NoReference, "No sidechain signal", "Send the guest's track"),
        (Status::Listening, "Listening", "Keep playing"),
        (Status::NoEcho, "No echo found", "check that the sidechain"),
        (Status::Cancelling, "Cancelling", "Delay 42.5 ms  ·  drift -120 ppm"),
        (Status::EchoTooEarly, "Echo comes too early", "switch to Live mode"),
        (Status::EchoTooLate, "Echo comes too late", "Move the guest's track later"),
        (Status::Frozen, "Frozen", "Turn Freeze off"),
        (Status::Bypassed, "Bypassed", "Turn Bypass off"),
        (Status::ReferenceIsMicrophone, "The sidechain is the microphone itself", "Send the guest's track"),
        (Status::VoiceInReference, "Your voice is in the sidechain, and is being kept", "track alone"),
        (Status::EchoOnOtherTrack, "The echo is on the other track", "Put Unecho on the guest's track"),
        (Status::VoicesUnclear, "Cannot tell the voices apart yet", "each person talks alone"),
        (Status::Suppressing, "Turning the echo down", "cannot be cancelled"),
    ];
    for (status, headline, remedy) in statuses {
        window
            .state()
            .telemetry
            .readings
            .push(Meters { status, delay_ms: Some(42.5), drift_ppm: -120.0, ..Meters::default() })
            .unwrap();
        window.run_steps(2);
        window.get_by_label(headline);
        window.get_by_label_contains(remedy);
    }
    let both = Meters {
        status: Status::Cancelling,
        delay_ms: Some(42.5),
        second_delay_ms: Some(600.0),
        voice_in_reference: true,
        ..Meters::default()
    };
    window.state().telemetry.readings.push(both).unwrap();
    window.run_steps(2);
    window.get_by_label_contains("Left guest 42.5 ms, +0 ppm  ·  right guest 600.0 ms");
    window.get_by_label_contains("Cancelling. Your voice is in the sidechain");
    window.state().telemetry.readings.push(Meters { keeps_other_sound: true, ..both }).unwrap();
    window.run_steps(2);
    window.get_by_label_contains("Keeping a sound that is in both tracks");
    window.get_by_label_contains("turn on Guest only");
    let notices = [
        (Notice::UnsupportedRate, "8 to 192 kHz"),
        (Notice::ModeWaits, "off and on"),
        (Notice::DamagedState, "learns it again"),
        (Notice::NewerState, "Update Unecho"),
    ];
    for (notice, remedy) in notices {
        window.state().telemetry.engine_notice.store(Some(notice));
        window.run_steps(2);
        window.get_by_label_contains(remedy);
    }
}

#[test]
fn the_meters_show_what_the_engine_produced() {
    let (mut window, mut random) = (open(), fastrand::Rng::with_seed(1));
    let (mut canceller, mut reporter) =
        (Canceller::new(Config::new(8_000, 1, 1)).unwrap(), Reporter::new(window.state().telemetry.clone()));
    reporter.set_rate(8_000.0);
    let reference: Vec<f32> = (0..40_000).map(|_| if random.bool() { 0.5 } else { -0.5 }).collect();
    let mut microphone: Vec<f32> = [0.0; 400].iter().chain(&reference).map(|sample| 0.2 * sample).collect();
    for (heard, played) in microphone.chunks_mut(400).zip(reference.chunks(400)) {
        let mut heard = [heard];
        reporter.hear_inputs(&heard, &[played], 400);
        canceller.process(&mut heard, &[played]).unwrap();
        reporter.report(&canceller, &heard, 400);
        window.step();
    }
    let meters = canceller.meters();
    assert!(meters.erle_db > 20.0 && meters.removed_db > meters.erle_db && meters.step_size > 0.001, "{meters:?}");
    for text in [
        &format!("{:.0} dB", meters.removed_db),
        &format!("Filter's ERLE {:.0} dB", meters.erle_db),
        &format!("{:.3}", meters.step_size),
        "Cancelling",
        "Microphone -20 dB",
        "Reference -6 dB",
    ] {
        window.get_by_label(text);
    }
    window.get_by_label_contains("Delay 50.0 ms");
}

#[test]
fn an_idle_editor_asks_for_no_repaints_and_a_closed_one_gets_no_readings() {
    let mut window = open();
    assert!(window.run() <= 2);
    let telemetry = window.state().telemetry.clone();
    drop(window);
    Reporter::new(telemetry.clone()).report(
        &Canceller::new(Config::new(8_000, 1, 1)).unwrap(),
        &[&mut [0.5; 8_000]],
        8_000,
    );
    assert!(telemetry.readings.is_empty());
}

#[test]
fn a_new_size_is_kept_for_saving() {
    let mut window = open();
    let [width, height] = [1000.0, 1100.0].map(|width| {
        window.set_size(vec2(width, width - 300.0));
        window.run_steps(2);
        window.state().telemetry.window_size()
    });
    assert_eq!([height[0] - width[0], height[1] - width[1]], [100, 100]);
}

#[test]
fn the_font_has_alpha_and_mu() {
    assert!(open().ctx.fonts_mut(|fonts| fonts.has_glyphs(&super::theme::font(14.0), "αμ·")));
}
