"""What the families that train models share: data sets, folds and a training loop."""
