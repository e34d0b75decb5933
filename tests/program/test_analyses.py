"""Several steps, in a tree of folders, for several load cases."""

import os
import pickle

import pytest

from optuna_robustmo import Program, ProgramError
from optuna_robustmo.program.job import Job

STEPS = [
    "python -S model.py mesh",
    ["python", "-S", "model.py", "solve"],
    "python -S model.py post",
]
CASES = {"cold": {"heat": -40}, "hot": {"heat": 85}}


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def test_steps_run_in_order_in_each_case(script, tmp_path):
    code = """
    with open("order", "a") as order:
        order.write(sys.argv[1] + " {{case}} ")
    print("y =", {{heat}} * {{x}})
    """
    program = script(code, steps=STEPS, cases=CASES)
    assert program.run({"x": 2, "x.hot": 3}, 7) == {"y.cold": -80, "y.hot": 255}
    assert (tmp_path / "runs/0007/hot/order").read_text() == "mesh hot solve hot post hot "
    excerpt = program.excerpts(Job(tmp_path / "runs/0007"))["y.hot"]
    assert excerpt.place == "hot/stdout.log, line 3"


@pytest.mark.parametrize(
    ("mishap", "reason"), [("sys.exit(4)", "exited with status 4"), ("print('*ERR')", "reported")]
)
def test_a_failed_step_is_named(script, mishap, reason):
    code = f"""
    print("y = 1 in", sys.argv[1], "{{{{case}}}}")
    if sys.argv[1] == "solve" and {{{{heat}}}} > 0:
        {mishap}
    """
    with pytest.raises(ProgramError) as caught:
        script(code, steps=STEPS, cases=CASES, failure="ERR").run({})
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.reason.startswith(f"Step 2 (python -S model.py solve) of the case 'hot' {reason}")
    assert (error.step, error.case) == (2, "hot")
    assert "solve hot" in Job(error.folder).end_of_output()


def test_no_step_follows_one_that_failed(script, tmp_path):
    code = "Path(sys.argv[1]).touch(); print('y = 1'); sys.exit(4)"
    with pytest.raises(ProgramError, match="Step 1"):
        script(code, steps=STEPS).run({}, "a")
    assert not (tmp_path / "runs/a/solve").exists()
    with pytest.raises(ProgramError, match="Step 1"):
        script(code, steps=STEPS, exit_codes=[4]).read(Job(tmp_path / "runs/a"))
    with pytest.raises(RuntimeError, match="'no-such-solver' cannot start in step 2"):
        script("", steps=[STEPS[0], "no-such-solver"]).run({})


def test_files_go_where_they_belong(script, tmp_path):
    for name in ["duct/constant/fluid", "decks/air", "decks/top", "spread/system/control"]:
        write(tmp_path / name, "{{x}}")
    write(tmp_path / "duct/notes", "{{x}}")
    (tmp_path / "duct/empty").mkdir()
    moved = [{"from": "decks/air", "to": "0/air/T"}, {"from": "spread", "to": "."}]
    templates = ["duct/constant/fluid", "decks/top", *moved]
    script("print('y = 1')", files=["duct"], templates=templates).run({"x": 5}, "a")
    run = tmp_path / "runs/a"
    for name in ["duct/constant/fluid", "top", "0/air/T", "system/control"]:
        assert (run / name).read_text() == "5"
    assert (run / "duct/notes").read_text() == "{{x}}"
    assert (run / "duct/empty").is_dir()
    assert not (run / "fluid").exists()


@pytest.mark.parametrize("link", ["case/mesh/points", "case/mesh"])
def test_a_link_is_never_copied_written_or_read_as_a_result(script, tmp_path, link):
    if link == "case/mesh" and "WINEPREFIX" in os.environ:
        pytest.skip("Wine has no junctions")
    write(points := tmp_path / "case/mesh/points", "3")
    before, code = points.stat().st_mtime_ns, "print('y =', Path('case/mesh/points').read_text())"
    program = script(code, files=["case"], links=[link])
    assert program.run({}, "a") == {"y": 3}
    assert (tmp_path / "runs/a/case/mesh/points").samefile(points)
    assert points.stat().st_mtime_ns == before

    result = {"y": {"file": "case/*/points", "pattern": r"\d"}}
    with pytest.raises(ProgramError, match="did not write"):
        script(code, result, files=["case"], links=[link]).run({})
    with pytest.raises(ValueError, match="written into the link"):
        script(code, files=["case"], links=[link], templates=["case/mesh/points"])
    digests = program.deck.digests()
    points.write_text("4")
    assert program.deck.digests()[link] != digests[link]


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_a_symbolic_link_in_a_copied_folder_is_followed(script, tmp_path):
    write(tmp_path / "shared/points", "3")
    (tmp_path / "case").mkdir()
    (tmp_path / "case/mesh").symlink_to("../shared")
    code = "print('y =', Path('case/mesh/points').read_text())"
    assert script(code, files=["case"]).run({}) == {"y": 3}
    (tmp_path / "case/loop").symlink_to(".")
    with pytest.raises(ValueError, match="link to a folder that holds it"):
        script(code, files=["case"])


@pytest.mark.parametrize(
    "names",
    [
        ["9/f", "10/f"],
        ["1e-05/f", "0.25/f", "0.5/f"],
        ["p/f_9", "p/f_10"],
        ["p/f_0.25", "p/f_0.5"],
    ],
)
def test_a_wildcard_takes_the_last_file_in_natural_order(script, tmp_path, names):
    write(tmp_path / "z/f", "99")
    code = f"""
    for number, name in enumerate({names}):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(str(number))
    """
    program = script(code, {"y": {"file": "*/f*", "pattern": r"\d+"}}, files=["z"])
    excerpt = program.excerpts(program.make({}))["y"]
    assert (excerpt.value, excerpt.file) == (len(names) - 1, names[-1])


def test_a_wildcard_refuses_an_order_that_is_not_clear(script):
    code = "for name in ('f_1.9', 'f_1.10'): Path(name).write_text('1')"
    with pytest.raises(ProgramError, match="either may be the last"):
        script(code, {"y": {"file": "f_*", "pattern": r"\d"}}).run({})


def test_an_old_folder_is_read_with_the_present_patterns(script, tmp_path):
    code = "print('z = 2')  # {{x}}"
    with pytest.raises(ProgramError):
        script(code).run({"x": 40}, "a")
    job, mended = Job(tmp_path / "runs/a"), script(code, {"y": r"z = (\S+)", "w": "missing"})
    assert mended.read(job, only=["y"]) == {"y": 2}
    assert mended.would_repeat({"x": 40.0}, job)
    assert not mended.would_repeat({"x": 40.5}, job)


def test_the_files_that_the_steps_name_are_known(tmp_path):
    for name in ["tools/post.py", "solver", "options.cfg", "result.txt"]:
        write(tmp_path / name)
    steps = [["solver", f"--with={tmp_path / 'options.cfg'}", "result.txt"], "python tools/post.py"]
    deck = Program(steps=steps, responses={}, base=tmp_path).deck
    assert set(deck.named_files) == {"tools/post.py", "solver", "options.cfg"}
    assert (set(deck.digests()), set(deck.named_digests())) == (
        {"post.py"},
        {"solver", "options.cfg"},
    )
