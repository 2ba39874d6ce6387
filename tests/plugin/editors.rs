//! Each format's editor in a real window, opened and closed while another thread plays automation.

use crate::{
    bare::{clap::Clap, vst3_window::Vst3Window},
    calls::Calls,
};
use std::{
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    thread,
    time::{Duration, Instant},
};
use x11rb::{
    connection::Connection,
    protocol::{
        Event,
        xproto::{self, ChangeWindowAttributesAux, ConnectionExt, CreateWindowAux, EventMask, InputFocus, WindowClass},
        xtest::ConnectionExt as _,
    },
    rust_connection::RustConnection,
};

const OPENINGS: usize = 50;
/// Where the Smoothing knob is, in pixels.
const KNOB_X: i16 = 80;
const KNOB_Y: i16 = 480;

/// A host that can show the editor. Only `play` is called from the audio thread.
pub trait Windowed: Sync {
    /// Mono and active.
    fn new() -> Self;
    fn calls(&self) -> &Calls;
    /// One block, at whose start the parameter goes to one end of its range.
    fn play(&self, parameter: &str, is_on: bool);
    fn open(&self, parent: u32, scale: f32);
    fn close(&self);
    /// One turn of the main thread's event loop.
    fn idle(&self);
    /// Saves the state and loads it. A host that must stop the audio for that locks `audio`.
    fn reload(&self, audio: &Mutex<()>);
    /// Deactivates and activates.
    fn restart(&self);
    fn is_live(&self) -> bool;
}

struct Screen(RustConnection, u32);

impl Screen {
    fn new() -> Self {
        let (connection, screen) = x11rb::connect(None).expect("this test needs an X server: run it under xvfb-run");
        let root = connection.setup().roots[screen].root;
        Self(connection, root)
    }

    fn new_window(&self) -> u32 {
        let (id, class, plain) = (self.0.generate_id().unwrap(), WindowClass::INPUT_OUTPUT, CreateWindowAux::new());
        self.0.create_window(0, id, self.1, 0, 0, 880, 560, 0, class, 0, &plain).unwrap();
        self.0.map_window(id).unwrap().check().unwrap();
        id
    }

    fn destroy(&self, window: u32) {
        self.0.destroy_window(window).unwrap().check().unwrap();
    }

    fn editor_in(&self, parent: u32) -> u32 {
        self.0.query_tree(parent).unwrap().reply().unwrap().children[0]
    }

    fn editor_width(&self, parent: u32) -> usize {
        self.0.get_geometry(self.editor_in(parent)).unwrap().reply().unwrap().width.into()
    }

    /// Presses at `from` for a `distance` of 0, and otherwise drags so many pixels down and to the left.
    fn drag(&self, parent: u32, from: (i16, i16), distance: i16) {
        self.point(parent, xproto::MOTION_NOTIFY_EVENT, (from.0 - distance, from.1 + distance));
        if distance == 0 {
            self.point(parent, xproto::BUTTON_PRESS_EVENT, from);
        }
    }

    /// Moves the mouse in the editor, or presses its button there.
    fn point(&self, parent: u32, response_type: u8, (x, y): (i16, i16)) {
        let event = self.editor_in(parent);
        let detail = u8::from(response_type == xproto::BUTTON_PRESS_EVENT);
        let (event_x, event_y) = (x, y);
        // Motion has the layout of a press.
        let sent = xproto::ButtonPressEvent { response_type, detail, event, event_x, event_y, ..Default::default() };
        self.0.send_event(false, event, EventMask::NO_EVENT, sent).unwrap().check().unwrap();
    }
}

/// Runs the main thread's event loop until `is_done`.
#[track_caller]
fn idle_until(host: &impl Windowed, audio: &Mutex<()>, what: &str, mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain for {what}");
        host.idle();
        if host.calls().wants_restart.swap(false, SeqCst) {
            let _stopped = audio.lock();
            host.restart();
        }
        thread::sleep(Duration::from_millis(5));
    }
}

