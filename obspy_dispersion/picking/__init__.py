"""The numerics that estimators share, free of ObsPy."""
