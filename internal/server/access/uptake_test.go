package access

import (
	"context"
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/trust"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

func TestAgentsWaitToBeNotedWhereTheyHoldUpNobodyElse(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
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

// A controller may note an agent after 'replace --again', if it has yet to hear of that, or its store was slow.
func TestALateNoteOnADiscardedAuthorityHidesNobody(t *testing.T) {
	const told, ready = sonv1.StragglerReason_STRAGGLER_REASON_TOLD, sonv1.StragglerReason_STRAGGLER_REASON_UNSPECIFIED
	ahead, behind, _ := registries(t)
	c, _ := add(t, ahead, &sonv1.Credential{Name: "gateways"})
	keyring, err := trust.NewKeyring(ahead.store, trust.Options{}, slog.New(slog.DiscardHandler))
	testkit.Must(t, err)
	note := func(r *Registry, state *trust.State, agent string, reason sonv1.StragglerReason) {
		testkit.Must(t, r.NoteAgent(t.Context(), c, state.Newest(), &sonv1.Hello{Agent: agent}, reason))
	}
	discarded, err := keyring.Replace(false)
	testkit.Must(t, err)
	note(ahead, discarded, "quick", told)
	next, err := keyring.Replace(true)
	testkit.Must(t, err)

	note(ahead, next, "stuck", told)
	note(behind, discarded, "quick", ready)
	testkit.Must(t, behind.Confirm(c, discarded.Newest()))
	note(behind, next, "quick", ready)
	stragglers, err := ahead.Stragglers(next.Newest())
	if err != nil || len(stragglers) != 1 || stragglers[0].GetAgent() != "stuck" {
		t.Errorf("got %v, %v", stragglers, err)
	}
}
