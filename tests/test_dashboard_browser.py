"""A real dashboard on loopback, in a real browser."""

import socketserver
import threading
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer, make_server

import optuna
import pytest
from browsers import chromium
from optuna_dashboard import wsgi
from playwright.sync_api import expect
from scipy import stats

from optuna_robustmo import RobustQuantileSampler, Settings, robust_front, suggest_uncertain
from optuna_robustmo.dashboard import publish
from optuna_robustmo.optuna import private

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")

FRONT = '[id="user-defined-plot:robustmo-front"]'
CONVERGENCE = '[id="user-defined-plot:robustmo-convergence"]'
PATIENCE_MS = 60_000


class Server(socketserver.ThreadingMixIn, WSGIServer):
    daemon_threads = True


class QuietHandler(WSGIRequestHandler):
    def log_message(self, *args):
        pass


def objective(trial):
    kind = trial.suggest_categorical("<b>x</b>", ["$x$", "<i>y</i>"])
    size = trial.suggest_int("%{x}", 1, 4) + 4 * (kind != "$x$")
    load = suggest_uncertain(trial, "load", stats.norm(1, 0.1))
    return size * load, size + load


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    return f"sqlite:///{tmp_path_factory.mktemp('dashboard') / 'studies.db'}"


@pytest.fixture(scope="module")
def study(url):
    settings = Settings(generations=10, population=30, n_draws=1024)
    study = optuna.create_study(
        study_name="beam",
        storage=url,
        directions=["minimize", "maximize"],
        sampler=RobustQuantileSampler(seed=0, n_startup_trials=12, settings=settings),
    )
    study.set_metric_names(["<b>cost</b>", "gain"])
    study.optimize(objective, n_trials=15)
    publish(study)
    return study


@pytest.fixture(scope="module")
def page(browser, study, url):
    server = make_server("127.0.0.1", 0, wsgi(url), Server, QuietHandler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.set_default_timeout(PATIENCE_MS)
    expect.set_options(timeout=PATIENCE_MS)
    page.goto(f"http://127.0.0.1:{server.server_port}/dashboard/studies/{private.study_id(study)}")
    yield page
    page.close()
    server.shutdown()
    server.server_close()


def follow_the_link(page):
    """The values that the dashboard's own Pareto plot shows of the linked study."""
    page.locator(f"{FRONT} .annotation a rect").click()
    page.get_by_text("beam-robust-front (id=").wait_for()
    page.locator("#graph-pareto-front .point").first.wait_for()
    values = page.evaluate(
        "document.getElementById('graph-pareto-front').data.flatMap(trace => Array.from(trace.x))"
    )
    return sorted(values)


@pytest.mark.slow
def test_our_figures_are_drawn_and_names_stay_text(page, study):
    front = robust_front(study)
    expect(page.locator(f"{FRONT} .scatterlayer .point")).to_have_count(len(front))
    expect(page.locator(f"{FRONT} .xerror")).to_have_count(len(front))
    expect(page.locator(f"{CONVERGENCE} .boxlayer path.box")).to_have_count(2 * len(front.history))
    expect(page.locator(f"{FRONT} .xtitle")).to_have_text("<b>cost</b> (90 % quantile)")
    expect(page.locator(f"{FRONT} .legendtitletext")).to_have_text("<b>x</b>")
    expect(page.locator(f"{FRONT} .legendtext")).to_have_text(["$x$", "<i>y</i>"])
    expect(page.get_by_text("See the study 'beam-robust-front'")).to_be_visible()

    # Plotly's drag layer lies over the points, and passes the mouse on.
    page.locator(f"{FRONT} .scatterlayer .point").first.hover(force=True)
    expect(page.locator(f"{FRONT} .hovertext")).to_contain_text("<b>x</b> = $x$%{x} = 1")


@pytest.mark.slow
def test_a_running_dashboard_leads_to_the_latest_front(page, study):
    first = robust_front(study)
    assert follow_the_link(page) == pytest.approx(first.quantiles[:, 0])

    def small(design):
        return [design["%{x}"] - 2]

    publish(study, design_constraints=small)
    page.go_back()
    second = robust_front(study, design_constraints=small)
    assert len(second) < len(first)
    expect(page.locator(f"{FRONT} .scatterlayer .point")).to_have_count(len(second))
    assert follow_the_link(page) == pytest.approx(second.quantiles[:, 0])
    publish(study)
    page.go_back()
