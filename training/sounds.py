"""Sounds that a corpus of read speech lacks. Each is about a second or a few long, at no set level."""

import numpy as np
from scipy import ndimage
from studio import Sound, Studio, gains


def mouthed(studio: Studio, speech: Sound, source: Sound) -> Sound:
    """The words of `speech`, with a flat `source` in place of its voice."""
    shape = np.sqrt(ndimage.gaussian_filter1d(abs(studio.analyse(speech)) ** 2, 5, axis=0))
    return studio.synthesise(studio.analyse(source) * shape, len(speech))


def whispered(studio: Studio, speech: Sound) -> Sound:
    return studio.cut(mouthed(studio, speech, studio.noise(len(speech))), 700, "high")


def brightened(studio: Studio, speech: Sound) -> Sound:
    """Gives a narrow recording some treble that follows its hiss."""
    if studio.rate <= 16_000:
        return speech
    treble = studio.cut(studio.cut(studio.noise(len(speech)), 6_500, "high", 4), studio.scaled(6_000, 14_000), "low")
    return speech + treble * studio.envelope(studio.cut(speech, 4_500, "high", 4), 0.01) * studio.scaled(0.3, 2)


def vowel(studio: Studio, sound: Sound) -> Sound:
    formants = [studio.between(*span) for span in [(300, 900), (900, 2300), (2400, 3100), (3300, 4300)]]

    def response(hertz: Sound) -> Sound:
        peaks = sum(18 / (1 + ((hertz - formant) / 130) ** 2) for formant in formants)
        return np.asarray(peaks - 5 * np.log2(1 + hertz / 1500), np.float32)

    return studio.equalise(sound, response)


def buzz(studio: Studio, pitch: Sound, slope: float) -> Sound:
    """Harmonics of `pitch`, which fall with their number to the power `slope`."""
    numbers = np.arange(1, int(np.clip(0.45 * studio.rate / pitch.max(), 2, 60)))
    cycle = np.arange(2048) / 2048
    wave = np.sin(2 * np.pi * (np.outer(cycle, numbers) + studio.random.random(len(numbers)))) @ numbers**-slope
    return np.asarray(np.interp(np.cumsum(pitch / studio.rate, dtype=np.float64), cycle, wave, period=1), np.float32)


def singing(studio: Studio) -> Sound:
    length, base = studio.samples(studio.between(1, 4)), studio.scaled(100, 420)
    notes = np.resize(np.repeat(studio.random.integers(-4, 8, 8), studio.samples(studio.between(0.3, 1.2))), length)
    vibrato = studio.between(0, 0.6) * np.sin(2 * np.pi * studio.between(4.5, 6.5) * studio.times(length))
    semitones = ndimage.uniform_filter1d(notes.astype(np.float32), studio.samples(0.07)) + vibrato
    source = buzz(studio, base * 2 ** ((semitones + 0.1 * studio.wander(10, length)) / 12), studio.between(0.8, 2))
    return studio.fade(vowel(studio, source + 0.03 * studio.noise(length)) * gains(3 * studio.wander(2, length)), 0.08)


def chorus(studio: Studio, words: Sound, people: int) -> list[Sound]:
    """As long as the scene: each person's part in one song, hum or chant, a little out of time and tune."""
    kind, length, beat = (
        studio.random.choice(["vowels", "vowels", "words", "hum", "chant"]),
        studio.length,
        studio.scaled(0.25, 1),
    )
    lengths = np.round(studio.samples(beat) * studio.random.choice([1, 1, 1, 2, 3], int(studio.seconds / beat) + 2))
    note = np.repeat(np.arange(len(lengths)), lengths)[:length]
    tune = studio.random.choice([-5, -3, 0, 2, 4, 5, 7, 9], len(lengths)).astype(np.float32)[note]
    is_sung = (studio.random.random(len(lengths)) < 0.88)[note] & (np.diff(note, prepend=0) == 0)
    syllables = ndimage.minimum_filter1d(is_sung.astype(np.float32), studio.samples(studio.scaled(0.002, 0.1)))
    swell, base = ndimage.uniform_filter1d(syllables, studio.samples(0.06)), studio.scaled(110, 300)
    vowels = studio.random.integers(3, size=len(lengths))[note]

    def part() -> Sound:
        if kind == "chant":
            semitones = studio.between(-7, 7) + 2 * studio.wander(2, length)
        else:
            glided = ndimage.uniform_filter1d(tune, studio.samples(studio.scaled(0.01, 0.12)))
            vibrato = studio.between(0, 0.5) * np.sin(2 * np.pi * studio.between(4.5, 6.8) * studio.times(length))
            interval = studio.random.choice([0, 0, 0, 0, -12, 12, 3, 4, 7])
            semitones = glided + vibrato + interval + studio.scaled(0.03, 0.3) * studio.wander(1, length)
        pitch = np.asarray(base * 2 ** ((semitones + 0.05 * studio.wander(15, length)) / 12), np.float32)
        if kind in ("words", "chant"):
            sound = mouthed(studio, words, buzz(studio, pitch, 0.2) + studio.noise(length) * studio.scaled(0.1, 1))
        else:
            source = buzz(studio, pitch, studio.between(0.8, 2)) + studio.scaled(0.005, 0.06) * studio.noise(length)
            if kind == "hum":
                sound = studio.cut(source, studio.scaled(300, 900), "low")
            else:
                shares = (
                    ndimage.uniform_filter1d(np.float32(1) * (vowels == one), studio.samples(0.03)) for one in range(3)
                )
                sound = np.sum([studio.at_level(vowel(studio, source), 0) * share for share in shares], axis=0)
            sound = sound * swell * gains(2 * studio.wander(1, length))
        late = studio.scaled(0.003, 0.03) * (studio.between(-1, 1) + 0.5 * studio.wander(0.3, length))
        return studio.at_level(
            studio.warp(np.asarray(sound, np.float32), late.astype(np.float32)), studio.between(-4, 5)
        )

    return [part() for _ in range(people)]


