//! Made-up findings for the tests beside the offline decisions.

use super::{
    connection::{Connection, Link},
    map::{DelayPiece, TimeMap},
};
use crate::engine::diarization::{Prior, Voice};

/// An echo that is heard in each second of a minute, so many seconds late as `delay_at` gives for that time.
pub fn connection(delay_at: impl Fn(f64) -> f64, is_digital: bool) -> Connection {
    let mut finding = Voice::default().finding(Prior::GuestOnly, [].into_iter());
    finding.is_digital = is_digital;
    let heard_at = Vec::from_iter((0..60).map(f64::from));
    let piece = |&time: &f64| {
        let drift = (delay_at(time + 0.5) - delay_at(time)) / 0.5;
        DelayPiece { span: time..time + 1.0, delay: delay_at(time), drift, is_joined: true }
    };
    let link = Link {
        map: TimeMap { pieces: heard_at.iter().map(piece).collect() },
        finding,
        score: 100.0,
        heard_at,
        strays: Vec::new(),
    };
    Connection { reference: 1, rate: 8_000.0, links: vec![Some(link)], is_open: Vec::new(), leak: None }
}
