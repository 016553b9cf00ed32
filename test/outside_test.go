//go:build unix

package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"

	"sond/internal/testkit"
)

// program prepares a command that ends with the test, and finds sond and sbs-agent on its PATH.
func program(tb testing.TB, dir string, args ...string) *exec.Cmd {
	tb.Helper()
	if args[0] == "sond" || args[0] == "sbs-agent" {
		args = append([]string{filepath.Join(bin, args[0])}, args[1:]...)
	}
	cmd := exec.CommandContext(tb.Context(), args[0], args[1:]...) //nolint:gosec // the tests' own commands
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "SOND_CONTROLLER=", "SOND_CREDENTIAL=", "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH"))
	return cmd
}

func tryCommand(cmd *exec.Cmd) (string, error) {
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return string(out), err
}

// outputOf runs a command that must succeed.
func outputOf(tb testing.TB, dir string, args ...string) string {
	tb.Helper()
	out, err := tryCommand(program(tb, dir, args...))
	testkit.Must(tb, err)
	return out
}

// inBackground runs a command until the test ends, and shows what it wrote if the test fails.
func inBackground(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	var out strings.Builder
	if cmd.Stderr = &out; cmd.Stdout == nil {
		cmd.Stdout = &out
	}
	testkit.Must(t, cmd.Start())
	t.Cleanup(func() {
		if _ = cmd.Wait(); t.Failed() {
			t.Logf("%s:\n%s", cmd, out.String()[max(0, out.Len()-3000):])
		}
	})
}

func textOf(tb testing.TB, path ...string) string {
	tb.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	testkit.Must(tb, err)
	return string(text)
}

func yamlOf[T any](t *testing.T, text string) (value T) {
	t.Helper()
	testkit.Must(t, yaml.Unmarshal([]byte(text), &value))
	return value
}
