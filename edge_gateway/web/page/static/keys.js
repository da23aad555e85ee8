// Single keys: j and k move among the hits, and any other presses the link that names it.
export function heedKeys() {
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input:not([type=checkbox]), select")) return;
    const hits = [...document.querySelectorAll(".hits h2 a")];
    const here = hits.findIndex((link) => link.closest("li").contains(document.activeElement));
    const step = { j: 1, k: -1 }[event.key];
    if (step && hits[here + step]) {
      hits[here + step].focus();
      hits[here + step].closest("li").scrollIntoView({ block: "nearest" });
    } else if (event.key === "x" && here >= 0) {
      hits[here].closest("li").querySelector(".pick").click();
    } else {
      [...document.querySelectorAll("[data-key]")].find((link) => link.dataset.key === event.key)?.click();
    }
  });
}
