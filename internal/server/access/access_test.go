package access

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/boltfile"
	"sond/internal/store"
	"sond/internal/testkit"
	"sond/internal/testkit/fakeclock"
)

// watched counts a backend's reads, and can hold them up.
type watched struct {
	store.Backend
	reads atomic.Int64
	hold  chan struct{}
}

func (w *watched) Read(visit func(store.Pair) error, ranges ...store.KeyRange) error {
	w.reads.Add(1)
	if w.hold != nil {
		<-w.hold
	}
	return w.Backend.Read(visit, ranges...)
}

// registries returns those of two controllers that share a store.
func registries(t *testing.T) (one, other *Registry, backend *watched) {
	t.Helper()
	bolt, err := store.OpenBolt(filepath.Join(t.TempDir(), store.FileName), boltfile.Throwaway)
	testkit.Must(t, err)
	backend = &watched{Backend: bolt}
	s := &store.Store{Backend: backend}
	t.Cleanup(func() { testkit.Must(t, s.Close()) })
	one, errOne := Load(s, DefaultLimits)
	other, err = Load(s, DefaultLimits)
	testkit.Must(t, errors.Join(errOne, err))
	return one, other, backend
}

func add(t *testing.T, r *Registry, spec *sonv1.Credential) (c *Caller, token string) {
	t.Helper()
	spec.Role = sonv1.Role_ROLE_AGENT
	minted, token, err := Mint(spec, "tester")
	testkit.Must(t, err)
	testkit.Must(t, r.Add(minted, true))
	c, err = r.ByToken(token)
	testkit.Must(t, err)
	return c, token
}

func TestACallerSeesExactlyItsSites(t *testing.T) {
	r, _, _ := registries(t)
	c, _ := add(t, r, &sonv1.Credential{Name: "with_under_scores_", Sites: []string{"shop", "b", "shop", "Z"}})
	sees := map[string]bool{"shop": true, "b": true, "Z": true, "z": false, "sho": false, "shop2": false, "": false}
	for site, want := range sees {
		if c.Sees(site) != want {
			t.Errorf("%q: want %v", site, want)
		}
	}
}

func TestTheRateIsABurstAndThenAQueueOfBoundedLength(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r, _, _ := registries(t)
		c, token := add(t, r, &sonv1.Credential{Name: "noisy"})
		quiet, _ := add(t, r, &sonv1.Credential{Name: "quiet"})
		again, err := r.ByToken(token)
		testkit.Must(t, err)
		for i, step := range []struct {
			*Caller
			units       int
			wait        time.Duration
			ok, swamped bool
		}{
			{c, 4000, 0, true, false},
			{again, 1000, 500 * time.Millisecond, true, false},
			{c, 2001, 0, false, true},
			{quiet, 4000, 0, true, false},
			{c, 2000, time.Second, true, false}, // what was refused cost nothing
		} {
			began := time.Now()
			ok := step.Spend(t.Context(), step.units, time.Second)
			if ok != step.ok || time.Since(began) != step.wait || step.Throttled() != step.swamped {
				t.Errorf("step %d: got %v after %v, and swamped is %v", i, ok, time.Since(began), step.Throttled())
			}
		}
	})
}

func TestAStreamEndsAtTheMomentOfExpiry(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r, _, _ := registries(t)
		expiry := time.Now().AddDate(0, 0, 90)
		c, token := add(t, r, &sonv1.Credential{Name: "a", ExpireTime: timestamppb.New(expiry)})
		ctx, done, _ := c.Open(t.Context())
		defer done()
		<-ctx.Done()
		_, err := r.ByToken(token)
		if !time.Now().Equal(expiry) || !errors.Is(context.Cause(ctx), ErrExpired) || !errors.Is(err, ErrExpired) {
			t.Errorf("at %v: %v, and then %v", time.Now(), context.Cause(ctx), err)
		}
	})
}

func TestAnotherControllerKnowsATokenAtOnceAndDropsItOnARefresh(t *testing.T) {
	one, other, _ := registries(t)
	_, token := add(t, one, &sonv1.Credential{Name: "a"})
	c, err := other.ByToken(token)
	testkit.Must(t, err)
	testkit.Must(t, errors.Join(other.RefreshAll(), c.Lapsed()))
	testkit.Must(t, errors.Join(one.Revoke("a"), other.RefreshAll()))
	if _, err := other.ByToken(token); !errors.Is(err, ErrWrong) || !errors.Is(c.Lapsed(), ErrRevoked) {
		t.Errorf("got %v and %v", err, c.Lapsed())
	}
}

func TestWrongTokensNeitherLoadTheStoreNorWaitLongForIt(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r, _, backend := registries(t)
		_, token := add(t, r, &sonv1.Credential{Name: "a"})
		backend.reads.Store(0)
		for range 1000 {
			_, _ = r.ByToken("sond_a_WRONG")
		}
		if reads := backend.reads.Load(); reads != lookupsPerSecond {
			t.Errorf("they caused %d reads", reads)
		}
		time.Sleep(time.Second)
		began := time.Now()
		backend.hold = make(chan struct{})
		_, wrong := r.ByToken("sond_b_WRONG")
		_, right := r.ByToken(token)
		if !errors.Is(wrong, ErrWrong) || right != nil || time.Since(began) != lookupPatience {
			t.Errorf("with a store that hangs: %v and %v, after %v", wrong, right, time.Since(began))
		}
		close(backend.hold)
		synctest.Wait()
	})
}

func TestWrongTokensDoNotPileUpBehindAStoreThatHangs(t *testing.T) {
	r, _, backend := registries(t)
	r.lookups.SetLimit(rate.Inf) // as if they came over a long time
	backend.reads.Store(0)
	backend.hold = make(chan struct{})
	var strangers sync.WaitGroup
	for range 1000 {
		strangers.Go(func() { _, _ = r.ByToken("sond_a_WRONG") })
	}
	strangers.Wait()
	close(backend.hold)
	testkit.Must(t, r.RefreshAll())
	if reads := backend.reads.Load(); reads > lookupsPerSecond+1 {
		t.Errorf("news of a revocation waited for %d reads", reads-1)
	}
}
