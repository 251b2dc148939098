"""How the shipped oracles serve a race, which asks for numbered readings."""

import sys
from pathlib import Path

import pytest
from helpers import api, tripwire, write_csv
from races import THREE, TRUTH, Noisy

from orchestrator import InputError, solve_sync


@pytest.mark.parametrize("oracle", ["replay", "simulated", "sensor"])
def test_a_file_of_readings_is_replayed_by_number_and_sets_the_limit(oracle):
    noisy = Noisy({"a": 5, "b": 5, "c": -20})
    write_csv(
        "readings.csv",
        [{"id": name, **{f"rep{n}": noisy.read(name, n) for n in range(1, 8)}} for name in TRUTH],
    )
    quick = {"simulated": {"latency": 0}, "sensor": {"settling": 0, "reading": 0}}.get(oracle, {})
    options = {"confidence": 0.95, "oracle_options": {"file": "readings.csv", **quick}, "backoff": 0}
    result = solve_sync(THREE, oracle, **options)
    assert (result.status, result.race.max_readings, result.failed) == ("inconclusive", 7, [])
    assert all(query.value == noisy.read(query.item, query.reading) for query in result.queries)
    with pytest.raises(InputError, match="only 7 readings"):
        solve_sync(THREE, oracle, **options, max_readings=8)


def race_and_check_readings(oracle):
    result = solve_sync(THREE, oracle, confidence=0.95)
    assert result.answer == {"all": ["a"]}
    assert all(query.value == Noisy(TRUTH, 0.05).read(query.item, query.reading) for query in result.queries)
    return result


def test_a_program_is_given_the_readings_number():
    script = f"import random, sys; print(random.Random(sys.argv[1]).gauss({TRUTH}[sys.argv[2]], 0.05))"
    Path("read.py").write_text(script)
    race_and_check_readings(f"command:{sys.executable} -S read.py 0/{{id}}/{{reading}} {{id}}")


def test_an_api_is_given_the_readings_number_and_a_key_for_each():
    keys = set()

    def respond(request):
        _, name, number = request.path.split("/")
        keys.add(request.headers["Idempotency-Key"])
        return 200, Noisy(TRUTH, 0.05).read(name, int(number)), {}

    with api(respond) as url:
        result = race_and_check_readings(url + "/{id}/{reading}")
    assert len(keys) == len(result.queries)


def test_a_request_that_names_only_the_reading_is_refused():
    with api(tripwire) as url, pytest.raises(InputError, match="the same for every item"):
        solve_sync(THREE, url + "/{reading}", confidence=0.95)
