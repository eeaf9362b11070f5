"""The portfolio stage, the file of holdings that it follows, and the bars that it reads."""
