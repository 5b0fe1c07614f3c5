GO ?= go

# Developer tools are installed under bin/, by version, and stay out of go.mod.
GOLANGCI_LINT_VERSION      := v2.15.0
PROTOC_GEN_GO_VERSION      := v1.36.12
PROTOC_GEN_GO_GRPC_VERSION := v1.6.2

TOOLS              := $(CURDIR)/bin/tools
GOLANGCI_LINT      ?= bin/tools/lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
PROTOC_GEN_GO      ?= bin/tools/go-$(PROTOC_GEN_GO_VERSION)/protoc-gen-go
PROTOC_GEN_GO_GRPC ?= bin/tools/grpc-$(PROTOC_GEN_GO_GRPC_VERSION)/protoc-gen-go-grpc

.PHONY: build run test lint proto clean

build:
	CGO_ENABLED=0 $(GO) build -trimpath -o bin/godwit ./cmd/godwit

run: build
	bin/godwit demo

# The partition tests mostly wait, so they run side by side whatever the number of cores.
test:
	$(GO) test -parallel 8 ./...

lint: $(GOLANGCI_LINT)
	$(GOLANGCI_LINT) run ./...

proto: $(PROTOC_GEN_GO) $(PROTOC_GEN_GO_GRPC)
	@command -v protoc >/dev/null || { echo "make proto needs protoc: install protobuf-compiler (Debian) or protobuf (Homebrew)" >&2; exit 1; }
	protoc --plugin=protoc-gen-go=$(PROTOC_GEN_GO) --plugin=protoc-gen-go-grpc=$(PROTOC_GEN_GO_GRPC) \
		--go_out=. --go_opt=paths=source_relative --go-grpc_out=. --go-grpc_opt=paths=source_relative proto/*.proto

# WORKLOADS picks some of them, and SECONDS_EACH sets the length of a run.
MAELSTROM ?= maelstrom
.PHONY: maelstrom
maelstrom:
	@dir=$$(mktemp -d) && trap 'rm -rf "$$dir"' EXIT && $(GO) build -o "$$dir/node" ./cmd/godwit-maelstrom && \
		sh maelstrom/check.sh "$(MAELSTROM)" "$$dir/node" $(WORKLOADS)

# REDIS is the server to compare with, and TRIALS a regular expression that picks some trials.
REDIS  ?= redis-server
ROUNDS ?= 3
.PHONY: bench
bench: build
	$(GO) run ./internal/bench -redis "$(REDIS)" -rounds $(ROUNDS) -only "$(TRIALS)"

# The command reference comes from the command table. A test fails while it is stale.
.PHONY: docs
docs:
	$(GO) test ./internal/command -run '^TestReferenceIsCurrent$$' -update
	$(GO) test ./internal/config -run '^TestSettingsReferenceIsCurrent$$' -update
	$(GO) test ./internal/bench -run '^TestChartIsCurrent$$' -update
	$(GO) test ./internal/shape -run '^TestExportsAreKept$$' -update

clean:
	rm -rf bin

bin/tools/lint-%/golangci-lint:
	GOBIN="$(TOOLS)/lint-$*" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$*

bin/tools/go-%/protoc-gen-go:
	GOBIN="$(TOOLS)/go-$*" $(GO) install google.golang.org/protobuf/cmd/protoc-gen-go@$*

bin/tools/grpc-%/protoc-gen-go-grpc:
	GOBIN="$(TOOLS)/grpc-$*" $(GO) install google.golang.org/grpc/cmd/protoc-gen-go-grpc@$*

# MODELS picks some of those in tla/models, by name.
TLC ?= tlc
.PHONY: tla
tla:
	@sh tla/check.sh "$(TLC)" $(MODELS)

# REDIS_TESTS is a checkout of Redis 7.2, and UNITS picks some of its units, such as type/hash.
# Where it is allowed, the run has a network of its own.
.PHONY: tcl
tcl: build
	@test -n "$(REDIS_TESTS)" || { echo "make tcl needs REDIS_TESTS=<a checkout of Redis 7.2>" >&2; exit 1; }
	@command -v tclsh >/dev/null || { echo "make tcl needs tclsh: install tcl (Debian) or tcl-tk (Homebrew)" >&2; exit 1; }
	@set -- tclsh internal/tclsuite/run.tcl bin/godwit "$(REDIS_TESTS)" docs/compatibility.md bin/tcl $(UNITS); \
	if unshare -n ip link set lo up 2>/dev/null; then unshare -n sh -c 'ip link set lo up && exec "$$@"' sh "$$@"; else "$$@"; fi

include internal/sim/sim.mk
include internal/testkit/fuzz.mk
include internal/explore/explore.mk
include internal/dist/dist.mk
include internal/e2e/chaos.mk
