"""Travel costs from tables and road networks."""
