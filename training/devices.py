"""What rooms, loudspeakers, microphones and call programs do to a sound."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from studio import TINY, Sound, Studio, gain, gains

Effect = Callable[[Sound], Sound]


def room(studio: Studio, sound: Sound, seconds: float, tail_db: float) -> Sound:
    """A direct sound, a few reflections, and a tail that falls by 60 dB in `seconds`, its treble sooner."""
    length = studio.samples(1.1 * seconds + 0.03)
    times, noise = studio.times(length), studio.noise(length)
    bass = studio.cut(noise, studio.scaled(1_500, 6_000), "low", 1)
    tail = bass * gains(-60 * times / seconds) + (noise - bass) * gains(-60 * times / seconds * studio.between(1, 2.2))
    tail[studio.random.integers(1, studio.samples(0.02), 6)] += studio.noise(6) * np.linalg.norm(tail) / 4
    response = tail * np.minimum(1, times / 0.002) * (gain(tail_db) / np.linalg.norm(tail))
    response[0] += 1
    return studio.convolve(sound, response)


def ringing(studio: Studio, sound: Sound) -> Sound:
    """The bass goes on for longer than any filter's taps: in a room's modes, or as one late reflection."""
    bass = studio.cut(sound, studio.scaled(120, 400), "low", 4)
    if studio.chance(0.4):
        return sound + studio.later(bass, studio.between(0.3, 0.7)) * gain(studio.between(-22, -4))
    return sound + (room(studio, bass, studio.between(1, 2.5), 0) - bass) * gain(studio.between(-12, 3))


def compression(studio: Studio, sound: Sound) -> Sound:
    """The gains of a compressor, a limiter or an automatic gain control."""
    seconds, slope = studio.scaled(0.01, 1.0), studio.between(0.3, 1)
    peaks = ndimage.maximum_filter1d(abs(sound), studio.samples(seconds)) + TINY
    threshold = np.quantile(peaks[::50], 0.97) * gain(-studio.scaled(3, 36)) + TINY
    smoothing = studio.samples(seconds * studio.scaled(0.05, 0.8))
    return np.asarray(ndimage.uniform_filter1d(np.minimum(1, threshold / peaks) ** slope, smoothing), np.float32)


def distorted(studio: Studio, sound: Sound) -> Sound:
    limit = studio.level(sound) * studio.scaled(0.4, 12)
    if studio.chance(0.35):
        return np.clip(sound, -limit * studio.between(1, 1.5), limit)
    soft = np.tanh(sound / limit)
    return np.asarray(limit * (soft + studio.between(-0.3, 0.3) * soft**2), np.float32)


def rattling(studio: Studio, sound: Sound) -> Sound:
    """A small loudspeaker's bass shakes its case."""
    bass = abs(studio.cut(sound, 400, "low"))
    shaking = np.maximum(0, bass - studio.between(0, 1.5) * studio.level(bass)) * studio.noise(len(sound))
    return sound + studio.at_level(studio.colour(shaking, 6), studio.between(-35, -3)) * studio.level(sound)


def coded(studio: Studio, sound: Sound) -> Sound:
    """Noise that follows the spectrum, and more of it in the treble. A compander's follows the level alone."""
    if studio.chance(0.3):
        power = ndimage.uniform_filter1d(sound**2, 1 + studio.samples(studio.scaled(1e-5, 0.01))).clip(0)
        hiss = studio.noise(len(sound))
        return np.asarray(sound + hiss / hiss.std() * np.sqrt(power) * gain(studio.between(-40, -18)), np.float32)
    spectra = studio.analyse(sound)
    shape = np.sqrt(ndimage.uniform_filter1d(abs(spectra) ** 2, 7, axis=0).clip(0))
    hertz = np.linspace(0, studio.rate / 2, len(spectra), dtype=np.float32)[:, None]
    share = np.minimum(0.9, gain(studio.between(-32, -12)) * (1 + hertz / studio.scaled(600, 4000)))
    noise = studio.analyse(studio.noise(len(sound)))
    return studio.synthesise(spectra * np.sqrt(1 - share**2) + noise / noise.std() * shape * share, len(sound))


