// One version of one moment plays at a time. Switching within a moment keeps the place.
let playing = null;

function stop() {
  playing?.pause();
  playing?.previousElementSibling.setAttribute("aria-pressed", "false");
  playing = null;
}

for (const button of document.querySelectorAll(".player button")) {
  const audio = button.nextElementSibling;
  const bar = button.closest(".player").querySelector("progress");
  audio.onended = stop;
  audio.ontimeupdate = () => { bar.value = audio.currentTime / audio.duration || 0; };
  button.onclick = () => {
    const last = playing;
    stop();
    if (last === audio) return;
    audio.currentTime = last?.parentElement === audio.parentElement ? last.currentTime : 0;
    playing = audio;
    button.setAttribute("aria-pressed", "true");
    audio.play().catch(() => playing === audio && stop());
  };
}
