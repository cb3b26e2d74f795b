"""The user's files and streams survive whatever a run does."""

import os
import shlex
import signal
import subprocess
import time

import pytest
from helpers import HOUSES, REGCLI, analyse

import regcli

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and signals")
FIT = ("fit", HOUSES, "-y", "Price")


def shell(folder, rest):
    command = f"{shlex.join([*REGCLI, *FIT])} {rest}"
    return subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("rest", ["-o /dev/stdout >> log", "-o /dev/fd/3 3>> log", "-o log >> log"])
def test_output_to_an_open_stream_is_appended(tmp_path, rest):
    (tmp_path / "log").write_text("earlier\n")
    assert shell(tmp_path, rest).returncode == 0
    assert (tmp_path / "log").read_text().startswith("earlier\nPrice ~ ")


@pytest.mark.parametrize(("option", "name"), [("-o", "a.txt"), ("--save", "a.json"), ("--plot", "a.png")])
def test_a_read_only_file_is_not_replaced(cli, tmp_path, option, name):
    (tmp_path / name).write_text("mine")
    (tmp_path / name).chmod(0o444)
    done = cli(*FIT, option, name)
    assert (done.code, done.out, (tmp_path / name).read_text()) == (1, "", "mine")
    assert "read-only" in done.err


@pytest.mark.parametrize("command", ["fit", "select"])
@pytest.mark.parametrize(
    "fault",
    [
        ("-o", "nowhere/a.txt"),
        ("--table", "unknown"),
        ("--plot", "nowhere/a.png"),
        ("-o", "/dev/full"),
        ("-o", "."),
    ],
)
def test_a_run_that_fails_leaves_the_old_model(cli, tmp_path, command, fault):
    if "/dev/full" in fault and not os.path.exists("/dev/full"):
        pytest.skip("needs /dev/full")
    (tmp_path / "m.json").write_text("old")
    assert cli(command, *FIT[1:], "--save", "m.json", *fault).code in (1, 2)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"m.json": "old"}


def test_so_does_a_call_that_fails(tmp_path):
    (tmp_path / "m.json").write_text("old")
    with pytest.raises(regcli.DataError):
        analyse("fit", HOUSES, y="Price", save=tmp_path / "m.json", plot=tmp_path / "nowhere" / "a.png")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"m.json": "old"}


def test_a_reader_that_stops_early_does_not_cost_the_model(tmp_path):
    assert shell(tmp_path, "--save m.json | true").stderr == ""
    assert analyse("anova", model=tmp_path / "m.json")["model"]["n"] == 313


@pytest.mark.parametrize(
    ("rest", "code", "said"),
    [(">&-", 1, "closed"), ("-o a.txt >&- <&-", 0, ""), ("-x nothing 2>&-", 1, ""), ("-y Price 2>&-", 0, "")],
)
def test_a_closed_stream_gives_no_traceback(tmp_path, rest, code, said):
    done = shell(tmp_path, rest)
    assert done.returncode == code
    assert said in done.stderr and "Traceback" not in done.stderr
    assert "Error:" not in done.stdout and "Warning:" not in done.stdout


@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGHUP", None)])
def test_a_signal_leaves_no_temporary_file(tmp_path, number):
    os.mkfifo(tmp_path / "pipe")  # nobody reads it, so the run waits there with its model drafted
    with subprocess.Popen(
        [*REGCLI, *FIT, "--save", "m.json", "-o", "pipe"],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as run:
        while len(os.listdir(tmp_path)) == 1 and run.poll() is None:
            time.sleep(0.02)
        run.send_signal(number)
    assert (run.returncode, os.listdir(tmp_path)) == (128 + number, ["pipe"])


def test_a_repeated_option_is_a_warning_unless_it_takes_several_values(cli):
    repeated = cli(*FIT, "-y", "Sqfeet", "-x", "Baths", "--strict")
    assert (repeated.code, repeated.out.split(" ~ ")[0]) == (3, "Sqfeet")
    assert "--y was given more than once" in repeated.err
    several = cli(
        *FIT, "-x", "Baths", "-x", "Floors", "--where", "Baths > 1", "--where", "Floors > 0", "--strict"
    )
    assert (several.code, several.err) == (0, "")


@pytest.mark.parametrize(
    "arguments",
    [
        (*FIT, "--level"),
        (*FIT, "--sigma2"),
        (*FIT, "--ridge"),
        (*FIT, "--ar1"),
        ("glh", *FIT[1:], "-H", "Baths = 0", "--effect"),
        ("glh", *FIT[1:], "-H", "Baths = 0", "--effect", "1", "--sigma"),
        ("glh", *FIT[1:], "--matrix", "0 1 0 0 0", "--rhs"),
        ("select", *FIT[1:], "--method", "forward", "--alpha-in"),
        ("select", *FIT[1:], "--method", "backward", "--alpha-out"),
        ("corr", HOUSES, "--rho"),
        ("smooth", *FIT[1:], "-x", "Sqfeet", "--span"),
        ("smooth", *FIT[1:], "-x", "Sqfeet", "--bandwidth"),
        ("power", "--tested", "1", "--predictors", "2", "--n", "30", "--r2"),
        ("power", "--tested", "1", "--predictors", "2", "--r2", "0.1", "--power"),
    ],
    ids=lambda arguments: arguments[-1],
)
def test_nan_is_no_value_for_a_numeric_option(cli, arguments):
    assert cli(*arguments, "0.6").code == 0
    for value in ("nan", "inf"):
        done = cli(*arguments, value)
        assert (done.code in (1, 2), done.out) == (True, "")
