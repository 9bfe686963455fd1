"""What a search for listed tasks can aim at. An *aim* sets what the dispatcher charges for each task and the limit that
the radio is to keep for it, and says which of two plans is the better."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fran_solver.bounds.tasks import TaskBounds
from fran_solver.bounds.value import VALUE_ROUNDING
from fran_solver.compiled.structs import Flags, Table
from fran_solver.compute.turns import Placement, Totals
from fran_solver.search.dispatch import Dispatcher

# Under `Margins`, in units of a task's value: the charge for using all of the time left, and more for leaving out one
# that is sent or computed. Then, in units of the mean value, those for the largest task's work and for a handover.
_MARGIN_PRICE, _PROGRESS_PRICE, _WORK_PRICE, _HANDOVER_PRICE = 0.15, 0.28, 0.12, 0.07
_DOMINANT = 100  # what the other aims charge for leaving out a task of the least value, beside their figure of about 1
# The parts of their figure that must be gained to hand every device over, and to have one task start again.
_GAIN_FOR_HANDOVERS, _GAIN_FOR_WASTE = 0.03, 0.05


class Standing(NamedTuple):
    kept: float  # the tasks or their value
    figure: float

    def is_better_than(self, other: "Standing", by: float = 0) -> bool:
        if max(self.kept, other.kept) > min(self.kept, other.kept) * VALUE_ROUNDING:
            return self.kept > other.kept
        return self.figure < other.figure * (1 - by)


class Aim(ABC):
    follows_plan = False  # whether its charges change with the plan
    # For the anneal of grants. A pair goes from a pass's start to its end: the p of its score, and how far the steps of
    # an MCS table count.
    p, mcs_steps = (2.0, 20.0), (0.02, 1.0)
    heat = 4.0  # the factor on its first temperature
    late_price = 0.0  # for a sender that misses its due at all
    rations_air = False

    def __init__(self, dispatcher: Dispatcher, bounds: TaskBounds, is_possible: Flags) -> None:
        self._dispatcher, self._least, self._tasks = dispatcher, bounds.least, dispatcher.backlog.tasks
        self._has_deadlines, self._left_s = (
            dispatcher.turns.drops_late,
            self._tasks["deadline_s"] - self._tasks["age_s"],
        )
        self._values = is_possible * (self._tasks["value"] if self._has_deadlines else 1.0)

    @abstractmethod
    def charge(self, present: Totals) -> None:
        """For the dispatcher's plan."""

    @abstractmethod
    def standing(self, totals: Totals, placements: Table[Placement]) -> Standing:
        """With the grants that the turns have."""

    def _charge_for_margins(self, weights: object) -> None:
        """The square of the part that a task uses of its time left."""
        charges, self._dispatcher.squarings = self._dispatcher.charges, 1
        charges["weight"], charges["origin_s"], charges["scale"] = weights, self._tasks["age_s"], 1 / self._left_s
        charges["limit_s"] = self._left_s

    def _keep_value(self) -> None:
        least = self._values.min(initial=math.inf, where=self._values > 0)
        self._dispatcher.charges["left_out"], self._dispatcher.work_price = _DOMINANT / least * self._values, 0

    def _with_changes(self, totals: Totals, placements: Table[Placement], figure: float) -> Standing:
        handovers, waste = self._dispatcher.count_changes(placements)
        gain = _GAIN_FOR_HANDOVERS * handovers / self._dispatcher.backlog.problem.size + _GAIN_FOR_WASTE * waste
        return Standing(totals.value if self._has_deadlines else totals.served, figure * (1 + gain))


class Margins(Aim):
    """The most value in time, with every task as far from its deadline as can be."""

    p, mcs_steps = (1.6, 1.6), (0.2, 0.2)  # A low p favours throughput over the most pressing device.
    heat, late_price, rations_air = 1.0, 0.3, True

    def charge(self, present: Totals) -> None:
        tasks, charges, values = self._tasks, self._dispatcher.charges, self._values / self._tasks["value"].mean()
        self._charge_for_margins(_MARGIN_PRICE * values)
        progress = tasks["sent"] / tasks["bits"] + tasks["done"] / tasks["flop"]
        charges["left_out"] = values * (1 + _PROGRESS_PRICE * progress)
        charges["asking_chance"] = self._least["unsent_s"] > tasks["deadline_s"]
        self._dispatcher.work_price = _WORK_PRICE / tasks["flop"].max()

    def standing(self, totals: Totals, placements: Table[Placement]) -> Standing:
        """It must be the dispatcher's plan."""
        handovers = self._dispatcher.count_changes(placements)[0]
        return Standing(totals.value, self._dispatcher.score + _HANDOVER_PRICE * handovers)


class LeastObjective(Aim):
    """As many tasks or as much value as before, with the least objective. Each task's limit is the present one."""

    follows_plan = True

    def charge(self, present: Totals) -> None:
        tasks, charges, placements = self._tasks, self._dispatcher.charges, self._dispatcher.placements
        level, is_served = present.objective or 1.0, placements["is_served"]
        allowed_s = level / tasks["weight"]
        self._keep_value()
        charges["weight"], charges["origin_s"], charges["scale"], self._dispatcher.squarings = 0.1, 0, 1 / allowed_s, 4
        charges["asking_chance"] = np.where(is_served, placements["latency_s"] / allowed_s, 1) ** 8
        # To serve one more comes first, however slowly.
        limits_s = np.where(is_served, allowed_s, np.maximum(allowed_s, 10 * self._least["latency_s"])) - tasks["age_s"]
        charges["limit_s"] = np.minimum(limits_s, self._left_s) if self._has_deadlines else limits_s

    def standing(self, totals: Totals, placements: Table[Placement]) -> Standing:
        return self._with_changes(totals, placements, totals.objective)


class LeastEnergy(Aim):
    """As much value as before, with the least weighted energy. Margins count a little: they let devices slow down."""

    def charge(self, present: Totals) -> None:
        dispatcher, energies_j = self._dispatcher, np.empty(len(self._tasks))
        self._keep_value()
        self._charge_for_margins(0.03 / len(self._tasks))
        dispatcher.turns.find_energies(dispatcher.placements, energies_j)
        dispatcher.charges["asking_chance"] = self._least["energy_j"] < 0.9 * energies_j
        dispatcher.energy_price = 1 / (present.weighted_energy_j or 1)

    def standing(self, totals: Totals, placements: Table[Placement]) -> Standing:
        return self._with_changes(totals, placements, totals.weighted_energy_j)
