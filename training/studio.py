"""The dice and the signal tools that every made sound shares."""

from collections.abc import Callable

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

Sound = NDArray[np.float32]
Spectra = NDArray[np.complex64]
TINY = 1e-12


def gain(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def gains(decibels: Sound) -> Sound:
    return np.asarray(10 ** (decibels / 20), np.float32)


class Studio:
    """One scene's rate, length and seeded choices."""

    def __init__(self, seed: list[int], rate: int, seconds: float) -> None:
        self.random = np.random.default_rng(seed)
        self.rate, self.seconds, self.length = rate, seconds, round(rate * seconds)

    def chance(self, share: float) -> bool:
        return bool(self.random.random() < share)

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def scaled(self, low: float, high: float) -> float:
        """Even in octaves."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds * self.rate))

    def times(self, length: int) -> Sound:
        return np.arange(length, dtype=np.float32) / np.float32(self.rate)

    def silence(self) -> Sound:
        return np.zeros(self.length, np.float32)

    def noise(self, length: int) -> Sound:
        return self.random.standard_normal(length, np.float32)

    def curve(self, points: Sound, length: int) -> Sound:
        """A line through evenly spaced points."""
        return np.interp(np.arange(length), np.linspace(0, length, len(points)), points).astype(np.float32)

    def wander(self, hertz: float, length: int) -> Sound:
        """A random curve of about unit size that turns about so often a second."""
        points = self.noise(4 * int(hertz * length / self.rate + 3))
        return self.curve(2.7 * ndimage.gaussian_filter1d(points, 2), length)

    def blotches(self, shape: tuple[int, ...], size: tuple[float, float]) -> Sound:
        """A smooth random field of unit size over (bins, frames)."""
        field = ndimage.gaussian_filter(self.random.standard_normal(shape, np.float32), size)
        return np.asarray(field / (field.std() + TINY), np.float32)

    def equalise(self, sound: Sound, decibels: Callable[[Sound], Sound]) -> Sound:
        size = fft.next_fast_len(len(sound) + self.samples(0.02), True)
        coarse = np.geomspace(10, self.rate / 2, 400, dtype=np.float32)
        response = np.interp(fft.rfftfreq(size, 1 / self.rate), coarse, gains(decibels(coarse))).astype(np.float32)
        return np.asarray(fft.irfft(fft.rfft(sound, size) * response, size)[: len(sound)])

    def colour(self, sound: Sound, depth_db: float, tilt_db: float = 0.0) -> Sound:
        """A random tone colour, and a slope in dB an octave."""
        bumps = self.noise(12) * depth_db
        return self.equalise(
            sound,
            lambda hertz: np.asarray(
                np.interp(np.log2(hertz), np.linspace(5, 15, 12), bumps) + tilt_db * np.log2((hertz + 60) / 1000),
                np.float32,
            ),
        )

    def convolve(self, sound: Sound, response: Sound) -> Sound:
        return np.asarray(signal.oaconvolve(sound, response.astype(np.float32))[: len(sound)], np.float32)

    def cut(self, sound: Sound, hertz: float, kind: str, order: int = 2) -> Sound:
        sections = signal.butter(order, min(hertz, 0.47 * self.rate), kind, fs=self.rate, output="sos")
        return np.asarray(signal.sosfilt(sections, sound), np.float32)

    def envelope(self, sound: Sound, seconds: float) -> Sound:
        power = ndimage.uniform_filter1d(sound.astype(np.float64) ** 2, self.samples(seconds))
        return np.asarray(np.sqrt(np.maximum(power, 0) + TINY**2), np.float32)

    def level(self, sound: Sound) -> float:
        """The RMS while it sounds."""
        blocks = sound[: len(sound) // self.samples(0.02) * self.samples(0.02)].reshape(-1, self.samples(0.02))
        powers = (blocks**2).mean(1)
        return float(np.sqrt(powers[powers >= 0.01 * powers.max()].mean())) + TINY

    def at_level(self, sound: Sound, decibels: float) -> Sound:
        return sound * np.float32(gain(decibels) / self.level(sound))

    def analyse(self, sound: Sound) -> Spectra:
        """By bin, then frame of 32 ms."""
        return np.asarray(signal.stft(sound, nperseg=self.samples(0.032))[2], np.complex64)

    def synthesise(self, spectra: Spectra, length: int) -> Sound:
        return np.asarray(signal.istft(spectra, nperseg=self.samples(0.032))[1][:length], np.float32)

    def later(self, sound: Sound, seconds: float) -> Sound:
        return np.pad(sound, (self.samples(seconds), 0))[: len(sound)]

    def warp(self, sound: Sound, delay_seconds: Sound) -> Sound:
        """Under a delay that changes."""
        finer = 8
        fine = soxr.resample(sound, 1, finer)
        places = (np.arange(len(sound)) - delay_seconds.astype(np.float64) * self.rate) * finer
        whole = np.clip(places.astype(np.int64), 0, len(fine) - 2)
        return np.asarray(fine[whole] + (fine[whole + 1] - fine[whole]) * np.clip(places - whole, 0, 1), np.float32)

    def fade(self, sound: Sound, seconds: float) -> Sound:
        rise = np.minimum(1, self.times(len(sound)) / seconds)
        return np.asarray(sound * rise * rise[::-1], np.float32)

    def place(self, track: Sound, sound: Sound, seconds: float) -> None:
        room = track[self.samples(seconds) :][: len(sound)]
        room += sound[: len(room)]
