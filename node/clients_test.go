package node_test

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/godwitdb/godwit/internal/testkit"
)

// Debian's packages install for these two.
const (
	debianPython  = "/usr/bin/python3"
	debianModules = "/usr/share/nodejs"
)

// Each client keeps its default settings, writes on one node and reads on another.
func TestRealClients(t *testing.T) {
	t.Parallel()
	nodes, _ := strongTrio(t, settings{"strong-prefix": "lock:,rq:,bull:"})
	run := func(name string, test func(t *testing.T)) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
	run("go-redis", func(t *testing.T) { useGoRedis(t, nodes[0], nodes[1]) })
	run("rueidis", func(t *testing.T) { useRueidis(t, nodes[1], nodes[2]) })
	for name, script := range map[string]string{"redis": "use_redis.py", "rq": "use_rq.py"} {
		run("python3-"+name, func(t *testing.T) {
			if _, err := os.Stat("/usr/lib/python3/dist-packages/" + name); err != nil {
				testkit.Lacking(t, "Debian's python3-"+name)
			}
			runProgram(t, nodes, "PYTHONDONTWRITEBYTECODE=1", debianPython, script)
		})
	}
	run("node-redis", func(t *testing.T) {
		_, missing := os.Stat(filepath.Join(debianModules, "redis"))
		if _, err := exec.LookPath("node"); err != nil || missing != nil {
			testkit.Lacking(t, "Debian's nodejs and node-redis")
		}
		runProgram(t, nodes, "NODE_PATH="+debianModules, "node", "use_node_redis.js")
	})
	// Debian has neither of these, so CI does not run them.
	for _, name := range []string{"ioredis", "bullmq"} {
		run(name, func(t *testing.T) {
			modules := os.Getenv("NPM_MODULES")
			if modules == "" {
				t.Skip("set NPM_MODULES to a node_modules folder that holds ioredis and bullmq")
			}
			runProgram(t, nodes, "NODE_PATH="+modules, "node", "use_"+name+".js")
		})
	}
}

// runProgram gives a program of testdata/clients the nodes' URLs. It must end by printing "passed".
func runProgram(t *testing.T, nodes []*running, variable, interpreter, program string) {
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, interpreter, program)
	for _, n := range nodes {
		cmd.Args = append(cmd.Args, "redis://"+n.Addr())
	}
	output := testkit.NewLog(t)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = "testdata/clients", append(os.Environ(), variable), output, output
	cmd.WaitDelay = testkit.Patience / 10
	if err := cmd.Run(); err != nil || output.Count("passed\n") != 1 {
		t.Errorf("%s did not pass: %v", program, err)
	}
}
