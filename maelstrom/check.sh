#!/bin/sh
# Runs workloads under Maelstrom, and fails unless each gets its expected verdict.
#
#   check.sh LAUNCHER NODE_BINARY [WORKLOAD...]
#
# SECONDS_EACH sets the length of a run. Each workload on strong keys runs RUNS times on
# each size of cluster in NODES. Histories and plots go to the directory RESULTS,
# or else to a temporary one, which is kept only after a failure.
set -u

die() { echo "$*" >&2; exit 2; }
absolute() { case $1 in /*) echo "$1" ;; *) echo "$PWD/$1" ;; esac; }

[ $# -ge 2 ] || die "usage: check.sh LAUNCHER NODE_BINARY [WORKLOAD...]"
launcher=$(command -v "$1") && [ -f "$launcher" ] && [ -x "$launcher" ] || die "Maelstrom's launcher '$1' was not found.
Unpack maelstrom.tar.bz2 from https://github.com/jepsen-io/maelstrom/releases/tag/v0.2.4,
install a JDK, Graphviz and gnuplot, and run: make maelstrom MAELSTROM=/path/to/maelstrom/maelstrom"
launcher=$(absolute "$launcher")
node=$(absolute "$2")
shift 2
[ $# -gt 0 ] || set -- echo unique-ids g-counter pn-counter g-set broadcast plain-kv lin-kv txn-list-append txn-rw-register

failed=0
results=${RESULTS:-$(mktemp -d)} || exit 2
[ -n "${RESULTS:-}" ] || trap '[ $failed = 0 ] && rm -rf "$results"' EXIT
trap 'exit 130' INT TERM

# verdict STATUS FILE. A JVM that fails to start also exits with 1, so the status
# counts only if the results agree. "invalid" means that the workload's checker, and
# no other, found a fault.
verdict() {
	if [ ! -f "$2" ]; then
		echo "no result"
	elif [ "$1" = 0 ] && tail -n 1 "$2" | grep -q '^ :valid? true}$'; then
		echo valid
	elif [ "$1" = 1 ] && [ "$(failed_checkers "$2")" = :workload ]; then
		echo invalid
	elif [ "$(failed_checkers "$2")" = :availability ]; then
		echo "right answers, but some requests failed or timed out (is the machine overloaded?)"
	else
		echo "no verdict (exit status $1)"
	fi
}

# Each checker's entry starts at a line that is indented by one column.
failed_checkers() {
	awk '/^[{ ]:/ { checker = substr($1, index($1, ":")) }
		/:valid\? false/ && checker != ":valid?" && !said[checker]++ { print checker }' "$1"
}

# tally FIELD FILE gives a count of the whole run, such as :ok-count.
tally() {
	awk -v field="$1" '/^[{ ]:stats/ { inside = 1 } inside { for (i = 1; i < NF; i++) if ($i == field) { print $(i + 1) + 0; exit } }' "$2"
}

# run WORKLOAD NODES EXPECTED [OPTION...]
run() {
	workload=$1 nodes=$2 expected=$3
	shift 3
	[ "$nodes" = 1 ] || set -- "$@" --nemesis partition --nemesis-interval 3
	dir=$results/$workload-$nodes
	# An earlier run's verdict must not stand in for a missing one.
	mkdir -p "$dir" && rm -f "$dir/store/latest"
	(cd "$dir" && "$launcher" test -w "$(echo "$workload" | sed s/plain-kv/lin-kv/)" --bin "$node" --node-count "$nodes" --rate 100 \
		--time-limit "${SECONDS_EACH:-20}" --latency 20 --latency-dist exponential "$@" "$workload") >"$dir/log" 2>&1
	got=$(verdict $? "$dir/store/latest/results.edn")
	if [ "$got" = "$expected" ]; then
		ok=$(tally :ok-count "$dir/store/latest/results.edn") all=$(tally :count "$dir/store/latest/results.edn")
		# A compare-and-set that finds another value has been answered, as has a read of no key.
		answered=$((ok + $(grep -c -e :precondition-failed -e :key-does-not-exist "$dir/store/latest/history.edn")))
		# A store that refused everything would be valid too.
		[ "$got" != valid ] || [ $((2 * answered)) -gt "$all" ] || got="valid, but only $answered of $all operations were answered"
	fi
	if [ "$got" = "$expected" ]; then
		printf 'ok    %-15s  nodes: %s  %s; of %s operations, %s answered and %s ok\n' "$workload" "$nodes" "$got" "$all" "$answered" "$ok"
	else
		printf 'FAIL  %-15s  nodes: %s  %s, expected %s; see %s\n' "$workload" "$nodes" "$got" "$expected" "$dir/log"
		failed=1
	fi
}

for name; do
	case $name in
	echo | unique-ids | g-counter | pn-counter | g-set | broadcast)
		run "$name" 5 valid --availability total
		;;
	plain-kv)
		run plain-kv 1 valid --concurrency 4n
		echo "      Plain registers are linearizable on one node only, so the next verdict must be invalid."
		run plain-kv 5 invalid --concurrency 2n
		;;
	lin-kv | txn-list-append | txn-rw-register)
		models=
		[ "$name" = lin-kv ] || models="--consistency-models strict-serializable"
		for count in ${NODES:-1 3 5}; do
			for _ in $(seq "${RUNS:-1}"); do
				# shellcheck disable=SC2086
				run "$name" "$count" valid --concurrency 4n $models
			done
		done
		;;
	*) die "unknown workload '$name': use echo, unique-ids, g-counter, pn-counter, g-set, broadcast, plain-kv, lin-kv, txn-list-append or txn-rw-register" ;;
	esac
done
exit $failed
