"""Each tutorial is followed from its Markdown, and the output that it shows is the output that it gets.

A `console` block holds commands, each after `$ `, and what they print. Comments, which a reader does not
see, say the rest. Each applies to the block or table that follows it:

    <!-- file: NAME -->            The reader saves the block under this name.
    <!-- rows of: NAME -->         The table shows rows of this CSV file.
    <!-- exit: 3 -->               The exit status of the block's commands, if it is not 0.
    <!-- hide: A .. B; C .. -->    The page leaves out the lines from the one that starts with A until the
                                   one that starts with B, and from C to the end. `...` marks an inner gap.
    <!-- needs: slurm -->          The commands run beside a real Slurm.
    <!-- fill in: FILE ID=TEXT --> First the reader fills in this batch, with TEXT for the item ID.
    <!-- fill in every batch: DIR -->  First the reader asks and tells until this run is solved.

When the wording of the command line changes, this writes the new output into the pages:

    REWRITE_TUTORIALS=1 pytest tests/test_tutorials.py
"""

import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import pytest
from helpers import ENERGIES, ROOT, YIELDS, best_catalysts, cli, read_csv, write_csv
from slurm_site import PROGRAMS, slurm_site

from orchestrator import status

TUTORIALS = ROOT / "docs" / "tutorials"
STEP = re.compile(
    r"^(?P<comments>(?:<!-- .* -->\n)*)"
    r"(?:```(?P<language>\w*)\n(?P<block>(?s:.*?))^```$|(?P<table>(?:\|.*\n)+))",
    re.MULTILINE,
)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]{10}")


@dataclass
class Step:
    """A block or a table of a page, with what the comments before it say."""

    page: Path
    notes: dict
    language: str | None
    text: str


def steps_of(name):
    page = TUTORIALS / name
    return [
        Step(
            page,
            notes=dict(re.findall(r"<!-- ([a-z ]+): (.*?) -->", found["comments"])),
            language=found["language"],
            text=found["block"] or found["table"],
        )
        for found in STEP.finditer(page.read_text())
    ]


def follow(steps, prefix=()):
    """Do what the reader does, in the working directory. `prefix` goes before each command."""
    for step in steps:
        notes = step.notes.copy()
        notes.pop("needs", None)
        if batch := notes.pop("fill in", None):
            fill_in(*batch.split())
        if run := notes.pop("fill in every batch", None):
            fill_in_every_batch(run)
        if name := notes.pop("file", None):
            Path(name).write_text(step.text)
        elif name := notes.pop("rows of", None):
            check_rows(step.text, name)
        elif step.language == "console":
            given = transcript(step.text, int(notes.pop("exit", 0)), notes.pop("hide", None), prefix)
            check_or_rewrite(step, given)
        else:
            assert step.language is None, f"nothing tests this block:\n{step.text}"
        assert not notes, "these comments mean nothing here"


def fill_in(batch, *exceptions):
    typed = dict(exception.split("=") for exception in exceptions)
    rows = read_csv(batch)
    assert typed.keys() <= {row["id"] for row in rows}, "the page names an item that is not in the batch"
    write_csv(batch, [row | {"value": (YIELDS | typed)[row["id"]]} for row in rows])


def fill_in_every_batch(run):
    while status(run).status == "waiting":
        cli("ask", run, "--count", 24, "--out", "batch.csv")
        fill_in("batch.csv")
        cli("tell", run, "batch.csv")


def check_rows(table, name):
    header, _rule, *rows = (
        [cell.strip().replace(r"\|", "|") for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
        for line in table.splitlines()
    )
    for row in rows:
        assert dict(zip(header, row, strict=True)) in read_csv(name)


def transcript(block, exit_status, hidden, prefix):
    """Run a block's commands, and return the block as it should be."""
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONUNBUFFERED": "1",  # Keeps the two streams in the order in which a terminal shows them.
        "COLUMNS": "80",
    }
    text = ""
    for command in COMMAND.findall(block):
        done = subprocess.run(
            [*prefix, "bash", "-o", "pipefail", "-c", command],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=environment,
            timeout=400,
        )
        assert done.returncode == exit_status, f"{command}\n{done.stdout}"
        text += f"$ {command}\n{shortened(done.stdout, hidden) if hidden and done.stdout else done.stdout}"
    return text


