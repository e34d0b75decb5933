"""Draw docs/images/measures.png: the risk measures side by side. Needs Matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from optuna_robustmo import Mean, Quantile, StandardDeviation, Superquantile

PATH = Path(__file__).parents[2] / "docs" / "images" / "measures.png"
BLUE, RED, GREEN, PURPLE, GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#777777"
ALPHA = 0.9
COST, SAG = stats.lognorm(0.55, 4, 4), stats.gumbel_r(3, 0.5)


def one_output(axes, costs):
    x = np.linspace(4, 22, 400)
    axes.fill_between(x, COST.pdf(x), color=GREY, alpha=0.2, linewidth=0)
    worst = x >= Quantile(ALPHA).of(costs)
    axes.fill_between(x, COST.pdf(x), where=worst, color=RED, alpha=0.35, linewidth=0)
    axes.text(17.3, 0.012, "the worst 10 %", color=RED)
    for name, measure, colour, height in [
        ("Mean()", Mean(), GREEN, 0.225),
        (f"Quantile({ALPHA})", Quantile(ALPHA), BLUE, 0.19),
        (f"Superquantile({ALPHA})", Superquantile(ALPHA), RED, 0.15),
        ("Mean(k=3)", Mean(k=3), PURPLE, 0.11),
    ]:
        axes.vlines(measure.of(costs), 0, height, color=colour, linewidth=2)
        axes.text(measure.of(costs) + 0.2, height, name, color=colour, va="top", weight="bold")
    mean, deviation = Mean().of(costs), StandardDeviation().of(costs)
    arrow = {"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (mean - deviation, 0.035), (mean, 0.035), arrowprops=arrow)
    axes.text(mean - 0.55 * deviation, 0.043, "Standard-\nDeviation()", ha="center", size=9)
    axes.set(title="One objective of one design", xlabel="Cost", yticks=[], ylim=(0, 0.24))
    axes.spines["left"].set_visible(False)


def two_outputs(axes, costs, sags):
    axes.scatter(costs[:700], sags[:700], s=6, color=GREY, alpha=0.4, linewidth=0)
    corner = Quantile(ALPHA).of(costs), Quantile(ALPHA).of(sags)
    together = np.mean((costs <= corner[0]) & (sags <= corner[1]))
    axes.plot([4, corner[0], corner[0]], [corner[1], corner[1], 1.8], color=BLUE, linewidth=1)
    axes.plot(*corner, "o", color=BLUE)
    axes.text(
        corner[0] + 0.3,
        2.1,
        f"Two of Quantile({ALPHA}):\nboth met in {100 * together:.0f} %",
        color=BLUE,
        weight="bold",
    )
    # Draws past the bound on the cost count as the worst sags.
    bounds = np.quantile(costs, 1 - (1 - ALPHA) * np.linspace(0.998, 0.005, 300))
    curve = [Quantile(ALPHA).of(np.where(costs <= bound, sags, np.inf)) for bound in bounds]
    axes.plot(bounds, curve, color=RED, linewidth=2)
    note = f"JointQuantile({ALPHA}):\nboth met in 90 %,\nanywhere on the curve"
    axes.text(14.2, 4.9, note, color=RED, weight="bold")
    axes.set(title="Two objectives of one design", xlabel="Cost", ylabel="Sag")
    axes.set(xlim=(4, 22), ylim=(1.8, 6.2))


unit = stats.qmc.Sobol(2, seed=0).random(2**16)
costs, sags = COST.ppf(unit[:, 0]), SAG.ppf(unit[:, 1])
figure = Figure(figsize=(11, 3.9), layout="constrained")
left, right = figure.subplots(1, 2)
one_output(left, costs)
two_outputs(right, costs, sags)
for axes in (left, right):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig(PATH, dpi=100)
