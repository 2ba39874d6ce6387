"""A random table: people in one room, each with a microphone that hears them all."""

import devices
import numpy as np
import scenes
import sounds
from corpus import Corpus
from scenes import Track
from studio import Sound, Studio, gain, gains

# At so many tables somebody talks who has no microphone. Every track hears that voice, and keeps it.
STRANGER_SHARE = 0.25


def conversation(studio: Studio, corpus: Corpus, people: int) -> list[Sound]:
    """Turns that may overlap, with soft replies and other sounds under them."""
    masks, time, order = (
        [studio.silence() for _ in range(people)],
        studio.between(0, 0.6),
        studio.random.permutation(people),
    )

    def say(person: int, start: float, seconds: float, decibels: float) -> None:
        studio.place(
            masks[person], studio.fade(np.full(studio.samples(seconds), gain(decibels), np.float32), 0.02), start
        )

    turn = 0
    while time < studio.seconds:
        talker, seconds = order[turn % people], studio.between(1.5, 4.5)
        say(talker, time, seconds, studio.between(-4, 4))
        listener, kind = order[(turn + studio.random.integers(1, people)) % people], studio.random.random()
        if kind < 0.4:
            say(listener, time + studio.between(0, seconds), studio.between(0.2, 0.7), studio.between(-22, -4))
        elif kind < 0.65:
            say(listener, time + studio.between(0, seconds), studio.between(1, 3), studio.between(-8, 3))
        time, turn = time + seconds + studio.between(-0.6, 0.7), turn + 1

    def voice(mask: Sound) -> Sound:
        speech = studio.colour(
            sounds.brightened(studio, corpus.talker(studio, studio.seconds)), 3, studio.between(-2, 2)
        )
        spoken = studio.at_level(speech, 0) * np.minimum(mask, gain(4))
        return scenes.with_sounds(studio, spoken, int(studio.random.integers(3))) * gain(studio.between(-6, 4))

    return [voice(mask) for mask in masks]


def bleed(studio: Studio, corpus: Corpus, voice: Sound, seconds: float, unrest: float) -> Sound:
    """A voice from across the table. With `unrest` at 1, its talker leans and turns all the time."""
    tail_db = studio.between(-10, 4)
    if unrest > 0:
        hertz = studio.scaled(0.2, 1.5)
        voice = studio.warp(voice, studio.wander(hertz, studio.length) * unrest * 1.5e-4)
        voice = voice * gains(studio.wander(hertz, studio.length) * unrest * 2)
    is_measured = studio.chance(0.35)
    heard = (
        studio.convolve(voice, corpus.room(studio)) if is_measured else devices.room(studio, voice, seconds, tail_db)
    )
    if unrest > 0:
        tail = devices.room(studio, voice, seconds, tail_db) - voice
        heard += tail * studio.wander(studio.scaled(0.2, 1.5), studio.length) * unrest * 0.4
    coloured = studio.colour(heard, 3, studio.between(-2, 0.5))
    return studio.later(coloured, studio.between(0.002, 0.008)) * np.float32(
        studio.level(voice) / studio.level(coloured)
    )


def through_a_desk(studio: Studio, track: Track) -> Track:
    for share, make_effect in [
        (0.6, devices.leveller),
        (0.5, devices.gate),
        (0.1, devices.denoiser),
        (0.25, devices.dropouts),
    ]:
        if studio.chance(share):
            track = track.through(make_effect(studio, track.recorded))
    return track


def make(studio: Studio, corpus: Corpus, is_close: bool = False) -> list[Track]:
    people, seconds, bleed_db = (
        int(studio.random.choice([2, 2, 3, 3, 4])),
        studio.scaled(0.2, 0.7),
        studio.between(-13, -4) if is_close else studio.between(-28, -7),
    )
    unrest, has_desk = studio.scaled(0.05, 1.2) * studio.chance(0.8), studio.chance(0.3)
    everyone = conversation(studio, corpus, people + studio.chance(STRANGER_SHARE))
    voices, strangers, stranger_db = everyone[:people], everyone[people:], bleed_db + studio.between(-6, 3)
    if studio.chance(scenes.TABLE_SONG_SHARE):
        voices = scenes.with_song(studio, corpus, voices, [0] * people)
    fan = scenes.room_tone(studio, corpus)
    fan_db = studio.between(-45, -18) if studio.chance(0.45) else studio.between(-70, -45)
    tracks = []
    for person, voice in enumerate(voices):
        own = devices.room(studio, voice, seconds, bleed_db + studio.between(-10, 0))
        for stranger in strangers:
            own = own + bleed(studio, corpus, stranger, seconds, unrest) * gain(stranger_db + studio.between(-3, 3))
        others = [
            bleed(studio, corpus, other, seconds, unrest) * gain(bleed_db + studio.between(-5, 3))
            for number, other in enumerate(voices)
            if number != person
        ]
        tone = studio.at_level(devices.room(studio, fan, seconds, studio.between(-5, 10)), fan_db)
        wanted = own + tone + scenes.room_tone(studio, corpus) * gain(studio.between(-68, -45))
        track = Track(wanted + np.sum(others, axis=0), wanted, own)
        track = through_a_desk(studio, track) if has_desk else track
        tracks.append(track.times(gain(studio.between(-38, -18))))
    return tracks


def as_pair(studio: Studio, corpus: Corpus, is_close: bool) -> list[Track]:
    """One microphone, and the sum of the others as its reference. One of two close microphones may have a slow link."""
    microphone, *others = make(studio, corpus, is_close)
    lag = studio.between(-0.015, 0.015) * is_close * studio.chance(0.6)
    reference = studio.later(np.sum([track.recorded for track in others], axis=0), max(0, lag))
    return [microphone.through(lambda sound: studio.later(sound, max(0, -lag))), scenes.reference_track(reference)]
