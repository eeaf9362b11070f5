"""Tomorrow's distribution, from which the risk, the Score band and the large-move chance come."""
