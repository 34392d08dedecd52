"""Run All in a real JupyterLab shows each notebook's sliders, and moving one redraws its figure."""

import json
import os
import secrets
import shutil
import statistics
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from delaypop.compendium import locations

START_LIMIT = 120  # seconds
RUN_LIMIT = 600
MOVES = 5
# Timed in the page, from the key press to the new picture, so that the test's own delays do not count.
WATCH = """box => {
    const picture = box.querySelector("img"), before = picture.src;
    window.redraw = null;
    box.addEventListener("keydown", () => {
        const start = performance.now();
        picture.addEventListener("load", () => {
            if (picture.src !== before) window.redraw ??= performance.now() - start;
        }, {once: true});
    }, {once: true, capture: true});
}"""
PIXELS = """picture => {
    const canvas = Object.assign(document.createElement("canvas"), {
        width: picture.naturalWidth, height: picture.naturalHeight});
    canvas.getContext("2d").drawImage(picture, 0, 0);
    return canvas.toDataURL();
}"""


@pytest.fixture
def lab(tmp_path):
    """The address and token of a JupyterLab on loopback. It serves a copy, since it autosaves."""
    for part in ("notebooks", "data"):
        shutil.copytree(locations.home() / part, tmp_path / part)
    token = secrets.token_hex()
    variables = os.environ | {"JUPYTER_TOKEN": token, locations.HOME_VARIABLE: str(tmp_path)}
    for kind in ("JUPYTER_CONFIG", "JUPYTER_DATA", "JUPYTER_RUNTIME"):
        variables[f"{kind}_DIR"] = str(tmp_path / kind)
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        # These three would go to the internet.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    log = tmp_path / "lab.log"
    with (
        log.open("wb") as file,
        subprocess.Popen(command, cwd=tmp_path, env=variables, stderr=file) as server,
    ):
        try:
            deadline = time.monotonic() + START_LIMIT
            while b"is running at" not in log.read_bytes():
                assert server.poll() is None and time.monotonic() < deadline, log.read_text("utf-8")
                time.sleep(0.2)
            [info] = tmp_path.glob("JUPYTER_RUNTIME/jpserver-*.json")
            yield json.loads(info.read_bytes())["url"], token
        finally:
            server.terminate()


def run_all(page):
    """Choose Run All, wait for the last cell, and give the box of sliders."""
    idle = page.get_by_text("| Idle")  # the status bar: the toolbar says idle before there is a kernel
    idle.wait_for(timeout=START_LIMIT * 1000)
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()
    box, error = page.locator(".delaypop-explorer"), page.locator('[data-mime-type$="jupyter.error"]')
    box.or_(error).first.wait_for(state="attached", timeout=RUN_LIMIT * 1000)
    idle.wait_for(timeout=RUN_LIMIT * 1000)
    assert error.all_inner_texts() == []
    return box


@pytest.mark.parametrize("name", locations.notebooks())
def test_moving_a_slider_redraws_the_figure(browser, lab, name):
    address, token = lab
    with browser.new_context(viewport={"width": 1400, "height": 1000}) as context:
        page = context.new_page()
        page.goto(f"{address}lab/tree/notebooks/{name}.ipynb?token={token}")
        box = run_all(page)
        box.scroll_into_view_if_needed()
        picture, handle = box.locator("img"), box.locator(".noUi-handle").first
        expect(picture).not_to_have_js_property("naturalWidth", 0)
        at_top = handle.get_attribute("aria-valuenow") == handle.get_attribute("aria-valuemax")
        before, times = picture.evaluate(PIXELS), []
        for _ in range(MOVES):
            box.evaluate(WATCH)
            handle.press("ArrowLeft" if at_top else "ArrowRight")
            times.append(page.wait_for_function("window.redraw").json_value() / 1000)
        assert picture.evaluate(PIXELS) != before
    print(f"\n{name}: first redraw {times[0]:.2f} s, median of {MOVES} {statistics.median(times):.2f} s")
