"""From a Stream and an Inventory to aligned, equalized, rotated arrays."""
