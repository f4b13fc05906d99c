"""The system's Chromium, against a real API, worker and Redis."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api.conftest import LAUNCH, session_stack, stack, with_traders  # noqa: F401
from tests.console.markets import ROUND_POINTS, SEASON
from tests.console.page import Console
from tests.stack import OPERATOR_TOKEN

BROWSERS = (
    "chromium-headless-shell",
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
PATIENCE_MS = 20_000
SCREEN = {
    "viewport": {"width": 1280, "height": 900},
    "reduced_motion": "reduce",
    "locale": "en-GB",
    "timezone_id": "Asia/Tokyo",  # Not UTC, so that a time read in the wrong zone shows.
}


# Not for the session: while Playwright runs, no other test in its thread can start an event loop.
@pytest.fixture(scope="package")
def browser():
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    assert path, "The console's tests need Chromium on PATH. `make test` installs it."
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser, stack):  # noqa: F811
    """Opens a browser, signed in if given a market. Any script error or breach of the CSP fails."""
    contexts, faults = [], []

    def visit(running=None, user=None, *, token=OPERATOR_TOKEN, url=stack.api.url, **options):
        context = browser.new_context(**SCREEN | options)
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda error: faults.append(error.error.stack))
        context.expose_function("reportBreach", lambda directive: faults.append(directive))
        context.add_init_script(
            "addEventListener('securitypolicyviolation', (e) => reportBreach(e.violatedDirective))"
        )
        page = context.new_page()
        if user is not None:
            token = running.token("trader", user)
        page.goto(f"{url}/#token={token}&market={running.name}" if running else url)
        return Console(page)

    yield visit
    for context in contexts:
        context.close()
    assert not faults


@pytest.fixture
def market(stack):  # noqa: F811
    """A small market that amy and bob have joined, as events 1 and 2."""
    return with_traders(stack.open(LAUNCH | ROUND_POINTS))


@pytest.fixture
def operate(visit):
    """Opens a market's Operations page as its operator."""

    def operate(running, **options):
        operator = visit(running, **options)
        operator.go("Operations")
        return operator

    return operate


@pytest.fixture
def season(stack):  # noqa: F811
    """A market with every kind of question, that amy and bob have joined."""
    return with_traders(stack.open(SEASON))
