// The list of events, in the terminal's words.

/** `onSeek`, in a report, moves the time slider to a line's event. */
function drawLog(list, note, run, moment, onSeek) {
  const { notes } = run.tracks;
  setText(note, run.notesLeftOut ? `${run.notesLeftOut} more in events.jsonl` : "");
  refill(list, [notes.length, notes.at(-1)], () =>
    notes.toReversed().map(({ time, kind, text }) => {
      const parts = [html("time", {}, formatTime(time)), html("span", {}, text)];
      const line = onSeek
        ? html("a", { click: () => onSeek(time) }, parts)
        : html("div", {}, parts);
      return html("li", { class: kind }, line);
    }),
  );
  const later = notes.length - 1 - indexAt(notes, moment.time);
  [...list.children].forEach((line, index) => line.classList.toggle("later", index < later));
  if (list.dataset.later !== String(later)) list.scrollTop = list.children[later]?.offsetTop - 40;
  list.dataset.later = later;
}
