import json
import subprocess
import sys

import pytest

from sbrctl.config import pilot_config
from sbrctl.errors import UserError
from sbrctl.estimation.lmi.gains import check_replaceable
from sbrctl.estimation.observers.registry import make_observer
from tests.estimation.cases import follow, recorded_batch
from tests.support import ROOT, sbrctl

STORED = ROOT / "tests/fixtures/v1/gains.json"


def lmi_with(path, **overrides):
    return make_observer("lmi", pilot_config({"observers.gains": str(path)} | overrides))


def test_version_1_opens_and_tracks_a_batch():
    intervals, truth = recorded_batch()
    assert abs(follow(lmi_with(STORED), intervals) - truth)[:, 1].max() < 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor_opens(tmp_path, encoding):
    text = json.dumps(json.loads(STORED.read_text()), indent=1)
    (tmp_path / "g.json").write_text(text, encoding=encoding, newline="\r\n")
    intervals = recorded_batch()[0][:100]
    again = follow(lmi_with(tmp_path / "g.json"), intervals)
    assert (again == follow(lmi_with(STORED), intervals)).all()


def test_a_stale_file_names_what_changed():
    with pytest.raises(UserError, match=r"stale.*kinetics.ki was 31.0 and is 35.0.*sbrctl design"):
        lmi_with(STORED, **{"kinetics.ki": 35})
    lmi_with(STORED, **{"control.sample_s": 1, "reactor.name": "other"})


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda file: file.update(version=2), "version 2.*Upgrade"),
        (lambda file: file.pop("format"), "not a gains file"),
        (lambda file: file.pop("regions"), "damaged: 'regions' is missing"),
        (lambda file: file["regions"][0].update(gain=[[0], [0], [0]]), "fails its check"),
        (lambda file: file["regions"][0].update(decay=float("nan")), "fails its check"),
        (lambda file: file["regions"][0].update(vertices=[]), "damaged"),
        (lambda file: file["regions"][0].update(P=[[1]]), "damaged"),
        (lambda file: file["regions"][0].update(substrate=[3, "x"]), "damaged"),
        (lambda file: file.update(regions=[]), "No region has a certificate"),
    ],
)
def test_a_spoiled_file_is_refused(tmp_path, spoil, message):
    document = json.loads(STORED.read_text())
    spoil(document)
    (tmp_path / "g.json").write_text(json.dumps(document))
    with pytest.raises(UserError, match=message):
        lmi_with(tmp_path / "g.json")


@pytest.mark.parametrize("text", ['{"format": "sbrctl-gains", "version": 2}', "[reactor]"])
def test_design_overwrites_neither_newer_gains_nor_other_files(tmp_path, text):
    (tmp_path / "file").write_text(text)
    with pytest.raises(UserError, match="left as it is"):
        check_replaceable(tmp_path / "file")


def test_design_renews_the_file_that_the_config_names(tmp_path):
    config, gains = tmp_path / "reactor.toml", tmp_path / "gains.json"
    sbrctl("init", config)
    with pytest.raises(UserError, match="no such gains file"):
        lmi_with(gains)
    gains.write_bytes(STORED.read_bytes())
    done = sbrctl("design", config, "--set=observers.gains=gains.json", "--set=kinetics.ki=35")
    assert "has no certificate" in done.stdout
    lmi_with(gains, **{"kinetics.ki": 35})


def test_design_at_start_up_leaves_no_solver_in_the_process():
    script = (
        "import sys; from sbrctl.config import pilot_config\n"
        "from sbrctl.estimation.observers.registry import make_observer\n"
        "make_observer('lmi', pilot_config()); sys.exit('cvxpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
