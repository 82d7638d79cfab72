"""Phase velocity from a surface-wave train at two or more stations."""
