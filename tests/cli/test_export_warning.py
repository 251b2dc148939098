"""What `export` says of a screening that has not ended."""

from helpers import MOLECULES, cli


def test_only_the_export_of_an_unfinished_screening_warns():
    screening = ("--accuracy", 0.95, "--tolerance", 0.5, "--oracle", "replay")
    cli("run", MOLECULES, *screening, "--budget", 1800, "--dir", "run", code=3)
    assert "the screening is unfinished" in " ".join(cli("export", "run", "--out", "a.csv").stderr.split())
    cli("resume", "run", "--budget", "inf")
    assert not cli("export", "run", "--out", "b.csv").stderr
