"""Make the manual's pictures from the demo:  python docs/make_pictures.py

It needs Chromium and its driver, and selenium from the "test" extra.
"""

import io
import os
import shutil
import subprocess
import sys
import tempfile
from base64 import b64decode
from pathlib import Path

import nbformat
from PIL import Image
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

PICTURES = Path(__file__).with_name("pictures")
# Each picture's notebook, and words from the cell that draws it.
PLOTS = {
    "evaporation": ("02_*GCM_obs_*", "mc.load_observed("),
    "quantiles": ("03_*GCM*", ".quantile(ranks)"),
    "seasons": ("03_*GCM*", "axes.ecdf("),
}


def save(name: str, content: bytes) -> None:
    image = Image.open(io.BytesIO(content)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(PICTURES / f"{name}.png")


def plot_in(notebook: Path, words: str) -> bytes:
    cell = next(cell for cell in nbformat.read(notebook, 4).cells if cell.cell_type == "code" and words in cell.source)
    return b64decode(next(output.data["image/png"] for output in cell.outputs if "data" in output))


def screenshot(page: Path, width: int, first: str, last: str) -> bytes:
    """From the top of one element to the bottom of another, which are given as XPaths."""
    options = webdriver.ChromeOptions()
    options.binary_location = str(shutil.which("chromium"))
    options.add_argument("--headless=new")
    options.add_argument("--hide-scrollbars")
    options.add_argument("--disable-background-networking")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, Service(shutil.which("chromedriver"))) as browser:
        size = {"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get(page.as_uri())
        start, end = (browser.find_element("xpath", path).rect for path in (first, last))
        top, bottom = start["y"] - 10, end["y"] + end["height"] + 10
        part = {"x": 0, "y": top, "width": width, "height": bottom - top, "scale": 1}
        taken = browser.execute_cdp_cmd("Page.captureScreenshot", {"clip": part, "captureBeyondViewport": True})
        return b64decode(taken["data"])


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "metcal_core", "demo", folder], check=True)
        (run,) = Path(folder).glob("output/runs/*")
        save("farm", next(Path(folder).glob("output/diagnostics/*GCM/*/*_indicators.png")).read_bytes())
        for name, (pattern, words) in PLOTS.items():
            save(name, plot_in(next(run.glob(f"notebooks/{pattern}")), words))
        save("index", screenshot(run / "index.html", 1280, "//h1", "//p[@id='calibration']"))
        heading = "//h2[text()='What the calibration did']"
        save("notebook", screenshot(next(run.glob("pages/03_*GCM*")), 1000, heading, f"{heading}/following::img"))


if __name__ == "__main__":
    main()
