//go:build unix

package test

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"sond/internal/testkit"
)

func TestTheDocsWayToGoLiveWritesNothingBeforeItIsApproved(t *testing.T) {
	t.Parallel()
	r := newReader(t)
	page := readDoc(t, "going-live.md")
	commands := page.blocks("sh")
	edits := page.blocks("diff")
	const audit = "sond audit office --last 0"
	const written = "written by the agent"
	r.run(commands[0])

	// Watch.
	r.patch(edits[0])
	agent := r.runUpToAgent(commands[1])
	r.awaitIn("sond status office", "It would first try")
	wantIn(t, r.run(commands[2]), "office: Watching at")

	// Advise.
	testkit.Must(t, agent.Process.Signal(syscall.SIGTERM))
	testkit.Must(t, agent.Wait())
	r.patch(edits[1])
	r.runUpToAgent(commands[3])
	r.awaitIn("sond status office", "sond approve office")
	if trail := r.script(audit); strings.Contains(trail, written) || strings.Contains(trail, "switched") {
		t.Fatalf("a power changed before any approval:\n%s", trail)
	}
	r.run(commands[4])
	r.awaitIn(audit, written)

	// Run, and step back.
	r.patch(edits[2])
	wantIn(t, r.run(commands[5]), "guard.advisory: true → none")
	r.awaitIn(audit, "switched by the policy\n")
	r.run(commands[6])
	r.awaitIn("sond status office", "Paused at (north: 5, south: 5) dBm")
}

// runUpToAgent runs a block whose last line starts an agent, and returns that agent's process.
func (r reader) runUpToAgent(block string) *exec.Cmd {
	r.t.Helper()
	lines := strings.Split(strings.TrimSpace(block), "\n")
	last := len(lines) - 1
	r.run(lines[:last]...)
	return r.startAgent(lines[last])
}

// awaitIn repeats a command until it prints the text.
func (r reader) awaitIn(command, text string) {
	r.t.Helper()
	testkit.Eventually(r.t, func() error {
		if printed := r.script(command); !strings.Contains(printed, text) {
			return fmt.Errorf("%q is not in:\n%s", text, printed)
		}
		return nil
	})
}
