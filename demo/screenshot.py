"""Make the README's picture from the demo's state: make screenshot"""

import sys
from pathlib import Path

from PIL import Image

from tests.web.server import Server, chromium


def take(state: Path, picture: Path) -> None:
    with Server("--state", state) as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        page.goto(f"{server.url}/?date=2020-03-09")
        page.wait_for_selector("[data-filled]")
        page.screenshot(path=picture, full_page=True)
    Image.open(picture).convert("RGB").quantize(
        256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
    ).save(picture, optimize=True)


if __name__ == "__main__":
    take(Path(sys.argv[1]), Path(sys.argv[2]))
