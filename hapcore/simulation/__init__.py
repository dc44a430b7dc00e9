"""The core's simulator, and the saving of any simulation."""
