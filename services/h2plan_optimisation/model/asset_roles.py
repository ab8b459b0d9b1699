"""What an asset can be to the rules of a case, beyond what its flows show. Its file declares that as `ROLES`."""

from enum import Flag, auto


class AssetRole(Flag):
    """The roles that rules ask for. `roles.py` finds the assets that have them."""

    NONE = 0
    # Its power counts as renewable for temporal correlation.
    RENEWABLE_SUPPLY = auto()
    # Its power comes from fuel, and is never renewable.
    BURNS_FUEL = auto()
    # It brings power from an outside grid.
    GRID_SUPPLY = auto()
    # It makes hydrogen from power, so the rules for clean hydrogen apply to it.
    ELECTROLYSIS = auto()
    # It may draw its power within an electrolyser's rating.
    COMPRESSION = auto()
    # Its store fills with water that it does not control, and is steered over the seasons.
    NATURAL_INFLOW = auto()
    # It buys any amount up to its size, so that stock can always be sold.
    OPEN_MARKET = auto()
    # It pays nothing for straying from a schedule in operation.
    UNSCHEDULED = auto()
    # Its size adds to a line's rating.
    LINE_RATING = auto()
    # It sells power that comes in through a grid connection's meter, and so has no injection of its own.
    CONTRACTED_SUPPLY = auto()
    # It turns carriers into others in fixed proportions, and is no load, plant or electrolyser whatever its flows are.
    CONVERSION = auto()
    # It stores, buys or takes a carrier other than electricity and hydrogen.
    OTHER_CARRIER = auto()
    # It carries power from one bus to another.
    POWER_LINK = auto()
    # Its CO2 is unknown, not zero, where a case gives no factor. The contracts declare this, by `is_emission_factor`.
    NEEDS_EMISSION_FACTOR = auto()
