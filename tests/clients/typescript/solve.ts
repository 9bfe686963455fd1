// Solves a snapshot through types generated from the spec, and prints what came back.
import createClient from "openapi-fetch";
import type { components, paths } from "./api.js";

const api = createClient<paths>({ baseUrl: process.argv[2] });

const snapshot: components["schemas"]["Snapshot"] = {
  bandwidth_hz: 20e6,
  nodes: [{ id: "mast", antennas: 2, noise_power_dbm: -94, compute_flop_per_s: 2e11, fronthaul_bit_per_s: 5e7 }],
  devices: [{ id: "camera", antennas: 1, max_power_dbm: 23, task_bits: 8e4, task_flop: 1e8 }],
  channels: [{ device: "camera", node: "mast", re: [[3e-5], [-1e-5]], im: [[0], [2e-5]] }],
};
const wait = { query: { wait_s: 60 } };

const { data: job } = await api.POST("/v1/jobs", { params: wait, body: { snapshot, options: { effort: 2 } } });
if (!job?.decision) throw new Error(`no decision: ${JSON.stringify(job)}`);
const { data: evaluation } = await api.POST("/v1/evaluations", { body: { snapshot, decision: job.decision } });
const { error: problem } = await api.POST("/v1/jobs", { body: { snapshot: { ...snapshot, bandwidth_hz: -1 } } });

const { channels, ...network } = snapshot;
const snapshot_5g: components["schemas"]["Snapshot"] = {
  ...network,
  radio: { subbands: 2, allocation: "contiguous", mcs_table: "qam64" },
  devices: [{ ...snapshot.devices[0], precoding: "nr_non_coherent" }],
  packed_channels: {
    device_index: [0],
    node_index: [0],
    shape: [1, 2, 2, 1],
    data: Buffer.from(new Float32Array([3e-6, 0, -1e-6, 2e-6, 1e-6, 1e-6, 0, -2e-6]).buffer).toString("base64"),
  },
};
const { data: job5g } = await api.POST("/v1/jobs", { params: wait, body: { snapshot: snapshot_5g } });
const grants = job5g?.decision?.devices.map((each) => [each.first_subband, each.subband_count, each.tpmi, each.mcs]);

const [camera] = snapshot.devices;
const due: components["schemas"]["Snapshot"] = {
  ...snapshot,
  devices: [
    { ...camera, id: "sensor", deadline_s: 0.25 },
    { ...camera, deadline_s: 0.25, weight: 1, local_joule_per_flop: 0 },
    { ...camera, id: "robot", deadline_s: 1e-6 },
  ],
  channels: ["sensor", "camera", "robot"].map((device) => ({ ...channels![0], device })),
};
const { data: jobDue } = await api.POST("/v1/jobs", {
  params: wait,
  body: { snapshot: due, options: { goal: "energy" } },
});
if (!jobDue?.decision) throw new Error(`no decision: ${JSON.stringify(jobDue)}`);
const { data: scored } = await api.POST("/v1/evaluations", { body: { snapshot: due, decision: jobDue.decision } });
const { data: request } = await api.GET("/v1/jobs/{id}/request", { params: { path: { id: jobDue.id } } });
const deadlines = {
  stored: request?.snapshot.devices,
  feasible: scored?.feasible,
  unserved: scored?.unserved?.map((each) => each.reason),
};

const { task_bits, task_flop, ...radioOnly } = camera;
const task: components["schemas"]["Task"] = { id: "first", device: "camera", bits: 8e4, flop: 1e8 };
const fresh = { ...snapshot, devices: [radioOnly], tasks: [task, { ...task, id: "second" }] };
const { data: cold } = await api.POST("/v1/decisions", { body: { snapshot: fresh } });
const running = { ...fresh, tasks: [{ ...task, node: cold?.tasks?.[0].node, sent_bits: 4e4 }, fresh.tasks[1]] };
const { data: warm } = await api.POST("/v1/decisions", { body: { snapshot: running, warm_start: cold } });
const turns = warm?.tasks?.map((each) => [each.id, each.rank, each.turns[each.turns.length - 1].end_s]);

// @ts-expect-error The types must know the algorithms.
const unknown: components["schemas"]["Options"] = { algorithm: "quick" };

const objective: number = job.decision.objective_s;
const pointer: string | undefined = problem?.errors?.[0].pointer;
const found = { objective, evaluated: evaluation?.objective_s, pointer };
console.log(JSON.stringify({ snapshot, snapshot_5g, grants, ...deadlines, running, cold, turns, ...found }));
