"""What the sources that sign in to a service on the internet share."""
