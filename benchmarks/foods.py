"""The CPU time that reading a description takes, and the memory that the food model holds."""

import time

import psutil

from edge_monitor.foods.reader import MAX_TEXT_CHARS, FoodReader

MEAL = "2 slices of wholemeal toast with butter, 150 g greek yoghurt; large latte and a bannana. "
TEXTS = {
    "A meal of five foods": MEAL,
    "2,000 characters of such meals": (MEAL * 30)[:MAX_TEXT_CHARS],
    "2,000 characters of 500 foods": "egg,tea,ham,pie," * 125,
}


def main() -> None:
    before, start_s = psutil.Process().memory_info().rss, time.process_time()
    reader = FoodReader.load()
    held_mb = (psutil.Process().memory_info().rss - before) / 1e6
    print(f"Loading: {1000 * (time.process_time() - start_s):.0f} ms, {held_mb:.1f} MB")
    for name, text in TEXTS.items():
        start_s = time.process_time()
        for _ in range(50):
            reader.read(text)
        print(f"{name}: {1000 * (time.process_time() - start_s) / 50:.1f} ms")


if __name__ == "__main__":
    main()
