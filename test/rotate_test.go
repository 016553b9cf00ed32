//go:build unix

package test

import (
	"errors"
	"strings"
	"syscall"
	"testing"

	"sond/internal/testkit"
)

func TestARunningAgentStopsWithItsCredentialAndGoesOnWithANewOne(t *testing.T) {
	t.Parallel()
	r := newReader(t)
	r.run("sond serve &", "sond init --sim", "sond apply site.yaml", "sond join warehouse")
	agent, err := start(r.dir, "sbs-agent", "run", "agent.yaml")
	testkit.Must(t, err)
	defer agent.stop(syscall.SIGTERM)
	awaitConnected := func(want bool) {
		testkit.Eventually(t, func() error {
			if status := r.run("sond status warehouse"); strings.Contains(status, "none connected") == want {
				return errors.New(status)
			}
			return nil
		})
	}
	awaitConnected(true)
	_, token, _ := strings.Cut(textOf(t, r.dir, "agent.credential"), "sond_warehouse-agent_")
	r.run("sond credential revoke warehouse-agent")
	awaitConnected(false)
	r.run("sond join warehouse --replace")
	awaitConnected(true)
	agent.stop(syscall.SIGTERM)
	if log := string(agent.raw); !strings.Contains(log, "revoked") || strings.Contains(log, token[:26]) {
		t.Errorf("the agent's log does not say why it was cut off, or holds its token:\n%s", log)
	}
}
