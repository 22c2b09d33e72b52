"""The `yahpo` suite: the neural surrogates of YAHPO Gym, by Pfisterer et al."""
