"""The symbol stage: bars in; forecasts, outliers, warnings and readings out."""
