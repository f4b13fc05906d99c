"""Sign-in by OpenID Connect, from the first redirect to a trader's token.

Until the provider has vouched for someone, all that is kept of their sign-in is a cookie. So
strangers can make the market store nothing.
"""

import asyncio
import hmac
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote, urlencode

from fastapi import FastAPI, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from pydantic import Field, field_validator

from oddstree.engine.messages.commands import Join
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Model, Name
from oddstree.journal import Journal
from oddstree.journal.errors import JournalError
from oddstree.journal.people.identities import Account, opaque_user
from oddstree.journal.people.lookalikes import looks_official
from oddstree.journal.records.credentials import now
from oddstree.journal.records.invitations import Invitations
from oddstree.journal.records.tokens import SIGN_IN, Maker
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.admission import is_legible
from oddstree.producer.contract.people import SignInOffer
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import INVITEE, ROUTES, SIGN_IN_PATH
from oddstree.producer.fairness.allowances import Allowance, Sender
from oddstree.producer.handlers.credentials import NO_PLACE
from oddstree.producer.handlers.names import try_name
from oddstree.producer.handlers.submissions import run_command
from oddstree.producer.http.access import Caller, bearer, unknown_token
from oddstree.producer.http.arguments import header, read_query
from oddstree.producer.http.call import Call, refusal, reply
from oddstree.producer.http.failures import as_problem
from oddstree.producer.serving.markets import Markets
from oddstree.producer.settings import OidcSettings, is_loopback

if TYPE_CHECKING:
    from oddstree.producer.serving.oidc import Person

_CALLBACK_PATH = f"{SIGN_IN_PATH}/callback"
_AGAIN = "This sign-in was not begun in this browser, took too long, or was used. Sign in again."
_Random = Annotated[str, Field(strict=True, min_length=16, max_length=128)]


class _Destination(Model):
    market: Name = "main"
    return_to: Name = "/"

    @field_validator("return_to")
    @classmethod
    def _is_on_this_site(cls, path: str) -> str:
        if not re.fullmatch(r"/(?!/)[\w./-]*", path, re.ASCII):
            raise ValueError("Name a path on this site, such as /")
        return path


class _Pending(_Destination):
    """The cookie. It is not signed, so its `sponsor`, an invitation or token, is checked anew."""

    challenge: tuple[_Random, _Random, _Random]
    sponsor: Name | None = None


@dataclass(frozen=True, slots=True)
class _Site:
    """Where browsers reach this API."""

    url: str

    @property
    def is_secure(self) -> bool:
        return self.url.startswith("https://")

    @property
    def cookie(self) -> str:
        """With the prefix, no other host of the same domain can set the cookie."""
        return "__Host-" * self.is_secure + "oddstree-sign-in"

    def keep(self, response: Response, pending: _Pending | None) -> Response:
        response.set_cookie(
            self.cookie,
            urlsafe_b64encode(pending.model_dump_json().encode()).decode() if pending else "",
            max_age=api_limits.SIGN_IN_SECONDS if pending else 0,
            secure=self.is_secure,
            httponly=True,
            samesite="lax",
        )
        return response

    def pending(self, request: Request) -> _Pending:
        """The sign-in that this browser began, if the provider's answer belongs to it."""
        try:
            pending = _Pending.model_validate_json(urlsafe_b64decode(request.cookies[self.cookie]))
        except (KeyError, ValueError):
            raise Problem("unauthorized", _AGAIN) from None
        state = request.query_params.get("state", "")
        if not hmac.compare_digest(state.encode(), pending.challenge[0].encode()):
            raise Problem("unauthorized", _AGAIN)
        return pending


def add_sign_in_routes(app: FastAPI, markets: Markets) -> None:
    settings = markets.oidc
    flow = _Flow(markets, settings) if settings else None

    @app.get(f"{SIGN_IN_PATH}/provider")
    async def offer() -> Response:
        return reply(SignInOffer(issuer=settings.issuer if settings else None))

    @app.api_route(SIGN_IN_PATH, methods=["GET", "POST"])
    @app.get(_CALLBACK_PATH)
    async def step(request: Request) -> Response:
        try:
            if flow is None:
                raise Problem("not_found", "This API has no sign-in. Its --oidc-issuer is not set.")
            return await flow.step(request)
        except (Problem, Rejected, JournalError) as error:
            problem = as_problem(error)
            if "text/html" in header(request, "Accept"):  # A browser shows this answer to a person.
                return PlainTextResponse(str(problem), problem.status)
            return refusal(problem)


