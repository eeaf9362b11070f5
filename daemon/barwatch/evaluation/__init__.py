"""How good the forecasts were (`backtest`), and what hindsight finds (`hindsight`)."""
