//go:build linux

package test

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"sond/internal/need"
)

func TestUnitsAreValidAndConfined(t *testing.T) {
	t.Parallel()
	analyze := need.Program(t, "systemd-analyze")
	// The most exposure that each may have, of systemd's 100.
	for name, threshold := range map[string]string{"sond": "15", "sbs-agent": "21"} {
		unit := filepath.Join(t.TempDir(), name+".service")
		text := regexp.MustCompile(`(?m)^ExecStart=`).ReplaceAllLiteralString(textOf(t, "../deploy/systemd", name+".service"), "ExecStart="+bin+"/")
		must(t, os.WriteFile(unit, []byte(text), 0o644)) //nolint:gosec // systemd warns of a unit that not all can read
		// A key that it does not know is only a warning.
		if out := outputOf(t, "", analyze, "verify", "--recursive-errors=no", unit); out != "" {
			t.Error(out)
		}
		outputOf(t, "", analyze, "security", "--offline=true", "--threshold="+threshold, unit)
	}
}
