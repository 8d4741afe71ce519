"""The report in Chromium. Run by `nox -s browser`, which leaves screenshots in build/browser."""

import os
import shutil
from pathlib import Path

import pytest

import ieskit

pytestmark = pytest.mark.browser


@pytest.fixture
def page():
    api = pytest.importorskip("playwright.sync_api")
    program = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "Install Chromium, or give its path in the variable CHROMIUM."
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program, args=[*quiet, "--host-resolver-rules=MAP * ~NOTFOUND"]
        )
        yield browser.new_page(viewport={"width": 1150, "height": 900})
        browser.close()


@pytest.mark.parametrize("case", ["awkward", "tiny", "ieee118"])
def test_the_report(case, page, awkward, tmp_path):
    result = awkward if case == "awkward" else ieskit.solve(ieskit.Model(ieskit.read_case(case)), gap=1e-3)
    result.report(path := tmp_path / "report.html")
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on(
        "console", lambda message: complaints.append(message.text) if message.type in ("error", "warning") else None
    )
    page.on("pageerror", lambda error: complaints.append(error))
    page.goto(path.as_uri())
    page.screenshot(path=Path(__file__).parents[2] / f"build/browser/{case}.png", full_page=True)

    names = list(result.system.units.index)
    assert page.locator("#commitment .ytick text").all_text_contents() == names and page.locator("img").count() == 0
    box = page.locator("#commitment .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 5, box["y"] + 4)
    state = "on" if result.commitment[0, 0] else "off"
    assert page.locator("#commitment .hovertext").text_content() == f"{names[0]}, time 1: {state}"

    page.select_option("#scenario", index=2)
    shown = page.evaluate("document.querySelectorAll('#charts .js-plotly-plot')[1].data[0].z")
    assert shown[1] == pytest.approx(result.dispatch["power"][1, :, 1].values, abs=0.006)
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()] and complaints == []