fn open_and_close(host: &impl Windowed, audio: &Mutex<()>) {
    let (screen, calls) = (Screen::new(), host.calls());
    for opening in 0..OPENINGS {
        let parent = screen.new_window();
        host.open(parent, 1.0);
        host.idle();
        match opening % 5 {
            0 => host.reload(audio),
            1 => {
                let was_live = host.is_live();
                audio.lock().map(|_stopped| host.play("mode", !was_live)).unwrap();
                idle_until(host, audio, "the other mode", || host.is_live() != was_live);
            }
            // It closes in the middle of a gesture.
            2 => {
                let (before, mut distances) = (calls.values_set.load(SeqCst), (0..30).cycle());
                idle_until(host, audio, "an edit", || {
                    screen.drag(parent, (KNOB_X, KNOB_Y), distances.next().unwrap());
                    calls.values_set.load(SeqCst) > before
                });
            }
            _ => {}
        }
        // Some hosts destroy their own window first.
        if opening % 5 == 3 {
            screen.destroy(parent);
            let mut turns = 0..20;
            idle_until(host, audio, "a moment", || turns.next().is_none());
            host.close();
        } else {
            host.close();
            screen.destroy(parent);
        }
    }
    let count = || [&calls.gestures_begun, &calls.gestures_ended].map(|count| count.load(SeqCst));
    idle_until(host, audio, "each gesture's end", || count()[0] <= count()[1]);
    assert!(count()[0] == count()[1] && count()[0] >= OPENINGS / 5, "{:?}", count());
}

fn survives<Host: Windowed>() {
    let (host, audio, is_over) = (Host::new(), Mutex::new(()), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            for is_on in [false, true].into_iter().cycle().take_while(|_| !is_over.load(SeqCst)) {
                audio.lock().map(|_playing| host.play("suppression", is_on)).ok();
                thread::sleep(Duration::from_micros(500));
            }
        });
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| open_and_close(&host, &audio)));
        is_over.store(true, SeqCst);
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    });
}

#[test]
#[ignore = "needs an X server"]
fn the_vst3_editor_survives_openings_under_automation() {
    survives::<Vst3Window>();
}

#[test]
#[ignore = "needs an X server"]
fn the_clap_editor_survives_openings_under_automation() {
    survives::<Clap>();
}

#[test]
#[ignore = "needs an X server"]
fn the_lv2_editor_survives_openings_under_automation() {
    survives::<crate::lv2::window::Lv2>();
}

/// The plugin is released with its editor open, and a knob in the hand.
fn survives_release<Host: Windowed>() {
    let (host, screen, audio) = (Host::new(), Screen::new(), Mutex::new(()));
    let (parent, mut distances) = (screen.new_window(), (0..30).cycle());
    host.open(parent, 1.0);
    idle_until(&host, &audio, "an edit", || {
        screen.drag(parent, (KNOB_X, KNOB_Y), distances.next().unwrap());
        host.play("suppression", true);
        host.calls().values_set.load(SeqCst) > 0
    });
}

#[test]
#[ignore = "needs an X server"]
fn a_plugin_may_be_released_before_its_editor() {
    survives_release::<Vst3Window>();
    survives_release::<Clap>();
}

fn is_scaled_and_resized<Host: Windowed>() {
    let (host, screen, audio) = (Host::new(), Screen::new(), Mutex::new(()));
    let (parent, mut distances) = (screen.new_window(), (0..30).cycle());
    host.open(parent, 2.0);
    idle_until(&host, &audio, "twice the size", || screen.editor_width(parent) == 1_760);
    idle_until(&host, &audio, "a narrower window", || {
        screen.drag(parent, (1_750, 1_110), distances.next().unwrap());
        let width = screen.editor_width(parent);
        width < 1_760 && host.calls().width.load(SeqCst) == width
    });
    host.close();
}

#[test]
#[ignore = "needs an X server"]
fn each_editor_takes_the_host_s_scale_and_tells_it_of_a_new_size() {
    is_scaled_and_resized::<Vst3Window>();
    is_scaled_and_resized::<Clap>();
    is_scaled_and_resized::<crate::lv2::window::Lv2>();
}

#[test]
#[ignore = "needs an X server"]
fn the_space_bar_reaches_the_host_while_the_editor_has_the_focus() {
    /// On the PC keyboard that Xvfb has.
    const SPACE: u8 = 65;
    let (host, screen, audio) = (Clap::new(), Screen::new(), Mutex::new(()));
    let (parent, server) = (screen.new_window(), &screen.0);
    server
        .change_window_attributes(parent, &ChangeWindowAttributesAux::new().event_mask(EventMask::KEY_PRESS))
        .unwrap();
    host.open(parent, 1.0);
    idle_until(&host, &audio, "the space bar", || {
        // It fails until the editor is mapped.
        if server.set_input_focus(InputFocus::PARENT, screen.editor_in(parent), 0_u32).unwrap().check().is_ok() {
            for kind in [xproto::KEY_PRESS_EVENT, xproto::KEY_RELEASE_EVENT] {
                server.xtest_fake_input(kind, SPACE, 0, 0, 0, 0, 0).unwrap().check().unwrap();
            }
        }
        std::iter::from_fn(|| server.poll_for_event().unwrap())
            .any(|event| event.sent_event() && matches!(event, Event::KeyPress(key) if key.detail == SPACE))
    });
    host.close();
}
