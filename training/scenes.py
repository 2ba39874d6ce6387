"""A random call: what the microphone hears, what the reference holds, and what should come out."""

from dataclasses import dataclass

import devices
import numpy as np
import sounds
from corpus import Corpus
from studio import Sound, Studio, gain, gains

# So many scenes have no fault, or the network learns to harm clean audio.
CLEAN_SHARE = 0.38
# In so many calls, and at so many tables, people come to sing together.
CALL_SONG_SHARE, TABLE_SONG_SHARE = 0.06, 0.22


@dataclass
class Track:
    recorded: Sound
    wanted: Sound
    # The part of `wanted` that is not the room's tone.
    own: Sound

    def times(self, factor: float) -> "Track":
        return self.through(lambda sound: sound * np.float32(factor))

    def through(self, effect: devices.Effect) -> "Track":
        return Track(effect(self.recorded), effect(self.wanted), effect(self.own))


def reference_track(recorded: Sound) -> Track:
    """A track that is not cleaned."""
    return Track(recorded, recorded, recorded)


def turns(studio: Studio, corpus: Corpus, share: float, start: float) -> Sound:
    """One person, who talks for about that share of the time."""
    speech, mask, time = corpus.talker(studio, studio.seconds), studio.silence(), start
    while time < studio.seconds:
        seconds = studio.scaled(0.35, 1) if studio.chance(0.2) else studio.between(1, 6)
        studio.place(mask, studio.fade(np.ones(studio.samples(seconds), np.float32), 0.02), time)
        time += seconds * (1 + (1 / share - 1) * studio.between(0.3, 1.7))
    return studio.colour(sounds.brightened(studio, speech * mask), 3, studio.between(-2, 2))


def with_sounds(studio: Studio, track: Sound, count: int) -> Sound:
    for _ in range(count):
        kind = sounds.OWN_SOUNDS[studio.random.integers(len(sounds.OWN_SOUNDS))]
        level = studio.between(-28, -10) if kind in (sounds.breath, sounds.keyboard) else studio.between(-8, 5)
        studio.place(track, studio.at_level(kind(studio), level), studio.between(0, studio.seconds - 1))
    return track


def with_song(studio: Studio, corpus: Corpus, voices: list[Sound], lags: list[float]) -> list[Sound]:
    """In the later part of the scene people sing together, each so many seconds late. One may only listen."""
    start = studio.seconds - studio.between(3, 0.55 * min(studio.seconds, 18))
    change = np.clip((studio.times(studio.length) - start) / 0.05, 0, 1)
    parts = sounds.chorus(studio, corpus.talker(studio, studio.seconds), len(voices))
    listener = studio.random.integers(len(voices)) if studio.chance(0.3) else None
    return [
        voice + (studio.later(part, lag) * (person != listener) - voice) * change
        for person, (voice, part, lag) in enumerate(zip(voices, parts, lags, strict=True))
    ]


