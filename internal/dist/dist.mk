# Release archives and Debian packages; docs/install.md explains them.
.PHONY: dist clean-dist

PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64

# bin/godwit, built for this machine, gives the version and the completions.
dist: build clean-dist
	$(GO) run -trimpath ./internal/dist -go '$(GO)' -godwit bin/godwit -out dist $(PLATFORMS)

clean: clean-dist
clean-dist:
	rm -rf dist
