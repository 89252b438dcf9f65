"""What is worked out from many events. Each question has its one answer here; others only show it."""