def with_seeks(studio: Studio, tracks: list[Track]) -> tuple[list[Track], list[int]]:
    """With pieces left out of all the tracks, and the samples at which they were. A seek may follow a silent stop.

    The engine is told of each. Cuts that it is not told of would teach the network to erase any sudden word.
    """
    hop = studio.rate // 100
    pause = np.zeros(80 * hop * studio.chance(0.5), np.float32)
    spans, start, end = [], 0, studio.samples(studio.between(3, 8))
    while end < studio.length - 2 * studio.rate:
        spans.append((start, end))
        start = end + studio.samples(studio.between(0.2, 1.2))
        end = start + studio.samples(studio.between(0.7, 3.5))
    spans.append((start, studio.length))

    def joined(sound: Sound) -> Sound:
        whole = np.concatenate([part for start, end in spans for part in (pause, sound[start:end])][1:])
        return whole[: len(whole) // hop * hop]

    seeks = np.cumsum([end - start + len(pause) for start, end in spans[:-1]]).tolist()
    return [track.through(joined) for track in tracks], seeks


def room_tone(studio: Studio, corpus: Corpus) -> Sound:
    tone = studio.at_level(studio.colour(studio.noise(studio.length), 3, studio.between(-7, 0)), 0)
    if studio.chance(0.35):
        tone += studio.at_level(studio.colour(corpus.ambience(studio), 4), studio.between(-5, 15))
    if studio.chance(0.12):
        tone += studio.at_level(sounds.hum(studio), studio.between(-5, 15))
    return studio.at_level(tone, 0)


def guest(studio: Studio, corpus: Corpus) -> Sound:
    if studio.chance(0.09):
        return studio.at_level(sounds.music(studio), 0)
    voice = studio.at_level(turns(studio, corpus, studio.between(0.55, 0.97), studio.between(0, 1)), 0)
    voice = with_sounds(studio, voice, 2 * studio.chance(0.15))
    if studio.chance(0.3):
        voice = devices.room(studio, voice, studio.between(0.15, 0.6), studio.between(-18, -2))
    voice += room_tone(studio, corpus) * gain(studio.between(-75, -16))
    if studio.chance(0.2):
        voice = devices.gate(studio, voice)(voice)
    return studio.cut(voice, studio.scaled(3_400, 12_000), "low", 10) if studio.chance(0.25) else voice


def host(studio: Studio, corpus: Corpus) -> Sound:
    voice = studio.silence()
    if studio.chance(0.83):
        voice = turns(studio, corpus, studio.between(0.25, 0.85), studio.between(0, 7) * studio.chance(0.85))
        voice = (
            studio.at_level(sounds.whispered(studio, voice), -6) if studio.chance(0.05) else studio.at_level(voice, 0)
        )
    voice = with_sounds(studio, voice, int(studio.random.integers(1, 5)) * studio.chance(0.35))
    if studio.chance(0.12):
        voice += studio.at_level(sounds.clicks(studio), studio.between(-20, 6))
    if studio.chance(0.04):
        voice += studio.at_level(sounds.music(studio), studio.between(-25, 0))
    if studio.chance(0.03):
        voice += studio.at_level(sounds.bass_line(studio), studio.between(-20, 0))
    if studio.chance(0.6):
        voice = devices.room(studio, voice, studio.between(0.15, 0.7), studio.between(-18, 3))
    return voice


def moved(studio: Studio, heard: Sound, other: Sound) -> Sound:
    """At some point the echo changes its level, and mostly its path to that of `other`."""
    change = np.clip(
        (studio.times(studio.length) - studio.seconds + studio.between(2, 11)) / studio.scaled(0.005, 2), 0, 1
    )
    after = heard if studio.chance(0.3) else studio.later(other, studio.scaled(1e-5, 2e-3))
    return np.asarray(heard + (after * gain(studio.between(-9, 9)) - heard) * change, np.float32)


def copy_of_host(studio: Studio, own: Sound, microphone: Sound) -> Sound:
    """What a reference may hold of the near end: a mix, the next microphone, or the guest's own echo."""
    kind = studio.random.integers(4)
    if kind == 0:
        return studio.later(microphone, studio.scaled(1e-5, 0.05)) * gain(studio.between(-12, 3))
    heard = devices.room(studio, own, studio.scaled(0.15, 0.7), studio.between(-8, 4))
    heard = studio.later(heard, studio.between(0.002, 0.008) if kind < 3 else studio.between(0.05, 0.4))
    return studio.colour(heard, 3) * gain(studio.between(-28, -6))


def clean_echo(studio: Studio, corpus: Corpus, played: Sound) -> Sound:
    seconds, tail_db = studio.scaled(0.06, 0.55), studio.between(-20, 0)
    heard = (
        studio.convolve(played, corpus.room(studio))
        if studio.chance(0.3)
        else devices.room(studio, played, seconds, tail_db)
    )
    heard = moved(studio, heard, devices.room(studio, played, seconds, tail_db)) if studio.chance(0.2) else heard
    return studio.cut(studio.colour(heard, 3), studio.scaled(50, 500), "high")


def faulty_echo(studio: Studio, corpus: Corpus, played: Sound) -> Sound:
    if studio.chance(0.4):
        played = played * devices.compression(studio, played)
    for share, fault in [
        (0.2, devices.coded),
        (0.3, devices.mistimed),
        (0.4, devices.distorted),
        (0.15, devices.rattling),
    ]:
        played = fault(studio, played) if studio.chance(share) else played
    played = studio.convolve(played, corpus.loudspeaker(studio)) if studio.chance(0.3) else studio.colour(played, 5)
    played = studio.cut(played, studio.scaled(80, 900), "high", int(studio.random.choice([2, 4])))
    seconds, tail_db = studio.scaled(0.1, 0.9), studio.between(-15, 6)
    heard = (
        studio.convolve(played, corpus.room(studio))
        if studio.chance(0.35)
        else devices.room(studio, played, seconds, tail_db)
    )
    if studio.chance(0.3):
        hertz, depth = studio.scaled(0.3, 8), studio.scaled(0.03, 1)
        for _ in range(2):
            tail = devices.room(studio, played, seconds, max(tail_db, -5)) - played
            heard += tail * studio.wander(hertz, studio.length) * depth
    if studio.chance(0.15):
        heard = moved(studio, heard, devices.room(studio, played, seconds, tail_db))
    if studio.chance(0.12):
        heard *= gains(studio.wander(studio.scaled(0.3, 4), studio.length) * studio.between(1, 7))
    heard = devices.ducked(studio, heard) if studio.chance(0.08) else heard
    return devices.scraps(studio, heard) if studio.chance(0.2) else heard


def picked_up(studio: Studio, steady: Sound, faulty: Sound) -> Sound:
    """A steady echo turns to scraps, or the other way round."""
    change = np.clip((studio.times(studio.length) - studio.between(4, 9)) / 0.2, 0, 1)
    change = change if studio.chance(0.8) else 1 - change
    after = studio.at_level(devices.scraps(studio, faulty), studio.between(-8, 4)) * studio.level(steady)
    return np.asarray(steady + (after - steady) * change, np.float32)


def make(studio: Studio, corpus: Corpus, is_delicate: bool = False) -> list[Track]:
    """The microphone, then the reference. A delicate call has many soft sounds, and more bass and limiters."""
    is_clean, reference, own = studio.chance(CLEAN_SHARE), guest(studio, corpus), host(studio, corpus)
    for _ in range(studio.random.integers(1, 6) if is_delicate else 0):
        studio.place(
            own, studio.at_level(sounds.rustle(studio), studio.between(-32, -8)), studio.between(2, studio.seconds - 1)
        )
    if is_delicate and studio.chance(0.3):
        own = own + studio.at_level(sounds.clicks(studio), studio.between(-20, 3))
    has_bass = studio.chance(0.35 if is_delicate else 0.1)
    if has_bass:
        reference = reference + studio.at_level(sounds.bass_line(studio), studio.between(-8, 8))
    delay = 0.03 + studio.scaled(1e-3, 0.4) if studio.chance(0.8) else studio.scaled(2e-3, 0.03)
    if studio.chance(CALL_SONG_SHARE):
        reference, own = with_song(studio, corpus, [reference, own], [0, delay * studio.chance(0.6)])
    played = studio.later(reference, delay)
    echo_db = studio.between(-28, 6) if is_clean or studio.chance(0.5) else studio.between(-12, 18)
    echo = (clean_echo if is_clean else faulty_echo)(studio, corpus, played)
    if not is_clean and studio.chance(0.08):
        echo = picked_up(studio, clean_echo(studio, corpus, played), echo)
    echo = studio.at_level(devices.ringing(studio, echo) if studio.chance(0.7 if has_bass else 0.04) else echo, echo_db)
    if studio.chance(0.08):
        # The host puts on headphones.
        echo[studio.samples(studio.between(3, 9)) :] = 0
    tone_db = studio.between(-68, -40) if is_clean else min(echo_db, 0) + studio.between(-55, -15)
    wanted = own + room_tone(studio, corpus) * gain(tone_db)
    if is_clean and studio.chance(0.3 if is_delicate else 0.12):
        limiter = devices.limiter(studio, wanted + echo)
        wanted, echo, own = limiter(wanted), limiter(echo), limiter(own)
    if not is_clean:
        for share, make_effect in [
            (0.18, devices.overload),
            (0.25, devices.leveller),
            (0.2, devices.denoiser),
            (0.15, devices.gate),
            (0.04, devices.dropouts),
        ]:
            if studio.chance(share):
                effect = make_effect(studio, wanted + echo)
                wanted, echo, own = effect(wanted), effect(echo), effect(own)
        if studio.chance(0.07):
            # It was mixed into the reference, and never played.
            reference = reference + studio.at_level(sounds.music(studio), studio.between(-22, 0))
        if studio.chance(0.06):
            back = devices.scraps(studio, studio.later(own, studio.between(0.05, 0.5)))
            reference = reference + back * gain(studio.between(-35, -12))
    if studio.chance(0.3 if is_clean else 0.06):
        reference = reference + copy_of_host(studio, own, wanted + echo)
    microphone = Track(wanted + echo, wanted, own).times(gain(studio.between(-40, -20)))
    return [microphone, reference_track(studio.at_level(reference, studio.between(-36, -18)))]
