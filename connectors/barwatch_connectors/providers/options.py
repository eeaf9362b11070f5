"""Settings of fetching."""

import re
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, SecretStr, model_validator
from pydantic_settings import NoDecode

from barwatch_connectors.options import WORDS, NeededFile, WebAddress, WithSecrets

ProviderName: TypeAlias = Literal["yahoo", "tiingo", "alpaca"]

_KEYS = {"yahoo": (), "tiingo": ("tiingo_token",), "alpaca": ("alpaca_key", "alpaca_secret")}
_TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9.&=_-]{0,31}")


def ticker_of(text: str) -> str:
    """Return it in Yahoo's spelling. Raises ValueError."""
    symbol = re.sub(r"^([A-Z]+)[./ ]([ABC])$", r"\1-\2", text.strip().upper())
    if not _TICKER.fullmatch(symbol):
        raise ValueError(f"{text[:20]!r} is no ticker; write them as AAPL, MC.PA or BTC-USD")
    return symbol


def _tickers(texts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(ticker_of, texts)))


class FetchOptions(WithSecrets):
    fetch: Annotated[tuple[str, ...], NoDecode, WORDS, AfterValidator(_tickers)] = Field(
        default=(),
        max_length=5000,
        description="The symbols to [fetch](fetching.md), in Yahoo's spelling: a list in TOML, or "
        "names with commas. 5,000 at most.",
    )
    providers: Annotated[tuple[ProviderName, ...], NoDecode, WORDS] = Field(
        default=("yahoo",),
        min_length=1,
        description="Any of `yahoo`, `tiingo` and `alpaca`, in the order to try.",
    )
    yahoo_url: WebAddress = Field(
        default="https://query2.finance.yahoo.com", description="Yahoo's base address."
    )
    tiingo_url: WebAddress = Field(default="https://api.tiingo.com", description="Tiingo's.")
    alpaca_url: WebAddress = Field(default="https://data.alpaca.markets", description="Alpaca's.")
    tiingo_token: SecretStr | None = Field(default=None, description="Your token for Tiingo.")
    tiingo_token_file: NeededFile = Field(default=None, description="A file that holds it.")
    alpaca_key: SecretStr | None = Field(default=None, description="Your key's id for Alpaca.")
    alpaca_key_file: NeededFile = Field(default=None, description="A file that holds it.")
    alpaca_secret: SecretStr | None = Field(default=None, description="That key's secret.")
    alpaca_secret_file: NeededFile = Field(default=None, description="A file that holds it.")
    fetch_timeout: float = Field(
        default=15, gt=0, le=120, description="Seconds that one whole request may take."
    )

    @model_validator(mode="after")
    def _each_provider_has_its_keys(self) -> Self:
        for provider in self.providers:
            if lacking := [key for key in _KEYS[provider] if not self.setting_for(key)]:
                raise ValueError(f"the provider {provider} needs {' and '.join(lacking)}")
            if not getattr(self, f"{provider}_url"):
                raise ValueError(f"{provider}_url is empty")
        return self
