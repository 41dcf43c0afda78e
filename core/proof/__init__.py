"""Upper bounds on the share of any allowed plan. docs/proof.md gives the argument."""
