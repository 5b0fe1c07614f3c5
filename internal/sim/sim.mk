# The simulator's targets; docs/verification.md explains them.
.PHONY: sim soak sim-bite

SEED  ?= 1
SEEDS ?= 10000

# Replays one seed and prints all that happens. MESSAGES=1 adds every message.
sim:
	$(GO) test ./internal/sim -count 1 -v -run '^TestSeeds$$' -first $(SEED) -seeds 1 -profile '$(PROFILE)' -trace $(if $(MESSAGES),-messages)

# Runs SEEDS seeds from SEED on. PROFILE is calm, moderate, chaos or ring; without it the seed chooses.
soak:
	$(GO) test ./internal/sim -count 1 -v -timeout 0 -run '^TestSeeds$$' -first $(SEED) -seeds $(SEEDS) -profile '$(PROFILE)'

# The switches that break the rules for `seen` exist only under a build tag.
test: sim-bite
sim-bite:
	$(GO) test -tags faults ./internal/sim -run '^TestBrokenRulesAreCaught$$'
