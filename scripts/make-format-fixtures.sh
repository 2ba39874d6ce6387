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

# A quarter of a second of the voice is enough where nothing has to be cancelled.
sox -R reference.wav clip.wav trim 0.5 0.25
spell clip 24-big-endian.mov -c:a pcm_s24be
spell clip 32-big-endian.mov -c:a pcm_s32be
spell clip float-big-endian.mov -c:a pcm_f32be
spell clip 24-little-endian.mov -c:a pcm_s24le
spell clip 24.w64 -c:a pcm_s24le
spell clip alac.caf -c:a alac
spell clip flac.ogg -c:a flac -frame_size 256 -page_duration 50000
spell clip flac.mka -c:a flac -frame_size 256
spell clip fragments.mp4 -c:a flac -strict -2 -frame_size 256 -frag_duration 60000 -movflags empty_moov
spell clip adpcm.wav -c:a adpcm_ms
spell clip adts.aac -b:a 32k

# Each channel is half the one before.
halves='aformat=flt,pan=quad|c0=c0|c1=0.5*c0|c2=0.25*c0|c3=0.125*c0'
spell clip four-channels.mov -af "$halves" -c:a pcm_s24le
spell clip four-channels-vorbis.webm -af "$halves" -c:a libvorbis -q:a 8
spell clip four-channels-opus.ogg -af "$halves" -ar 48000 -c:a libopus -mapping_family 255 -b:a 256k
# Packets of 2,400 bytes.
spell clip long-packets.webm -ar 48000 -ac 2 -c:a libopus -frame_duration 60 -b:a 320k -vbr off -live 1

# Its first page ends on a long window before a short one.
spell reference pages.ogg -ss 1.2 -t 1 -ar 48000 -c:a libvorbis -q:a 2 -page_duration 100000

# Sound that starts at 0.5 s: alone, and beside a picture that starts at 0.25 s.
spell clip late.mp4 -af asetpts=PTS+0.5/TB -c:a alac
spell clip late.mka -af asetpts=PTS+0.5/TB -c:a alac
for container in mp4 mkv; do
    spell clip "late-video.$container" -f lavfi -i color=size=16x16:rate=4:duration=0.5 -vf setpts=PTS+0.25/TB \
        -fps_mode passthrough -c:v mpeg4 -af asetpts=PTS+0.5/TB -c:a alac
done
# An edit list that starts 0.1 s into the sound.
spell clip trimmed-opus.mp4 -af aresample=48000,asetpts=PTS-0.1/TB -c:a libopus -b:a 96k

# As OBS writes: a picture, the reference, and the microphone, which is the default.
for container in mkv mp4; do
    spell reference "obs.$container" -i microphone.wav -f lavfi -i color=size=16x16:rate=2:duration=3 \
        -map 2 -map 0 -map 1 -c:v mpeg4 -c:a aac -b:a 32k -disposition:a:0 0 -disposition:a:1 default \
        -metadata:s:a:0 title=Guest -metadata:s:a:1 title=Host \
        -metadata:s:a:0 handler_name=Guest -metadata:s:a:1 handler_name=Host
done
