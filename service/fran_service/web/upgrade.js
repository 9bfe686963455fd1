// The upgrade that a decision expects most of, and a trial of it.

import { briefly, button, html } from "./dom.js";
import { objectiveOf } from "./objective.js";
import { solveAside } from "./side_jobs.js";
import { digits, worth } from "./units.js";

const LEAST_ELASTICITY = 0.01;
const MORE = 1.01;
const SOLVING = "Solving again …";
const atNode = (field) => (snapshot, id) => ({ nodes: snapshot.nodes.map((node) => (node.id === id ? raised(node, field) : node)) });
const RESOURCES = {
  node_compute: { words: "compute", change: atNode("compute_flop_per_s") },
  fronthaul: { words: "fronthaul", change: atNode("fronthaul_bit_per_s") },
  cloud_compute: { words: "compute in the cloud", change: ({ cloud }) => ({ cloud: raised(cloud, "compute_flop_per_s") }) },
  bandwidth: { words: "bandwidth", change: (snapshot) => raised(snapshot, "bandwidth_hz") },
};

const raised = (owner, field) => ({ ...owner, [field]: MORE * owner[field] });

export function upgradeAdvice({ id, decision }, { snapshot, options, priority }, signal) {
  const best = decision.bottleneck?.resources[0];
  const measure = best && measureOf(best, decision.goal, snapshot);
  if (!measure) return [];
  const { words, change } = RESOURCES[best.kind];
  const solveAgain = (changes) => solveAside("upgrade", { snapshot: { ...snapshot, ...changes }, options, priority, warm_start_job: id }, signal);
  // A second search can gain more than the upgrade does. So the network is also solved again as it is.
  const compare = async () => measure.outcome(await solveAgain(change(snapshot, best.node)), await solveAgain({}));
  const outcome = html("p", { role: "status" });
  const trial = button({}, "Try it", async () => {
    if (outcome.textContent === SOLVING) return;
    outcome.textContent = SOLVING;
    outcome.textContent = await compare().catch((error) => `It could not be tried. ${error.message}`);
  });
  const resource = [words, best.node !== null && [" at ", briefly(best.node)]];
  return [html("p", {}, "Best upgrade, as an estimate: 1 % more ", resource, measure.estimate, trial), outcome];
}

function measureOf({ elasticity, value_per_percent: value }, goal, snapshot) {
  const both = (name, format, figures) => `Solved again, the ${name} is ${format(figures[0])} with it, and ${format(figures[1])} without`;
  if (value > 0) {
    return {
      estimate: ` should admit about ${digits(value)} more value.`,
      outcome: (upgraded, plain) => `${both("value served", worth, [upgraded.served_value, plain.served_value])}.`,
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
