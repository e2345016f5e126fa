#!/usr/bin/python3
"""Runs the examples and writes doc/gallery.md with a picture from each report."""
import base64
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PICTURES = ROOT / "doc" / "figures" / "gallery"
sys.path.insert(0, str(ROOT / "tests" / "system"))

from browser import Browser  # noqa: E402

# For each example: its question, and the words that begin its figure's caption in the report.
FIELDS = {
    "Lasers and welds": {
        "laser_track": ("What melt pool does a moving beam make?", "Mean"),
        "laser_track_adaptive": ("The same, on a mesh that follows the beam.", "Over time"),
        "melt_pool_shape": ("How wide, deep and long is the pool?", "Mean"),
        "uncertain_laser_track": ("How much does it vary, and why?", "What causes"),
        "process_map": ("Which powers and speeds fuse a layer?", "Probability"),
        "powder_layers": ("How much powder stays unmelted?", "Mean"),
        "weld": ("What are t8/5 and the heat-affected zone?", "Distribution")},
    "Fire": {
        "fire_resistance": ("For how long does a concrete wall insulate?", "Distribution"),
        "fire_wall": ("Does the reinforcement of a wall pass 400 °C?", "Over time"),
        "stud_wall": ("Does a hollow wall of gypsum boards reach EI 30?", "Mean"),
        "fire_section": ("How does a beam under a slab heat up?", "Mean")},
    "Buildings and ground": {
        "thermal_bridge": ("How much heat does a thermal bridge lose?", "Mean"),
        "dew_point": ("How likely is dew in a corner, over a year?", "Over time"),
        "random_conductivity": ("How does uneven ground conduct?", "Standard deviation"),
        "rare_overheating": ("How rarely does a buried cable overheat?", "What leads")},
    "Parts and electronics": {
        "chip": ("Does a chip stay below 85 °C, whatever its paste?", "Mean"),
        "quenched_shaft": ("How fast does a quenched shaft cool?", "Over time"),
        "cooling_plate": ("When is a plate cool, given a thermocouple?", "Residuals")},
    "Research": {
        "sandia_slab": ("Does a calibrated slab meet its requirement?", "capacity against"),
        "laser_pulse": ("The paper's ensemble and scheme.", "Over time")}}

BOX = """(() => {
  const figures = [...document.querySelectorAll('figure')];
  const figure = figures.find((f) => f.textContent.startsWith(%r)) ?? figures[0];
  const {x, y, width, height} = figure.getBoundingClientRect();
  return {x, y: y + scrollY, width, height, scale: 1};
})()"""


def draw(browser: Browser, name: str, caption: str) -> float:
    """Returns the seconds that the example took."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        subprocess.run([str(ROOT / "build" / "ensheat"), f"prm/{name}.prm", "--quiet", "--output",
                        folder], cwd=ROOT, check=True)
        seconds = time.monotonic() - start
        browser.open_report(Path(folder) / "report.html")
        shot = browser.call("Page.captureScreenshot", format="webp", quality=80,
                            captureBeyondViewport=True, clip=browser.evaluate(BOX % caption))
    (PICTURES / f"{name}.webp").write_bytes(base64.b64decode(shot["data"]))
    return seconds


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    browser = Browser()
    browser.resize(560, 4000)
    page = ("# Gallery\n\nRun one with `./run` and its file. Each picture is from its report, "
            "and each time on two cores with AVX2.\n")
    for field, examples in FIELDS.items():
        page += f"\n## {field}\n\n| example | question | | time |\n|---|---|---|---|\n"
        for name, (question, caption) in examples.items():
            seconds = draw(browser, name, caption)
            picture = f'<img src="figures/gallery/{name}.webp" width="300" alt="{name}">'
            page += (f"| [{name}](../prm/{name}.prm) | {question} | {picture} "
                     f"| {max(seconds, 1):.0f} s |\n")
    browser.close()
    (ROOT / "doc" / "gallery.md").write_text(page)


if __name__ == "__main__":
    main()
