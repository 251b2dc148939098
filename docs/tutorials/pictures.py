"""Remakes the tutorials' pictures from the runs that the tutorials describe.

    python docs/tutorials/pictures.py

It needs the development tools (`make install`) and Chromium. The tutorials' tests follow each page in a
folder of its own, and the pictures are drawn from what they leave there.
"""

import csv
import io
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from orchestrator import read_values, status

IMAGES = Path(__file__).resolve().with_name("images")
TESTS = Path(__file__).resolve().parents[2] / "tests" / "test_tutorials.py"
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREY = "#8a8a8a"
MEASURED = {"marker": "o", "linestyle": "", "color": BLUE}
SPARED = {"marker": "o", "linestyle": "", "color": GREY, "markerfacecolor": "white"}
ANSWER = {"marker": "*", "linestyle": "", "color": ORANGE, "markersize": 14}

Row = dict[str, str]


def read_rows(path: Path) -> list[Row]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def save_png(content: bytes, name: str) -> None:
    """A small palette makes the file about a third of the size."""
    Image.open(io.BytesIO(content)).convert("RGB").quantize(128).save(IMAGES / name, optimize=True)


def save(figure: Figure, name: str) -> None:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110)
    save_png(content.getvalue(), name)


def conformers_by_molecule(folder: Path) -> dict[str, list[Row]]:
    """The rows of the export, with each molecule's in the order of their predictions."""
    molecules = defaultdict(list)
    for row in sorted(read_rows(folder / "all.csv"), key=lambda row: float(row["prediction"])):
        molecules[row["groups"]].append(row)
    return molecules


def draw_two_molecules(folder: Path, names: tuple[str, str]) -> None:
    energies = read_values(folder / "molecules.csv")
    molecules = conformers_by_molecule(folder)
    figure, panels = plt.subplots(1, 2, figsize=(7.5, 3.3), sharex=True, sharey=True)
    for axes, name in zip(panels, names, strict=True):
        rows = molecules[name]
        lowest = min(energies[row["id"]] for row in rows)
        computed = [row for row in rows if row["value"]]
        for label, style, chosen in (
            ("computed", MEASURED, computed),
            ("never computed", SPARED, [row for row in rows if not row["value"]]),
            ("the answer", ANSWER, [row for row in rows if row["answer_in"]]),
        ):
            predictions = [float(row["prediction"]) for row in chosen]
            axes.plot(predictions, [energies[row["id"]] - lowest for row in chosen], label=label, **style)
        axes.set(title=f"{name}: {len(computed)} of {len(rows)} computed", xlabel="force field's energy")
    panels[0].set_ylabel("true energy above\nthe lowest (kcal/mol)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save(figure, "cluster-molecules.png")


def draw_funnel(folder: Path, tolerance: float) -> None:
    energies = read_values(folder / "molecules.csv")
    molecules = conformers_by_molecule(folder).values()

    def percent_right(computed: list[list[Row]]) -> float:
        right = sum(
            min(energies[row["id"]] for row in some) <= min(energies[row["id"]] for row in rows) + tolerance
            for some, rows in zip(computed, molecules, strict=True)
        )
        return 100 * right / len(molecules)

    figure, axes = plt.subplots(figsize=(7.5, 3.3))
    funnels = {count: [rows[:count] for rows in molecules] for count in range(1, 25)}
    points = {count: (sum(map(len, each)), percent_right(each)) for count, each in funnels.items()}
    label = "a fixed number for each molecule, best predicted first"
    axes.plot(*zip(*points.values(), strict=True), marker=".", color=BLUE, label=label)
    for count in (1, 2, 3, 5, 10):
        axes.annotate(str(count), points[count], xytext=(4, -12), textcoords="offset points", color=BLUE)
    answers = [[row for row in rows if row["answer_in"]] for rows in molecules]
    spent = status(folder / "screen").spent
    axes.plot(spent, percent_right(answers), label="this screening, with its pilot", **ANSWER)
    axes.axhline(95, color=GREY, linestyle=":", label="the accuracy that was asked for")
    axes.set(xlabel="calculations", ylabel="molecules right (%)", xlim=0, ylim=(68, 101))
    axes.legend(loc="lower right")
    save(figure, "cluster-funnel.png")


def draw_group(folder: Path, group: str) -> None:
    result = status(folder / "yields")
    measured = {query.item: query.value for query in result.queries}
    rows = [row for row in read_rows(folder / "table.csv") if group in row["groups"].split("|")]
    rows.sort(key=lambda row: float(row["upper"]))
    figure, axes = plt.subplots(figsize=(7.5, 3.9))
    for place, row in enumerate(rows):
        bounds = [float(row["lower"]), float(row["upper"])]
        if row["value"]:
            axes.plot(bounds[0], place, "s", color="black", markersize=5, label="known before")
        elif row["id"] in measured:
            axes.plot(bounds, [place, place], color="#9fcbe6", linewidth=7, solid_capstyle="butt")
            axes.plot(measured[row["id"]], place, label="measured, with its bounds", **MEASURED)
        else:
            style = {"color": "#bbbbbb", "linewidth": 7, "solid_capstyle": "butt"}
            axes.plot(bounds, [place, place], label="never made: bounds only", **style)
    (best,) = result.answer[group]
    axes.axvline(measured[best], color=ORANGE, label=f"the best yield, of {best}")
    axes.set_yticks(range(len(rows)), [row["id"] for row in rows])
    axes.set(title=f"The group “{group}”", xlabel="yield (%)", xlim=(0, 100))
    handles = {line.get_label(): line for line in axes.lines if not line.get_label().startswith("_")}
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=2)
    save(figure, "bench-group.png")


