"""Each paper's experiments, run by the ordinary runner and set beside the paper's figures."""
