#!/bin/sh
# Checks the models with TLC: check.sh LAUNCHER [MODEL...]
#
# models/Spec-name.cfg is a model of Spec.tla. It must pass, unless it has a line
# "\* violates: Name": TLC must then find a counterexample to just that.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
if ! tlc=$(command -v "${1:-tlc}") || [ ! -x "$tlc" ]; then
	cat >&2 <<EOF
TLC was not found as "${1:-tlc}". Install Java, download tla2tools.jar from
https://github.com/tlaplus/tlaplus/releases, and save this as an executable file:

    #!/bin/sh
    exec java -XX:+UseParallelGC -cp /path/to/tla2tools.jar tlc2.TLC "\$@"

Then run: make tla TLC=/path/to/that/file
EOF
	exit 1
fi
case $tlc in /*) ;; *) tlc=$PWD/$tlc ;; esac
[ $# -eq 0 ] || shift
if [ $# -eq 0 ]; then
	for cfg in "$here"/models/*.cfg; do
		set -- "$@" "$(basename "$cfg" .cfg)"
	done
fi

# A property that no model violates might hold of anything.
for cfg in "$here"/models/*.cfg; do
	spec=$(basename "$cfg" | cut -d- -f1)
	for property in $(sed -n 's/^INVARIANTS //p; s/^PROPERTIES //p' "$cfg"); do
		if ! grep -qxF "\\* violates: $property" "$here/models/$spec"-*.cfg; then
			echo "no model of $spec violates $property, so it may be vacuous" >&2
			exit 1
		fi
	done
done

# TLC writes beside the specification, so it gets a copy.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
cp "$here"/*.tla "$here"/models/*.cfg "$work"
cd "$work"

# as_expected MODEL VIOLATES STATUS judges the run in MODEL.log. TLC exits with
# 12 when an invariant fails and 13 when a temporal property does.
as_expected() {
	case $2:$3 in
	:0) grep -q '^Model checking completed. No error has been found' "$1.log" ;;
	?*:12) grep -q "^Error: Invariant $2 is violated" "$1.log" ;;
	# TLC may not name the property, so it has to be the model's only one.
	?*:13) [ "$(grep '^PROPERT' "$1.cfg")" = "PROPERTIES $2" ] &&
		grep -q '^Error: Temporal propert.* violated' "$1.log" ;;
	*) false ;;
	esac
}

passed=0 failed=0
for model; do
	if [ ! -f "$model.cfg" ]; then
		echo "there is no model $model in $here/models" >&2
		exit 1
	fi
	violates=$(sed -n 's/^\\\* violates: //p' "$model.cfg")
	began=$(date +%s) status=0
	# -deadlock turns that check off: a bounded model ends by having nothing to do.
	"$tlc" -deadlock -lncheck final -metadir states -config "$model.cfg" "${model%%-*}.tla" \
		>"$model.log" 2>&1 </dev/null || status=$?
	rm -rf states
	if as_expected "$model" "$violates" "$status"; then
		passed=$((passed + 1))
		states=$(sed -n 's/^[0-9]* states generated, \([0-9]*\) distinct.*/\1/p' "$model.log")
		printf 'ok    %-32s %7s states %4ss%s\n' "$model" "$states" $(($(date +%s) - began)) \
			"${violates:+  violates $violates, as it must}"
	else
		failed=$((failed + 1))
		cat "$model.log"
		echo "FAIL  $model: expected ${violates:+a counterexample to }${violates:-no error}; TLC exited with $status"
	fi
done
echo "$passed passed, $failed failed"
[ "$failed" -eq 0 ]
