"""Made-up tables, so that every install has something to try."""

import random
from pathlib import Path

from orchestrator.formats.writing import csv_text, write_text
from orchestrator.model.errors import InputError

_METALS = ("Pd", "Ni", "Cu", "Rh", "Ir", "Ru", "Co", "Fe", "Pt", "Au", "Mn", "Zn")
_LIGANDS = 30
_MARGIN = 7.0
_MOLECULES = 400
_STRAINS = 6
_MEDIA = 12


def _molecules() -> str:
    """Conformers, for the goal `min`.

    A prediction is a rough energy above that of the molecule's best predicted conformer. A value is an
    exact energy, with the molecule's own offset. Some molecules are predicted far worse than others.
    """
    rng = random.Random(0)
    rows: list[list[object]] = [["id", "prediction", "value", "groups"]]
    for number in range(1, _MOLECULES + 1):
        molecule = f"M{number:03}"
        offset = rng.uniform(-900, -300)
        noise = rng.lognormvariate(-0.3, 0.5)
        energies = [rng.gammavariate(2, 1.5) for _ in range(rng.randint(6, 24))]
        rough = [0.8 * energy + rng.gauss(0, noise) for energy in energies]
        for at, (energy, guess) in enumerate(zip(energies, rough, strict=True), 1):
            rows.append(
                [f"{molecule}-{at}", round(guess - min(rough), 2), round(offset + energy, 2), molecule]
            )
    return csv_text(rows)


def _media() -> str:
    """Growth media for several strains, for the goal `max`. A value is the true mean titre, in g/L."""
    rng = random.Random(0)
    rows: list[list[object]] = [["id", "value", "groups"]]
    for strain in range(1, _STRAINS + 1):
        usual = rng.uniform(8, 14)
        for medium in range(1, _MEDIA + 1):
            rows.append([f"S{strain}-M{medium:02}", round(rng.gauss(usual, 1.5), 2), f"strain {strain}"])
    return csv_text(rows)


def example_texts() -> dict[str, tuple[str, str]]:
    """For each file's name, what it is and its text. For the catalysts, the goal is the highest yield."""
    rng = random.Random(0)
    bounded: list[list[object]] = [["id", "lower", "upper", "prediction", "value", "groups"]]
    unbounded: list[list[object]] = [["id", "prediction", "value", "groups"]]
    for metal in _METALS:
        for ligand in range(1, _LIGANDS + 1):
            name = f"{metal}-L{ligand:02}"
            groups = f"{metal} complexes|ligand L{ligand:02}"
            prediction = round(_MARGIN + (100 - 2 * _MARGIN) * rng.betavariate(2, 3), 1)
            value = round(prediction + rng.triangular(0.2 - _MARGIN, _MARGIN - 0.2), 2)
            bounded.append(
                [
                    name,
                    round(prediction - _MARGIN, 1),
                    round(prediction + _MARGIN, 1),
                    prediction,
                    value,
                    groups,
                ]
            )
            unbounded.append([name, prediction, value if metal in _METALS[:3] else None, groups])
    return {
        "molecules.csv": ("predictions and true energies: ready to screen", _molecules()),
        "catalysts.csv": ("bounds, predictions and true yields: ready to prove", csv_text(bounded)),
        "media.csv": ("true mean titres, to be read with added noise: ready to race", _media()),
        "predictions.csv": (
            "the catalysts, a quarter measured, with no bounds: to calibrate",
            csv_text(unbounded),
        ),
    }


def write_examples(directory: Path) -> list[tuple[Path, str]]:
    texts = {directory / name: found for name, found in example_texts().items()}
    for path, (_, text) in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} exists and differs; choose another folder with --out")
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{directory}: cannot be created ({error.strerror})") from None
    for path, (_, text) in texts.items():
        write_text(path, text)
    return [(path, about) for path, (about, _) in texts.items()]
