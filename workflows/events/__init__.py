"""The evidence for sites, trips and migrations. Run each as `python -m workflows.events.NAME`."""
