#!/usr/bin/env bash
# Makes the two synthetic voices of `unecho demo`. Needs espeak-ng and sox.
set -euo pipefail
cd "$(dirname "$0")/../assets"

speak() {
    espeak-ng -v "$2" -s 165 --stdout "$3" | sox -R - -r 16000 -b 16 -C 8 "$1.flac" gain -n -6 rate
}

speak guest en-us+f1 "Thanks for having me on the show. I keep bees on the roof of a library, about forty \
thousand of them, and they find flowers all over the city. In June the honey tastes of lime trees, and by \
August it turns dark and spicy. People always ask whether I get stung, and yes, I do, most weeks, but it is \
usually my own fault."
speak host en-gb "That is wonderful. I had no idea that bees could live so high up. Sorry to talk over you, \
but I have to ask how you get the honey down the stairs."
