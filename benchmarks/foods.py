"""The CPU time that reading a description takes, and the disk and memory that the food model holds."""

import random
import resource
import string
import subprocess
import sys
import time

import psutil

from edge_monitor.core.resources import MODELS_DIR
from edge_monitor.foods.reader import KIND, MAX_TEXT_CHARS, FoodReader
from edge_monitor_training.foods.labelled import load_meals


def main() -> None:
    """No text is read twice, since the reader remembers the names that it has met."""
    chance, meals = random.Random(0), [meal.text for meal in load_meals("development")]
    texts = {
        "A meal": meals,
        "2,000 characters of meals": [" ".join(chance.sample(meals, 60))[:MAX_TEXT_CHARS] for _ in range(10)],
        "2,000 characters that list 500 foods": ["egg,tea,ham,pie," * 125],
        "2,000 characters of junk": [
            "".join(chance.choices(string.ascii_lowercase + "  ,1", k=MAX_TEXT_CHARS)) for _ in range(10)
        ],
    }
    before, start_s = psutil.Process().memory_info().rss, time.process_time()
    reader = FoodReader.load()
    print(f"Loading: {1000 * (time.process_time() - start_s):.0f} ms")
    print(f"On disk: {sum(path.stat().st_size for path in (MODELS_DIR / KIND).iterdir()) / 1e6:.1f} MB")
    for name, each in texts.items():
        start_s = time.process_time()
        for text in each:
            reader.read(text)
        spent_ms = 1000 * (time.process_time() - start_s) / len(each)
        held_mb = (psutil.Process().memory_info().rss - before) / 1e6
        print(f"{name}: {spent_ms:.1f} ms, after which {held_mb:.1f} MB are held")
    subprocess.run([sys.executable, "-m", "edge_monitor", "food", meals[0]], check=True, capture_output=True)
    print(f"The food command: {sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]):.2f} s")


if __name__ == "__main__":
    main()
