import json
import re
import subprocess
import sys
import time
from contextlib import closing

from edge_monitor.core.timestamps import iso_utc
from tests.support.cli import run_cli
from tests.support.mosquitto import Subscriber, wait_until

# Two weeks would take 20 s of CPU, and run no other code.
WITH_SHORT_HISTORY = """
from edge_monitor.cli.main import main
from edge_monitor.demo import show
show.HISTORY_DAYS = 2
main()
"""


def test_one_simulated_day_goes_through_the_whole_path():
    printed = run_cli("demo", "--once").stdout
    assert "SIMULATED" in printed and "288 readings" in printed and "voiced" in printed
    assert int(re.search(r"Meals: (\d+)", printed)[1]) >= 2
    assert int(re.search(r"acknowledged ([\d,]+) events", printed)[1].replace(",", "")) > 288


def test_the_live_demo_obeys_a_command_from_its_own_broker():
    with subprocess.Popen(
        [sys.executable, "-c", WITH_SHORT_HISTORY, "demo", "--listen", "127.0.0.1:0"],
        stdout=subprocess.PIPE,
        text=True,
    ) as demo:
        try:
            port = next(
                int(found[1]) for line in demo.stdout if (found := re.search(r"mqtt://.*?:(\d+)", line))
            )
            # Only these two, since each poll would parse all of the history again.
            topics = [(f"edge-monitor/simulated/{each}", 1) for each in ("source/status", "lung/check")]
            with closing(Subscriber(port, topics)) as subscriber:
                subscriber.wait_for("source.status", source="simulated-voice", state="live", timeout_s=240)
                asked = iso_utc(time.time())
                subscriber.publish("edge-monitor/simulated/command/lung-check", json.dumps({"tries": 1}))
                wait_until(lambda: any(each["time"] > asked for each in subscriber.events("lung.check")), 120)
                check = subscriber.events("lung.check")[-1]
        finally:
            demo.terminate()
    assert demo.returncode == 0
    assert check["accepted"] and 10 < check["phonation_s"] < 16
