"""Online models: river estimators with bounded state, which know only numbers."""
