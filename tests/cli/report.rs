//! The report's page.

use crate::{Desk, common::meeting::Meeting, episode::table};
use base64::{Engine, prelude::BASE64_STANDARD};
use std::{
    io::{BufRead, BufReader},
    process::{Command, Stdio},
};

/// Plays the first moment, switches to its second version, and says what it saw.
const VISITOR: &str = r#"<script>
const say = (text) => console.log("SEEN " + text + " END");
setTimeout(() => say("nothing in a minute"), 60000);
onload = async () => {
  const [before, after] = document.querySelectorAll(".player button");
  const reaches = async (audio, seconds) => { while (audio.currentTime < seconds) await new Promise((go) => setTimeout(go, 20)); };
  before.click();
  await reaches(before.nextElementSibling, 0.5);
  after.click();
  const goesOn = after.nextElementSibling.currentTime >= 0.5 && before.nextElementSibling.paused;
  await reaches(after.nextElementSibling, 1);
  const page = document.documentElement;
  say([goesOn, after.ariaPressed, Math.round(after.nextElementSibling.duration), document.querySelectorAll("section svg").length,
    document.querySelector("h2").textContent, document.images.length, performance.getEntriesByType("resource").length,
    page.scrollWidth <= page.clientWidth].join("|"));
};
</script>"#;

#[test]
fn the_page_opens_with_the_marked_places_and_has_each_at_the_full_rate() {
    let mut meeting = Meeting::new(1, 32_000, 40.0, 2);
    let (mut take, turn) = (meeting.call(|_, guest| guest.to_vec()), meeting.alone(|person| person == 1)[2].clone());
    let spoiled = take.span(turn);
    take.echo[0][spoiled].reverse();
    let desk = Desk::with(&take);
    let summary = desk.json("clean mic.wav ref.wav -o out.wav --report page.html");
    let page = String::from_utf8(desk.bytes("page.html")).unwrap();
    let places = ["echo_left", "kept"].map(|key| summary[key].as_array().unwrap().len()).iter().sum::<usize>();
    let order = ["Listen to <a", "<audio", "<table"].map(|part| page.find(part).unwrap());
    assert!(places > 0 && order.is_sorted() && page.matches("player marked").count() == places, "{summary}");
    for player in page.split("player marked").skip(1) {
        let head = BASE64_STANDARD.decode(&player.split_once("base64,").unwrap().1[..32]).unwrap();
        assert_eq!(u32::from_be_bytes(head[18..22].try_into().unwrap()) >> 12, 32_000);
    }
}

#[test]
#[ignore = "needs Chromium; CI runs it"]
fn the_page_plays_and_switches_with_no_network_and_keeps_names_as_text() {
    const NAME: &str = "<img src=x onerror='alert(1)'>&amp;{title}.wav";
    let (desk, ..) = table(6, 30.0);
    std::fs::rename(desk.path("in/anna.wav"), desk.path("in").join(NAME)).unwrap();
    desk.run("episode in -o out --report episode.html");
    desk.run("clean in/ben.wav in/cleo.wav -o ben.wav --report pair.html");
    for (page, tracks, name) in [("episode.html", 3, NAME), ("pair.html", 1, "ben.wav")] {
        desk.put("visited.html", &[desk.bytes(page), VISITOR.into()].concat());
        let flags = "--headless --no-sandbox --enable-logging=stderr --autoplay-policy=no-user-gesture-required --window-size=400,800 --disable-background-networking --disable-component-update";
        let mut browser = Command::new("chromium");
        browser
            .args(flags.split(' '))
            .arg("--host-resolver-rules=MAP * ~NOTFOUND")
            .arg(format!("--user-data-dir={}", desk.path(&format!("{page}-profile")).display()));
        let mut browser = browser.arg(desk.path("visited.html")).stderr(Stdio::piped()).spawn().expect("chromium");
        let mut lines = BufReader::new(browser.stderr.take().unwrap()).lines().map_while(Result::ok);
        let (sender, receiver) = std::sync::mpsc::channel();
        let words = |line: String| Some(line.split_once("SEEN ")?.1.split_once(" END")?.0.to_owned());
        std::thread::spawn(move || sender.send(lines.find_map(words)));
        let seen = receiver.recv_timeout(std::time::Duration::from_secs(120)).ok().flatten();
        browser.kill().and_then(|()| browser.wait()).unwrap();
        assert_eq!(seen, Some(format!("true|true|5|{tracks}|{name}|0|0|true")));
    }
}
