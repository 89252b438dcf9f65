"""Prints each wearer's readings and meals as they arrive:  python subscriber.py [HOST [PORT]]"""

import json
import sys
from collections import deque

import paho.mqtt.client as mqtt

recent_ids: deque[str] = deque(maxlen=10_000)


def on_message(_client: mqtt.Client, _data: None, message: mqtt.MQTTMessage) -> None:
    if not message.payload:  # the wearer erased their data, and the retained event with it
        return
    event = json.loads(message.payload)
    if event["id"] in recent_ids:  # after an outage an event may come twice, with the same id
        return
    recent_ids.append(event["id"])
    if event["type"] == "glucose.reading":
        print(event["wearer"], event["time"], f"{event['mg_dl']:.0f} mg/dL", flush=True)
    elif event["type"] == "meal.estimate" and event["final"] and event["carbs_g"] is not None:
        low, high = event["carbs_g_interval"]
        print(
            event["wearer"], event["meal_time"], f"meal of {low:.0f} to {high:.0f} g carbohydrate", flush=True
        )


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
topics = [("edge-monitor/+/glucose/reading", 1), ("edge-monitor/+/meal/estimate", 1)]
client.on_connect = lambda *_: client.subscribe(topics)
client.on_subscribe = lambda *_: print("listening", flush=True)
client.on_message = on_message
client.connect(
    sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1", int(sys.argv[2]) if len(sys.argv) > 2 else 1883
)
client.loop_forever()
