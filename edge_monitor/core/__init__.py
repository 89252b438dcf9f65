"""What every room shares: samples, time, errors, events, commands, rings and model folders."""
