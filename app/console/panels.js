// Any panel can take the whole page. The banner stays, so that no alarm is out of sight.
// A panel that shows more in that size listens for the event `panelsize`.
import { byId, html } from "./dom.js";

const PANELS = ["map", "plan", "why", "margin", "secure", "past", "events", "study"];

// `null` gives all panels back.
export function showWhole(wanted) {
  byId("board").classList.toggle("one-panel", wanted != null);
  for (const id of PANELS) {
    const [panel, isWhole] = [byId(id), id === wanted];
    if (panel.classList.contains("whole") === isWhole) continue;
    panel.classList.toggle("whole", isWhole);
    panel.querySelector(".resize").setAttribute("aria-pressed", isWhole);
    panel.dispatchEvent(new CustomEvent("panelsize", { detail: { isWhole } }));
  }
}

export function offerWholePage() {
  for (const id of PANELS) {
    const onclick = () => showWhole(byId(id).classList.contains("whole") ? null : id);
    const words = "Whole page; Escape goes back";
    byId(id).querySelector("h2").append(html("button", { type: "button", class: "resize", title: words, "aria-label": words, "aria-pressed": "false", onclick }));
  }
  addEventListener("keydown", (event) => event.key === "Escape" && !document.querySelector("dialog[open]") && showWhole(null));
  // The plan goes once the trouble is over, and must not leave an empty page.
  new MutationObserver(() => byId("plan").matches(".whole[hidden]") && showWhole(null)).observe(byId("plan"), { attributeFilter: ["hidden"] });
}
