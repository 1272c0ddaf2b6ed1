"""Sequential Monte Carlo, after Parol et al. 2022, section 5."""
