"""Data centres, archives, the store of finished days, and executors."""
