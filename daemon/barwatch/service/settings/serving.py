"""Settings of the page."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import NoDecode


class ServeOptions(BaseModel):
    listen: str = Field(
        default="127.0.0.1:9811",
        description="Where `barwatch serve` listens: `HOST:PORT`. Any address but loopback needs "
        "a token.",
    )
    public_url: str | None = Field(
        default=None,
        description="The page's address as people reach it, such as `https://bars.example.com`. "
        "The daemon links incidents and briefs to it, and `serve` answers to its name.",
    )
    serve_hosts: Annotated[tuple[str, ...], NoDecode] = Field(
        default=(),
        description="Other host names that `serve` answers to, with commas between them.",
    )
    serve_token: SecretStr | None = Field(
        default=None, description="What `serve` asks for, as a bearer token or as a password."
    )
    serve_token_file: FilePath | None = Field(default=None, description="A file that holds it.")

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, value: str) -> str:
        host, _, port = value.rpartition(":")
        if not (host and port.isdecimal() and int(port) < 1 << 16):
            raise ValueError("must be HOST:PORT, such as 127.0.0.1:9811")
        return value

    @field_validator("public_url")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        if not url:
            return None
        parts, is_plain = urlsplit(url), url.isprintable() and not {*url} & {*'@?#<>|" '}
        if not (parts.scheme in ("http", "https") and parts.hostname and is_plain):
            raise ValueError("must be an http:// or https:// address, with no login or query in it")
        return url.rstrip("/")

    @field_validator("serve_hosts", mode="before")
    @classmethod
    def _with_commas(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.serve_token and self.serve_token_file:
            raise ValueError("give serve_token or serve_token_file, not both")
        return self
