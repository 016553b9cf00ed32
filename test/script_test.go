//go:build unix

package test

import (
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"sond/internal/testkit"
)

// samples holds public surveys that are not part of the project. Scripts that need them skip without.
const samples = "../../shared"

func TestScripts(t *testing.T) {
	t.Parallel()
	samples, err := filepath.Abs(samples)
	testkit.Must(t, err)
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script", RequireExplicitExec: true, RequireUniqueNames: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("SAMPLES", samples)
			env.Values[testKey{}] = env.T()
			return nil
		},
		Condition: func(string) (bool, error) { // [samples]
			_, err := os.Stat(filepath.Join(samples, "surveys"))
			return err == nil, nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"serve": serveCommand, "agent": agentCommand, "play": playCommand, "windows": windowsCommand},
	})
}

// serve [DIR] starts a secure controller on a free port, for the rest of the script, and makes the commands its admin.
func serveCommand(ts *testscript.TestScript, _ bool, args []string) {
	dir := append(args, "data")[0]
	p, line, err := serve(ts.MkAbs("."), "--data-dir="+dir)
	ts.Check(err)
	ts.Defer(func() { p.stop(syscall.SIGKILL) })
	ts.Setenv("SOND_CREDENTIAL", ts.MkAbs(filepath.Join(dir, "admin.credential")))
	ts.Setenv("SOND_CONTROLLER", line.GRPC)
}

// agent FILE N runs an agent until N reports are acknowledged.
func agentCommand(ts *testscript.TestScript, _ bool, args []string) {
	n, err := strconv.Atoi(args[1])
	ts.Check(err)
	p, err := start(ts.MkAbs("."), "sbs-agent", "run", args[0])
	ts.Check(err)
	defer p.stop(syscall.SIGTERM)
	_, err = p.await("report acknowledged", n)
	ts.Check(err)
}

// windows FILE saves a file again as PowerShell does: UTF-16 with a byte-order mark, and CRLF.
func windowsCommand(ts *testscript.TestScript, _ bool, args []string) {
	saved := []byte{0xff, 0xfe}
	for _, r := range ts.ReadFile(args[0]) {
		if r == '\n' {
			saved = append(saved, '\r', 0)
		}
		saved = append(saved, byte(r), byte(r>>8))
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), saved, 0o600))
}
