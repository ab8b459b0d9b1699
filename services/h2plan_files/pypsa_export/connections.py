"""Exports grid connections, the PPAs and charges at their meters, and cables to power exchanges."""

import numpy as np
import pandas as pd

from h2plan_api.cases import connection_prices
from h2plan_api.v1.assets_pb2 import GridConnection, PeakCharge, Ppa
from h2plan_api.v1.markets_pb2 import PowerMarket
from h2plan_api.v1.series_pb2 import Series, TimeOfUse
from h2plan_files.pypsa_export.flows import FREE, Flow, Sum, total
from h2plan_files.pypsa_export.translation import Translation

HOURS_PER_DAY, MONTHS_PER_YEAR = 24, 12


def add_connection(export: Translation, connection: GridConnection) -> None:
    """Adds a connection's import and export, with its PPAs, fees and peak charges."""
    export_price = connection_prices(connection, export.timeline)[1]
    if connection.HasField("import_mw"):
        _add_import(export, connection)
    if connection.HasField("export_mw"):
        sold = export.sized(connection, "export_mw", "export")
        sold.marginal_cost = export.series(connection.export_fee_per_mwh) - export_price
        export.feed_power(connection, -sold.now)
        export.rates[connection.name, "export_mwh"] = sold.now


def add_power_market(export: Translation, market: PowerMarket) -> None:
    """Adds a cable to an exchange, which pays the day-ahead price for what arrives."""
    sent = export.sized(market, "export_mw")
    sent.marginal_cost = -market.efficiency * export.series(market.day_ahead_price_per_mwh)
    export.feed_power(market, -sent.now)
    export.rates[market.name, "export_mwh"] = sent.now


def counts_as_renewable(ppa: Ppa) -> bool:
    """Returns whether a PPA's output counts for matching."""
    return ppa.renewable if ppa.HasField("renewable") else not ppa.baseload


def _add_import(export: Translation, connection: GridConnection) -> None:
    """Adds import as a generator. With PPAs it is a link from the bus at which they and bought power meet."""
    bought = metered = export.sized(connection, "import_mw", "import")
    metered.marginal_cost = export.series(connection.import_fee_per_mwh)
    if ppas := [ppa for ppa in export.each("ppas") if ppa.connection == connection.name]:
        bought = export.part(connection, "bought")
        delivered = total(_add_ppa(export, ppa, connection) for ppa in ppas)
        export.network.feed(export.own_bus(connection, "meter"), bought.now + delivered - metered.now)
    bought.marginal_cost = bought.marginal_cost + connection_prices(connection, export.timeline)[0]
    export.emit(connection, bought, export.series(connection.co2_kg_per_mwh))
    export.feed_power(connection, metered.now)
    export.rates[connection.name, "import_mwh"] = metered.now
    export.rates[connection.name, "bought_mwh"] = bought.now

    all_day = PeakCharge(per_mw_month=connection.peak_charge_per_mw_month, to_hour=HOURS_PER_DAY)
    for number, charge in enumerate([all_day, *connection.peak_charges]):
        if charge.per_mw_month:
            _add_peak_charge(export, f"{connection.name}: peak {number}".removesuffix(" 0"), charge, metered)


def _add_ppa(export: Translation, ppa: Ppa, connection: GridConnection) -> Sum:
    """Adds a PPA as a generator that always runs, and a sink that resells. Returns what it delivers."""
    output = export.sized(ppa, "power_mw")
    output.min_pu = output.max_pu = 1.0 if ppa.baseload else export.series(ppa.availability)
    output.marginal_cost = export.series(ppa.price_per_mwh)
    resold = export.part(ppa, "resold", cost=-connection_prices(connection, export.timeline)[1])
    delivered = export.part(ppa, "delivered")
    export.network.feed(export.own_bus(ppa, "plant"), output.now - resold.now - delivered.now)
    is_grid_mix = not (ppa.HasField("co2_kg_per_mwh") or counts_as_renewable(ppa))
    export.emit(ppa, delivered, export.series(connection.co2_kg_per_mwh) if is_grid_mix else ppa.co2_kg_per_mwh)
    export.rates[ppa.name, "output_mwh"] = output.now
    return delivered.now


def _add_peak_charge(export: Translation, name: str, charge: PeakCharge, metered: Flow) -> None:
    """Adds an extendable generator for each month, which runs at that month's peak and pays for it by the hour."""
    timeline = export.timeline
    times = TimeOfUse(
        value=1, from_hour=charge.from_hour, to_hour=charge.to_hour, weekdays=charge.weekdays, months=charge.months
    )
    applies = export.series(Series(constant=0, periods=[times])) > 0
    months = pd.to_datetime(timeline.local_quarters_s[:, 0], unit="s").to_period("M")
    hours = {month: _hours_in(month, export) for month in months.unique()}
    month_hours = months.map(hours).to_numpy(float)
    # The shares of months that are studied stand for twelve a year.
    scale = MONTHS_PER_YEAR * timeline.years / (timeline.step_hours / month_hours).sum()
    windows = export.windows(months.month.to_numpy(np.int64))
    peaks = Sum()
    for window in np.unique(windows[applies]):
        is_within = windows == window
        first = int(is_within.argmax())
        runs = is_within.astype(float)
        cost = charge.per_mw_month * scale / month_hours[first]
        peaks += export.network.add(Flow(f"{name} from {timeline.stamp(first)}", FREE, runs, runs, cost)).now
    export.network.require_at_most(name, metered.now * applies.astype(float), peaks)


def _hours_in(month: pd.Period, export: Translation) -> float:
    """Returns the length of a calendar month on the case's clock."""
    opens, closes = (
        one.start_time.to_pydatetime().replace(tzinfo=export.timeline.zone).timestamp() for one in (month, month + 1)
    )
    return (closes - opens) / 3600
