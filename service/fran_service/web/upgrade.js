// The upgrade that a decision expects most of, and a trial of it.

import { briefly, button, html } from "./dom.js";
import { objectiveOf } from "./objective.js";
import { solveAside } from "./side_jobs.js";
import { digits, worth } from "./units.js";

const LEAST_ELASTICITY = 0.01;
const MORE = 1.01;
const atNode = (field) => (snapshot, id) => ({
  nodes: snapshot.nodes.map((node) => (node.id === id ? raised(node, field) : node)),
});
const RESOURCES = {
  node_compute: { words: "compute", change: atNode("compute_flop_per_s") },
  fronthaul: { words: "fronthaul", change: atNode("fronthaul_bit_per_s") },
  cloud_compute: {
    words: "compute in the cloud",
    change: ({ cloud }) => ({ cloud: raised(cloud, "compute_flop_per_s") }),
  },
  bandwidth: { words: "bandwidth", change: (snapshot) => raised(snapshot, "bandwidth_hz") },
};

const raised = (owner, field) => ({ ...owner, [field]: MORE * owner[field] });

export function upgradeAdvice({ id, decision }, { snapshot, options, priority }, signal) {
  const best = decision.bottleneck?.resources[0];
  const measure = best && measureOf(best, decision.goal, snapshot);
  if (!measure) return [];
  const { words, change } = RESOURCES[best.kind];
  async function compare(stopSignal) {
    const solveAgain = (changes) => {
      const request = { snapshot: { ...snapshot, ...changes }, options, priority, warm_start_job: id };
      return solveAside("upgrade", request, AbortSignal.any([signal, stopSignal]));
    };
    // A second search can gain more than the upgrade does. So the network is also solved again as it is.
    return measure.outcome(await solveAgain(change(snapshot, best.node)), await solveAgain({}));
  }
  const outcome = html("p", { role: "status" });
  const resource = [words, best.node !== null && [" at ", briefly(best.node)]];
  return [
    html("p", {}, "Best upgrade, as an estimate: 1 % more ", resource, measure.estimate, trialButton(compare, outcome)),
    outcome,
  ];
}

/** While the trial runs, it stops it. */
function trialButton(compare, outcome) {
  let running = null;
  const trial = button({}, "Try it", async ({ detail: clicks }) => {
    if (clicks > 1) return;
    if (running) return running.abort();
    running = new AbortController();
    trial.textContent = "Stop";
    outcome.textContent = "Solving again, twice …";
    const explain = (error) => (running.signal.aborted ? "" : `It could not be tried. ${error.message}`);
    outcome.textContent = await compare(running.signal).catch(explain);
    trial.textContent = "Try it";
    running = null;
  });
  return trial;
}

function measureOf({ elasticity, value_per_percent: value }, goal, snapshot) {
  const both = (name, format, figures) =>
    `Solved again, the ${name} is ${format(figures[0])} with it, and ${format(figures[1])} without`;
  if (value > 0) {
    return {
      estimate: ` should admit about ${digits(value)} more value.`,
      outcome: ({ served_value: upgraded }, { served_value: plain }) =>
        `${both("value served", worth, [upgraded, plain])}${upgraded > plain ? "" : ", so 1 % admits no whole task"}.`,
    };
  }
  // The goal energy uses the deadlines up, so its elasticities are those of another decision.
  if (elasticity < LEAST_ELASTICITY || goal === "energy") return null;
  const { name, format } = objectiveOf(snapshot);
  return {
    estimate: ` should lower the ${name} by about ${elasticity.toFixed(2)} %.`,
    outcome: ({ objective_s: upgraded }, { objective_s: plain }) => {
      const percent = 100 * (1 - upgraded / plain);
      return `${both(name, format, [upgraded, plain])}: ${Math.abs(percent).toFixed(2)} % ${percent < 0 ? "higher" : "lower"}.`;
    },
  };
}
