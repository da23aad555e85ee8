// Keep a collection's progress bar moving until its work is done.
const SECONDS_BETWEEN = 2;

export async function followProgress(box) {
  const bar = box.querySelector("progress");
  const words = box.querySelector("span");
  for (;;) {
    await new Promise((resume) => setTimeout(resume, 1000 * SECONDS_BETWEEN));
    const reply = document.hidden ? null : await fetch(box.dataset.progress).catch(() => null);
    if (reply && reply.status < 500 && !reply.ok) return;
    if (!reply?.ok) continue;
    const { documents, with_vectors: done, is_preparing: isPreparing, is_done: isDone, text } = await reply.json();
    bar.max = documents || 1;
    if (!isPreparing) bar.value = done;
    words.textContent = text;
    if (isDone) return;
  }
}
