"""Problems, fragments and phasings."""
