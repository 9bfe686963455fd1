"""The one way to solve a part of a problem, and to map the result back."""

import numpy as np

from fran_solver.compiled.structs import Flags
from fran_solver.problem.plan import LOCAL, UNSERVED, Plan, Solution, normalised
from fran_solver.problem.problem import Problem


class Part:
    """Some of a problem's devices, with some of their routes. The others are silent, and so harm nobody."""

    def __init__(self, whole: Problem, devices: Flags, routes: Flags | None = None, may_stay: bool = True) -> None:
        """With `may_stay` false, no device of the part may compute its own task."""
        self.whole, self.has, self.places = whole, devices, devices.nonzero()[0]
        self.has_all_devices = len(self.places) == whole.size
        if self.has_all_devices and routes is None and (may_stay or not whole.has_local_routes):
            self.problem = whole
            return
        is_kept = devices[whole.routes["device"]]
        own_devices = whole.devices.take(self.places)
        own_routes = whole.routes.take((is_kept if routes is None else is_kept & routes).nonzero()[0])
        own_routes["device"] = self.places.searchsorted(own_routes["device"])
        if not may_stay:
            own_devices["may_stay"] = False
        self.problem = whole.with_tables(own_devices, own_routes)

    @classmethod
    def with_routes(cls, whole: Problem, routes: Flags, may_stay: Flags | None = None) -> "Part":
        """The devices that are left with one of these routes, or with their own processor."""
        if may_stay is not None:
            whole = whole.with_columns(may_stay=may_stay)
        devices = whole.devices["may_stay"].copy()
        devices[whole.routes["device"][routes]] = True
        return cls(whole, devices, routes)

    @classmethod
    def senders(cls, whole: Problem, plan: Plan) -> "Part":
        return cls(whole, plan.sends, may_stay=False)

    def local_cost(self) -> float:
        """The largest of the devices left out, on their own processors."""
        return 0.0 if self.has_all_devices else max(0.0, *self.whole.devices["local_cost"][~self.has].tolist())

    def restrict(self, plan: Plan) -> Plan:
        if self.has_all_devices:
            return plan
        shares = None if plan.shares is None else plan.shares[self.places]
        return Plan(plan.choices.take(self.places), plan.beams[self.places], plan.compression, shares)

    def lift(self, plan: Plan, others: int = LOCAL) -> Plan:
        """A plan for the whole, in which the devices left out have this kind of route."""
        if self.has_all_devices:
            return plan
        choices, beams, _, shares = self.whole.silent_plan(others)
        choices[self.places], beams[self.places] = plan.choices, plan.beams
        if plan.shares is not None:
            shares = np.zeros((self.whole.size, 2))
            shares[:, 0] = self.whole.devices["local_flop_per_s"] * (others != UNSERVED)
            shares[self.places] = plan.shares
        return Plan(choices, beams, plan.compression, shares)

    def restrict_solution(self, solution: Solution) -> Solution:
        """Its objective stays that of the whole."""
        return solution._replace(plan=self.restrict(solution.plan), criticality=solution.criticality[self.places])

    def lift_solution(self, solution: Solution) -> Solution:
        """The devices left out compute their own tasks."""
        if self.has_all_devices:
            return solution
        criticality, slowest = np.zeros(self.whole.size), self.local_cost()
        criticality[self.places] = solution.criticality
        if slowest >= solution.objective:
            criticality = normalised(1.0 * (~self.has & (self.whole.devices["local_cost"] == slowest)))
        objective = max(solution.objective, slowest)
        return solution._replace(plan=self.lift(solution.plan), objective=objective, criticality=criticality)
