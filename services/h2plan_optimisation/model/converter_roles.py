"""Sorts a model's converters by what they do with hydrogen and power, whatever their size."""

from collections.abc import Sequence

from h2plan_api.conversions import Conversions
from h2plan_optimisation.model import roles
from h2plan_optimisation.model.block import Block
from h2plan_optimisation.model.terms import Flow


class ConverterRoles:
    """Holds the blocks of the converters in each list of `Conversions`, which says what they are.

    Attributes:
        burners: The power plants that take hydrogen, and so count as fuel cells.
        power_makers: All that make electricity, as their main product or beside it.
    """

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.conversions = conversions = Conversions(blocks[0].case)
        self.all = roles.converters(blocks)
        by_name = {block.name: block for block in self.all}
        self.sources = [by_name[one.name] for one in conversions.sources]
        self.processors = [by_name[one.name] for one in conversions.processors]
        self.offtakers = [by_name[one.name] for one in conversions.offtakers]
        self.power_plants = [by_name[one.name] for one in conversions.power_plants]
        self.burners = [block for block in self.power_plants if block.balances.hydrogen_kg_per_h]
        self.power_makers = [block for block in self.all if block.asset.electricity_mwh < 0]

    def hydrogen_taken_kg_per_h(self, converter: Block) -> Flow:
        """Returns the hydrogen that a converter draws, over all its nodes."""
        return activity_of(converter).times(self.conversions.hydrogen_kg(converter.asset.inputs))


def activity_of(converter: Block) -> Flow:
    """Returns a converter's activity in each step."""
    assert converter.balances.throughput is not None
    return converter.balances.throughput


def hydrogen_handlers(blocks: Sequence[Block]) -> list[Block]:
    """Returns the assets that may draw power to compress, store or process hydrogen."""
    stores = [block for block in roles.hydrogen_stores(blocks) if block.balances.power_mw]
    return [*roles.compressors(blocks), *stores, *ConverterRoles(blocks).processors]
