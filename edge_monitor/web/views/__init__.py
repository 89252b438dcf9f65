"""What the page reads: findings, in the shape of its JSON."""

View = dict[str, object]