def photograph_page(folder: Path) -> None:
    """Follows the tutorial's steps in a browser, until the first batch is filled in."""
    typed = read_values(folder / "catalysts.csv") | {"Ru-L20": "7.754", "Co-L05": ">80"}
    token = secrets.token_hex()
    command = [sys.executable, "-m", "orchestrator", "serve", "--port", "0", "--dir", folder / "served"]
    environment = os.environ | {"ORCHESTRATOR_TOKEN": token}
    with (
        subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as service,
        sync_playwright() as playwright,
    ):
        try:
            address = next(filter(None, (re.search(r"http://\S+", line) for line in service.stderr)))[0]
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 820, "height": 760})

            def press(name: str) -> None:
                page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).click()

            page.goto(address)
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            press("Start a run")
            page.get_by_label("Spreadsheet", exact=True).set_input_files(folder / "table.csv")
            page.get_by_label("The highest of each group").check()
            press("Start the run")
            press("Open the bench")
            page.get_by_label("Batch size").fill("24")
            press("Take the next batch")
            boxes = page.locator(".bench input")
            expect(boxes.first).to_be_focused(timeout=30_000)
            for place, name in enumerate(page.locator(".bench b").all_inner_texts()):
                boxes.nth(place).fill(str(typed[name]))
            page.evaluate("scrollTo(0, 0)")
            save_png(page.screenshot(), "bench-page.png")
        finally:
            service.terminate()


def draw_readings(folder: Path) -> None:
    result = status(folder / "threads")
    names = [row["id"] for row in read_rows(folder / "settings.csv")]
    figure, axes = plt.subplots(figsize=(7.5, 3.3))
    for place, name in enumerate(names):
        values = [query.value for query in result.queries if query.item == name]
        colour = ORANGE if name in result.answer["all"] else BLUE
        # Side by side in the order in which they were taken, so that none hides another.
        across = [place + 0.025 * (number - (len(values) - 1) / 2) for number in range(len(values))]
        (dots,) = axes.plot(across, values, ".", color=colour)
        (mean,) = axes.plot([place - 0.35, place + 0.35], [result.estimates[name].mean] * 2, color="black")
    axes.set_xticks(
        range(len(names)), [f"{name}\n{result.estimates[name].readings} readings" for name in names]
    )
    axes.set_ylabel("latency (ms)")
    axes.legend([dots, mean], ["one reading", "the mean"], loc="upper center", ncols=2)
    save(figure, "noise-readings.png")


def main() -> None:
    plt.switch_backend("agg")
    plt.rcParams.update(
        {
            "axes.spines.right": False,
            "axes.spines.top": False,
            "figure.constrained_layout.use": True,
            "font.size": 9.5,
            "legend.frameon": False,
        }
    )
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        tests = [sys.executable, "-m", "pytest", "-q", TESTS, "-k", "not slurm", "--basetemp", scratch]
        subprocess.run(tests, check=True)
        cluster, bench, noise = (
            next(Path(scratch).glob(f"*/{run}")).parent for run in ("screen", "yields", "threads")
        )
        draw_two_molecules(cluster, ("M024", "M049"))
        draw_funnel(cluster, tolerance=0.5)
        draw_group(bench, "ligand L08")
        photograph_page(bench)
        draw_readings(noise)


if __name__ == "__main__":
    main()
