// Every view works without this, apart from uploading. Text only ever goes in through textContent.
import { heedKeys } from "./keys.js";
import { followProgress } from "./progress.js";
import { watchReading } from "./reading.js";
import { offerSuggestions } from "./suggestions.js";
import { acceptUploads } from "./uploads.js";

const loading = document.querySelector("#loading");
let timers = [];

function showLoading(what) {
  hideLoading();
  timers = [
    setTimeout(() => (loading.textContent = `${what}…`), 250),
    setTimeout(() => (loading.textContent = "This is taking long. Wait, or try a narrower search."), 8000),
  ];
}

function hideLoading() {
  timers.forEach(clearTimeout);
  loading.textContent = "";
}

addEventListener("pageshow", hideLoading);
addEventListener("submit", (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
  if (!event.defaultPrevented && !event.target.matches("[data-downloads]")) showLoading(event.target.matches(".search") ? "Searching" : "Working");
});
addEventListener("click", (event) => {
  const opensHere = !(event.ctrlKey || event.metaKey || event.shiftKey);
  if (opensHere && event.target.closest(".results a:not([data-downloads] a, .skip)")) showLoading("Loading");
  if (event.target.matches(".secret")) event.target.select();
});

const search = document.querySelector("form.search");
if (search) {
  offerSuggestions(search);
  addEventListener("keydown", (event) => {
    if (event.key === "/" && !event.target.matches("input, select")) {
      event.preventDefault();
      search.elements.q.select();
    }
  });
  // Filters outlive an edit of the query, but belong to one collection.
  search.elements.collection.addEventListener("change", () => search.querySelector(".kept").replaceChildren());
  // Only for a pointer: arrow keys move among the choices, and must not load a page at each step.
  search.addEventListener("click", (event) => {
    if (event.target.name === "mode" && event.detail && search.elements.q.value) search.requestSubmit();
  });
}
if (matchMedia("(max-width: 52rem)").matches) document.querySelector("[data-folds]")?.removeAttribute("open");
document.querySelectorAll("article[data-id]").forEach(watchReading);
document.querySelectorAll("#upload").forEach(acceptUploads);
document.querySelectorAll("[data-progress]").forEach(followProgress);
heedKeys();

const ticks = document.querySelector("[data-ticks]");
if (ticks) {
  ticks.hidden = false;
  ticks.addEventListener("click", () => document.querySelectorAll(".pick").forEach((box) => (box.checked = true)));
  addEventListener("change", (event) => event.target.matches(".pick") && (ticks.closest("details").open = true));
}
