"""Tables of splits, dividends or adjustment factors, which have a date but no prices."""

from collections.abc import Sequence

from barwatch_connectors.formats.cells.names import columns_named, name_key
from barwatch_connectors.formats.layout.columns import Places, find_places

# Of a file's several dates and amounts, the one named first here counts.
_EX_DATES = """exdate exdividenddate exdivdate exeffdate dividendexdate executiondate effectivedate
    splitdate dividoperatedate"""
_NAMES = {
    "old_shares": "splitfrom fromfactor forfactor denominator oldrate oldshares",
    "split": "splitto tofactor numerator newrate newshares",
    "bonus": "stkdiv",
    "action": "action actiontype event eventtype type",
}
_FIGURES = "split", "dividend", "factor"
_AMOUNTS = "cashamount dividendamount amount cash rate value"
_RATIOS = "ratio factor"


def action_places(names: Sequence[str], listed: str | None) -> Places:
    """Return nothing for another kind of table. `listed` is what the file's name says it lists."""
    keys = [name_key(name[:80]) for name in names]
    known = find_places(names, {})
    if known.keys() & {"open", "high", "low", "volume"} or len(names) > 40:
        return {}

    def first(wanted: str) -> int | None:
        return next((keys.index(key) for key in wanted.split() if key in keys), None)

    places = {c: i for c, i in known.items() if c in ("symbol", "date", *_FIGURES)}
    places |= {column: i for column, own in _NAMES.items() if (i := first(own)) is not None}
    ex_date, amount, ratio = first(_EX_DATES), first(_AMOUNTS), first(_RATIOS)
    if ex_date is not None:
        places["date"] = ex_date
    elif "date" not in places and not columns_named(names[0]) and 0 not in places.values():
        places["date"] = 0
    is_list = ex_date is not None or listed in ("dividend", "split", "action")
    if is_list and ratio is not None:
        places.setdefault("split", ratio)
    if amount is not None and (is_list or "action" in keys):
        places.setdefault("split" if listed == "split" else "dividend", amount)
    return places if "date" in places and places.keys() & {*_FIGURES} else {}
