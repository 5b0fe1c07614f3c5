# The exhaustive search's targets; docs/verification.md explains them.
.PHONY: explore explore-bite

# Searches the larger scenarios too, and prints the states of each.
explore:
	$(GO) test ./internal/explore -count 1 -v -timeout 0 -deep

test: explore-bite
explore-bite:
	$(GO) test -tags faults ./internal/explore -run '^TestBrokenRulesAreCaught$$'
