"""The `bbob` suite: the 24 noiseless functions of COCO, by Hansen et al., through ioh."""