def laughter(studio: Studio) -> Sound:
    length = studio.samples(studio.between(0.6, 2.2))
    times = studio.times(length)
    pulses = np.maximum(0, np.sin(2 * np.pi * studio.between(4, 6.5) * times + 0.5 * studio.wander(2, length))) ** 2
    pitch = studio.scaled(160, 480) * 2 ** (0.25 * pulses - 0.3 * times + 0.06 * studio.wander(30, length))
    source = buzz(studio, pitch, 1.1) * pulses + studio.noise(length) * (pulses + 0.3) * studio.scaled(0.1, 1)
    return studio.fade(vowel(studio, source) * np.exp(-times), 0.02)


def breath(studio: Studio) -> Sound:
    seconds = studio.between(0.25, 0.9)
    return 0.1 * studio.fade(studio.cut(vowel(studio, studio.noise(studio.samples(seconds))), 500, "high"), seconds / 2)


def rustle(studio: Studio) -> Sound:
    """A sigh, a sleeve or paper: noise of any colour that swells and fades."""
    seconds = studio.scaled(0.3, 2)
    noise = studio.colour(studio.noise(studio.samples(seconds)), studio.between(0, 5), studio.between(-4, 1))
    return studio.fade(noise, seconds * studio.between(0.05, 0.5))


def knock(studio: Studio, seconds: float) -> Sound:
    length = studio.samples(6 * seconds + 0.02)
    return studio.colour(studio.noise(length) * np.exp(-studio.times(length) / seconds), 7, studio.between(-6, 1))


def keyboard(studio: Studio) -> Sound:
    track, keys = np.zeros(studio.samples(3), np.float32), [knock(studio, studio.scaled(0.002, 0.03)) for _ in range(3)]
    for time in np.cumsum(studio.random.uniform(0.04, 0.3, studio.random.integers(1, 16))):
        studio.place(track, keys[studio.random.integers(3)] * studio.scaled(0.3, 1), time)
    return track


def clicks(studio: Studio) -> Sound:
    """As long as the scene: a mouse, a pen or a cup, now and then."""
    track, seconds = studio.silence(), studio.scaled(3e-4, 0.01)
    for time in studio.random.uniform(0, studio.seconds, studio.random.integers(5, 50)):
        studio.place(track, knock(studio, seconds) * studio.scaled(0.3, 1), time)
    return track


def hum(studio: Studio) -> Sound:
    pitch = np.full(studio.length, studio.random.choice([50, 60, 100, 120]), np.float32)
    return studio.colour(buzz(studio, pitch, studio.between(0.5, 2.5)), 6)


def bass_line(studio: Studio) -> Sound:
    """As long as the scene: low notes of few harmonics, from some point on."""
    track, time, slope = studio.silence(), studio.between(0, 0.7 * studio.seconds), studio.between(1.5, 7)
    while time < studio.seconds:
        seconds = studio.scaled(0.25, 2)
        note = buzz(studio, np.full(studio.samples(seconds), studio.scaled(45, 200), np.float32), slope)
        studio.place(track, studio.fade(note, seconds * studio.scaled(0.02, 0.6)), time)
        time += seconds * studio.between(1, 1.6)
    return track


def music(studio: Studio) -> Sound:
    """As long as the scene: a few voices on one beat, and perhaps drums."""
    track, beat, root = studio.silence(), studio.between(0.12, 0.4), studio.scaled(55, 110)
    for _ in range(studio.random.integers(1, 5)):
        octave, step = studio.random.integers(4), beat * studio.random.choice([1, 2, 4, 8])
        length, slope, decay = studio.samples(1.6 * step), studio.between(0.8, 3), studio.scaled(0.1, 5)
        shape = studio.fade(np.exp(-studio.times(length) / decay), studio.scaled(0.003, 0.1))
        scale = root * 2 ** (octave + np.array([0, 2, 4, 5, 7, 9, 12]) / 12)
        notes = [buzz(studio, np.full(length, hertz, np.float32), slope) * shape for hertz in scale]
        for time in np.arange(0, studio.seconds, step):
            studio.place(track, notes[studio.random.integers(len(notes))] * studio.scaled(0.5, 1), float(time))
    for _ in range(studio.random.integers(3)):
        drum = studio.at_level(knock(studio, studio.scaled(0.01, 0.1)), studio.between(-12, 0))
        for time in np.arange(0, studio.seconds, beat * studio.random.choice([1, 2, 4])):
            studio.place(track, drum, float(time))
    return track


OWN_SOUNDS = [singing, laughter, breath, breath, keyboard, keyboard]
