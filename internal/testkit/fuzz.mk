# Runs every fuzz target for FUZZTIME, one after another. FUZZ picks some, by a regular
# expression over "package target". An input that fails is left under the package's testdata/fuzz.
.PHONY: fuzz

FUZZTIME ?= 10s
FUZZ     ?= .

fuzz:
	@targets=$$(grep -rE --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*\(' . | \
		sed -E 's|/[^/]*:func ([A-Za-z0-9_]*).*| \1|' | grep -E '$(FUZZ)' | sort); \
	test -n "$$targets" || { echo "no fuzz target matches FUZZ=$(FUZZ)" >&2; exit 1; }; \
	echo "$$targets" | { failed=; while read -r package target; do \
		echo "$$package $$target"; \
		$(GO) test "$$package" -run '^$$' -fuzz "^$$target\$$" -fuzztime '$(FUZZTIME)' </dev/null || failed="$$failed $$package:$$target"; \
	done; test -z "$$failed" || { echo "failed:$$failed" >&2; exit 1; }; }
