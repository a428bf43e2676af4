"""A road's tables as plain data, so that two releases can be compared."""


def plain(table):
    """The columns as lists, with None for NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("list")


def tables_of(road, stations, stake_step):
    """The quantities, the structures, the slope stakes and the cross-sections at some stations."""
    return {
        "quantities": plain(road.quantities),
        "structures": plain(road.structures),
        "slope_stakes": plain(road.slope_stakes(stake_step)),
    } | {f"section at {station:g}": plain(road.section(station)) for station in stations}
