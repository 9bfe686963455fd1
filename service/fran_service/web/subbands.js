// Who has which subbands at each node, with the indices and the power to command.

import { briefly, html, note } from "./dom.js";
import { framed } from "./tables.js";
import { counted, dbm } from "./units.js";

const MOST_RULED = 32;
const COLUMNS = {
  Run: ({ first_subband: first, subband_count: count }) => (count === 1 ? `${first}` : `${first}–${first + count - 1}`),
  MCS: ({ mcs, repetitions }) => (repetitions > 1 ? `${mcs} ×${repetitions}` : mcs),
  TPMI: (device) => device.tpmi,
  dBm: (device) => (device.command_power_w ? dbm(device.command_power_w) : null),
};

/** A row for each device, so that runs which overlap stay apart. On the paper's radio there is nothing to show. */
export function subbandChart(decision, snapshot) {
  const subbands = snapshot.radio?.subbands ?? 1;
  const senders = (decision.grants ?? decision.devices).filter(
    (device) => device.node !== null && device.subband_count !== null,
  );
  if (!senders.some((device) => subbands > 1 || device.mcs !== null || device.tpmi !== null)) return [];
  senders.sort((a, b) => a.first_subband - b.first_subband || a.subband_count - b.subband_count);
  const sendersAt = new Map(decision.nodes.map(({ id }) => [id, []]));
  for (const device of senders) sendersAt.get(device.node).push(device);
  const columns = Object.keys(COLUMNS).filter((name) => senders.some((device) => COLUMNS[name](device) !== null));
  const headings = ["Device", counted(subbands, "subband"), ...columns].map((name) =>
    html("th", { scope: "col" }, name),
  );
  const groups = [...sendersAt]
    .filter(([, devices]) => devices.length)
    .map(([node, devices]) => {
      const heading = html("th", { scope: "rowgroup", colspan: headings.length }, briefly(node));
      return html(
        "tbody",
        {},
        html("tr", { class: "marked" }, heading),
        devices.map((device) => rowOf(device, subbands, columns)),
      );
    });
  return [
    framed(html("table", {}, html("thead", {}, html("tr", {}, headings)), groups), "bars", "Subbands"),
    subbands > 1 && note("Devices whose runs overlap send at the same time, and interfere with one another."),
  ];
}

function rowOf(device, subbands, columns) {
  const run = html("span", { class: "radio" });
  run.style.marginLeft = `${(100 * device.first_subband) / subbands}%`;
  run.style.width = `${(100 * device.subband_count) / subbands}%`;
  const track = html("div", { class: "track", role: "img", "aria-label": `subbands ${COLUMNS.Run(device)}` }, run);
  if (subbands <= MOST_RULED) track.style.setProperty("--subband", `${100 / subbands}%`);
  const heading = html("th", { scope: "row" }, briefly(device.id));
  const figures = columns.map((name) => html("td", {}, `${COLUMNS[name](device) ?? "–"}`));
  return html("tr", { "data-device": device.id }, heading, html("td", {}, track), figures);
}
