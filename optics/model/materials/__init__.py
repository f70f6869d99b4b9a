"""Materials: tables, formulas and oscillator models, and those that are made from others."""
