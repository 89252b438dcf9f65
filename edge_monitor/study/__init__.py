"""Many wearers on one broker: collecting their events in a database, and a row for each."""
