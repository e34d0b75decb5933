"""A transistor amplifier in ngspice: power against bandwidth, within a specification.

python examples/ngspice_amplifier.py [--runs 80] [--folder amplifier]

Each run is a process with a folder of its own. Stop with Ctrl-C, and run it again to go on.
"""

import argparse
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import optuna
from scipy import stats

from optuna_robustmo import (
    RobustQuantileSampler,
    Tolerance,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
    validate,
)

MIN_GAIN, MAX_DISTORTION = 20.0, 1.0  # dB, per cent
RESISTOR = Tolerance(stats.uniform(-0.05, 0.1), relative=True)  # ±5 %
# An invented catalogue: current gain, transit time in ns, and collector capacitance in pF.
TRANSISTORS = {
    "Q1": {"beta": 60, "transit": 0.05, "capacitance": 1.5},
    "Q2": {"beta": 90, "transit": 0.15, "capacitance": 2.0},
    "Q3": {"beta": 120, "transit": 0.50, "capacitance": 3.5},
    "Q4": {"beta": 160, "transit": 0.70, "capacitance": 0.8},
    "Q5": {"beta": 220, "transit": 0.40, "capacitance": 4.0},
    "Q6": {"beta": 300, "transit": 0.60, "capacitance": 2.2},
    "Q7": {"beta": 420, "transit": 0.80, "capacitance": 3.0},
    "Q8": {"beta": 550, "transit": 1.20, "capacitance": 5.0},
}
NETLIST = """common-emitter amplifier
.temp {temperature}
.model part npn is=1e-14 vaf=100 xtb=1.5 cje=5p bf={beta} tf={transit}n cjc={capacitance}p
vpos pos 0 9
vneg neg 0 -9
vin in 0 dc 0 ac 1 sin(0 60m 10k)
rsource in base 600
q1 out base emitter part
rc pos out {rc}
re emitter tail {re}
rtail tail neg {rtail}
cbypass tail 0 100u
cload out 0 10p
.control
op
let power = 9e3 * (i(vneg) - i(vpos))
print power
ac dec 40 10k 1g
let level = db(out)
let gain = level[0]
let corner = gain - 3
print gain
meas ac bandwidth when level=corner
set fourgridsize=1024
tran 0.1u 300u
fourier 10k v(out)
quit
.endc
.end
"""
PATTERNS = {
    "power": r"^power\s*=\s*(\S+)",
    "bandwidth": r"^bandwidth\s*=\s*(\S+)",
    "gain": r"^gain\s*=\s*(\S+)",
    "distortion": r"THD:\s*(\S+)",
}


class SimulationError(Exception):
    """This run gave no result. Any other exception is a fault of ours, and ends the study."""


def simulate(values, folder, timeout):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "amplifier.cir").write_text(NETLIST.format(**values))
    log = folder / "ngspice.log"
    try:
        with log.open("w") as file:
            subprocess.run(
                ["ngspice", "--batch", "--no-spiceinit", "amplifier.cir"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                timeout=timeout,
                check=True,
                # Ctrl-C must not reach ngspice, or a good design would be learnt as a failure.
                start_new_session=True,
            )
    except subprocess.SubprocessError as error:
        raise SimulationError(f"{error} See {log}.") from None
    # ngspice exits with 0 even if an analysis did not converge.
    text, results = log.read_text(errors="replace"), {}
    for name, pattern in PATTERNS.items():
        try:
            results[name] = float(re.findall(pattern, text, re.MULTILINE)[0])
        except (IndexError, ValueError):
            raise SimulationError(f"ngspice reported no {name}. See {log}.") from None
    return results


def objective(trial, folder, timeout):
    values = {
        **TRANSISTORS[trial.suggest_categorical("transistor", list(TRANSISTORS))],
        "rc": suggest_toleranced(trial, "rc", 500, 10_000, RESISTOR, log=True),
        "re": suggest_toleranced(trial, "re", 20, 500, RESISTOR, log=True),
        "rtail": suggest_toleranced(trial, "rtail", 1000, 20_000, RESISTOR, log=True),
        "temperature": suggest_uncertain(trial, "temperature", stats.uniform(-20, 105)),
    }
    values["beta"] *= suggest_uncertain(trial, "beta spread", stats.lognorm(0.2))
    results = simulate(values, folder / f"{trial.number:04}", timeout)
    trial.set_constraint("gain", MIN_GAIN - results["gain"])
    trial.set_constraint("distortion", results["distortion"] - MAX_DISTORTION)
    return results["power"], results["bandwidth"] / 1e6


def headroom(design):
    """A larger collector resistor would saturate the transistor: no need to simulate that."""
    return [design["rc"] - 0.8 * design["rtail"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=80, help="the most, over all sittings")
    parser.add_argument("--checks", type=int, default=200, help="runs to validate the choice")
    parser.add_argument("--timeout", type=float, default=30, help="seconds for one run")
    parser.add_argument("--folder", type=Path, default=Path("amplifier"))
    arguments = parser.parse_args()
    if not shutil.which("ngspice"):
        sys.exit(
            "This example needs ngspice on the PATH. Install it with `apt install ngspice`, "
            "`brew install ngspice` or `conda install -c conda-forge ngspice`."
        )

    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    study = optuna.create_study(
        study_name="amplifier",
        storage=f"sqlite:///{folder / 'study.db'}",
        directions=["minimize", "maximize"],
        sampler=RobustQuantileSampler(
            reliability=0.95,
            descriptors={"transistor": TRANSISTORS},
            design_constraints=headroom,
            seed=0,
        ),
        load_if_exists=True,
    )
    study.set_metric_names(["power (mW)", "bandwidth (MHz)"])
    try:
        study.optimize(
            partial(objective, folder=folder / "runs", timeout=arguments.timeout),
            n_trials=max(arguments.runs - len(study.trials), 0),
            n_jobs=2,  # Threads will do, since the work is in other processes.
            catch=SimulationError,
        )
    except KeyboardInterrupt:
        sys.exit(f"Stopped after {len(study.trials)} runs. Run the same command to go on.")
    if not study.get_trials(states=[optuna.trial.TrialState.COMPLETE]):
        sys.exit(f"Every run failed. See the logs under {folder / 'runs'}.")

    front = robust_front(study)
    front.to_html(folder / "report.html")
    print(front, f"The report is {folder / 'report.html'}.", sep="\n")
    if front.designs:
        design = front.pick()
        print(f"A balanced choice: {design}")
        check = partial(objective, folder=folder / "checks", timeout=arguments.timeout)
        print(validate(study, check, design, n_runs=arguments.checks))


if __name__ == "__main__":
    main()
