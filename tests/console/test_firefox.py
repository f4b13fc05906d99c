"""A short visit in the system's Firefox, which Playwright cannot drive."""

import json
import os
import shutil
import subprocess

import pytest
from marionette_driver.errors import NoSuchElementException, StaleElementException
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from tests.console.markets import RAIN, WET
from tests.waiting import wait_until

NAMES = "firefox-esr", "firefox", "/Applications/Firefox.app/Contents/MacOS/firefox"
FIREFOX = next(filter(None, map(shutil.which, NAMES)), None)
PREFERENCES = {
    "marionette.port": 0,
    # With no names to look up, and none of these services, it speaks only to the test's server.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.trr.mode": 5,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "app.normandy.enabled": False,
    "app.update.disabledForTesting": True,
    "browser.newtabpage.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.update.enabled": False,
    "browser.startup.page": 0,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
}


@pytest.fixture
def firefox(tmp_path):
    lines = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in PREFERENCES.items())
    (tmp_path / "user.js").write_text("".join(lines))
    process = subprocess.Popen(
        [FIREFOX, "--headless", "--marionette", "--no-remote", "--profile", tmp_path],
        env=os.environ | {"HOME": str(tmp_path), "MOZ_REMOTE_SETTINGS_DEVTOOLS": "1"},
    )
    try:
        port = wait_until((tmp_path / "MarionetteActivePort").read_text, ignoring=OSError)
        browser = Marionette("127.0.0.1", int(port))
        browser.start_session()
        yield browser
        browser.delete_session()
    finally:
        process.terminate()
        process.wait()


@pytest.mark.skipif(not FIREFOX, reason="Firefox is absent")
def test_firefox_assumes_forecasts_and_follows_the_stream(stack, season, firefox):
    def find(selector, text=""):
        def found():
            element = firefox.find_element("css selector", selector)
            return text in element.text and element

        return wait_until(found, ignoring=(NoSuchElementException, StaleElementException))

    token = season.token("trader", "amy")
    firefox.navigate(f"{stack.api.url}/#token={token}&market={season.name}")
    find(".histogram", "Median 32 bikes")
    season.operator.edit("bob", WET, 0.4)
    find(f"[aria-label='{RAIN}']", "40.0%")

    find("[aria-label='Semi-final 1'] .outcome", "Ants").click()
    find("[aria-label='Final'] .outcome", "50.0%")
    find(f"[aria-label='Forecast: {RAIN}']").click()
    find("#chance").send_keys("70" + Keys.ENTER)
    find(".answers", "You moved it from 40.0%")
    sent = season.operator.history("amy")[0].command
    assert (sent["belief"], sent["given"]) == (0.7, {"cup-1-1": "Ants"})
