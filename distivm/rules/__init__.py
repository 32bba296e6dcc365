"""Plans under rules: several objectives and several limits, above the plain solver. See docs/rules.md."""
