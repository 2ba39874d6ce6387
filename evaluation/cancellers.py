"""Reads recordings, and runs each canceller on samples. All audio here is mono, at 16 kHz."""

import argparse
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy import signal

Audio = NDArray[np.float64]
# From a microphone and its reference to the output.
Canceller = Callable[[Audio, Audio], Audio]

RATE = 16_000
MODES = {"Offline": [], "Studio": ["--single-pass"], "Live": ["--single-pass", "--mode", "live"]}


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--unecho", default="unecho", help="the command that is evaluated")
    return arguments


def read(path: Path) -> Audio:
    samples, rate = soundfile.read(path, always_2d=True)
    return np.asarray(signal.resample_poly(samples[:, 0], RATE, rate))


def without_pauses(voice: Audio) -> Audio:
    """Without each quarter of a second that is 20 dB under the whole."""
    blocks = voice[: -(len(voice) % (RATE // 4)) or None].reshape(-1, RATE // 4)
    return np.asarray(blocks[blocks.std(axis=1) > 0.1 * voice.std()].ravel())


def talkers(folder: Path) -> list[Audio]:
    """Each WAV or FLAC file there is one person's speech. All get the same level, and lose their long pauses."""
    voices = [
        without_pauses(read(path)) for path in sorted(folder.iterdir()) if path.suffix.lower() in (".wav", ".flac")
    ]
    if len(voices) < 2:
        raise SystemExit(f"{folder} has under two WAV or FLAC files; put one there for each talker")
    return [0.05 * voice / voice.std() for voice in voices]


def pairs(folder: Path) -> list[tuple[str, Audio, Audio]]:
    """The name, the microphone and the reference of each recording, which is named as in the AEC Challenge."""
    found = []
    for path in sorted(folder.glob("*_mic.*")):
        heard, played = read(path), read(path.with_stem(path.stem.removesuffix("_mic") + "_lpb"))
        length = min(len(heard), len(played))
        found.append((path.stem, heard[:length], played[:length]))
    if not found:
        raise SystemExit(f"{folder} has no recordings; name each pair NAME_mic.wav and NAME_lpb.wav")
    return found


def run(command: list[str], tracks: list[Audio], is_episode: bool) -> list[Audio]:
    """The outputs of `unecho episode`, or the one of `unecho clean`."""
    with tempfile.TemporaryDirectory() as folder:
        inputs = [Path(folder, f"{number}.wav") for number in range(len(tracks))]
        for path, track in zip(inputs, tracks, strict=True):
            soundfile.write(path, track, RATE, "FLOAT")
        output = Path(folder, "cleaned" if is_episode else "cleaned.wav")
        subprocess.run([*command, *inputs, "-o", output], check=True, capture_output=True)
        return [read(output / path.name) for path in inputs] if is_episode else [read(output)]


def unecho(command: str, flags: list[str], microphone: Audio, reference: Audio) -> Audio:
    return run([command, "clean", *flags], [microphone, reference], is_episode=False)[0]


def webrtc(microphone: Audio, reference: Audio) -> Audio:
    """AEC3, as LiveKit ships it. Its few milliseconds of latency matter to no figure here."""
    from livekit import rtc

    size, processor = RATE // 100, rtc.AudioProcessingModule(echo_cancellation=True)
    tracks = np.pad(np.clip([microphone, reference], -1, 1), ((0, 0), (0, -len(microphone) % size)))
    heard, played = (32_767 * tracks).astype(np.int16).reshape(2, -1, size)
    for near, far in zip(heard, played, strict=True):
        processor.process_reverse_stream(rtc.AudioFrame(far.tobytes(), RATE, 1, size))
        frame = rtc.AudioFrame(bytearray(near.tobytes()), RATE, 1, size)
        processor.process_stream(frame)
        near[:] = frame.data
    return np.asarray(heard.ravel()[: len(microphone)] / 32_767)


def contestants(command: str) -> dict[str, Canceller]:
    ours: dict[str, Canceller] = {name: partial(unecho, command, flags) for name, flags in MODES.items()}
    return {"Untouched": lambda microphone, _: microphone, "WebRTC AEC3": webrtc, **ours}


def print_row(cells: Iterable[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_head(cells: list[str]) -> None:
    print_row(cells)
    print_row("---" for _ in cells)
