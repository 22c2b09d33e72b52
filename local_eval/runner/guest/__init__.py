"""The code that a supervised process runs, whichever interpreter it has.

A foreign interpreter, such as the image's, gets a copy of this package, ``contract`` and
``errors`` under another top-level name. So all three keep to Python 3.6, use relative imports,
import nothing else of the kit, and send only built-in types to the supervisor.
"""
