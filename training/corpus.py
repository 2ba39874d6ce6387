"""The user's folders of speech, noise and impulse responses."""

from pathlib import Path

import numpy as np
import soundfile
import soxr
from studio import Sound, Studio, gains

SUFFIXES = {".wav", ".flac", ".ogg", ".opus", ".mp3"}
# A clip is trimmed to where it is within 30 dB of its loudest, and this much more.
TRIM_SHARE, TRIM_MARGIN_SECONDS = 0.03, 0.08
# A talker has so many files.
PHRASES = 12
# A measured response begins where it first reaches this share of its peak, and is cut after so many seconds.
ONSET_SHARE, LONGEST_RESPONSE_SECONDS = 0.2, 1.2


def files_in(folder: Path) -> list[Path]:
    files = sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
    if not files:
        raise SystemExit(f"{folder} holds no audio; name a folder with files of {', '.join(sorted(SUFFIXES))}")
    return files


def read(studio: Studio, path: Path, speed: float) -> Sound:
    """A random part of the file, no longer than the scene."""
    with soundfile.SoundFile(path) as file:
        count = round(studio.seconds * file.samplerate * speed) + 1
        file.seek(int(studio.random.integers(max(1, file.frames - count))))
        samples = file.read(count, "float32", always_2d=True)[:, 0]
        return np.asarray(soxr.resample(samples, file.samplerate * speed, studio.rate), np.float32)


def read_response(studio: Studio, files: list[Path], seconds: float) -> Sound:
    """One of the `files`, a little larger or smaller, and damped by 60 dB more in `seconds`. Its energy is 1."""
    samples, rate = soundfile.read(files[studio.random.integers(len(files))], dtype="float32", always_2d=True)
    channel = samples[:, studio.random.integers(samples.shape[1])]
    onset = int(np.argmax(abs(channel) >= ONSET_SHARE * abs(channel).max()))
    part = channel[max(0, onset - rate // 1_000) :][: round(rate * min(seconds, LONGEST_RESPONSE_SECONDS))]
    response = np.asarray(soxr.resample(part, rate * studio.scaled(0.8, 1.25), studio.rate), np.float32)
    response *= gains(-60 * studio.times(len(response)) / seconds)
    return np.asarray(response / np.linalg.norm(response), np.float32)


class Corpus:
    """Each folder of speech is drawn from as often as its number of talkers deserves: name one twice to favour it."""

    def __init__(self, speech: list[Path], noise: list[Path], rooms: list[Path], loudspeakers: list[Path]) -> None:
        self.speech = [files_in(folder) for folder in speech]
        self.noise, self.rooms, self.loudspeakers = (
            [file for folder in folders for file in files_in(folder)] for folders in (noise, rooms, loudspeakers)
        )

    def room(self, studio: Studio) -> Sound:
        return read_response(studio, self.rooms, studio.scaled(0.3, 3))

    def loudspeaker(self, studio: Studio) -> Sound:
        return read_response(studio, self.loudspeakers, 0.15)

    def talker(self, studio: Studio, seconds: float) -> Sound:
        """Phrases at one speed, with short pauses. They are from files of like names, which one person mostly spoke."""
        files, speed = self.speech[studio.random.integers(len(self.speech))], studio.scaled(0.72, 1.2)
        files = files[studio.random.integers(max(1, len(files) - PHRASES + 1)) :][:PHRASES]
        track, time = np.zeros(studio.samples(seconds), np.float32), 0.0
        while time < seconds:
            phrase = np.pad(read(studio, files[studio.random.integers(len(files))], speed), (0, studio.samples(0.1)))
            envelope, margin = studio.envelope(phrase, 0.03), studio.samples(TRIM_MARGIN_SECONDS)
            loud = np.flatnonzero(envelope >= TRIM_SHARE * envelope.max())
            phrase = studio.at_level(phrase, studio.between(-3, 3))[max(0, loud[0] - margin) : loud[-1] + margin]
            studio.place(track, studio.fade(phrase, 0.03), time)
            time += len(phrase) / studio.rate + studio.scaled(0.01, 0.4)
        return track

    def ambience(self, studio: Studio) -> Sound:
        sound = read(studio, self.noise[studio.random.integers(len(self.noise))], studio.scaled(0.7, 1.3))
        return np.resize(sound, studio.length)
