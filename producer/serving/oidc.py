"""The OpenID Connect provider: the code flow with PKCE, `state` and `nonce`, done by Authlib."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import httpx2
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.starlette_client import OAuth

from oddstree.journal.records.credentials import digest
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.settings import OidcSettings, is_loopback

logger = logging.getLogger(__name__)
_GOOGLE = "https://accounts.google.com"


class Challenge(NamedTuple):
    """The random values of one sign-in, which the browser keeps meanwhile."""

    state: str
    nonce: str
    code_verifier: str


@dataclass(frozen=True, slots=True)
class Person:
    """`domain` is that of an e-mail address which the provider has verified."""

    identity: str
    name: str
    domain: str | None

    @classmethod
    def of(cls, claims: Mapping[str, Any]) -> "Person":
        _, at, domain = str(claims.get("email", "")).lower().rpartition("@")
        is_verified = bool(at) and str(claims.get("email_verified")).lower() == "true"
        # Anyone can make a private Google account under a work address, and keep it after leaving.
        is_private = claims["iss"] == _GOOGLE and not claims.get("hd")
        name = " ".join(str(claims.get("name") or "").split())
        identity = digest(claims["iss"], str(claims["sub"]))
        return cls(identity, name, domain if is_verified and not is_private else None)


class Provider:
    """An OpenID Connect provider, whose settings and keys are fetched at the first sign-in."""

    def __init__(self, settings: OidcSettings) -> None:
        self.settings = settings
        self._client: Any = OAuth().register(
            "provider",
            client_id=settings.client_id,
            client_secret=settings.client_secret,
            server_metadata_url=f"{settings.issuer.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={
                "scope": "openid email profile",
                "code_challenge_method": "S256",
                "timeout": api_limits.PROVIDER_SECONDS,
                "trust_env": not is_loopback(settings.issuer),
            },
        )

    async def begin(self, callback: str) -> tuple[str, Challenge]:
        """Where to send the browser."""
        with _explained():
            made = await self._client.create_authorization_url(callback)
        return made["url"], Challenge(*(made[name] for name in Challenge._fields))

    async def finish(self, callback: str, code: str, challenge: Challenge) -> Person:
        client = self._client
        with _explained():
            token = await client.fetch_access_token(
                callback, code=code, code_verifier=challenge.code_verifier
            )
            claims = await client.parse_id_token(
                token, challenge.nonce, leeway=api_limits.PROVIDER_SKEW_SECONDS
            )
            if claims is None:
                raise Problem("unauthorized", "The sign-in provider sent no ID token.")
            # Some providers keep the profile out of the ID token.
            if "email" not in claims and client.server_metadata.get("userinfo_endpoint"):
                profile = await client.userinfo(token={**token, "userinfo": claims})
                claims = {**profile, **claims}
        return Person.of(claims)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except AuthlibBaseError as error:
        logger.warning("sign-in refused", extra={"why": str(error)[:300]})
        message = f"The sign-in could not be verified ({str(error)[:300]}). Sign in again."
        raise Problem("unauthorized", message) from None
    except (httpx2.HTTPError, ValueError) as error:
        logger.warning("sign-in provider unavailable", extra={"why": repr(error)[:300]})
        message = "The sign-in provider gave no usable answer. The API's log says why."
        raise Problem("unavailable", message) from None
