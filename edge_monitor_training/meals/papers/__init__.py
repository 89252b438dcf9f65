"""The two published methods, with their own baselines and protocols, on any cohort."""
