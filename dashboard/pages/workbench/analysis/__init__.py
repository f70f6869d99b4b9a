"""The Analysis tool. `calculations` computes each analysis, and `tool` chooses its chart and draws it."""
