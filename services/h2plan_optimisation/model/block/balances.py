"""What a block feeds into, and draws from, the balance of each carrier at each node."""

from h2plan_api.time.series import Floats
from h2plan_api.v1.plan_pb2 import ROLE_UNSPECIFIED, Role
from h2plan_optimisation.model.block.owner import Owner
from h2plan_optimisation.model.carriers import ELECTRICITY, HYDROGEN, Carrier
from h2plan_optimisation.model.terms import Flow, Variable


class Balances:
    """Records a block's net injections, which are positive where it feeds in.

    Attributes:
        injections: Its net injection by carrier and node.
        delivered_kg_per_h: The hydrogen that arrives at a demand or a buyer, after any loss on the way.
        rated_load_mw: The power that it draws within its rating, where its injection holds more, such as auxiliaries.
        emission: The variable for what it supplies or does, and the tonnes of CO2 for each unit of that.
        throughput: A PPA's whole output, a converter's activity, or what is bought, sold or delivered at a node.
        bought_mw: For a grid connection, the import that no PPA delivers.
        delivered_mw: For a PPA, the part of its output that comes in through its connection's meter.
    """

    def __init__(self, owner: Owner) -> None:
        self._owner = owner
        self._directions: dict[Carrier, Role.ValueType] = {}
        self.injections: dict[Carrier, dict[str, Flow]] = {}
        self.delivered_kg_per_h: Flow | None = None
        self.rated_load_mw: Flow | None = None
        self.emission: tuple[Variable, Floats] | None = None
        self.throughput: Flow | None = None
        self.bought_mw: Variable | None = None
        self.delivered_mw: Variable | None = None

    def inject(self, carrier: Carrier, direction: Role.ValueType, flow: Flow | None, node: str | None = None) -> None:
        """Adds a flow to a carrier's balance, by default at the node that the asset names for that carrier.

        `direction` says whether the block is a source of the carrier, a sink or both. Without a flow, the block only
        serves the carrier's users, who then bear its cost.
        """
        self._directions[carrier] = direction
        if flow is None:
            return
        if node is None:
            node = getattr(self._owner.asset, carrier.node_field)
        at_nodes = self.injections.setdefault(carrier, {})
        at_nodes[node] = Flow.total([at_nodes[node], flow]) if node in at_nodes else flow

    def direction(self, carrier: Carrier) -> Role.ValueType:
        """Returns whether the block is a source of a carrier, a sink, both or neither."""
        return self._directions.get(carrier, ROLE_UNSPECIFIED)

    def net(self, carrier: Carrier) -> Flow | None:
        """Returns its net injection of a carrier, or None if it has none or only moves it between nodes."""
        flows = list(self.injections.get(carrier, {}).values())
        return flows[0] if len(flows) == 1 else None

    @property
    def power_mw(self) -> Flow | None:
        """Its net injection of electricity."""
        return self.net(ELECTRICITY)

    @property
    def hydrogen_kg_per_h(self) -> dict[str, Flow]:
        """Its net injection of hydrogen at each node."""
        return self.injections.get(HYDROGEN, {})

    @property
    def main_variable(self) -> Variable:
        """The first variable of its electricity, such as a plant's output or an electrolyser's input."""
        assert self.power_mw is not None
        return self.power_mw.terms[0].variable
