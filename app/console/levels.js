// The colours of a grid's voltage levels. They are dull, so that red, amber and cyan stand out, and none is green.
import { byId, figure, html } from "./dom.js";

const COLOURS = ["#d9d4c3", "#5c93d6", "#b58f78", "#4f9aa3", "#9a9a5e", "#b081c4"]; // from the highest voltage down
const BETWEEN_LEVELS = "#55657a";

export class Levels {
  // The levels with most lines get a colour. A transformer, or a line of any other level, is grey.
  constructor({ buses, links }) {
    this.levelOf = ({ ends: [from, to] }) => (buses[from].kv === buses[to].kv ? buses[from].kv : 0);
    const counts = new Map();
    for (const kv of links.map(this.levelOf)) if (kv > 0) counts.set(kv, (counts.get(kv) ?? 0) + 1);
    const commonest = [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a)).slice(0, COLOURS.length);
    // A grid of one level has nothing to tell apart, and takes the quiet blue.
    const colours = commonest.length === 1 ? COLOURS.slice(1) : COLOURS;
    this.colours = new Map(commonest.sort((a, b) => b - a).map((kv, place) => [kv, colours[place]]));
  }

  colourOf(link) {
    return this.colours.get(this.levelOf(link)) ?? BETWEEN_LEVELS;
  }

  showLegend() {
    byId("levels").replaceChildren(...[...this.colours].map(([kv, colour]) => html("span", {}, html("b", { style: `color: ${colour}` }, "━"), ` ${figure(kv, 4)} kV`)));
  }
}
