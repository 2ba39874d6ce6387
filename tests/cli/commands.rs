//! `demo`, `paper`, `completions`, and what `clean` tells.

use crate::{
    Desk,
    common::{
        assert_at_least, files,
        meeting::Meeting,
        scene::{self, Studio},
        signal::{difference, energy, ratio_db, scaled, sum},
    },
};

#[test]
fn the_demo_cleans_its_conversation_and_measures_it() {
    let desk = Desk::new();
    let printed = desk.run("demo").0;
    let figure =
        |name: &str| printed.split_once(name).unwrap().1.split_whitespace().next().unwrap().parse::<f64>().unwrap();
    assert!(figure("Echo removed") > 30.0 && figure("Voice kept") > 30.0, "{printed}");
    let [microphone, cleaned] =
        ["microphone", "cleaned"].map(|name| desk.track(&format!("unecho-demo/{name}.wav")).remove(0));
    assert_at_least("in the files", ratio_db(energy(&microphone[..128_000]), energy(&cleaned[..128_000])), 30.0);
    assert_eq!(desk.run("demo").0, printed);
    assert!(!String::from_utf8_lossy(&desk.bytes("unecho-demo/episode/seat-1.wav")).contains("Cleaned by"));
}

#[test]
fn the_paper_s_figures_depend_on_the_seed_alone() {
    let desk = Desk::new();
    let table = desk.run("paper -o a --trials 2 --seed 5").0;
    assert!(
        desk.command("paper -o b --trials 2 --seed 5").env("RAYON_NUM_THREADS", "1").output().unwrap().status.success()
    );
    desk.run("paper -o c --trials 2 --seed 6");
    assert_eq!(table.matches("Proposed").count(), 3);
    for figure in 1..=3 {
        let data = ["a", "b", "c"]
            .map(|folder| String::from_utf8(desk.bytes(&format!("{folder}/figure-{figure}.csv"))).unwrap());
        assert!(data[0] == data[1] && data[0] != data[2] && data[0].lines().count() == 20_001);
        for part in ['a', 'b'] {
            assert!(
                String::from_utf8(desk.bytes(&format!("a/figure-{figure}{part}.svg"))).unwrap().contains("Proposed")
            );
        }
    }
}

#[test]
fn help_has_examples_and_completions_have_the_flags() {
    let desk = Desk::new();
    assert!(desk.run("clean --help").0.contains("unecho clean host.wav guest.m4a -o clean.wav"));
    assert!(desk.run("completions bash").0.contains("--single-pass"));
}

#[test]
fn the_summary_gives_offset_drift_jumps_and_echo_removed() {
    let desk = Desk::with(
        &Studio::new(1, 16_000)
            .with_delay(0.1)
            .wandering(|seconds| 1.5e-4 * seconds + if seconds > 11.0 { 0.07 } else { 0.0 }),
    );
    for flags in ["", " --single-pass"] {
        let summary = desk.json(&format!("clean mic.wav ref.wav -o out.wav --force{flags}"));
        let near = |value: &serde_json::Value, expected: f64, slack: f64| {
            assert!((value.as_f64().unwrap() - expected).abs() < slack, "{summary}")
        };
        near(&summary["offset_seconds"], 0.1, 0.001);
        near(&summary["drift_ppm"], 150.0, 10.0);
        near(&summary["jumps"][0]["at_seconds"], 11.0, 1.2);
        near(&summary["jumps"][0]["size_seconds"], 0.07, 0.001);
        assert!(summary["jumps"][1].is_null() && summary["echo_removed_db"].as_f64().unwrap() > 15.0, "{summary}");
    }
    let (printed, progress) = desk.run("clean mic.wav ref.wav -o out.wav --force");
    assert!(printed.contains("+70.0 ms at 0:11") && progress.is_empty(), "{printed}{progress}");
}

#[test]
fn a_single_pass_sums_up_two_guests_alike_whichever_side_talks_first() {
    for seed in 1..11 {
        let mut meeting = Meeting::new(seed, 16_000, 24.0, 3);
        let played = sum(&meeting.later(&meeting.voices[1], 0.1), &meeting.later(&meeting.voices[2], 0.9));
        let echo = meeting.heard(&played, -6.0, 0.0);
        let mut take = meeting.take(echo, meeting.voices[1..].to_vec());
        let claims = [(); 2].map(|()| {
            let desk = Desk::with(&take);
            let summary = desk.json("clean mic.wav ref.wav -o out.wav --single-pass");
            let [heard, left] = ["mic.wav", "out.wav"].map(|name| {
                let track = desk.track(name).remove(0);
                let blocks = track.chunks(1_600).zip(meeting.voices[0].chunks(1_600));
                blocks.filter(|(_, host)| energy(host) == 0.0).map(|(block, _)| energy(block)).sum()
            });
            let truth = ratio_db(heard, left).min(30.0);
            let claim = summary["echo_removed_db"].as_f64().unwrap().min(30.0);
            assert!(claim < truth + 3.0, "{seed}: claims {claim} dB for {truth}");
            assert!(summary["jumps"][0].is_null() && summary["second_guest"]["jumps"][0].is_null(), "{summary}");
            take.reference.reverse();
            claim
        });
        assert!((claims[0] - claims[1]).abs() < 1.0, "{seed}: {claims:?}");
    }
}

