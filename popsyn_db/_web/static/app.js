// The app's own script. The report's scripts come before it.

/** Keep the part with data-live current, as parts.html describes. */
async function follow(part) {
  for (let pause = 150; ; pause = Math.min(1.3 * pause, 1000)) {
    await new Promise((done) => setTimeout(done, "idle" in part.dataset ? 3000 : pause));
    if (document.hidden && "idle" in part.dataset) continue;
    let reply;
    try {
      reply = await fetch(location.href, { redirect: "manual" });
    } catch {
      const message = "popsyn has stopped. Start it again and open its new link: your work is kept.";
      const stopped = element("p", { className: "refusal", role: "alert" }, message);
      return (part.closest(".card") ?? part).replaceChildren(stopped); // with its notes and buttons
    }
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const next = page.querySelector("[data-live]");
    if (next?.dataset.live !== part.dataset.live) return location.reload();
    next.querySelector("noscript")?.remove();
    part.toggleAttribute("data-idle", "idle" in next.dataset);
    if (next.innerHTML === part.shown) continue;
    part.shown = next.innerHTML;
    const focused = part.contains(document.activeElement) && document.activeElement.outerHTML;
    part.replaceChildren(...next.childNodes);
    [...part.querySelectorAll("a, button")].find((one) => one.outerHTML === focused)?.focus();
  }
}
document.querySelectorAll("[data-live]").forEach((part) => {
  part.shown = part.innerHTML;
  follow(part);
});

document.addEventListener("zone", (event) => {
  event.preventDefault();
  const page = document.querySelector("[data-zones]").dataset.zones;
  location.assign(`${page}&zone=${encodeURIComponent(event.detail)}`);
});

for (const form of document.querySelectorAll("[data-unsaved]")) {
  form.addEventListener("input", () => (onbeforeunload = (event) => event.preventDefault()));
  form.addEventListener("submit", () => (onbeforeunload = null));
}

for (const input of document.querySelectorAll("[data-most]")) {
  input.onchange = () => {
    const bytes = [...input.files].reduce((sum, file) => sum + file.size, 0);
    input.setCustomValidity(bytes > input.dataset.most ? input.dataset.refusal : "");
    input.reportValidity();
  };
}

document.querySelector("[data-back]")?.addEventListener("click", () => history.back());

document.querySelector("[name=sql]")?.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) event.target.form.requestSubmit();
});

// Filling in a row of the controls ticks it.
document.querySelector(".matches")?.addEventListener("input", ({ target }) => {
  if (target.name !== "use") target.closest("tr").querySelector("[name=use]").checked = true;
});

// The map's menus offer only the columns of the chosen records.
const records = document.querySelector(".measure [name=of]");
function offerColumns() {
  for (const group of document.querySelectorAll("[data-of]")) {
    group.hidden = group.disabled = group.dataset.of !== records.value;
    if (group.hidden && group.querySelector(":checked")) group.parentNode.value = "";
  }
}
if (records) (records.onchange = offerColumns)();

// An address that ends in #L12 selects that line of the project file.
function selectLine() {
  const [editor, line] = [document.querySelector(".tall"), location.hash.match(/^#L(\d+)$/)?.[1]];
  if (!editor || !line) return;
  const lines = editor.value.split("\n");
  const from = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, 0);
  editor.focus();
  editor.setSelectionRange(from, from + (lines[line - 1]?.length ?? 0));
  editor.scrollTop = (line - 5) * parseFloat(getComputedStyle(editor).lineHeight);
}
addEventListener("hashchange", selectLine);
selectLine();
