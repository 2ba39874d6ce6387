//! The status line: what is happening in plain words, and what to do about it.

use super::telemetry::Notice;
use crate::theme::{self, AMBER, BLUE, BODY, MUTED, TEAL, TEXT};
use crate::{Meters, Status};
use egui::{Align2, Color32, Pos2, Rect, Shape, Stroke, Ui, pos2, vec2};

/// Each has a shape as well as a colour.
#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Working,
    Waiting,
    Paused,
    Attention,
}

pub struct Message {
    sign: Sign,
    headline: &'static str,
    detail: String,
}

impl Message {
    /// `live` is whether Live mode is chosen, and `has_played` whether the transport has run for a while.
    pub fn new(meters: &Meters, live: bool, has_played: bool, notice: Option<Notice>) -> Self {
        use Sign::{Attention, Paused, Waiting};
        let (sign, headline, detail) = match (notice, meters.status) {
            (Some(Notice::UnsupportedRate), _) => (
                Attention,
                "Sample rate not supported",
                "The microphone passes through. Run the project at 8 to 192 kHz.",
            ),
            (Some(Notice::ModeWaits), _) => (
                Attention,
                "Mode changes on restart",
                "The host has not restarted Unecho yet. Switch the plugin off and on again.",
            ),
            (Some(Notice::DamagedState), _) => {
                (Attention, "Saved echo path is damaged", "Play the track, and Unecho learns it again.")
            }
            (Some(Notice::NewerState), _) => {
                (Attention, "Saved by a newer Unecho", "Update Unecho, or play the track to learn the echo again.")
            }
            (None, Status::NoReference) if !has_played => (
                Waiting,
                "Waiting for the guest",
                "Press play. The guest's track must be sent to Unecho's sidechain input.",
            ),
            (None, Status::NoReference) => {
                (Attention, "No sidechain signal", "Send the guest's track to Unecho's sidechain input.")
            }
            (None, Status::Listening) => {
                (Waiting, "Listening", "Looking for the guest's voice in the microphone. Keep playing.")
            }
            (None, Status::NoEcho) => (
                Waiting,
                "No echo found",
                "The microphone is untouched. If you hear an echo, check that the sidechain has the right guest.",
            ),
            (None, Status::EchoTooEarly) if live => {
                (Attention, "Echo comes too early", "Move the guest's track earlier, or switch to Studio mode.")
            }
            (None, Status::EchoTooEarly) => {
                (Attention, "Echo comes too early", "Move the guest's track earlier. In Ardour, switch to Live mode.")
            }
            (None, Status::EchoTooLate) => {
                (Attention, "Echo comes too late", "It is over two seconds behind. Move the guest's track later.")
            }
            (None, Status::Frozen) => {
                (Paused, "Frozen", "The learned path is held. Turn Freeze off to learn and follow changes.")
            }
            (None, Status::Bypassed) => {
                (Paused, "Bypassed", "The microphone passes through. Turn Bypass off to remove the echo.")
            }
            (None, Status::ReferenceIsMicrophone) => (
                Attention,
                "The sidechain is the microphone itself",
                "The microphone is untouched. Send the guest's track to the sidechain instead.",
            ),
            (None, Status::VoiceInReference) => (
                Waiting,
                "Your voice is in the sidechain, and is being kept",
                "No echo found so far. The guest's track alone makes a better sidechain than a mix.",
            ),
            (None, Status::EchoOnOtherTrack) => (
                Attention,
                "The echo is on the other track",
                "Put Unecho on the guest's track, with this one on its sidechain. If the echo is here, turn on Guest only.",
            ),
            (None, Status::VoicesUnclear) => (
                Waiting,
                "Cannot tell the voices apart yet",
                "Play a part in which each person talks alone. If the sidechain is just the guest, turn on Guest only.",
            ),
            (None, Status::Suppressing) => (
                Sign::Working,
                "Turning the echo down",
                "The device alters this echo, so it cannot be cancelled. Suppression sets how much goes.",
            ),
            (None, Status::Cancelling) => return Self::cancelling(meters),
        };
        Self { sign, headline, detail: detail.into() }
    }

    fn cancelling(meters: &Meters) -> Self {
        let (delay, drift) = (meters.delay_ms.unwrap_or(0.0), meters.drift_ppm.round() as i32);
        let detail = match meters.second_delay_ms {
            Some(second) => format!(
                "Left guest {delay:.1} ms, {drift:+} ppm  ·  right guest {second:.1} ms, {:+} ppm",
                meters.second_drift_ppm.round() as i32
            ),
            None => format!("Delay {delay:.1} ms  ·  drift {drift:+} ppm"),
        };
        if meters.keeps_other_sound {
            let detail =
                "It is too loud to be the guest's echo. If it is that echo after all, turn on Guest only.".into();
            return Self {
                sign: Sign::Working,
                headline: "Cancelling. Keeping a sound that is in both tracks",
                detail,
            };
        }
        let headline = match meters.voice_in_reference {
            true => "Cancelling. Your voice is in the sidechain, and is being kept",
            false => "Cancelling",
        };
        Self { sign: Sign::Working, headline, detail }
    }

    pub fn show(&self, ui: &Ui, rect: Rect) {
        /// In points: the room of the sign at the left, and of the name at the right.
        const SIGN: f32 = 48.0;
        let inside = theme::card(ui, rect, "");
        let colour = match self.sign {
            Sign::Working => TEAL,
            Sign::Waiting => BLUE,
            Sign::Paused => MUTED,
            Sign::Attention => AMBER,
        };
        self.paint_sign(ui, inside.left_center() + vec2(18.0, 0.0), colour);
        let left = inside.min.x + SIGN;
        theme::label(ui, pos2(left, inside.min.y - 3.0), Align2::LEFT_TOP, self.headline, (21.0, TEXT));
        theme::label(ui, pos2(left, inside.max.y + 2.0), Align2::LEFT_BOTTOM, &self.detail, (BODY, MUTED));
        let name = ui.painter().text(
            inside.right_top() + vec2(-2.0, -3.0),
            Align2::RIGHT_TOP,
            "echo",
            theme::font(21.0),
            MUTED,
        );
        ui.painter().text(name.left_top(), Align2::RIGHT_TOP, "un", theme::font(21.0), TEAL);
    }

    fn paint_sign(&self, ui: &Ui, centre: Pos2, colour: Color32) {
        let painter = ui.painter();
        let line = |points: &[(f32, f32)]| {
            painter
                .add(Shape::line(points.iter().map(|&(x, y)| centre + vec2(x, y)).collect(), Stroke::new(2.6, colour)))
        };
        painter.circle(centre, 17.0, colour.gamma_multiply(0.14), Stroke::new(1.5, colour));
        match self.sign {
            Sign::Working => _ = line(&[(-7.5, 0.5), (-2.5, 5.5), (7.5, -5.5)]),
            Sign::Waiting => {
                [-7.0, 0.0, 7.0].into_iter().for_each(|x| _ = painter.circle_filled(centre + vec2(x, 0.0), 2.1, colour))
            }
            Sign::Paused => [-4.0, 4.0].into_iter().for_each(|x| _ = line(&[(x, -7.0), (x, 7.0)])),
            Sign::Attention => {
                line(&[(0.0, -9.0), (0.0, 3.0)]);
                painter.circle_filled(centre + vec2(0.0, 7.5), 1.9, colour);
            }
        }
    }
}
