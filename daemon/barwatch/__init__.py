"""Outliers and next-day forecasts from daily stock bars."""
