"""Online models: river estimators with bounded state, which know only numbers."""

MAX_AR_ORDER = 12
