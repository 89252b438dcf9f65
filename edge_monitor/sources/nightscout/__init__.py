"""Apps and sites that speak the Nightscout API."""
