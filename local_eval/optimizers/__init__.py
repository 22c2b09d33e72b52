"""From what the user typed to an optimizer object."""
