// Step through a document's matches, and report for how long it was in view.
export function watchReading(article) {
  const bar = article.querySelector(".matches");
  const picture = article.querySelector(".picture");
  if (bar) stepThroughMatches(article, bar, picture);
  for (const link of article.querySelectorAll("[data-turn]")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      showPage(picture, pageShown(picture) + Number(link.dataset.turn));
    });
  }
  const place = article.querySelector("mark.current, #place");
  if (picture || place?.getBoundingClientRect().bottom > innerHeight || location.hash) reveal(place);

  const { dwell, id, searchId, csrf } = article.dataset;
  let seconds = 0;
  let since = document.hidden ? null : performance.now();

  function report() {
    if (since === null || !dwell) return;
    seconds += (performance.now() - since) / 1000;
    since = null;
    navigator.sendBeacon(dwell, new URLSearchParams({ id, search_id: searchId, csrf, seconds: seconds.toFixed(1) }));
  }

  document.addEventListener("visibilitychange", () => (document.hidden ? report() : (since = performance.now())));
  addEventListener("pagehide", report);
}

// Beside a picture, the text scrolls in a box of its own, and the picture comes first.
function reveal(place) {
  place?.scrollIntoView({ block: "center", inline: "center" });
  place?.closest(".beside")?.scrollIntoView();
}

// A match in another part of the document is left to its link.
function stepThroughMatches(article, bar, picture) {
  const count = Number(bar.dataset.count);
  const pages = bar.dataset.pages.split(" ").map(Number);
  let current = Number(bar.dataset.current);
  for (const link of bar.querySelectorAll("[data-step]")) {
    link.addEventListener("click", (event) => {
      const next = link.dataset.step > 0 ? (current % count) + 1 : current > 1 ? current - 1 : count;
      const mark = article.querySelector(`mark[data-match="${next}"]`);
      link.href = withParameter(link.href, "match", next);
      if (!mark) return;
      event.preventDefault();
      article.querySelectorAll("mark.current").forEach((old) => old.classList.remove("current"));
      mark.classList.add("current");
      current = next;
      reveal(mark);
      bar.querySelector("#match").textContent = `Match ${next.toLocaleString("en")} of ${count.toLocaleString("en")}`;
      if (pages[next - 1]) showPage(picture, pages[next - 1]);
    });
  }
}

function pageShown(picture) {
  return Number(new URL(picture.querySelector("img").src).searchParams.get("page"));
}

function showPage(picture, page) {
  if (page < 1 || page > picture.dataset.last || page === pageShown(picture)) return;
  const image = picture.querySelector("img");
  image.src = withParameter(image.src, "page", page);
  picture.querySelector("span").textContent = `Page ${page} of ${picture.dataset.last}`;
}

function withParameter(address, name, value) {
  const url = new URL(address);
  url.searchParams.set(name, value);
  return url.href;
}
