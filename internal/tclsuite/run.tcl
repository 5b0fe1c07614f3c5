# Runs Redis's own test suite, unchanged, against a fresh Godwit node for each unit.
#
#   tclsh run.tcl godwit-binary redis-checkout compatibility.md log-directory [unit...]
#
# A failure is expected only if the compatibility page has a table row that starts
# with the unit and gives the test's name in backquotes, where * stands for any text.

set allUnits {
    type/string type/incr type/list type/list-2 type/list-3 type/set type/zset type/hash type/stream
    type/stream-cgroups keyspace expire scan sort multi pubsub bitops bitfield geo hyperloglog
    protocol quit other scripting functions slowlog tracking introspection introspection-2 info-command dump
}
# The suite gives up on a unit when one test has run for this many seconds.
set patience 180

proc slurp {path} {
    set file [open $path]
    try { return [read $file] } finally { close $file }
}

proc freePort {} {
    set listener [socket -server {} -myaddr 127.0.0.1 0]
    try { return [lindex [fconfigure $listener -sockname] 2] } finally { close $listener }
}

# The suite writes under tests/tmp, so it runs in a tree of links to the checkout.
proc mirror {checkout dir} {
    file mkdir $dir/tests/tmp
    foreach path [glob -directory $checkout/tests *] {
        if {[file tail $path] ne "tmp"} { file link -symbolic $dir/tests/[file tail $path] $path }
    }
    if {[file exists $checkout/src]} { file link -symbolic $dir/src $checkout/src }
}

proc awaitPort {port} {
    for {set try 0} {$try < 500} {incr try} {
        if {![catch {close [socket 127.0.0.1 $port]}]} return
        after 20
    }
    error "Godwit did not start listening on port $port"
}

proc runUnit {godwit unit log} {
    set port [freePort]
    set pid [exec $godwit server --bind 127.0.0.1 --port $port --dir data-[file tail $unit] --save "" >& $log.server &]
    try {
        awaitPort $port
        # The exit status says only that some test failed; the log says which.
        catch {
            exec [info nameofexecutable] tests/test_helper.tcl --host 127.0.0.1 --port $port --single unit/$unit \
                --durable --ignore-encoding --ignore-digest --tags "-needs:debug -needs:repl -needs:pfdebug" \
                --timeout $::patience >& $log
        }
    } finally {
        catch {exec sh -c "kill $pid"}
    }
}

# Returns the number of tests that passed, and the names of those that failed.
proc results {log} {
    set passed 0
    set failed {}
    set text [slurp $log]
    foreach line [split $text \n] {
        if {[string match {\[ok\]: *} $line]} {
            incr passed
        } elseif {[regexp {^\[err\]: (.*) in tests/\S+\.tcl$} $line -> name]} {
            lappend failed $name
        } elseif {[regexp {^\[(?:err|exception|TIMEOUT)\]: (.*)} $line -> reason]} {
            lappend failed "outside a test: $reason"
        }
    }
    if {![regexp {\[\d+/\d+ done\]} $text]} { lappend failed "the unit did not finish" }
    return [list $passed $failed]
}

proc isListed {page unit name} {
    foreach row [split $page \n] {
        if {![regexp {^\| *`?([^ `|]+)`? *\|([^|]*)\|} $row -> rowUnit names] || $rowUnit ne $unit} continue
        foreach {- pattern} [regexp -all -inline {`([^`]+)`} $names] {
            if {[string match [string map {\\ \\\\ [ \\[ ] \\] ? \\?} $pattern] $name]} { return 1 }
        }
    }
    return 0
}

lassign [lmap path [lrange $argv 0 3] {file normalize $path}] godwit checkout pagePath logs
set units [expr {$argc > 4 ? [lrange $argv 4 end] : $allUnits}]
foreach unit $units {
    if {![file exists $checkout/tests/unit/$unit.tcl]} {
        puts stderr "$checkout has no tests/unit/$unit.tcl: set REDIS_TESTS to a checkout of Redis 7.2, and UNITS to names such as type/hash"
        exit 2
    }
}
set page [slurp $pagePath]
set env(TERM) dumb
array unset env GODWIT_*
file mkdir $logs
set scratch [exec mktemp -d]
lassign {0 0 0} allPassed allFailed unlisted
try {
    mirror $checkout $scratch
    cd $scratch
    foreach unit $units {
        set log $logs/[file tail $unit].log
        runUnit $godwit $unit $log
        lassign [results $log] passed failed
        puts [format "%-20s %4d passed %4d failed" $unit $passed [llength $failed]]
        incr allPassed $passed
        incr allFailed [llength $failed]
        foreach name $failed {
            if {![isListed $page $unit $name]} {
                puts "    not listed: $name"
                incr unlisted
            }
        }
    }
} finally {
    cd /
    file delete -force $scratch
}
puts [format "%-20s %4d passed %4d failed, %d of them not listed in %s; logs are in %s" \
    total $allPassed $allFailed $unlisted [file tail $pagePath] $logs]
exit [expr {$unlisted > 0}]
