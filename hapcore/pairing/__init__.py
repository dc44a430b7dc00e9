"""`hapcore pairs`: whether two variants lie in cis or in trans, and how sure that is."""
