"""Sign-in by OpenID Connect."""

import json
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from joserfc.jwk import RSAKey

from oddstree.producer.serving.oidc import Person
from tests.api.conftest import edit
from tests.cli.running import run
from tests.people.provider import CLIENT_SECRET, Browser, Provider, employee
from tests.stack import Api

ADA = employee("ada")
OUTSIDER = employee("eve", "Eve", email="eve@example.com.evil.example")


@pytest.fixture(scope="module")
def provider():
    with Provider() as provider:
        yield provider


@pytest.fixture(scope="module")
def api(provider, redis_url, tmp_path_factory):
    settings = provider.settings(domains=["example.com"])
    with Api(redis_url, tmp_path_factory.mktemp("oidc"), oidc=settings) as api:
        yield api


@pytest.fixture
def browser(api, market, provider):
    provider.reset()
    with Browser(api, market.name, provider) as browser:
        yield browser


def assert_refused(answer, market, status=401, saying=""):
    assert (answer.status_code, saying in answer.json()["detail"]) == (status, True), answer.text
    assert (market.operator.info().users, market.operator.tokens()) == (2, [])


def test_a_colleague_signs_in_to_the_same_account_each_time(api, browser, market):
    secrets = browser.sign_in(ADA), browser.sign_in(ADA | {"email": "married@elsewhere.example"})
    first, second = (market.connect(secret) for secret in secrets)
    user = first.whoami().user
    first.edit(**edit(user, 0.7))
    assert (second.whoami().role, second.whoami().user) == ("trader", user)
    assert (market.operator.info().users, market.operator.names()) == (3, {user: "Ada Lovelace"})

    token, _ = market.operator.tokens()
    assert (token.made_by, token.origin, token.name) == ("sign-in", "sign-in", "Ada Lovelace")
    assert timedelta(days=6) < token.expires - datetime.now(UTC) <= timedelta(days=7)
    events = market.operator.events(2)
    assert set(market.journal.tokens.senders([it["by"] for it in events]).values()) == {None}
    written = json.dumps(events) + api.log.read_text()
    assert not [it for it in ("Lovelace", "ada@", CLIENT_SECRET, *secrets) if it in written]
    assert not browser.cookies


def test_namesakes_get_their_own_accounts_and_no_one_gets_the_operators_name(browser, market):
    for person in ADA, employee("other"), employee("sly", "Operator"), employee("amy", "Amy"):
        browser.sign_in(person)
    assert sorted(market.operator.names().values()) == ["Ada Lovelace", "Ada Lovelace 2", "Amy 2"]
    assert market.operator.info().users == 6


def test_the_profile_is_fetched_where_the_id_token_lacks_it(browser, market, provider):
    provider.terse = True
    browser.sign_in(ADA)
    assert list(market.operator.names().values()) == ["Ada Lovelace"]


@pytest.mark.parametrize(
    "person",
    [
        OUTSIDER,
        ADA | {"email_verified": False},
        ADA | {"email_verified": "false"},
        {"sub": "ada", "email": "ada@example.com"},
        ADA | {"email": "example.com"},
        ADA | {"email": "ada@notexample.com"},
    ],
)
def test_only_a_verified_address_in_a_named_domain_may_join(browser, market, person):
    assert_refused(browser.attempt(person), market, 403, "invitation")


def test_a_private_google_account_under_a_work_address_has_no_domain():
    claims = ADA | {"iss": "https://accounts.google.com"}
    assert Person.of(claims).domain is None
    assert Person.of(claims | {"hd": "example.com"}).domain == "example.com"


@pytest.mark.parametrize(
    ("forged", "saying"),
    [
        ({"aud": "another-client"}, "aud"),
        ({"iat": 1_000, "exp": 2_000}, "expired"),
        ({"iss": "https://other.example"}, "iss"),
        ({"nonce": "of-another-sign-in"}, "nonce"),
    ],
)
def test_an_id_token_that_is_not_for_this_sign_in_is_refused(
    browser, market, provider, forged, saying
):
    provider.forged = forged
    assert_refused(browser.attempt(ADA), market, saying=saying)


def test_an_id_token_signed_with_another_key_is_refused(browser, market, provider):
    provider.signer = RSAKey.generate_key(2048, {"kid": "1"})
    assert_refused(browser.attempt(ADA), market, saying="signature")


