"""The market stage: readings in; incidents, briefs and retractions out."""
