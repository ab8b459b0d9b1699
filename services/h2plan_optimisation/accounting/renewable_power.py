"""Finds how much of the power for hydrogen is renewable in each correlation period, and what CO2 the rest has."""

from collections.abc import Mapping, Sequence

import numpy as np

from h2plan_api.time.series import Floats, Ints
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.asset_roles import AssetRole
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.constraints.matching import first_steps
from h2plan_optimisation.model.constraints.rfnbo import period_means
from h2plan_optimisation.model.converter_roles import hydrogen_handlers
from h2plan_optimisation.model.formulation import Formulation
from h2plan_optimisation.model.terms import Flow
from h2plan_optimisation.solver.problem import FLOW_TOLERANCE


class PeriodSums:
    """Sums a plan's power and hydrogen over each period of temporal correlation, in MWh and kg."""

    def __init__(self, formulation: Formulation, values: Floats, periods: Ints) -> None:
        """Takes a solved plan, and the number of each step's period."""
        self._values = values
        self._timeline = formulation.timeline
        self.periods = periods
        blocks = formulation.blocks
        years = formulation.years
        self.first_steps = first_steps(periods)
        self.year = blocks[0].time.calendar_years.of_times(self._timeline.stamps_s[self.first_steps])
        # Turns an amount of a period into its part of the mean year.
        self.weights = years.shares[years.of_step[self.first_steps]] * years.hours_per_step / self._timeline.step_hours
        electrolysers = roles.electrolysers(blocks)
        handlers = hydrogen_handlers(blocks)
        self.used_mw = roles.power_of(electrolysers + handlers).times(-1)
        self._idling_mwh = -self.of(_idling_mw(electrolysers, handlers))
        self.made_kg = self.of(roles.hydrogen_of(electrolysers))
        self.electrolysis_mwh = -self.of(roles.power_of(electrolysers))
        self.used_mwh = self.of(self.used_mw)
        self.is_idle = self.made_kg <= FLOW_TOLERANCE * self._timeline.step_hours * np.bincount(periods)

    def of(self, flow: Flow) -> Floats:
        """Returns a flow's sum over each period, in MWh or kg."""
        rates = np.zeros(self._timeline.count) + flow.evaluate(self._values)
        return self._timeline.step_hours * np.bincount(self.periods, rates).astype(np.float64)

    def in_year(self, amounts: Floats) -> Floats:
        """Returns, for each period, the sum of the amounts over its calendar year."""
        return np.bincount(self.year, amounts).astype(np.float64)[self.year]

    def sum_before(self, amounts: Floats, rank: Floats) -> Floats:
        """Returns, for each period, the sum over the periods of its calendar year that come before it by rank."""
        order = np.lexsort((rank, self.year))
        sums = np.empty(len(amounts))
        sums[order] = np.cumsum(amounts[order]) - amounts[order]
        yearly = np.bincount(self.year, amounts).astype(np.float64)
        in_earlier_years: Floats = (np.cumsum(yearly) - yearly)[self.year]
        return sums - in_earlier_years

    def renewable_supply_mwh(self, renewable_mw: Flow, batteries: Sequence[Block], first_claim_mwh: Floats) -> Floats:
        """Returns the renewable MWh on hand in each period: what plants make, with what batteries move between them.

        Batteries charge from what `first_claim_mwh` leaves. They hand on the renewable share of their year's charge.
        """
        made_mwh = self.of(renewable_mw)
        net_mwh = self.of(roles.power_of(batteries))
        charged, discharged = (-net_mwh).clip(min=0), net_mwh.clip(min=0)
        stored = np.minimum(charged, (made_mwh - first_claim_mwh).clip(min=0))
        # What a battery held when operation began is not known to be renewable.
        turnover = np.maximum(self.in_year(charged), self.in_year(discharged)).clip(min=FLOW_TOLERANCE)
        supply_mwh: Floats = made_mwh - stored + discharged * self.in_year(stored) / turnover
        return supply_mwh

    def other_power(self, factors: Mapping[Block, Floats]) -> tuple[Floats, Floats]:
        """Returns each period's kg of CO2 per MWh of power that is not renewable, and the grid's share of that power.

        It is the mix of the sources that run in the period. If none does, the power was stored, and is the year's mix.
        """
        kg_per_mwh, from_grid, total = np.zeros((3, len(self.year)))
        outputs = {block: self.of(roles.supplied_mw(block)) for block in factors}
        any_runs = sum(outputs.values(), np.zeros(len(self.year))) > FLOW_TOLERANCE
        for block, output_mwh in outputs.items():
            weight = np.where(any_runs, output_mwh, self.in_year(output_mwh))
            weight = np.where(weight > FLOW_TOLERANCE, weight, 0.0)
            kg_per_mwh += np.where(weight > 0, weight * period_means(factors[block], self.periods), 0.0)
            from_grid += weight * bool(block.roles & (AssetRole.GRID_SUPPLY | AssetRole.CONTRACTED_SUPPLY))
            total += weight
        total = total.clip(min=FLOW_TOLERANCE)
        return kg_per_mwh / total, from_grid / total

    def co2_kg_per_kg(self, renewable_mwh: Floats, other_kg_per_mwh: Floats) -> Floats:
        """Returns the kg of CO2 per kg of each period's hydrogen, with renewable power at zero.

        It is NaN where none is made or an emission factor is unknown.
        """
        other_mwh = self.used_mwh - renewable_mwh
        is_noise = other_mwh <= FLOW_TOLERANCE * np.maximum(self.used_mwh, 1)
        co2_kg = np.where(is_noise, 0.0, other_mwh * other_kg_per_mwh)
        return np.where(self.is_idle, np.nan, co2_kg / self.made_kg.clip(min=FLOW_TOLERANCE))

    def idle_co2_kg(self, renewable_mwh: Floats, other_kg_per_mwh: Floats) -> Floats:
        """Returns the CO2 of standby, and of storing and processing hydrogen, in the periods in which none is made.

        No period's own hydrogen bears it, but a year's does. It is NaN where an emission factor is unknown.
        """
        other_mwh = np.minimum(self.used_mwh - renewable_mwh, self._idling_mwh)
        return np.where(self.is_idle & (other_mwh > FLOW_TOLERANCE), other_mwh * other_kg_per_mwh, 0.0)


def _idling_mw(electrolysers: Sequence[Block], handlers: Sequence[Block]) -> Flow:
    """Returns the net injection of the electrolysers' standby, and of the stores and converters among the handlers."""
    standby = [term for term in roles.power_of(electrolysers).terms if term.variable.name == "standby_units"]
    others = [block for block in handlers if AssetRole.COMPRESSION not in block.roles]
    return Flow.total([Flow(*standby), roles.power_of(others)])
