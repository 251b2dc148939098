"""Which setting makes the best spelling corrector? A reading is one test question, scored right or wrong."""

import random
import string
import sys
from functools import cache

from orchestrator import Instance, Query, solve_sync

WORDS = sorted(name for name in sys.stdlib_module_names if len(name) > 4 and name.isalpha())
SETTINGS = [{"size": size, "padded": padded} for size in (1, 2, 3, 4) for padded in (False, True)]
QUESTIONS = 2000


def question(number: int) -> tuple[str, str]:
    """A word with two typing mistakes, and the word itself. Each setting gets the same question."""
    rng = random.Random(number)
    word = rng.choice(WORDS)
    letters = list(word)
    for _ in range(2):
        at = rng.randrange(len(letters) - 1)
        swapped = [letters[at + 1], letters[at]]
        dropped = [letters[at]]
        replaced = [letters[at], rng.choice(string.ascii_lowercase)]
        letters[at : at + 2] = rng.choice([swapped, dropped, replaced])
    return "".join(letters), word


@cache
def pieces(word: str, size: int, padded: bool) -> set[str]:
    """Each run of `size` letters in a word. Padding lets the word's start and end count too."""
    text = f"^{word}$" if padded else word
    return {text[at : at + size] for at in range(max(1, len(text) - size + 1))}


def correct(typed: str, size: int, padded: bool) -> str:
    """The word most like what was typed, judged by the share of their pieces that the two have in common."""
    own = pieces(typed, size, padded)
    return max(WORDS, key=lambda word: len(own & (other := pieces(word, size, padded))) / len(own | other))


async def score(query: Query) -> float:
    typed, word = question(query.reading)
    return float(correct(typed, **query.item.meta) == word)


if __name__ == "__main__":
    items = [{"id": "runs of {size}, padded: {padded}".format(**each), "meta": each} for each in SETTINGS]
    instance = Instance(items=items, goal="max", tolerance=0.03)
    result = solve_sync(instance, score, confidence=0.95, reading_range=(0, 1), max_readings=QUESTIONS)
    for name, estimate in result.estimates.items():
        print(f"{name:26}{estimate.mean:5.0%} right, of {estimate.readings} questions")
    print(f"The best, to within 3 points: {result.answer.get('all', 'undecided')}")
    print(f"It took {len(result.queries):,} questions in place of {QUESTIONS * len(SETTINGS):,}.")
