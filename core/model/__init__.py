"""Places, the market, distance decay and the shoppers' choice."""