class _Flow:
    def __init__(self, markets: Markets, settings: OidcSettings) -> None:
        from oddstree.producer.serving.oidc import Provider  # Authlib is slow to load.

        self._markets, self._settings, self._provider = markets, settings, Provider(settings)
        self._steps = Allowance(
            api_limits.SIGN_IN_RATE,
            api_limits.SIGN_IN_BURST,
            api_limits.USER_SHARE,
            "has tried to sign in too often. Wait.",
        )

    async def step(self, request: Request) -> Response:
        stranger = Sender(SIGN_IN, request.client.host if request.client else None)
        self._steps.spend(stranger, 1)
        is_callback = request.scope["path"] == _CALLBACK_PATH
        return await (self._finish if is_callback else self._begin)(request, self._site(request))

    def _site(self, request: Request) -> _Site:
        """A forged Host gains nothing: the provider returns only to addresses that it knows."""
        host = header(request, "Host")
        scheme = "http" if is_loopback(f"//{host}") else "https"
        return _Site((self._settings.public_url or f"{scheme}://{host}").rstrip("/"))

    async def _begin(self, request: Request, site: _Site) -> Response:
        """A GET redirects. A POST bears an invitation or a trader's token, and gets the address."""
        wanted = _Destination.parse(read_query(request, _Destination))
        sponsor = bearer(request) if request.method == "POST" else None
        if sponsor is not None:
            _, caller = await self._markets.admit(wanted.market, sponsor)
            caller.require_role("Signing in", (INVITEE, "trader"))
        url, challenge = await self._provider.begin(site.url + _CALLBACK_PATH)
        pending = _Pending(**wanted.model_dump(), challenge=challenge, sponsor=sponsor)
        return site.keep(reply({"url": url}) if sponsor else RedirectResponse(url, 303), pending)

    async def _finish(self, request: Request, site: _Site) -> Response:
        from oddstree.producer.serving.oidc import Challenge

        pending, code = site.pending(request), request.query_params.get("code")
        if not code:
            raise Problem("unauthorized", "The sign-in was cancelled, or the provider refused it.")
        challenge = Challenge(*pending.challenge)
        person = await self._provider.finish(site.url + _CALLBACK_PATH, code, challenge)
        market = await self._markets.find(pending.market)
        if market is None:
            raise Problem("not_found", f"This API serves no market {pending.market[:80]!r}.")
        journal = market.journal
        if not await asyncio.to_thread(journal.identities.use_once, challenge.nonce):
            raise Problem("unauthorized", _AGAIN)
        account = await asyncio.to_thread(self._account, journal, person, pending.sponsor)
        caller, sender = Caller(SIGN_IN, INVITEE), Sender(SIGN_IN, account.user)
        call = Call(ROUTES["join"], request, market, caller, sender, api_limits.WAIT, 0)
        secret = await _enter(call, account, person.name)
        fragment = urlencode({"token": secret, "market": market.name}, quote_via=quote)
        return site.keep(RedirectResponse(f"{site.url}{pending.return_to}#{fragment}", 303), None)

    def _account(self, journal: Journal, person: "Person", sponsor: str | None) -> Account:
        """The person's one account, which is new if they may join."""
        if sponsor is not None and not sponsor.startswith(Invitations.prefix):
            return _tie(journal, person, sponsor)
        if account := journal.identities.account(person.identity):
            return account
        if sponsor is not None:
            if (invitation := journal.invitations.look_up(sponsor)) is None:
                raise unknown_token(sponsor)
            if not journal.invitations.take_place(invitation.id, person.identity, SIGN_IN):
                raise Problem("forbidden", NO_PLACE)
        elif person.domain not in self._settings.domains:
            raise Problem(
                "forbidden",
                "You have no account here, and no verified e-mail address in a domain that may "
                "join. Ask the operator for an invitation.",
            )
        return journal.identities.claim(person.identity, Account(opaque_user()))


def _tie(journal: Journal, person: "Person", secret: str) -> Account:
    """Lets the person sign in to the account whose token they hold."""
    token = journal.tokens.look_up(secret)
    if token is None or token.user is None:
        raise unknown_token(secret)
    if token.origin == "frontend":
        raise Problem("forbidden", "This token is a front-end's making. Sign in at the front-end.")
    if set(journal.identities.of(token.user)) - {person.identity}:
        raise Problem("forbidden", "Someone else signs in to this account. Tell the operator.")
    wanted = Account(token.user, "operator" if token.origin == "operator" else "sign-in")
    account = journal.identities.claim(person.identity, wanted)
    if account.user != token.user:
        raise Problem("forbidden", "You already sign in to another account, and can have only one.")
    return account


async def _enter(call: Call, account: Account, name: str) -> str:
    """Joins the user if they are new, and returns a token. A sign-in that is cut off is finished
    by the next one.
    """
    market, user = call.market, account.user
    market.allowances.writing.spend(call.sender._replace(token=user), 1)
    await call.catch_up()
    if not await market.replica.read(call.sender, lambda state: user in state.accounts):
        await _name_newcomer(call, user, name)
        logged = await run_command(call, Join(user=user, id=SIGN_IN))
        if logged is None:
            raise Problem("unavailable", "Your account is still being opened. Sign in again soon.")
        if (rejected := logged.event.rejected) and rejected.reason != "already_exists":
            raise rejected
    expires = now() + api_limits.SIGN_IN_TOKEN_SECONDS * 1_000
    maker = Maker(SIGN_IN, account.origin)
    secret, token = await asyncio.to_thread(
        market.journal.tokens.create, "trader", user, expires, maker=maker
    )
    call.note("signed in", id=token.id)
    return secret


async def _name_newcomer(call: Call, user: str, name: str) -> None:
    """The provider's name for them, numbered if a colleague has it too."""
    name = name[: api_limits.SHOWN_NAME - 3].strip()
    if name and is_legible(name) and not looks_official(name):
        for wanted in (name, *(f"{name} {number}" for number in range(2, 10))):
            if await try_name(call, user, wanted):
                return
