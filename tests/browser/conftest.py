"""Chromium and JupyterLab, for the tests that `make test-browser` runs."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from playwright.sync_api import sync_playwright

from delaypop.compendium import locations

START_LIMIT = 120  # seconds
RUN_LIMIT = 600
NAMES = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, NAMES)), None)
    assert path, "Chromium is not on PATH; install it, or name it in the variable CHROMIUM"
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield chromium
        chromium.close()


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


@pytest.fixture
def open_notebook(browser, lab):
    """Gives the page of a notebook; with `run_until`, after Run All has brought up such an element."""
    address, token = lab

    def opened(name, run_until=None):
        page = context.new_page()
        page.goto(f"{address}lab/tree/notebooks/{name}.ipynb?token={token}")
        idle = page.get_by_text("| Idle")  # the status bar: the toolbar says idle before there is a kernel
        idle.wait_for(timeout=START_LIMIT * 1000)
        if run_until:
            page.get_by_role("menuitem", name="Run", exact=True).click()
            page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()
            error = page.locator('[data-mime-type$="jupyter.error"]')
            page.locator(run_until).or_(error).first.wait_for(state="attached", timeout=RUN_LIMIT * 1000)
            idle.wait_for(timeout=RUN_LIMIT * 1000)
            assert error.all_inner_texts() == []
        return page

    with browser.new_context(viewport={"width": 1400, "height": 1000}) as context:
        yield opened
