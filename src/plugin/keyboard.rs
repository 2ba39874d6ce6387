//! Hands the keys that the editor does not use back to the host, its space bar above all.
//!
//! baseview does that by itself only on macOS. On X11 and Windows it drops the answer that a key was ignored.

use crate::editor::Keys;
use egui_baseview::{Frame, Key, KeyCapture};
use raw_window_handle::RawWindowHandle;

pub struct Keyboard(Option<system::Relay>);

impl Keyboard {
    pub fn new(window: RawWindowHandle) -> Self {
        Self(system::Relay::new(window))
    }

    /// After each frame. `before` are the keys that the editor wanted while the frame's `events` came, and `after`
    /// those that it wants now.
    pub fn share(&self, frame: &mut Frame, events: &[egui::Event], [before, after]: [Keys; 2]) {
        let named = |names: &[&str]| names.iter().filter_map(|name| name.parse::<Key>().ok()).collect();
        frame.set_key_capture(match after {
            Keys::Tab => KeyCapture::CaptureKeys(named(&["Tab"])),
            Keys::AllButSpace => KeyCapture::IgnoreKeys(named(&[" "])),
            Keys::All => KeyCapture::CaptureAll,
        });
        self.0.as_ref().inspect(|relay| _ = relay.pass_on(events, before));
    }
}

#[cfg(target_os = "linux")]
mod system {
    use super::*;
    use std::error::Error;
    use x11rb::{
        connection::Connection,
        protocol::{
            Event,
            xproto::{ChangeWindowAttributesAux, ConnectionExt, EventMask, KEY_PRESS_EVENT, KEY_RELEASE_EVENT},
        },
        rust_connection::RustConnection,
    };

    /// A second listener to the editor's window, which gets its keys as the server sent them.
    pub struct Relay {
        connection: RustConnection,
        window: u32,
    }

    impl Relay {
        pub fn new(window: RawWindowHandle) -> Option<Self> {
            let RawWindowHandle::Xlib(handle) = window else { return None };
            let (connection, window) = (x11rb::connect(None).ok()?.0, handle.window as u32);
            let keys = ChangeWindowAttributesAux::new().event_mask(EventMask::KEY_PRESS | EventMask::KEY_RELEASE);
            connection.change_window_attributes(window, &keys).ok()?.check().ok()?;
            Some(Self { connection, window })
        }

        pub fn pass_on(&self, _events: &[egui::Event], wanted: Keys) -> Result<(), Box<dyn Error>> {
            const SPACE: u32 = 0x20;
            const TAB: u32 = 0xff09;
            while let Some(event) = self.connection.poll_for_event()? {
                let (Event::KeyPress(mut key) | Event::KeyRelease(mut key)) = event else { continue };
                // One that was sent to the editor came from the host, which has had it already.
                let mask = match key.response_type {
                    KEY_PRESS_EVENT => EventMask::KEY_PRESS,
                    KEY_RELEASE_EVENT => EventMask::KEY_RELEASE,
                    _ => continue,
                };
                let symbol = self.connection.get_keyboard_mapping(key.detail, 1)?.reply()?.keysyms.first().copied();
                if !wanted.include(symbol == Some(SPACE), symbol == Some(TAB)) {
                    key.event = self.connection.query_tree(self.window)?.reply()?.parent;
                    self.connection.send_event(true, key.event, mask, key)?.check()?;
                }
            }
            Ok(())
        }
    }
}

#[cfg(target_os = "windows")]
#[allow(unsafe_code, reason = "the host's window is reached through the system's C functions")]
mod system {
    use super::*;
    use windows_sys::Win32::{
        Foundation::HWND,
        UI::WindowsAndMessaging::{GetParent, PostMessageW, WM_KEYDOWN, WM_KEYUP},
    };

    pub struct Relay(isize);

    impl Relay {
        pub fn new(window: RawWindowHandle) -> Option<Self> {
            if let RawWindowHandle::Win32(handle) = window { Some(Self(handle.hwnd.get())) } else { None }
        }

        /// egui keeps no key's code, so only the keys whose codes are their characters go on: the space bar, the
        /// letters and the digits.
        pub fn pass_on(&self, events: &[egui::Event], wanted: Keys) -> Option<()> {
            for event in events {
                let &egui::Event::Key { key, pressed, repeat: false, .. } = event else { continue };
                let code = match key.name().as_bytes() {
                    b"Space" => b' ',
                    &[character] if character.is_ascii_alphanumeric() => character,
                    _ => continue,
                };
                if !wanted.include(code == b' ', false) {
                    // One stroke. A release also has the bits for having been down, and for going up.
                    let (message, flags) = if pressed { (WM_KEYDOWN, 1) } else { (WM_KEYUP, 0xc000_0001_u32) };
                    // SAFETY: both calls take only numbers, and refuse a window that is gone.
                    unsafe { PostMessageW(GetParent(self.0 as HWND), message, code.into(), flags as isize) };
                }
            }
            Some(())
        }
    }
}

#[cfg(not(any(target_os = "linux", target_os = "windows")))]
mod system {
    use super::*;

    pub enum Relay {}

    impl Relay {
        pub fn new(_window: RawWindowHandle) -> Option<Self> {
            None
        }

        pub fn pass_on(&self, _events: &[egui::Event], _wanted: Keys) -> Option<()> {
            match *self {}
        }
    }
}
