"""Walks over a case that hold for every kind of asset."""

from collections.abc import Iterator
from typing import Any

from h2plan_api.rules import children, fields_of
from h2plan_api.v1.assets_pb2 import Capacity
from h2plan_api.v1.case_pb2 import Case

# The lists of assets are the fields of `Case` from this number on.
FIRST_ASSET_FIELD = 20
ASSET_KINDS = [field.name for field in fields_of(Case()) if field.number >= FIRST_ASSET_FIELD]
# Heads the dispatch column of the AC losses, so no asset may have it.
LOSSES_NAME = "grid_losses"


def assets(case: Case) -> Iterator[tuple[str, Any]]:
    """Each enabled asset, with the name of the list that holds it."""
    return ((field.name, child) for _, field, child in children(case) if field.name in ASSET_KINDS)


def capacities(asset: Any) -> Iterator[tuple[str, Capacity]]:
    return ((field.name, child) for _, field, child in children(asset) if isinstance(child, Capacity))


def is_electrical(asset: Any) -> bool:
    return hasattr(asset, "bus")
