"""`hapcore impute`: the input's records and a panel's, merged, imputed in chunks and written as one VCF."""
