"""`hapcore stats`: how much of a file is phased, and in what blocks."""
