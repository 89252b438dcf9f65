"""Setting up from the page: the configuration, and the wearer's data as files."""
