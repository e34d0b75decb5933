"""Redraw the pictures in docs/images, and the README's output: `python draw.py [PART...]`.

Each picture comes from the code of a page. This needs Chromium, ngspice, Matplotlib and the
`test` extra.
"""

import argparse
import contextlib
import re
import shutil
import socketserver
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import optuna
from optuna_dashboard import wsgi
from playwright.sync_api import sync_playwright

from optuna_robustmo import plots, robust_front
from optuna_robustmo.dashboard import publish

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
IMAGES = ROOT / "docs" / "images"
TUTORIAL = "docs/tutorials/python.md"


def run_page(name, n_blocks=None):
    """Return the variables that the Python blocks of a page leave behind."""
    text = (ROOT / name).read_text(encoding="utf-8")
    variables = {"__name__": "__main__"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[:n_blocks]), variables)
    return variables


def as_html(figure):
    return figure.to_html(full_html=False, config={"staticPlot": True})


def open_html(page, html, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.set_content(f'<!doctype html><body style="margin: 0">{html}')
    page.locator(".gtitle").wait_for()


def save_figure(page, figure, name):
    open_html(page, as_html(figure), 900)
    page.locator(".plotly-graph-div").screenshot(path=IMAGES / name)


def readme(page):
    front = robust_front(run_page("README.md", 1)["study"])
    path = ROOT / "README.md"
    before, rest = path.read_text(encoding="utf-8").split("```text\n", 1)
    path.write_text(f"{before}```text\n{front}\n{rest[rest.index('```') :]}", encoding="utf-8")
    title = f"What comes out: the {len(front)} best designs, after {front.n_runs} model runs"
    figure = plots.plot_front(front)
    figure.update_layout(title_text=title, title_pad_t=17, height=400, margin_t=55)
    frame = (HERE / "quick_start.html").read_text(encoding="utf-8")
    open_html(page, frame.replace("<!-- front -->", as_html(figure)), 1100)
    page.locator("main").screenshot(path=IMAGES / "quick-start.png")


def report(page):
    run_page(TUTORIAL)
    page.set_viewport_size({"width": 1280, "height": 900})
    page.goto(Path("report.html").resolve().as_uri())
    box = page.locator("#signatures").bounding_box()
    clip = {"x": 0, "y": 0, "width": 1280, "height": box["y"] + box["height"] + 24}
    page.screenshot(path=IMAGES / "report.png", clip=clip, full_page=True)


def figures(page):
    front = run_page(TUTORIAL, 2)["front"]
    save_figure(page, plots.plot_robust_vs_nominal(front), "robust-vs-nominal.png")


def formulas(page):
    save_figure(page, run_page("docs/how-to/formulas.md", 2)["figure"], "curve.png")


class Server(socketserver.ThreadingMixIn, WSGIServer):
    daemon_threads = True


class SilentHandler(WSGIRequestHandler):
    def log_message(self, *args):
        pass


def dashboard(page):
    publish(run_page(TUTORIAL, 2)["study"])
    storage = optuna.storages.RDBStorage("sqlite:///cantilever.db")
    with make_server("127.0.0.1", 0, wsgi(storage), Server, SilentHandler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.set_viewport_size({"width": 1500, "height": 3000})
        study_id = storage.get_study_id_from_name("cantilever")
        page.goto(f"http://127.0.0.1:{server.server_port}/dashboard/studies/{study_id}")
        cards = page.locator('[id^="user-defined-plot:robustmo"]')
        cards.locator(".gtitle").nth(1).wait_for()
        page.wait_for_timeout(2000)  # The page lays itself out after the figures are drawn.
        boxes = [card.bounding_box() for card in cards.all()]
        x, y = (min(box[axis] for box in boxes) - 24 for axis in "xy")
        width = max(box["x"] + box["width"] for box in boxes) + 24 - x
        height = max(box["y"] + box["height"] for box in boxes) + 24 - y
        clip = {"x": x, "y": y, "width": width, "height": height}
        page.screenshot(path=IMAGES / "dashboard.png", clip=clip)
        page.goto("about:blank")
        server.shutdown()


def measures(_):
    subprocess.run([sys.executable, HERE / "measures.py"], check=True)


def benchmarks(_):
    subprocess.run(
        [sys.executable, "-m", "examples.benchmarks", "compare", "plot"], cwd=ROOT, check=True
    )


PARTS = {
    f.__name__: f for f in (readme, report, figures, formulas, dashboard, measures, benchmarks)
}


def main():
    parser = argparse.ArgumentParser(description="Redraw the pictures of the manual.")
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"{unknown[0]!r} is none of {', '.join(PARTS)}.")
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        for name in names:
            print(f"Drawing: {name}", flush=True)
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                PARTS[name](browser.new_page())


if __name__ == "__main__":
    main()