def shortened(output, hidden):
    lines = output.splitlines()

    def find(start, after):
        places = (at for at in range(after, len(lines)) if lines[at].lstrip().startswith(start))
        place = next(places, None)
        assert place is not None, f"`hide` names {start!r}, but no line starts with it in:\n{output}"
        return place

    kept = []
    end = 0
    for stretch in hidden.split(";"):
        first, following = (start.strip() for start in stretch.split(".."))
        begin = find(first, end) if first else 0
        kept += ["\n".join(lines[end:begin]).rstrip(), "..."]
        end = find(following, begin) if following else len(lines)
    kept.append("\n".join(lines[end:]))
    text = "".join(f"{part}\n" for part in kept if part)
    return text.removeprefix("...\n").removesuffix("...\n")


def check_or_rewrite(step, given):
    shown = RUN_ID.sub("RUN", step.text)
    if not os.environ.get("REWRITE_TUTORIALS"):
        assert RUN_ID.sub("RUN", given) == shown, "if this is intended, run with REWRITE_TUTORIALS=1"
    elif RUN_ID.sub("RUN", given) != shown:
        page = step.page.read_text()
        step.page.write_text(page.replace(f"```console\n{step.text}```", f"```console\n{given}```"))


def says(name, words):
    """Whether a page has these words, wherever its lines break."""
    return words in " ".join((TUTORIALS / name).read_text().split())


def test_the_cluster_tutorial():
    follow(step for step in steps_of("cluster.md") if "needs" not in step.notes)

    molecules = defaultdict(list)
    for row in sorted(read_csv("conformers.csv"), key=lambda row: float(row["prediction"])):
        molecules[row["groups"]].append(ENERGIES[row["id"]])

    def share_right_with_the_best_predicted(count):
        return fmean(min(energies[:count]) <= min(energies) + 0.5 for energies in molecules.values())

    answers = read_csv("answers.csv")
    misses = [row["group"] for row in answers if ENERGIES[row["id"]] > min(molecules[row["group"]]) + 0.5]
    assert says("cluster.md", f"{len(answers) - len(misses)} of the {len(answers)} answers are within 0.5")
    assert "M024" in misses
    assert share_right_with_the_best_predicted(3) < 0.95 <= share_right_with_the_best_predicted(5)


def test_the_slurm_step_of_the_cluster_tutorial(tmp_path_factory):
    if not all(map(shutil.which, PROGRAMS)):
        pytest.skip("Slurm is not tested: install slurmctld, slurmd, slurm-client and iproute2")
    if subprocess.run(["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"]).returncode:
        pytest.skip("Slurm is not tested: it needs root, to be kept to loopback")
    steps = steps_of("cluster.md")
    follow(steps[:1])  # This makes the table.
    follow(step for step in steps if "file" in step.notes)
    with slurm_site(tmp_path_factory.mktemp("slurm")) as site:
        follow((step for step in steps if "needs" in step.notes), site.prefix)

    queries = status("on-slurm").queries
    assert len(queries) == len(list(Path("jobs").iterdir())) == 5
    assert all(query.value == ENERGIES[query.item] for query in queries)


def test_the_bench_tutorial():
    follow(steps_of("bench.md"))

    assert {row["group"]: [row["id"]] for row in read_csv("answers.csv")} == best_catalysts()
    assert status("yields").outside == ["Pt-L08"]


def test_the_noise_tutorial():
    follow(steps_of("noise.md"))

    assert status("threads").answer == {"all": ["pool-16"]}
