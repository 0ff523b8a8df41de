"""The page of a recording, in a browser."""

from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from tests.chest import Chest, goe_mf
from tests.lab import ROD, description, noisy, vector

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert(1)><!--<script>$a$ & 'é'"


def test_a_breath_can_be_played_scrubbed_and_probed(cli, browser, tmp_path):
    Path(f"{HOSTILE}.get").write_bytes(goe_mf(Chest(left=0).frames()))
    assert cli("lungs", f"{HOSTILE}.get", "--rate", 25)[0] == 0
    browser.get((tmp_path / "outputs" / f"{HOSTILE}.html").as_uri())
    assert browser.texts("h1") == [f"{HOSTILE}.get"] and browser.texts("img") == []
    assert "feet" in browser.part(".view").text

    browser.part(".scrub").send_keys(83 * Keys.RIGHT)
    assert browser.part(".position").text == "frame 84, 3.3 s"  # the end of inspiration
    right_lung, left_lung = np.sum(browser.redness(), axis=0)
    assert right_lung < -20 and abs(left_lung) < abs(right_lung) / 3

    ActionChains(browser).move_to_element_with_offset(browser.part(".picture"), -76, 12).click().perform()
    assert float(browser.part(".pixel").text.split(": ")[1]) == pytest.approx(9, abs=4)
    browser.part(".play").click()
    browser.wait_for(lambda: "frame 84," not in browser.part(".position").text)
    assert browser.errors() == []


def test_reconstruct_writes_it_for_many_frames(cli, browser, tmp_path):
    np.savetxt("run.txt", noisy([vector(place) for place in (None, ROD, -ROD)], 1e-3, 0))
    Path("lab.yaml").write_text(str(description()))
    assert cli("reconstruct", "run.txt", "--setup=lab.yaml", "--reference-frames=1", "--frames=2:", "--follow")[0] == 0
    browser.get((tmp_path / "outputs" / "run.html").as_uri())
    assert np.argmin(browser.redness()) == 1
    browser.part(".scrub").send_keys(Keys.END)
    assert np.argmin(browser.redness()) == 2 and browser.part(".position").text == "frame 3"
    assert browser.errors() == []
