"""What every solver's answer is held to, and the solver that checks the others."""
