//go:build unix

package test

import (
	"path/filepath"
	"testing"

	"sond/internal/testkit/need"
)

// buildLastRelease returns the folder of the last release's programs.
func buildLastRelease(t *testing.T) string {
	t.Helper()
	need.Program(t, "git")
	need.File(t, "../.git")
	dir := t.TempDir()
	outputOf(t, "", "../tools/released", dir)
	return filepath.Join(dir, "bin")
}

func TestAgentAndControllerMayBeOfDifferentReleases(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the last release")
	}
	t.Parallel()
	released := buildLastRelease(t)
	t.Run("a released agent", func(t *testing.T) {
		checkKillsAndConvergence(t, "sond", filepath.Join(released, "sbs-agent"))
	})
	t.Run("a released controller", func(t *testing.T) {
		checkKillsAndConvergence(t, filepath.Join(released, "sond"), "sbs-agent")
	})
}
