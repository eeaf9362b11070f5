"""What is kept between steps of a symbol's price models, besides the fitted models."""

import msgspec

from barwatch.forecasters.ledger import Standing, read_ledger


class PriceProgress(msgspec.Struct, frozen=True):
    day: float
    """Of the newest bar at the last step."""
    revision: int
    """Of the symbol's history at the last step."""
    done: tuple[str, ...]
    """The models that have had their turn on that day and revision."""
    newest_day: float
    """Of any step. A revision can take `day` back, and its forecasts then need new ids."""
    ledger: bytes

    @classmethod
    def decode(cls, data: bytes | None) -> "PriceProgress | None":
        try:
            return msgspec.msgpack.decode(data, type=cls) if data else None
        except msgspec.DecodeError:
            return None

    def standings(self) -> dict[str, Standing]:
        return read_ledger(self.ledger)
