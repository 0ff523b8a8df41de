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
    assert browser.texts("h1") == [HOSTILE] and browser.texts("img") == []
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


def ticks(browser):
    return [float(text) for text in browser.texts(".ticks span:last-child")]


def test_the_readout_the_warnings_and_the_time_follow_the_frame_on_a_phone(cli, browser, tmp_path):
    frames = noisy([vector(place, value=0.7) for place in [None, *[ROD] * 7]], 1e-3, 0)
    frames[4] *= np.random.default_rng(0).uniform(0.6, 1.4, 208)
    frames[2] = np.minimum(frames[2], 0.6 * frames[2].max()).clip(0.6 * frames[2].min())
    seconds = [0, 1, 2, 3, 4, 5, 46, 47]
    Path("run.log").write_text(
        "".join(f"10:00:{t:02} {' '.join(map(str, f))}\n" for t, f in zip(seconds, frames, strict=True))
    )
    Path("lab.yaml").write_text(str(description()))
    assert cli("reconstruct", "run.log", "--setup=lab.yaml", "--reference-frames=1", "--method=greit")[0] == 0
    browser.get((tmp_path / "outputs" / "run.html").as_uri())
    ActionChains(browser).move_to_element_with_offset(browser.part(".picture"), 65, -48).click().perform()
    seen = []
    for _ in frames:
        seen.append([browser.part(name).text for name in (".pixel", ".own-warnings", ".position")])
        browser.part(".scrub").send_keys(Keys.RIGHT)
    pixels, warnings, positions = zip(*seen, strict=True)
    assert float(pixels[0].split(": ")[1]) == 0 and float(pixels[1].split(": ")[1]) < -5
    assert [bool(each) for each in warnings] == [each == 2 for each in range(8)] and ticks(browser)[0] < 30
    assert positions[6] == "frame 7, 46.0 s, after a gap"
    browser.execute_script("document.body.style.width = '330px'")
    assert browser.part(".scrub").size["width"] >= 200 and browser.errors() == []


def test_recordings_side_by_side_share_one_scale(cli, browser, tmp_path):
    for name, depth in {"deep": 0.2, "shallow": 0.05}.items():
        Path(f"{name}.get").write_bytes(goe_mf(Chest(rate=5, left=depth, right=depth).frames()))
    assert cli("lungs", "deep.get", "shallow.get")[0] == 0
    limits = []
    for name in ("deep", "shallow", "comparison"):
        browser.get((tmp_path / "outputs" / f"{name}.html").as_uri())
        limits += ticks(browser)
    assert limits[0] > 2 * limits[1] and limits[2:] == [limits[0]] * 2