def mistimed(studio: Studio, sound: Sound) -> Sound:
    """Drift, a wobbling clock, a buffer that fills in steps and is emptied, or random steps."""
    times, kind = studio.times(len(sound)), studio.random.integers(4)
    if kind == 0:
        return studio.warp(sound, times * studio.between(-1, 1) * studio.scaled(2e-5, 1.5e-3))
    if kind == 1:
        return studio.warp(sound, studio.wander(studio.scaled(0.2, 8), len(sound)) * studio.scaled(5e-6, 6e-4))
    if kind == 2:
        filled = np.floor(times / studio.between(1, 4)) % studio.random.integers(3, 12)
        return studio.warp(sound, filled * studio.scaled(1e-3, 6e-3))
    delay, size = studio.silence(), studio.scaled(3e-4, 0.03)
    for _ in range(studio.random.integers(1, 8)):
        delay[studio.random.integers(len(sound)) :] += size * studio.between(-1, 1)
    return studio.warp(sound, delay)


def scraps(studio: Studio, sound: Sound) -> Sound:
    """What another echo canceller leaves."""
    spectra = studio.analyse(sound)
    holes = studio.blotches(spectra.shape, (studio.scaled(1, 30), studio.scaled(1, 12)))
    kept = gains(np.minimum(0, studio.between(4, 18) * (holes - studio.between(0, 1.8))))
    turns = studio.blotches(spectra.shape, (studio.scaled(0.7, 8), studio.scaled(0.7, 6))) * studio.scaled(0.5, 4)
    return studio.synthesise(spectra * kept * np.exp(1j * turns), len(sound))


def ducked(studio: Studio, sound: Sound) -> Sound:
    """A half-duplex device shuts its microphone now and then."""
    return np.asarray(
        sound
        * np.clip(
            studio.scaled(2, 30) * (studio.wander(studio.scaled(1, 12), len(sound)) + studio.between(-0.7, 1)), 0, 1
        )
    )


def gate(studio: Studio, heard: Sound) -> Effect:
    envelope = ndimage.maximum_filter1d(studio.envelope(heard, 0.02), studio.samples(studio.scaled(0.01, 0.3)))
    is_open = envelope > studio.level(heard) * gain(studio.between(-35, -4))
    shut = 0 if studio.chance(0.5) else gain(studio.between(-40, -12))
    opening = ndimage.uniform_filter1d(np.where(is_open, 1.0, shut), studio.samples(0.015)).round(5).astype(np.float32)
    return lambda sound: sound * opening


def denoiser(studio: Studio, heard: Sound) -> Effect:
    power = ndimage.uniform_filter(abs(studio.analyse(heard)) ** 2, (3, 2)).clip(TINY**2)
    floor = np.quantile(power, 0.15, axis=1, keepdims=True) * studio.scaled(3, 30)
    if studio.chance(0.4):
        # It lets through only the loudest blots.
        power = ndimage.uniform_filter(power, (int(studio.scaled(2, 20)), 2)).clip(TINY**2)
        floor = np.quantile(power, studio.between(0.4, 0.85), axis=1, keepdims=True)
    kept = np.maximum(gain(studio.between(-60, -10)), 1 - floor / power)
    return lambda sound: studio.synthesise(studio.analyse(sound) * kept, len(sound))


def leveller(studio: Studio, heard: Sound) -> Effect:
    kept = compression(studio, heard)
    return lambda sound: sound * kept


def limiter(studio: Studio, heard: Sound) -> Effect:
    """A recorder's: quick, and only on the loudest syllables."""
    peaks = ndimage.maximum_filter1d(abs(heard), studio.samples(studio.scaled(0.01, 0.1))) + TINY
    threshold = np.quantile(peaks[::50], 0.98) * gain(-studio.between(3, 15))
    kept = ndimage.uniform_filter1d(np.minimum(1, threshold / peaks), studio.samples(studio.scaled(0.002, 0.02)))
    return lambda sound: np.asarray(sound * kept, np.float32)


def dropouts(studio: Studio, heard: Sound) -> Effect:
    """A radio link is lost for a moment now and then."""
    kept = np.ones(len(heard), np.float32)
    for time in studio.random.uniform(0, studio.seconds, studio.random.integers(1, 12)):
        kept[studio.samples(time) :][: studio.samples(studio.scaled(0.01, 0.4))] = 0
    smoothed = ndimage.uniform_filter1d(kept, studio.samples(0.002)).round(5)
    return lambda sound: sound * smoothed


def overload(studio: Studio, heard: Sound) -> Effect:
    kept = np.minimum(1, studio.level(heard) * studio.scaled(0.6, 5) / (abs(heard) + TINY)).astype(np.float32)
    return lambda sound: sound * kept
