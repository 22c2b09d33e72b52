"""Whatever both runs studies and scores them."""
