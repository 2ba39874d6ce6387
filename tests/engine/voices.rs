//! Whatever the reference holds of the host, the host's voice is kept.

use crate::{
    checks::{MODES, RATE, last_meters},
    common::{
        Track, assert_at_least, canceller, clean, clean_offline,
        meeting::{Meeting, scraps},
        run,
        scene::Take,
        settings,
        signal::{energy, gain, ratio_db, scaled, spliced, sum, white},
    },
};
use unecho::{Engine, Mode, Settings, Status};

const KINDS: u64 = 7;

/// A call whose reference holds one kind of copy of the host, picked by the seed.
fn leaking(seed: u64, rate: u32) -> (Meeting, Take) {
    let mut meeting = Meeting::new(seed, rate, 16.0, 2);
    let [host, guest] = [0, 1].map(|person| meeting.voices[person].clone());
    let (is_table, level_db) = (seed % KINDS == 3, meeting.between(-18.0, -4.0));
    let (near, far) = (meeting.between(0.003, 0.008), meeting.between(0.02, 0.3));
    let has_echo = is_table || meeting.random.bool();
    let echo = scaled(&meeting.heard(&guest, level_db, if is_table { near } else { far }), f32::from(has_echo));
    let mut take = meeting.take(echo, Vec::new());
    let (microphone, copy_db, delay) =
        (take.microphone().remove(0), meeting.between(-20.0, 3.0), meeting.between(0.04, 0.25));
    let copy = match seed % KINDS {
        0 => microphone,
        1 => sum(&guest, &scaled(&microphone, gain(copy_db as f32))),
        2 => sum(&guest, &scaled(&meeting.later(&microphone, delay / 4.0), gain(copy_db as f32))),
        3 => sum(&meeting.own(1), &meeting.heard(&host, level_db, near)),
        4 => sum(&meeting.own(1), &meeting.heard(&host, copy_db, delay)),
        5 => {
            let coded: Vec<f32> = host.iter().map(|sample| sample * (1.0 + 0.1 * white(&mut meeting.random))).collect();
            sum(&meeting.own(1), &meeting.heard(&coded, copy_db, delay))
        }
        _ => {
            let heard = meeting.heard(&host, copy_db, delay);
            sum(&meeting.own(1), &scraps(&mut meeting.random, rate, &heard))
        }
    };
    take.reference = vec![scaled(&copy, gain(meeting.between(-25.0, 12.0) as f32))];
    (meeting, take)
}

/// In dB: the most that a second of the host alone has lost.
fn worst_loss(meeting: &Meeting, take: &Take, output: &Track) -> f64 {
    let second = take.rate as usize;
    let starts = meeting
        .alone(|person| person == 0)
        .into_iter()
        .flat_map(|span| (take.at(span.start)..take.at(span.end).saturating_sub(second)).step_by(second / 4));
    starts
        .map(|start| ratio_db(energy(&take.wanted[0][start..][..second]), energy(&output[0][start..][..second])))
        .reduce(f64::max)
        .unwrap()
}

#[test]
fn no_second_of_the_host_alone_loses_a_decibel() {
    let count = std::env::var("UNECHO_CALLS").map_or(4 * KINDS, |count| count.parse().unwrap());
    let mut harmed = Vec::new();
    for seed in 0..count {
        let (meeting, take) = leaking(seed, if seed % 2 == 0 { RATE } else { 8_000 });
        let frozen = || {
            let (mut canceller, at) =
                (canceller(&take, MODES[seed as usize / 2 % 2], Settings::default()), take.at(1.0 + (seed % 5) as f64));
            run(&mut canceller, &take.microphone(), &take.reference, |canceller, position| {
                canceller.set_settings(settings(|settings| settings.freeze = position >= at)).unwrap();
                at
            })
        };
        let mut outputs = vec![
            ("Studio", clean(&take, Mode::Studio, Settings::default())),
            ("Live", clean(&take, Mode::Live, Settings::default())),
            ("offline", clean_offline(&take, Settings::default()).channels),
            ("frozen", frozen()),
        ];
        outputs.extend((take.rate < RATE).then(|| {
            ("full-band", clean(&take, Mode::Studio, settings(|settings| settings.engine = Engine::FullBand)))
        }));
        let losses = outputs.iter().map(|(way, output)| (way, worst_loss(&meeting, &take, output)));
        harmed.extend(
            losses
                .filter(|loss| loss.1 > 1.0)
                .map(|(way, loss)| format!("seed {seed} (kind {}), {way}: {loss:.1} dB", seed % KINDS)),
        );
    }
    assert!(harmed.is_empty(), "{harmed:#?}");
}

#[test]
fn the_status_says_what_the_sidechain_holds() {
    let mut meeting = Meeting::new(1, RATE, 20.0, 2);
    let [host, guest] = [0, 1].map(|person| meeting.voices[person].clone());
    let quiet = meeting.take(vec![0.0; meeting.length], Vec::new());
    for (reference, status) in [
        (scaled(&quiet.wanted[0], 0.5), Status::ReferenceIsMicrophone),
        (sum(&guest, &meeting.later(&quiet.wanted[0], 0.02)), Status::VoiceInReference),
        (sum(&meeting.own(1), &meeting.heard(&host, -6.0, 0.15)), Status::EchoOnOtherTrack),
    ] {
        let take = Take { reference: vec![reference], ..quiet.clone() };
        for mode in MODES {
            assert_eq!(last_meters(&take, mode).status, status, "{mode:?}");
            assert!(clean(&take, mode, Settings::default()) == take.wanted, "{status:?}, {mode:?}");
        }
    }
}

