"""From aligned reads to the likelihood of each allele: windows, error profile, pair HMM and molecules."""
