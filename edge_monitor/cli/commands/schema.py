"""`edge-monitor schema`"""

import json

from edge_monitor.cli.app import app


@app.command()
def schema() -> None:
    """Print the JSON Schema of the events."""
    from edge_monitor.core.events.catalog import event_schema

    print(json.dumps(event_schema(), indent=1))