#[test]
fn removed_and_cleaned_add_up_and_the_report_keeps_names_as_text() {
    let desk = Desk::with(&Studio::monologue(2, 16_000, 4.0).plain());
    std::fs::rename(desk.path("ref.wav"), desk.path("Q&A.wav")).unwrap();
    desk.run("clean mic.wav Q&A.wav -o out.wav --removed echo.wav --report report.svg");
    let [microphone, cleaned, removed] = ["mic.wav", "out.wav", "echo.wav"].map(|name| desk.track(name).remove(0));
    assert_at_least(
        "sum",
        ratio_db(energy(&microphone), energy(&difference(&sum(&cleaned, &removed), &microphone))),
        120.0,
    );
    let report = String::from_utf8(desk.bytes("report.svg")).unwrap();
    assert!(["Q&amp;A.wav", "ERLE", "μ(n)", "Delay", "Microphone"].iter().all(|text| report.contains(text)));
}

#[test]
fn no_echo_is_said_plainly_and_swapped_files_are_noticed() {
    let take = scene::named("no echo", 3, 16_000);
    let desk = Desk::with(&take);
    let (printed, warnings) = desk.run("clean mic.wav ref.wav -o out.wav");
    assert!(printed.starts_with("No echo found") && warnings.is_empty() && desk.track("out.wav") == take.microphone());

    for delay in [0.04, 5.0] {
        let take = Studio::new(3, 16_000).with_delay(delay).plain();
        let desk = Desk::with(&take);
        assert!(desk.run("clean ref.wav mic.wav -o out.wav").1.contains("look swapped"), "{delay} s");
        assert!(desk.track("out.wav") == take.reference);
    }
}

#[test]
fn channels_are_picked_from_one_file() {
    let (take, desk) = (Studio::monologue(4, 16_000, 4.0).plain(), Desk::new());
    files::write(
        &desk.path("all.wav"),
        take.rate,
        &vec![take.reference[0].clone(), take.wanted[0].clone(), take.microphone().remove(0)],
    );
    desk.run("clean all.wav --mic-channel 3 --ref-channel 1 -o out.wav");
    assert_at_least("picked", take.echo_removed(&desk.track("out.wav"), 0.0..4.0), 25.0);
    desk.assert_refused(desk.command("clean all.wav all.wav -o x.wav"), &["all.wav", "3 channels", "--mic-channel"]);
    desk.assert_refused(
        desk.command("clean all.wav --mic-channel 1 --ref-channel 4 -o x.wav"),
        &["no channel 4", "--ref-channel"],
    );
}

#[test]
fn swapped_files_are_noticed_even_if_some_echo_is_found() {
    // The guest's own room repeats their voice, which passes for an echo with the files either way round.
    let mut studio = Studio::monologue(1, 16_000, 20.0);
    studio.far = sum(&studio.far, &scaled(&studio.delayed(&studio.far, |_| 0.12), 0.1));
    let take = studio.plain();
    let desk = Desk::with(&take);
    files::write(&desk.path("late.wav"), 16_000, &vec![[vec![0.0; 80_000], take.microphone().remove(0)].concat()]);
    assert!(desk.run("clean ref.wav late.wav -o out.wav").1.contains("look swapped"));
}

#[test]
fn each_reason_for_finding_no_echo_gets_its_own_advice() {
    let desk = Desk::new();
    desk.run("demo -o .");
    let guest = desk.track("reference.wav").remove(0);
    for (reference, flags, advice) in [
        ([&[0.0; 4_800][..], &guest].concat(), "--mode live", "too early"),
        ([&[0.0; 80_000][..], &guest].concat(), "--single-pass", "further apart"),
        (vec![0.0; 16_000], "--suppression 50", "is silent"),
    ] {
        files::write(&desk.path("other.wav"), 16_000, &vec![reference]);
        let warning = desk.run(&format!("clean microphone.wav other.wav -o out.wav --force {flags}")).1;
        assert!(warning.contains(advice), "{flags}: {warning}");
    }
}

#[test]
fn a_synthetic_voice_is_no_echo_of_its_other_words() {
    let desk = Desk::new();
    desk.run("demo -o .");
    let guest = desk.track("reference.wav").remove(0);
    let (first, second) = guest.split_at(160_000);
    files::write(&desk.path("first.wav"), 16_000, &vec![first.to_vec()]);
    files::write(&desk.path("second.wav"), 16_000, &vec![second.to_vec()]);
    for (microphone, reference) in [("first.wav", "second.wav"), ("reference.wav", "microphone.wav")] {
        assert_eq!(desk.json(&format!("clean {microphone} {reference} -o out.wav --force"))["echo_found"], false);
        assert!(desk.track("out.wav") == desk.track(microphone));
    }
}
