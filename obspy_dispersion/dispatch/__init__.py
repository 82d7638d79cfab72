"""Recognise the data, then choose and combine estimators."""
