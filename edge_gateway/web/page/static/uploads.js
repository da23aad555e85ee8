// Send files two at a time, and show each one's progress and outcome.
const AT_ONCE = 2;
const CHOICES = { keep: "Keep both", replace: "Replace", skip: "Skip" };

export function acceptUploads(form) {
  const zone = form.querySelector(".drop");
  const picker = zone.querySelector("input");
  const forAll = document.querySelector("#all-taken");
  const tally = { all: 0, done: 0, stored: 0 };
  const waiting = [];
  const asking = new Set(); // Files whose names are taken, until the user has chosen.
  let running = 0;

  function enqueue(files) {
    if (!form.reportValidity()) return;
    const fields = new FormData(form); // As they are now, even if they change before the file's turn.
    for (const [name, file] of files) waiting.push({ name, file, fields, choice: "ask", row: addRow(name) });
    tally.all += files.length;
    proceed();
  }

  function proceed() {
    document.querySelector("#tally").textContent = describe(tally, asking.size);
    forAll.hidden = asking.size < 2;
    while (running < AT_ONCE && waiting.length) {
      running++;
      const job = waiting.shift();
      send(form, job).then((outcome) => {
        running--;
        if (outcome.isTaken) ask(job, outcome);
        else finish(job, outcome);
        proceed();
      });
    }
  }

  function finish(job, outcome) {
    showOutcome(form, job, outcome);
    tally.done++;
    tally.stored += outcome.isStored;
  }

  function ask(job, outcome) {
    asking.add(job);
    job.ifSkipped = outcome.ifSkipped;
    showOutcome(form, job, outcome);
    const choices = Object.assign(element("div", "", "actions"), { role: "group", ariaLabel: job.name });
    for (const [value, label] of Object.entries(CHOICES)) {
      const button = element("button", label, value === "replace" ? "danger" : "");
      button.addEventListener("click", () => choose([job], value));
      choices.append(button);
    }
    job.row.append(choices);
  }

  function choose(jobs, choice) {
    jobs[0].row.focus(); // The button that had the focus is about to go.
    for (const job of jobs) {
      asking.delete(job);
      if (choice === "skip") {
        finish(job, job.ifSkipped);
      } else {
        showProgress(job.row, job.name);
        waiting.push({ ...job, choice });
      }
    }
    proceed();
  }

  for (const button of forAll.querySelectorAll("button")) {
    button.addEventListener("click", () => choose([...asking], button.value));
  }
  picker.addEventListener("change", () => {
    enqueue([...picker.files].map((file) => [file.name, file]));
    picker.value = "";
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  addEventListener("dragleave", () => zone.classList.remove("over"));
  addEventListener("drop", async (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    const found = items.map((item) => {
      const entry = item.webkitGetAsEntry();
      return entry?.isDirectory ? filesIn(entry) : [[item.getAsFile().name, item.getAsFile()]];
    });
    enqueue((await Promise.all(found)).flat());
  });
  addEventListener("beforeunload", (event) => (running || asking.size) && event.preventDefault());
}

async function filesIn(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [[entry.fullPath.slice(1), await new Promise((done) => entry.file(done, () => done(null)))]];
  const reader = entry.createReader();
  const files = [];
  for (let batch; (batch = await new Promise((done) => reader.readEntries(done))).length; ) {
    files.push(...(await Promise.all(batch.map(filesIn))).flat());
  }
  return files;
}

function send(form, { name, file, fields, choice, row }) {
  const failed = (note) => ({ label: "failed", isStored: false, notes: [note] });
  if (!file) return Promise.resolve(failed("The browser cannot read it."));
  if (file.size > form.dataset.limit) return Promise.resolve(failed("It is larger than the limit of 256 MB."));
  const body = new FormData();
  fields.forEach((value, key) => body.append(key, value));
  body.append("if_taken", choice);
  const modified = new Date(file.lastModified);
  if (file.lastModified > 0) body.append("modified", `${modified.getFullYear()}-${modified.getMonth() + 1}-${modified.getDate()}`);
  body.append("file", file, name);
  const request = new XMLHttpRequest(); // Unlike fetch, it reports the progress of sending.
  request.open("POST", form.action);
  request.setRequestHeader("X-CSRF-Token", form.dataset.csrf);
  request.setRequestHeader("Accept", "application/json");
  request.responseType = "json";
  request.upload.onprogress = (event) => (row.querySelector("progress").value = event.loaded / event.total);
  request.upload.onload = () => row.querySelector("progress").replaceWith(element("span", "Reading…", "note"));
  return new Promise((done) => {
    request.onloadend = () => {
      const answer = request.response;
      if (request.status === 200) done(summary(answer, name));
      else done(failed(answer?.error?.message ?? "The gateway did not answer. Check the connection, and drop it again."));
    };
    request.send(body);
  });
}

function describe({ all, done, stored }, asked) {
  const question = asked ? ` ${asked} ${asked === 1 ? "needs" : "need"} your choice.` : "";
  if (done + asked < all) return `Uploading: ${done} of ${all} done.${question}`;
  return `${stored} of ${all} ${all === 1 ? "file is" : "files are"} stored.${question}`;
}

function summary({ indexed, unchanged, failed, replaced, taken, id, problems }, name) {
  const stored = indexed + unchanged;
  const isWhole = !/\.(jsonl|ndjson|mbox)$/i.test(name) && stored + taken === 1;
  const notes = problems.slice(0, 10).map((item) => (item.name === name ? item.reason : `${item.name}: ${item.reason}`));
  if (problems.length > notes.length) notes.push(`There are ${problems.length - notes.length} more problems.`);
  if (taken) {
    const cause = isWhole ? "Another file has this name, so this one is not stored yet." : `Documents whose ids are taken: ${taken}. Stored so far: ${stored}.`;
    const ifSkipped = { label: stored ? `${taken} skipped` : "skipped", isStored: stored > 0, notes: [] };
    return { label: "name taken", isTaken: true, notes: [cause, ...notes], ifSkipped };
  }
  const counts = Object.entries({ added: indexed - replaced, replaced }).filter(([, count]) => count);
  const changes = counts.map(([what, count]) => (indexed > 1 ? `${count} ${what}` : what)).join(", ");
  if (isWhole && stored && id !== name) notes.unshift(`It is stored as ${id}.`);
  return { label: changes || (unchanged ? "unchanged" : failed ? "failed" : "skipped"), isStored: stored > 0, id: isWhole && id, notes };
}

function addRow(name) {
  const row = Object.assign(element("li"), { tabIndex: -1 });
  showProgress(row, name);
  document.querySelector("#outcomes").append(row);
  return row;
}

function showProgress(row, name) {
  const progress = Object.assign(element("progress"), { value: 0, ariaLabel: `Progress of ${name}` });
  row.replaceChildren(element("bdi", name), progress);
}

function showOutcome(form, { name, fields, row }, { label, isStored, id, notes }) {
  const title = element(id ? "a" : "bdi", name);
  if (id) title.href = `${form.dataset.document}?${new URLSearchParams({ id, collection: fields.get("collection") })}`;
  const badge = element("span", label, `badge ${isStored ? "good" : "bad"}`);
  row.replaceChildren(title, badge, ...notes.map((note) => element("p", note, "note")));
}

function element(tag, textContent = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}
