"use strict";
// The page is whole without this. It adds the sliders and sorting, and unfolds all for print.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

const sliders = document.getElementById("sliders");
if (sliders) {
  const controls = JSON.parse(sliders.dataset.settings);
  const [setting, limit] = all("input", sliders);
  const say = (id, text) => { document.getElementById(id).textContent = text; };
  const show = (row, lead, same = "Advised: the plan above") => {
    const chosen = controls.settings[row];
    const differs = chosen && row !== controls.advised;
    all("#trial polygon")[0].setAttribute("points", differs ? chosen.band : "");
    all("#trial polyline")[0].setAttribute("points", differs ? chosen.line : "");
    if (chosen) setting.value = row;
    say("setting-shown", controls.settings[setting.value].value);
    say("limit-shown", controls.limits[limit.value][0]);
    setting.setAttribute("aria-valuetext", controls.settings[setting.value].value);
    limit.setAttribute("aria-valuetext", controls.limits[limit.value][0]);
    say("outcome", chosen
      ? `${differs ? `${lead}: ${chosen.rule}` : same}. Risk: ${chosen.risk}. ${controls.gain}: ${chosen.gain}.`
      : "None of these settings meets that limit with a harvest.");
  };
  setting.addEventListener("input", () => show(Number(setting.value), "In purple"));
  limit.addEventListener("input", () => show(
    controls.limits[limit.value][1],
    "The best of these at that limit, in purple",
    "The plan above is the best of these at that limit"));
  sliders.hidden = false;
  show(controls.advised);
}

const amount = text => {
  const match = text.replaceAll(",", "").match(/^(?:under |over )?(-?\d*\.?\d+(?:e[-+]?\d+)?)/);
  return match ? Number(match[1]) : null;
};
for (const heading of all("table.sortable th")) {
  const button = document.createElement("button");
  button.textContent = heading.textContent;
  heading.replaceChildren(button);
  button.addEventListener("click", () => {
    const table = heading.closest("table");
    const way = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of all("th", table)) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", way > 0 ? "ascending" : "descending");
    const rows = all("tbody tr", table).map(row => {
      const text = row.cells[heading.cellIndex].textContent;
      return { row, text, value: amount(text) };
    });
    rows.sort((a, b) => (a.text === "–") - (b.text === "–") || way * (
      (a.value === null) - (b.value === null) || a.value - b.value
      || a.text.localeCompare(b.text, undefined, { numeric: true })));
    table.tBodies[0].append(...rows.map(item => item.row));
  });
}

let folded = [];
addEventListener("beforeprint", () => {
  folded = all("details:not([open])");
  for (const part of folded) part.open = true;
});
addEventListener("afterprint", () => { for (const part of folded) part.open = false; });
