"""The SBR's LMI gains as a file, and where the observers get them at start-up."""

import functools
import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from sbrctl.config import Config, pilot_config
from sbrctl.config.tomlfile import read_text
from sbrctl.errors import UserError
from sbrctl.estimation.compiled import Array
from sbrctl.estimation.lmi.certificate import Certificate, Region
from sbrctl.estimation.lmi.polytope import Box
from sbrctl.estimation.lmi.sbr_design import design_regions

FORMAT = "sbrctl-gains"
VERSION = 1
SPECIES = ("biomass", "substrate", "oxygen")

# What the gains depend on, besides the growth law's own parameters. Fixed for this VERSION.
MODEL_KEYS = {
    "reactor": ("volume_min", "volume_max", "inflow_max"),
    "kinetics": ("law", "decay", "yield_substrate", "yield_oxygen", "endogenous", "ko"),
    "aeration": ("kla", "oxygen_saturation"),
    "influent": ("substrate",),
    "initial": ("biomass", "substrate", "volume"),
    "observers": ("gain_limit", "biomass_margin"),
}


def model_values(config: Config) -> dict[str, Any]:
    return {
        f"{section}.{key}": getattr(getattr(config, section), key)
        for section, keys in MODEL_KEYS.items()
        for key in keys
    } | {f"kinetics.{key}": value for key, value in config.kinetics.law_parameters().items()}


def fingerprint(config: Config) -> str:
    return hashlib.sha256(json.dumps(model_values(config), sort_keys=True).encode()).hexdigest()


def to_document(config: Config, regions: list[Region]) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "fingerprint": fingerprint(config),
        "model": model_values(config),
        "states": list(SPECIES),
        "regions": [_region_to_json(region) for region in regions],
    }


def _region_to_json(region: Region) -> dict[str, Any]:
    box, certificate = region.box, region.certificate
    ranges = {name: list(ends) for name, ends in (*box.species.items(), ("dilution", box.dilution))}
    if certificate is None:
        return ranges | {"feasible": False, "reason": region.reason}
    return ranges | {
        "feasible": True,
        "decay": certificate.decay,
        "vertices": certificate.vertices.tolist(),
        "C": certificate.output_matrix.tolist(),
        "P": certificate.lyapunov.tolist(),
        "gain": certificate.gain.tolist(),
        "sample_gain": certificate.sample_gain.tolist(),
        "sample_growth": certificate.sample_growth().tolist(),
    }


def _region_from_json(data: dict[str, Any]) -> Region:
    box = Box({name: tuple(data[name]) for name in SPECIES}, tuple(data["dilution"]))
    box.ends(SPECIES)
    if not data["feasible"]:
        return Region(box, None, str(data["reason"]))

    def matrix(key: str, *shape: int) -> Array:
        return np.array(data[key], dtype=float).reshape(shape)

    parts = matrix("vertices", -1, 3, 3), matrix("C", 1, 3), matrix("P", 3, 3), matrix("gain", 3, 1)
    certificate = Certificate(float(data["decay"]), *parts, matrix("sample_gain", 3, 3))
    if not certificate.holds():
        raise ValueError("a certificate fails its check")
    return Region(box, certificate)


def check_replaceable(path: Path) -> None:
    """Refuse a target that holds anything but gains of this format."""
    if not path.parent.is_dir():
        raise UserError(f"{path}: the folder {path.parent} does not exist.")
    if path.exists() and path.stat().st_size:
        try:
            read_document(path)
        except UserError as error:
            raise UserError(f"{error} It was left as it is: write to another file.") from None


def save_document(path: Path, document: dict[str, Any]) -> None:
    """A crash leaves the old file or the new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            print(json.dumps(document), file=file, flush=True)
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise UserError(f"{path}: cannot be written: {error.strerror}.") from None


def read_document(path: Path) -> dict[str, Any]:
    """A gains file that this release understands."""
    try:
        document = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path}: not a gains file, or a damaged one: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise UserError(f"{path}: not a gains file from `sbrctl design`.")
    if not isinstance(document.get("version"), int | float):
        raise UserError(f"{path}: the gains are damaged: their version is not a number.")
    if document["version"] != VERSION:
        raise UserError(
            f"{path}: its format is version {document['version']}, and this sbrctl reads "
            f"version {VERSION}. Upgrade sbrctl."
        )
    return document


def load_regions(path: Path, config: Config) -> list[Region]:
    again = f"Run `sbrctl design CONFIG --output {path}`, or unset observers.gains."
    if not path.exists():
        raise UserError(f"{path}: no such gains file. {again}")
    document = read_document(path)
    try:
        if document["fingerprint"] != fingerprint(config):
            changes = ", ".join(
                f"{key} was {document['model'].get(key, 'unset')} and is {value}"
                for key, value in model_values(config).items()
                if document["model"].get(key) != value
            )
        else:
            return [_region_from_json(region) for region in document["regions"]]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, UserError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise UserError(f"{path}: the gains are damaged: {cause}. {again}") from None
    raise UserError(
        f"{path}: these gains are stale, designed for another model: "
        f"{changes or 'the fingerprint differs'}. {again}"
    )


def regions_for(config: Config) -> list[Region]:
    """From `observers.gains`, or else designed now, once for each model."""
    if config.observers.gains is not None:
        return load_regions(config.observers.gains, config)
    return _designed(json.dumps(model_values(config)))


@functools.lru_cache(maxsize=8)
def _designed(values: str) -> list[Region]:
    if "cvxpy" in sys.modules:
        return design_regions(pilot_config(json.loads(values)))
    # In a process of its own, the solver's 60 MB do not stay with the daemon.
    child = subprocess.run(
        [sys.executable, "-P", "-c", f"import {__name__} as m; m._print_design()", values],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
        check=False,
    )
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"exit status {child.returncode}"
        raise UserError(f"The LMI gains could not be designed: {cause}")
    return [_region_from_json(region) for region in json.loads(child.stdout)]


def _print_design() -> None:
    designed = design_regions(pilot_config(json.loads(sys.argv[1])))
    print(json.dumps([_region_to_json(region) for region in designed]))
