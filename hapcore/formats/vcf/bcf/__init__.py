"""BCF, the binary form of VCF. Section 6.3 of the VCF specification has its layout."""
