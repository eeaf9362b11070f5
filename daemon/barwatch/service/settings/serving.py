"""Settings of the page."""

from typing import Annotated

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import NoDecode

from barwatch.service.settings.daemon import host_and_port
from barwatch_connectors.options import NeededFile, WebAddress, WithSecrets, split_on


class ServeOptions(WithSecrets):
    listen: str = Field(
        default="127.0.0.1:9811",
        description="Where `barwatch serve` listens: `HOST:PORT`. Any address but loopback needs "
        "a token.",
    )
    public_url: WebAddress = Field(
        default=None,
        description="The page's address as people reach it, such as `https://bars.example.com`. "
        "The daemon links incidents and briefs to it, and `serve` answers to its name.",
    )
    serve_hosts: Annotated[tuple[str, ...], NoDecode, split_on(r",\s")] = Field(
        default=(),
        description="Other host names that `serve` answers to, with commas between them.",
    )
    serve_token: SecretStr | None = Field(
        default=None, description="What `serve` asks for, as a bearer token or as a password."
    )
    serve_token_file: NeededFile = Field(default=None, description="A file that holds it.")

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, value: str) -> str:
        if not host_and_port(value):
            raise ValueError("must be HOST:PORT, such as 127.0.0.1:9811")
        return value
