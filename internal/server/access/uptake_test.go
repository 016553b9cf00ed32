package access

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/testkit"
)

func TestAgentsWaitToBeNotedWhereTheyHoldUpNobodyElse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, _, backend := registries(t)
		c, _ := add(t, r, &sonv1.Credential{Name: "gateways"})
		backend.hold = make(chan struct{})
		noted := make(chan error)
		note := func(ctx context.Context, agent string) {
			noted <- r.NoteAgent(ctx, c, "next", &sonv1.Hello{Agent: agent}, sonv1.StragglerReason_STRAGGLER_REASON_TOLD)
		}
		go note(t.Context(), "first")
		synctest.Wait()
		ctx, hangUp := context.WithCancel(t.Context())
		go note(ctx, "second")
		hangUp()
		// Were it waiting for the lock that a revocation needs, it could not leave while the first has that.
		if err := <-noted; !errors.Is(err, context.Canceled) {
			t.Errorf("the one that hung up got %v", err)
		}
		close(backend.hold)
		testkit.Must(t, <-noted)
		stragglers, err := r.Stragglers("next")
		if err != nil || len(stragglers) != 1 || stragglers[0].GetAgent() != "first" {
			t.Errorf("got %v, %v", stragglers, err)
		}
	})
}
