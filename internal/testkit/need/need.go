// Package need finds the programs that some tests run.
package need

import (
	"os"
	"os/exec"
	"testing"
)

// Strict names the variable that makes a missing program a failure, as it is in CI.
const Strict = "SOND_TEST_NO_SKIP"

// Program returns the path of the first of some programs that is installed, or skips the test.
func Program(tb testing.TB, names ...string) string {
	tb.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	missing(tb, names[0])
	return ""
}

// File skips the test unless a file is installed.
func File(tb testing.TB, path string) {
	tb.Helper()
	if _, err := os.Stat(path); err != nil {
		missing(tb, path)
	}
}

func missing(tb testing.TB, name string) {
	tb.Helper()
	if os.Getenv(Strict) != "" {
		tb.Fatalf("%s is not installed, and %s is set", name, Strict)
	}
	tb.Skipf("%s is not installed", name)
}
