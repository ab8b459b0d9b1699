"""Holds what one request asks to have sized: a case, or the solved years of a project's life."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from h2plan_api.case_variants import built, resampled, sizes_of
from h2plan_api.life.plans import year_label
from h2plan_api.life.stages import stage_years
from h2plan_api.time.series import Floats
from h2plan_api.time.timeline import Timeline
from h2plan_api.v1.case_pb2 import Case
from h2plan_api.v1.grid_constraints_pb2 import LIMIT_KIND_LOSSES, GridConstraints
from h2plan_api.v1.optimisation_pb2 import SizeRequest
from h2plan_api.v1.plan_pb2 import CapacityValue, LifePlan, Plan
from h2plan_optimisation.life.shared_sizes import SharedSizes
from h2plan_optimisation.life.year_cases import year_case
from h2plan_optimisation.model.ac_limits import with_grid_rows
from h2plan_optimisation.model.assembly import assemble
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.stack import Layer, Stack


@dataclass(frozen=True)
class Expansion:
    """Holds the cases that are sized together, each with the costs of its sizes and its grid's constraints.

    Attributes:
        life: The schedule and the stages of a project, or None for a single case.
    """

    cases: Sequence[Case]
    timeline: Timeline
    unit_costs: Sequence[Sequence[CapacityValue]]
    constraints: Sequence[GridConstraints]
    life: LifePlan | None = None

    @classmethod
    def of(cls, request: SizeRequest, timeline: Timeline) -> "Expansion":
        """Returns what a checked request asks for. A single case is the request's own, and no copy."""
        case, schedule = request.case, request.life
        if not request.HasField("life"):
            return cls([case], timeline, [request.annual_unit_costs], [request.grid_constraints])
        costs = [
            [
                CapacityValue(asset=one.asset, quantity=one.quantity, value=one.annual_cost)
                for one in schedule.vintages
                if one.stage <= solved.stage <= one.last_stage
            ]
            for solved in schedule.solved_years
        ]
        return cls(
            [year_case(case, schedule, solved, timeline) for solved in schedule.solved_years],
            timeline,
            costs,
            request.yearly_grid_constraints or [GridConstraints()] * len(costs),
            LifePlan(schedule=schedule, stages=stage_years(case) if case.stages else []),
        )

    def built_as(self, design: Plan) -> "Expansion":
        """Returns the same with each case's sizes fixed at those of a plan for the same schedule."""
        plans = design.life.solved_years or [design]
        return replace(self, cases=[built(case, sizes_of(own)) for case, own in zip(self.cases, plans, strict=True)])

    def on_steps(self, timeline: Timeline, change: Callable[[Floats], Floats]) -> "Expansion":
        """Returns the same on other steps, with `change` applied to each series, and with no grid constraints."""
        cases = [resampled(case, self.timeline, change) for case in self.cases]
        return replace(self, cases=cases, timeline=timeline, constraints=[GridConstraints()] * len(cases))

    def stacked(self, coarseness: int = 1, charges_fuel_cells: bool = False) -> tuple[Stack, SharedSizes | None]:
        """Builds the problem and, for a project, returns what its sizes stand for too.

        `coarseness` is as for `assemble`, and `charges_fuel_cells` as for `Formulation`.
        """
        models = []
        for case, costs, constraints in zip(self.cases, self.unit_costs, self.constraints, strict=True):
            with_losses = any(limit.kind == LIMIT_KIND_LOSSES for limit in constraints.limits)
            formulation = Formulation(case, self.timeline, costs, with_losses, None, charges_fuel_cells)
            models.append((formulation, with_grid_rows(assemble(formulation, coarseness), formulation, constraints)))
        if self.life is None:
            return Stack.of_one(*models[0]), None
        schedule = self.life.schedule
        shared = SharedSizes(schedule, [(formulation, problem.sizes) for formulation, problem in models])
        layers = [
            Layer(*model, places, solved.objective_weight, year_label(self.life, index) if len(models) > 1 else "")
            for index, (model, places, solved) in enumerate(
                zip(models, shared.places, schedule.solved_years, strict=True)
            )
        ]
        return Stack.of(layers, shared.sizes, shared.never_negative), shared
