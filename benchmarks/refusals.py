"""Print the slowest of the calls with absurd sizes that the tests make, and those that fail."""

import argparse
import runpy
from collections import Counter
from pathlib import Path

CALLS = Path(__file__).parents[1] / "tests" / "absurd_calls.py"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", default="", help="make only the calls that contain this")
    parser.add_argument("--count", type=int, default=20, help="how many calls to show")
    options = parser.parse_args()
    records = runpy.run_path(str(CALLS))["records"](options.part)
    records.sort(key=lambda record: -record["seconds"])
    for place, record in enumerate(records):
        if place < options.count or record["outcome"] == "failed":
            print("{seconds:7.2f} s  {outcome:9}{call}".format(**record))
    counts = Counter(record["outcome"] for record in records)
    print(", ".join(f"{count} {outcome}" for outcome, count in counts.items()))


if __name__ == "__main__":
    main()
