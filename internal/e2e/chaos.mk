# The soak of real processes; docs/verification.md explains it. It needs Linux, root, ip and nft.
.PHONY: chaos

DURATION ?= 10m
SEED     ?= 1

# With CI=true it fails, and does not skip, on a machine that lacks something.
chaos:
	CI=true PATH="$$PATH:/usr/sbin:/sbin" $(GO) test ./internal/e2e -count 1 -v -timeout 0 -run '^TestChaos$$' -duration $(DURATION) -seed $(SEED)