@pytest.mark.parametrize("forgetful", [False, True])
def test_a_replayed_code_gives_no_second_token(browser, market, provider, forgetful):
    provider.forgetful = forgetful
    callback, cookies = browser.begin(ADA), dict(browser.cookies)
    assert browser.get(callback).status_code == 303
    assert browser.get(callback).status_code == 401
    browser.cookies = cookies
    assert browser.get(callback).status_code == 401
    assert len(market.operator.tokens()) == 1


def test_a_code_works_only_in_the_sign_in_that_asked_for_it(browser, market):
    stolen, own = httpx.URL(browser.begin(ADA)), httpx.URL(browser.begin(OUTSIDER))
    assert_refused(browser.get(stolen), market, saying="this browser")
    with_own_state = stolen.copy_set_param("state", own.params["state"])
    assert_refused(browser.get(with_own_state), market, saying="invalid_grant")


def test_a_cancelled_sign_in_is_explained_to_a_browser_in_plain_words(browser):
    answer = browser.get(browser.begin(None), headers={"Accept": "text/html"})
    assert (answer.status_code, answer.text[:25]) == (401, "The sign-in was cancelled")


@pytest.mark.parametrize(
    "address",
    ["https://evil.example/", "//evil.example", "/\\evil.example", ".evil.example", "/\n"],
)
def test_a_return_address_on_another_site_is_refused(browser, market, address):
    answer = browser.get("/v1/sign-in", params={"market": market.name, "return_to": address})
    assert_refused(answer, market, 422, "on this site")


def test_the_token_comes_back_in_the_fragment_of_a_path_on_this_site(api, browser):
    answer = browser.attempt(ADA, return_to="/docs/")
    assert answer.headers["Location"].startswith(f"{api.url}/docs/#token=odt_")
    assert answer.headers["Cache-Control"] == "no-store"


def test_an_invitation_admits_people_of_any_domain_up_to_its_cap(browser, market):
    invitation = market.operator.create_invitation(1).token
    tokens = [browser.sign_in(OUTSIDER, bearing) for bearing in (invitation, invitation, None)]
    assert len({market.connect(token).whoami().user for token in tokens}) == 1
    assert browser.attempt(OUTSIDER | {"sub": "mal"}, invitation).status_code == 403
    assert market.operator.info().users == 3


def test_a_trader_ties_their_sign_in_to_the_account_that_they_have(browser, market):
    guest = market.connect(market.operator.create_invitation(2).token)
    zoe, yan = (guest.accept_invitation(name).token for name in ("zoe", "yan"))
    browser.sign_in(ADA, zoe)
    assert market.connect(browser.sign_in(ADA)).whoami().user == "zoe"
    assert "only one" in browser.attempt(ADA, yan).json()["detail"]
    assert "Someone else" in browser.attempt(OUTSIDER, zoe).json()["detail"]
    assert market.operator.tokens(user="zoe")[-1].origin == "sign-in"


def test_an_operator_cannot_turn_a_token_of_their_making_into_the_users_own(browser, market):
    browser.sign_in(OUTSIDER, market.token("trader", "amy"))
    browser.sign_in(OUTSIDER)
    assert [token.origin for token in market.operator.tokens(user="amy")] == ["operator"] * 3


def test_an_erased_identity_no_longer_leads_to_its_account(browser, market):
    invitation = market.operator.create_invitation(1).token
    user = market.connect(browser.sign_in(OUTSIDER, invitation)).whoami().user
    assert market.operator.erase(user).identities == 1
    assert browser.attempt(OUTSIDER).status_code == 403


def test_sign_in_is_off_until_it_is_set_up(api, client, market, stack):
    assert client.sign_in_url() is None
    assert market.raw(None).get(f"{stack.api.url}/v1/sign-in").status_code == 404
    assert "--oidc-issuer" in run("sign-in", "--oidc", status=1).stderr
    link = run("sign-in", "--oidc", "--url", api.url).stdout
    assert link == f"{api.url}/v1/sign-in?market={market.name}\n"


def test_a_provider_that_is_half_named_or_without_tls_is_refused_at_the_start(redis_url):
    words = "api", "--redis", redis_url, "--port", 0, "--oidc-issuer", "http://id.example"
    assert "--oidc-client-id" in run(*words, status=1).stderr
    rest = "--oidc-client-id", "a", "--oidc-client-secret", "b"
    assert "https://" in run(*words, *rest, status=1).stderr
