"""Settings for the Schema Registry."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import BaseModel, Field, FilePath, SecretStr, field_validator, model_validator


class RegistryOptions(BaseModel):
    schema_registry: str | None = Field(
        default=None,
        description="The address of the [Schema Registry](producers.md#schema-registry), for bars "
        "in Avro or Protobuf. Needs the `registry` extra.",
    )
    schema_registry_username: str | None = Field(
        default=None, min_length=1, description="The name or API key to log in to it with."
    )
    schema_registry_password: SecretStr | None = Field(
        default=None, description="The password or API secret that goes with it."
    )
    schema_registry_password_file: FilePath | None = Field(
        default=None, description="A file that holds that password."
    )
    schema_registry_ca_file: FilePath | None = Field(
        default=None,
        description="The PEM certificates that vouch for the registry. Unset, the system's.",
    )

    @field_validator("schema_registry")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        if not url:
            return None
        parts = urlsplit(url)
        is_plain = url.isascii() and not {*url} & {*"@?# "} and url.isprintable()
        if (
            not (parts.scheme in ("http", "https") and parts.hostname and is_plain)
            or parts.port == 0
        ):
            raise ValueError("must be an http:// or https:// address, with no login or query in it")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        passwords = bool(self.schema_registry_password) + bool(self.schema_registry_password_file)
        if passwords != bool(self.schema_registry_username):
            raise ValueError(
                "schema_registry_username goes with one of schema_registry_password and "
                "schema_registry_password_file"
            )
        return self
