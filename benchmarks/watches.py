"""How soon the watches notice each fault of a simulated week, and how often they cry wolf.

python benchmarks/watches.py
"""

import logging
import statistics
import sys
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from common import print_table
from streamdsdt import History, analyze

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from inputs.site import CHANNELS, FAULTS, HOUR, MONDAY, TROUBLES, WATCHES, site

SEEDS = range(201, 206)


def raised(faults, seed):
    with tempfile.TemporaryDirectory() as folder:
        listed, path = Path(folder, "list.csv"), Path(folder, "site.db")
        listed.write_text(CHANNELS)
        settings = {"channels": listed, "history": path, "results": False, "report": False}
        days = 2.5 if faults is TROUBLES else 7  # those are over by then
        analyze(site(days, faults, seed), config={"watch": WATCHES}, seed=seed, **settings)
        with History(path) as history:
            return [each for each in history.alarms() if each.state == "raised"]


def main():
    logging.disable(logging.WARNING)
    delays, false = defaultdict(list), Counter()
    weeks = {"a week with the faults": FAULTS, "a week with none": {}, "receiver trouble": TROUBLES}
    for seed in SEEDS:
        for week, faults in weeks.items():
            noticed = set()
            for alarm in raised(faults, seed):
                hour, (first, last) = (alarm.time - MONDAY) / HOUR, faults.get(alarm.watch, (0, 0))
                if first <= hour < last and alarm.watch not in noticed:
                    noticed.add(alarm.watch)
                    delays[alarm.watch].append(60 * (hour - first))
                else:
                    false[week] += 1
                    print(f"seed {seed}, {week}, hour {hour:.1f}: {alarm.message}", flush=True)
    print_table(
        ("fault", f"noticed, of {len(SEEDS)}", "mean minutes", "worst"),
        (
            (name, len(own), f"{statistics.mean(own or [0]):.0f}", f"{max(own or [0]):.0f}")
            for name in FAULTS
            for own in [delays[name]]
        ),
    )
    print_table(
        (f"{len(SEEDS)} of each", "false or repeated alarms"), ((e, false[e]) for e in weeks)
    )


if __name__ == "__main__":
    main()
