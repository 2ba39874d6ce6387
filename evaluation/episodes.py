"""Cleans random calls and tables of recorded speech, and counts the voices harmed and the tracks clean."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from cancellers import RATE, Audio, parser, print_head, print_row, run, talkers, unecho
from scipy import signal

SECONDS = 45
# Levels are taken over 30 ms.
FRAME = 480
# A stream's echo counts from here on, once everybody has talked.
LEARNING_SECONDS = 15
# A talker is harmed if over this share of their plainly audible frames lose 6 dB. Those stand 6 dB over the leak, and
# within 25 dB of their loud ones.
HARMED = 0.02
# A track is clean if under this share of the others' frames stay within 15 dB of their level.
CLEAN = 0.05

Random = np.random.Generator


@dataclass
class Track:
    own: Audio
    leak: Audio
    tone: Audio

    def recorded(self) -> Audio:
        return self.own + self.leak + self.tone


def gain(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def turns(random: Random, voices: list[Audio]) -> list[Audio]:
    """Turns of two to six seconds, of which one in three begins before the last has ended."""
    spoken, time, order = [np.zeros(SECONDS * RATE) for _ in voices], 0.5, list[int]()
    while time < SECONDS - 1:
        order = order or random.permutation(len(voices)).tolist()
        who, seconds = order.pop(), random.uniform(2, 6)
        turn = spoken[who][int(time * RATE) : int((time + seconds) * RATE)]
        words = np.resize(np.roll(voices[who], random.integers(len(voices[who]))), len(turn))
        turn += words * signal.windows.tukey(len(turn), 0.02)
        time += seconds + random.uniform(-0.5, 1)
    return spoken


def through_room(random: Random, sound: Audio, seconds: float, reverberation: float, tail_db: float) -> Audio:
    """The direct sound so many seconds late, and a tail of noise with that reverberation time."""
    time = np.arange(int(reverberation * RATE)) / RATE
    response = random.standard_normal(len(time)) * 1e-3 ** (time / reverberation) * (time > 0.003)
    response *= gain(tail_db) / np.linalg.norm(response)
    response[0] = 1
    return np.asarray(signal.fftconvolve(sound, np.pad(response, (int(seconds * RATE), 0)))[: len(sound)])


def plain_talk(random: Random, voices: list[Audio]) -> list[Track]:
    """Two to four people. They sit at one table, or the first hears the others from a loudspeaker that distorts."""
    people = random.permutation(len(voices))[: random.integers(2, 5)]
    spoken = turns(random, [voices[who] * gain(random.uniform(-4, 4)) for who in people])
    room = partial(through_room, random, reverberation=random.uniform(0.2, 0.6))
    is_call, tracks = random.random() < 0.5, []
    for listener, own in enumerate(spoken):
        others = [voice for who, voice in enumerate(spoken) if who != listener]
        leak = np.zeros(len(own))
        if not is_call:
            for voice in others:
                leak += gain(random.uniform(-24, -12)) * room(voice, random.uniform(0.002, 0.008), tail_db=-2)
        elif listener == 0:
            played = np.tanh(3 * np.sum(others, axis=0)) / 3
            leak = gain(random.uniform(-24, -6)) * room(played, random.uniform(0.05, 0.4), tail_db=-4)
        level, tone = gain(random.uniform(-10, 6)), gain(random.uniform(-76, -62)) * random.standard_normal(len(own))
        tracks.append(Track(level * room(own, 0, tail_db=-18), level * leak, level * tone))
    return tracks


def with_a_quote(random: Random, voices: list[Audio]) -> list[Track]:
    """At the end the first plays five seconds of the second's track again, which must stay in both."""
    tracks = plain_talk(random, voices)
    start = int(np.argmax(np.convolve(powers(tracks[1].own), np.ones(5 * RATE // FRAME), "valid"))) * FRAME
    quote = tracks[1].recorded()[start : start + 5 * RATE]
    silence = np.zeros(len(quote))
    return [
        Track(
            np.append(track.own, silence if number else quote),
            np.append(track.leak, silence),
            np.append(track.tone, track.tone[: len(quote)][::-1]),
        )
        for number, track in enumerate(tracks)
    ]


def cut_timeline(random: Random, voices: list[Audio]) -> list[Track]:
    """An editor has cut a second out of every five, in all tracks."""
    is_kept = (np.arange(SECONDS * RATE) / RATE + random.uniform(0, 5)) % 5 > 1
    return [Track(track.own[is_kept], track.leak[is_kept], track.tone[is_kept]) for track in plain_talk(random, voices)]


KINDS: dict[str, Callable[[Random, list[Audio]], list[Track]]] = {
    "Plain talk": plain_talk,
    "A quote": with_a_quote,
    "A cut timeline": cut_timeline,
}


def powers(sound: Audio) -> Audio:
    return np.asarray(np.mean(sound[: len(sound) // FRAME * FRAME].reshape(-1, FRAME) ** 2, axis=1))


def judge(track: Track, output: Audio, since_seconds: float) -> tuple[bool, float | None]:
    """Whether its talker is harmed, and the share of the others' frames that stay, if any could be heard."""
    own, leak, left, tone = powers(track.own), powers(track.leak), powers(output), np.mean(track.tone**2)
    is_plain = own > np.maximum(4 * leak + 100 * tone, gain(-25) ** 2 * np.quantile(own, 0.98))
    is_leak = (leak > 10 * own + 100 * tone) & (np.arange(len(own)) * FRAME >= since_seconds * RATE)
    is_harmed = bool(np.mean(left[is_plain] < own[is_plain] / 4) > HARMED)
    stays = left[is_leak] > gain(-15) ** 2 * leak[is_leak] + 4 * tone
    return is_harmed, float(np.mean(stays)) if len(stays) else None


def trial(command: str, voices: list[Audio], kind: str, seed: int) -> dict[str, list[tuple[bool, float | None]]]:
    """A pair is the first track against the sum of the rest."""
    tracks = KINDS[kind](np.random.default_rng(seed), voices)
    recorded = [track.recorded() for track in tracks]
    outputs, pair = run([command, "episode"], recorded, is_episode=True), (recorded[0], np.sum(recorded[1:], axis=0))
    return {
        "`episode`": [judge(track, output, 0) for track, output in zip(tracks, outputs, strict=True)],
        "`clean`": [judge(tracks[0], unecho(command, [], *pair), 0)],
        "Studio mode": [judge(tracks[0], unecho(command, ["--single-pass"], *pair), LEARNING_SECONDS)],
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--speech", type=Path, required=True, help="a folder with a file for each talker")
    arguments.add_argument("--count", type=int, default=40, help="episodes of each kind")
    arguments.add_argument("--first", type=int, default=1, help="the first seed")
    options = arguments.parse_args()
    voices, seeds = talkers(options.speech), range(options.first, options.first + options.count)
    print_head(["Episodes", "Cleaned by", "Talkers", "Harmed", "Tracks clean", "Frames that stay"])
    for kind in KINDS:
        with ThreadPoolExecutor(2) as pool:
            trials = list(pool.map(partial(trial, options.unecho, voices, kind), seeds))
        for way in trials[0]:
            harmed, stays = zip(*(verdict for found in trials for verdict in found[way]), strict=True)
            shares = np.array([share for share in stays if share is not None])
            figures = [f"{len(harmed)}", f"{sum(harmed)}", f"{np.mean(shares < CLEAN):.0%}", f"{shares.mean():.1%}"]
            print_row([kind, way, *figures])


if __name__ == "__main__":
    main()