#[test]
fn the_echo_goes_though_the_reference_holds_the_host() {
    let mut meeting = Meeting::new(2, RATE, 30.0, 2);
    let call = meeting.call(|_, guest| guest.to_vec());
    let mix = Take { reference: vec![sum(&call.reference[0], &scaled(&call.microphone()[0], 0.8))], ..call };
    let seats = meeting.table(-12.0);
    let table = Take { reference: seats[1].microphone(), ..seats[0].clone() };
    for (name, take) in [("a mix", mix), ("a table", table)] {
        let meters = last_meters(&take, Mode::Studio);
        assert!(meters.status == Status::Cancelling && meters.voice_in_reference, "{name}: {meters:?}");
        for output in
            [clean(&take, Mode::Studio, Settings::default()), clean_offline(&take, Settings::default()).channels]
        {
            assert_at_least(name, meeting.echo_removed(&take, 0, &output[0], 12.0), 28.0);
            assert_at_least(name, meeting.voice_kept(&take, 0, &output[0]), 30.0);
        }
    }
}

#[test]
fn a_digital_copy_of_the_guest_is_an_echo() {
    let mut meeting = Meeting::new(3, RATE, 20.0, 2);
    let take = meeting.take(meeting.voices[1].clone(), vec![meeting.voices[1].clone()]);
    for output in [clean(&take, Mode::Studio, Settings::default()), clean_offline(&take, Settings::default()).channels]
    {
        assert_at_least("echo", meeting.echo_removed(&take, 0, &output[0], 8.0), 35.0);
        assert_at_least("voice", meeting.voice_kept(&take, 0, &output[0]), 40.0);
    }
}

#[test]
fn an_echo_whose_first_syllable_passes_for_the_host_is_soon_removed() {
    let starts_with_guest = |meeting: &Meeting| meeting.turns[0].0 == 1;
    for mut meeting in (1..).map(|seed| Meeting::new(seed, RATE, 14.0, 2)).filter(starts_with_guest).take(3) {
        // At first the reference is the more reverberant of the two.
        let (guest, change) = (meeting.voices[1].clone(), meeting.at(meeting.turns[0].1.start + 0.3));
        let reference = spliced(&meeting.heard(&guest, 0.0, 0.0), &guest, change);
        let echo = spliced(&scaled(&meeting.later(&guest, 0.008), 0.5), &meeting.heard(&guest, -6.0, 0.008), change);
        let take = meeting.take(echo, vec![reference]);
        let output = clean(&take, Mode::Studio, Settings::default()).remove(0);
        assert_at_least("echo", meeting.echo_removed(&take, 0, &output, 5.0), 30.0);
    }
}

#[test]
fn the_scattered_delays_of_an_incoherent_echo_are_one_voice() {
    let removed = |seed: u64| {
        let mut meeting = Meeting::new(seed, RATE, 30.0, 2);
        let mut take = meeting.call(|meeting, guest| {
            let delays: Vec<f64> = (0..600).map(|_| meeting.between(0.0, 0.008)).collect();
            meeting.delayed(guest, |seconds| delays[(seconds / 0.15) as usize])
        });
        take.echo[0] = sum(&scraps(&mut meeting.random, RATE, &take.echo[0]), &scaled(&take.echo[0], 0.4));
        meeting.echo_removed(&take, 0, &clean(&take, Mode::Studio, Settings::default())[0], 12.0)
    };
    assert_at_least("the mean echo", (1..=4).map(removed).sum::<f64>() / 4.0, 22.0);
}

#[test]
fn bleed_with_little_direct_sound_goes_though_the_host_talks_first() {
    let starts_with_host = |meeting: &Meeting| meeting.turns[0].0 == 0;
    let mut meeting = (1..).map(|seed| Meeting::new(seed, RATE, 40.0, 2)).find(starts_with_host).unwrap();
    let [host, guest] = [0, 1].map(|person| meeting.voices[person].clone());
    let mut room = crate::common::voice::room(&mut meeting.random, RATE, 0.3);
    room[0] *= 0.3;
    let bleed = meeting.later(&crate::common::signal::convolve(&guest, &room), 0.006);
    let bleed = scaled(&bleed, gain(-15.0) * (energy(&guest) / energy(&bleed)).sqrt() as f32);
    let reference = sum(&meeting.own(1), &meeting.heard(&host, -15.0, 0.005));
    let take = meeting.take(bleed, vec![reference]);
    let output = clean(&take, Mode::Studio, Settings::default()).remove(0);
    assert_at_least("bleed", meeting.echo_removed(&take, 0, &output, 8.0), 20.0);
    assert_at_least("voice", meeting.voice_kept(&take, 0, &output), 30.0);
}

#[test]
fn a_mix_of_the_guest_and_the_microphone_serves_as_a_reference_offline() {
    for seed in 1..=4 {
        let mut meeting = Meeting::new(seed, RATE, 40.0, 2);
        let call = meeting.call(|_, guest| guest.to_vec());
        let take = Take { reference: vec![sum(&call.reference[0], &call.microphone()[0])], ..call };
        let output = clean_offline(&take, Settings::default()).channels;
        assert_at_least(&format!("seed {seed}, echo"), meeting.echo_removed(&take, 0, &output[0], 0.0), 30.0);
        assert_at_least(&format!("seed {seed}, voice"), take.voice_kept(&output, 0.0..40.0), 25.0);
    }
}
