"""The report of a real paper opens from disk with no network, in a wide window and a narrow one."""

import pytest

from delaypop.compendium.cli import main


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    out = tmp_path_factory.mktemp("report")
    assert main(["reproduce", "gilpin_ayala", "--out", str(out)]) == 0
    return out / "index.html"


def check(page):
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page scrolls sideways"
    assert page.evaluate("document.images.length && [...document.images].every(image => image.naturalWidth)")
    assert page.locator(".unconverted").all_inner_texts() == []


@pytest.mark.parametrize("width", [1300, 375])
def test_a_claim_leads_to_its_evidence_offline(browser, report, width):
    with browser.new_context(viewport={"width": width, "height": 800}, offline=True) as context:
        page, requests = context.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        check(page)
        link = page.locator(".claims a").nth(3)
        claim = link.inner_text()
        link.click()
        page.wait_for_load_state()
        check(page)
        assert page.locator(":target").get_attribute("id") == f"claim-{claim}"
        assert page.locator(".equation math").first.bounding_box()["height"] > 0
        assert [url for url in requests if not url.startswith(("file:", "data:"))] == []
