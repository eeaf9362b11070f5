"""Read all that a store cannot work out again, to find damage before it is needed."""

from barwatch.service.markets.journal import Journal
from barwatch.service.state.records import Archive
from barwatch_connectors.errors import DamageError
from barwatch_connectors.store import ACTIONS, MARKETS, Store

_NAMED = 5


def verify(store: Store) -> int:
    """Return the number of symbols. Raises DamageError."""
    store.check_pages()
    symbols = store.symbols()
    hurt = [s for s in sorted({*symbols, *store.names(ACTIONS)}) if not _is_sound(s, store)]
    if hurt:
        raise store.damage(f"the stored bars or earnings dates of {some_of(hurt)}")
    if hurt := [n for n in store.names(MARKETS) if not Journal.is_sound(n, store.get(MARKETS, n))]:
        raise store.damage(f"the markets' records {some_of(hurt)}")
    return len(symbols)


def some_of(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)


def _is_sound(symbol: str, store: Store) -> bool:
    archive = Archive(symbol, store)
    try:
        _ = archive.read(), archive.actions, archive.schedule
    except DamageError:
        return False
    return True
