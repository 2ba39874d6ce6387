#!/usr/bin/env bash
# Makes tests/fixtures/formats: one short take, spelled in every format that `unecho clean` reads.
# Needs ffmpeg and sox.
set -euo pipefail
cd "$(dirname "$0")/.."
mkdir -p tests/fixtures/formats
cd tests/fixtures/formats

# The microphone is the reference's echo and nothing else: 40 ms late, with two reflections.
sox -R ../../../assets/guest.flac -b 16 reference.wav trim 0 3 rate 8000
sox -R reference.wav -b 16 microphone.wav echo 0.6 1 7 0.2 23 0.1 pad 0.04 trim 0 3

spell() {
    ffmpeg -v error -y -i "$1.wav" "${@:3}" -fflags +bitexact -flags +bitexact "$1-$2"
}

spell microphone 8.wav -c:a pcm_u8
spell microphone 24-extensible.wav -c:a pcm_s24le
spell microphone 32.wav -c:a pcm_s32le
spell microphone float.wav -c:a pcm_f32le
spell microphone broadcast.wav -write_bext 1 -metadata time_reference=123456789
spell microphone rf64.wav -rf64 always
spell microphone 16.aiff
spell microphone 16.caf
spell microphone 16.flac -frame_size 1024
spell microphone alac.m4a -c:a alac

spell reference lossy.mp3 -ar 22050 -b:a 48k
spell reference aac.m4a -ar 44100 -b:a 64k -movflags +faststart
spell reference video.mp4 -f lavfi -i color=size=16x16:rate=2:duration=3 -c:v mpeg4 -ar 48000 -b:a 64k
spell reference vorbis.ogg -ar 32000 -c:a libvorbis -q:a 4
spell reference opus.ogg -c:a libopus -b:a 48k
spell reference opus.webm -c:a libopus -b:a 48k -live 1 -cluster_time_limit 500
spell reference unsupported.mka -t 0.2 -ar 32000 -c:a ac3
